"""The optimiser of the networks: Muon (Jordan and others 2024) for hidden matrices, and AdamW for the rest.

Muon gives every direction of a matrix's update the same size, and so learns much more in a few epochs than Adam does.
Torch has it only in recent releases, and there in a half precision that most processors compute slowly.
"""

from collections.abc import Mapping

import torch

from aurora_bench.arrays import Array
from aurora_bench.backends.neural.tdnn import TimeDelayNetwork

_MOMENTUM = 0.9
_SQUARE_MOMENTUM = 0.98
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # the coefficients of x, x³ and x⁵
_ITERATIONS = 4
_ADAMS_STEP = 0.2  # its usual root mean square, which Muon's is made to match so that one learning rate suits both


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with its singular vectors, and with all but its smallest singular values brought near to 1."""
    if len(matrix) > len(matrix.T):
        return orthogonalised(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        polynomial = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, polynomial, matrix, beta=linear)
    return matrix


class Optimiser:
    """Updates one parameter at a time, so that several threads can each take one. `stored` is from `arrays`."""

    def __init__(self, network: TimeDelayNetwork, weight_decay: float, stored: Mapping[str, Array]) -> None:
        self.parameters = dict(network.named_parameters())
        self.precision = network.precision
        self.weight_decay = weight_decay
        self.averages = {}
        for name, parameter in self.parameters.items():
            for key in (f"mean.{name}", f"square.{name}"):
                self.averages[key] = torch.zeros_like(parameter)
                if stored:
                    self.averages[key].copy_(torch.tensor(stored[key]))

    def arrays(self) -> dict[str, Array]:
        return {key: average.cpu().numpy() for key, average in self.averages.items()}

    def update(self, name: str, gradient: torch.Tensor, learning_rate: float, step: int) -> None:
        """The first `step` is 1. The output layer must be named `last`."""
        parameter = self.parameters[name].detach()
        mean = self.averages[f"mean.{name}"].lerp_(gradient, 1 - _MOMENTUM)
        if parameter.ndim == 2 and not name.startswith("last."):
            direction = orthogonalised(gradient.lerp(mean, _MOMENTUM).to(self.precision))
            size = _ADAMS_STEP * max(parameter.shape) ** 0.5
        else:
            square = self.averages[f"square.{name}"].lerp_(gradient.square(), 1 - _SQUARE_MOMENTUM)
            direction = mean / (square / (1 - _SQUARE_MOMENTUM**step)).sqrt_().add_(1e-8)
            size = 1 / (1 - _MOMENTUM**step)
        parameter.mul_(1 - learning_rate * self.weight_decay).sub_(direction, alpha=learning_rate * size)
