"""A time-delay network that scores HMM states. This module imports torch."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from aurora_bench.arrays import Array
from aurora_bench.backends.devices import torch_device
from aurora_bench.threads import torch_threads

FRAME_STEP = 3  # frames of features to one row of the network's


class _TimeDelayLayer(nn.Module):
    """Gives for each row a function of itself and of the rows `reach` before and after it."""

    def __init__(self, inputs: int, outputs: int, reach: int) -> None:
        super().__init__()
        self.reach = reach
        self.norm = nn.LayerNorm(inputs)
        self.linear = nn.Linear(3 * inputs, outputs)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        present = self.norm(rows)
        padded = functional.pad(present, (0, 0, self.reach, self.reach))
        earlier = padded[:, : -2 * self.reach]
        later = padded[:, 2 * self.reach :]
        # On a CPU, this is quicker than a dilated convolution.
        return self.linear(torch.cat([earlier, present, later], dim=2)).relu_()


class TimeDelayNetwork(nn.Module):
    """Turns (utterances, frames, dimensions) standardised features into (utterances, rows, states) logits.

    A row stands for `FRAME_STEP` frames, of which there must be a multiple. Each layer has one of `widths` and one
    of `reaches`. Its output is added to its input or, where their widths differ, takes its place.

    Its first weights and its dropout are drawn from given generators, so that threads can share a network.
    """

    precision = torch.float32  # of its products and the optimiser's; the weights are always kept in single precision

    def __init__(
        self, dimensions: int, states: int, widths: Sequence[int], reaches: Sequence[int], dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.dropout = dropout
        self.first = nn.Linear(FRAME_STEP * dimensions, widths[0])
        input_widths = [widths[0], *widths[:-1]]
        self.layers = nn.ModuleList(map(_TimeDelayLayer, input_widths, widths, reaches))
        self.norm = nn.LayerNorm(widths[-1])
        self.last = nn.Linear(widths[-1], states)

    def initialise(self, rng: np.random.Generator) -> None:
        for module in self.modules():
            if isinstance(module, nn.Linear):
                weights = rng.uniform(-1, 1, module.weight.shape) / np.sqrt(module.in_features)
                module.load_state_dict({"weight": torch.tensor(weights), "bias": torch.zeros(module.out_features)})

    def arrays(self) -> dict[str, Array]:
        return {name: tensor.cpu().numpy().copy() for name, tensor in self.state_dict().items()}

    def load_arrays(self, arrays: Mapping[str, Array]) -> None:
        """`arrays` may hold others too."""
        self.load_state_dict({name: torch.tensor(arrays[name]) for name in self.state_dict()})

    def _dropped(self, rows: torch.Tensor, rng: np.random.Generator | None) -> torch.Tensor:
        if rng is None or not self.dropout:
            return rows
        is_kept = rng.random(rows.shape, np.float32) >= self.dropout
        return rows * torch.from_numpy(is_kept * np.float32(1 / (1 - self.dropout))).to(rows.device)

    def forward(self, features: torch.Tensor, rng: np.random.Generator | None = None) -> torch.Tensor:
        """In training, `rng` draws the units that drop out."""
        rows = self.first(features.reshape(len(features), -1, self.first.in_features))
        for layer in self.layers:
            outputs = self._dropped(layer(rows), rng)
            rows = rows + outputs if outputs.shape == rows.shape else outputs
        return self.last(self.norm(rows))

    def log_posteriors(self, features: Array) -> Array:
        """The (rows, states) natural logarithms for one utterance. Its last frame is repeated to fill the last row."""
        frames = np.arange(len(features) + -len(features) % FRAME_STEP)
        filled = torch.from_numpy(features.take(frames, axis=0, mode="clip"))
        with torch.inference_mode():
            [logits] = self(filled[None].to(self.last.weight.device))
            return logits.log_softmax(dim=1).cpu().numpy()


def trained_log_posteriors(
    network: TimeDelayNetwork, weights: Mapping[str, Array], inputs: Iterable[Array]
) -> Iterator[Array]:
    """Each utterance's (rows, states). The network gives the shape, and its weights are replaced."""
    network.load_arrays(weights)
    network.to(torch_device())
    for features in inputs:
        with torch_threads(1):
            log_posteriors = network.log_posteriors(features)
        yield log_posteriors
