"""A network that scores HMM states from mel bands: convolutions over time and bands, then over time. It imports torch.

Weights are kept as matrices, which is how the optimiser treats them, and values have their channels last, which is
quickest on a CPU.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from aurora_bench.backends.devices import CPU, torch_device
from aurora_bench.backends.neural.tdnn import FRAME_STEP, TimeDelayNetwork
from aurora_bench.frontend.views import VIEWS

_FINE = (5, 5)  # the frames and bands that the first layer sees at once
_COARSE = (3, 4)  # and the second, in the first's outputs
_FINE_CHANNELS = 32
_COARSE_CHANNELS = 64
_BAND_STEP = 2


def quickest_precision() -> torch.dtype:
    """Half precision where the processor has instructions for it, whose matrix products are several times as fast."""
    can_tell = hasattr(torch.cpu, "get_capabilities")  # older releases of torch cannot
    if torch_device() == CPU and can_tell and torch.cpu.get_capabilities().get("avx512_bf16"):
        return torch.bfloat16
    return torch.float32


def rectified_convolution(
    values: torch.Tensor, linear: nn.Linear, kernel: tuple[int, int], stride: tuple[int, int], reach: int = 1
) -> torch.Tensor:
    """Of (utterances, times, places, channels) values. The kernel's times are `reach` apart.

    Time is padded by `reach` at both ends, and the places are not padded.
    """
    weight = linear.weight.view(linear.out_features, *kernel, -1).permute(0, 3, 1, 2)
    convolved = functional.conv2d(values.permute(0, 3, 1, 2), weight, linear.bias, stride, (reach, 0), (reach, 1))
    return convolved.relu_().permute(0, 2, 3, 1)


class ConvNetwork(TimeDelayNetwork):
    """Turns (utterances, frames, bands, views) into (utterances, rows, states) logits."""

    def __init__(self, bands: int, states: int, width: int, reaches: Sequence[int]) -> None:
        super().__init__(bands, states, [width] * len(reaches), reaches)
        self.precision = quickest_precision()
        fine_places = (bands - _FINE[1]) // _BAND_STEP + 1
        coarse_places = (fine_places - _COARSE[1]) // _BAND_STEP + 1
        self.fine = nn.Linear(_FINE[0] * _FINE[1] * VIEWS, _FINE_CHANNELS)
        self.coarse = nn.Linear(_COARSE[0] * _COARSE[1] * _FINE_CHANNELS, _COARSE_CHANNELS)
        self.first = nn.Linear(coarse_places * _COARSE_CHANNELS, width)

    def forward(self, features: torch.Tensor, rng: np.random.Generator | None = None) -> torch.Tensor:
        """Nothing drops out, since no input is met twice."""
        with torch.autocast("cpu", torch.bfloat16, enabled=self.precision == torch.bfloat16):
            patterns = rectified_convolution(features, self.fine, _FINE, (FRAME_STEP, _BAND_STEP))
            patterns = rectified_convolution(patterns, self.coarse, _COARSE, (1, _BAND_STEP))
            rows = self.first(patterns.flatten(2)).unsqueeze(2)  # one place, with every band in its channels
            for layer in self.layers:
                rows = rows + rectified_convolution(layer.norm(rows), layer.linear, (3, 1), (1, 1), layer.reach)
            return self.last(self.norm(rows.squeeze(2))).float()
