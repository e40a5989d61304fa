"""Users' plain functions as stages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.frontend.conventions import call, expectation_of
from aurora_bench.frontend.stage import Enhancer, Stage, Track
from aurora_bench.plugins.checks import checked


@dataclass(frozen=True)
class Features(Stage):
    """A user's `features(signal, rate)`."""

    takes = "samples"

    function: Callable[..., Any] = field(compare=False)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        outputs = call(self.function, [track.values for track in batch], batch[0].rate)
        return [checked(track.with_values(output), self.gives) for track, output in zip(batch, outputs, strict=True)]


def _one_channel(output: Any) -> Array:
    samples = np.squeeze(np.asarray(output))
    require(
        samples.dtype.kind in "fi" and samples.ndim == 1,
        f"returned {type(output).__name__} of shape {samples.shape}, not one channel of samples",
    )
    require(samples.size, "returned no samples")
    require(np.isfinite(samples).all(), "returned NaN or infinite values")
    return samples


@dataclass(frozen=True)
class Enhance(Enhancer):
    """A user's `enhance(signal, rate)`. Its timing and level are as it leaves them: `calibration` sets them right."""

    function: Callable[..., Any] = field(compare=False)

    @property
    def keep_level(self) -> bool:
        return expectation_of(self.function).keep_level

    @property
    def arguments(self) -> tuple[Any, ...]:
        """What the function gets after the signal and the rate."""
        return ()

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        convention = expectation_of(self.function).convention(batch[0].rate)
        outputs = call(self.function, [track.values for track in batch], batch[0].rate, *self.arguments)
        return [
            track.with_values(convention.convert_back(_one_channel(output), track.rate))
            for track, output in zip(batch, outputs, strict=True)
        ]
