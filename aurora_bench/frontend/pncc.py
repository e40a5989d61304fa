"""Power-normalised spectra (Kim and Stern 2016). A `Cepstrum` of them gives PNCC."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from aurora_bench.arrays import RATE, Array
from aurora_bench.frontend.pemo import erb, erb_spaced
from aurora_bench.frontend.spectrum import BIN_HZ
from aurora_bench.frontend.stage import Stage, Track, stack, unstack
from aurora_bench.parameters import bounded


@cache
def _gammatone_weights(bands: int, low: float) -> Array:
    centres = erb_spaced(bands + 1, low, RATE / 2)[:-1]
    weights = (1 + ((BIN_HZ[:, None] - centres) / (1.019 * erb(centres))) ** 2) ** -4
    return (weights / weights.sum(axis=0)).astype(np.float32)


@dataclass(frozen=True)
class GammatoneBands(Stage):
    """Band powers under squared gammatone responses of equal area, equally spaced in ERB.

    (frames, 129) to (frames, bands).

    Parameters
    ----------
    bands : their number
    low : Hz; the first centre

    >>> GammatoneBands().transform(np.ones((5, 129))).shape
    (5, 31)
    """

    takes = "spectra"
    bands: int = bounded(31, 2, 128)
    low: float = bounded(200.0, 0, 3000)

    def transform(self, values: Array) -> Array:
        return values @ _gammatone_weights(self.bands, self.low)


def lower_envelope(values: Array, rise: float, fall: float) -> Array:
    """The asymmetric filter: slow to follow a rise, quick to follow a fall."""
    out = np.empty_like(values)
    out[0] = 0.9 * values[0]
    for frame in range(1, len(values)):
        change = values[frame] - out[frame - 1]
        out[frame] = out[frame - 1] + np.minimum((1 - rise) * change, (1 - fall) * change)
    return out


def mask_in_time(values: Array, decay: float, depth: float) -> Array:
    """What lies below the decaying peak is replaced by `depth` times that peak."""
    out, peak = np.empty_like(values), np.zeros_like(values[0])
    for frame, row in enumerate(values):
        out[frame] = np.where(row >= decay * peak, row, depth * peak)
        peak = np.maximum(decay * peak, row)
    return out


@dataclass(frozen=True)
class PowerNormalisation(Stage):
    """Medium-time noise suppression, temporal masking, mean power normalisation and the power law.

    (frames, bands) to the same. The symbols are those of Kim and Stern (2016).

    Parameters
    ----------
    medium_frames : M, on each side
    rise, fall : λa and λb of the asymmetric filter; λb is at most λa
    masking_decay, masking_depth : λt and μt
    excitation : c
    smoothing_bands : N, on each side
    mean_memory : λμ
    exponent : of the power law

    >>> quiet, loud = PowerNormalisation()([Track(np.full((9, 31), power)) for power in (1e2, 1e6)])
    >>> np.allclose(quiet.values, loud.values)
    True
    """

    medium_frames: int = bounded(2, 0, 50)
    rise: float = bounded(0.999, 0, 1)
    fall: float = bounded(0.5, 0, 1)
    masking_decay: float = bounded(0.85, 0, 1)
    masking_depth: float = bounded(0.2, 0, 1)
    excitation: float = bounded(2.0, 0)
    smoothing_bands: int = bounded(4, 0, 64)
    mean_memory: float = bounded(0.999, 0, 1)
    exponent: float = bounded(1 / 15, 0.01, 1)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        span = 2 * self.medium_frames + 1
        medium = stack([scipy.ndimage.uniform_filter1d(t.values, span, axis=0, mode="nearest") for t in batch])
        medium = np.maximum(medium, 1e-6)
        background = lower_envelope(medium, self.rise, self.fall)
        excess = np.maximum(medium - background, 0)
        floor = lower_envelope(excess, self.rise, self.fall)
        masked = np.maximum(mask_in_time(excess, self.masking_decay, self.masking_depth), floor)
        gains = np.where(medium >= self.excitation * background, masked, floor) / medium
        bands = np.arange(gains.shape[2])
        near = np.abs(bands[:, None] - bands) <= self.smoothing_bands
        smoothed = unstack(gains @ (near / near.sum(axis=0)).astype(np.float32), batch)
        return [t.with_values(self._compress(t.values * g)) for t, g in zip(batch, smoothed, strict=True)]

    def _compress(self, power: Array) -> Array:
        level, memory = power.mean(axis=1), self.mean_memory
        running = scipy.signal.lfilter([1 - memory], [1, -memory], level, zi=[memory * level.mean()])[0]
        return (power / np.maximum(running, 1e-12).astype(np.float32)[:, None]) ** np.float32(self.exponent)
