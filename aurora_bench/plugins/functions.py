"""Users' plain functions as stages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aurora_bench.arrays import FULL_SCALE, RATE, Array
from aurora_bench.errors import require
from aurora_bench.formats.audio import resample
from aurora_bench.frontend.conventions import Convention, call, convention_of, untensored
from aurora_bench.frontend.stage import Enhancer, Stage, Track
from aurora_bench.scoring.signals import LONGEST_DELAY, aligned


@dataclass(frozen=True)
class Features(Stage):
    """A user's `features(signal, rate)`."""

    takes = "samples"

    function: Callable[..., Any] = field(compare=False)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        outputs = call(self.function, [track.values for track in batch])
        return [track.with_values(untensored(out)) for track, out in zip(batch, outputs, strict=True)]


def restored(original: Array, output: Any, convention: Convention) -> Array:
    """An enhancer's output at 8 kHz on the 16-bit scale, with the length and timing of its input."""
    samples = np.squeeze(np.asarray(untensored(output)))
    real = samples.dtype.kind in "fi"
    require(
        real and samples.ndim == 1,
        f"returned {type(output).__name__} of shape {samples.shape}, not one channel of samples",
    )
    require(np.isfinite(samples).all(), "returned NaN or infinite values")
    expected = len(original) * convention.rate // RATE
    require(
        abs(len(samples) - expected) <= max(min(2 * LONGEST_DELAY * convention.rate // RATE, 0.4 * expected), 512),
        f"returned {len(samples)} samples for {expected}. Declare another rate with @expects(rate=…)",
    )
    scale = FULL_SCALE if samples.dtype == np.int16 else convention.scale
    samples = resample(samples.astype(np.float64), convention.rate) * (FULL_SCALE / scale)
    gain = np.abs(samples).max() / (np.abs(original).max() or 1)
    if 0 < gain < 1e-3 or gain > 1e3:  # no enhancer changes the peak by 60 dB: it is on the other scale
        samples *= FULL_SCALE if gain < 1 else 1 / FULL_SCALE
    return aligned(original, samples)


@dataclass(frozen=True)
class Enhance(Enhancer):
    """A user's `enhance(signal, rate)`."""

    function: Callable[..., Any] = field(compare=False)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        outputs, convention = call(self.function, [track.values for track in batch]), convention_of(self.function)
        return [t.with_values(restored(t.values, out, convention)) for t, out in zip(batch, outputs, strict=True)]
