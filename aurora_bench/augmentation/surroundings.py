"""Made-up rooms and channels."""

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.augmentation.curves import smooth_curve
from aurora_bench.augmentation.maskers import real_grain
from aurora_bench.frontend.framing import STANDARD_SHIFT_SECONDS

_REVERBERATION_SECONDS = (0.15, 0.9)  # in which the echoes fall by 60 dB
_DIRECT_RATIO_DB = (-6, 12)
_FLOOR_DB = (35, 70)  # below the mean power


def in_a_room(power: Array, rng: np.random.Generator) -> Array:
    """Each frame is followed by echoes whose power decays exponentially."""
    decay = 10 ** (-6 * STANDARD_SHIFT_SECONDS / rng.uniform(*_REVERBERATION_SECONDS))  # from frame to frame
    echoes = scipy.signal.lfilter([0, 1 - decay], [1, -decay], power, axis=0).astype(np.float32)
    gain = 10 ** (-rng.uniform(*_DIRECT_RATIO_DB) / 10)
    return power + gain * echoes * np.exp(real_grain(rng, *power.shape))


def band_limited(power: Array, rng: np.random.Generator) -> Array:
    """Up to 15 % of the bands at the bottom and 40 % at the top fall away steeply, down to a faint floor."""
    frames, bands = power.shape
    band = np.arange(bands, dtype=np.float32)
    below_the_pass_band = np.maximum(rng.uniform(0, 0.15) * bands - band, 0)
    above_the_pass_band = np.maximum(band - rng.uniform(0.6, 1) * bands, 0)
    loss = rng.uniform(1, 5) * (below_the_pass_band + above_the_pass_band)
    passed = power * np.exp(-np.minimum(loss, 30))
    floor = passed.mean() * 10 ** (-rng.uniform(*_FLOOR_DB) / 10)
    return passed + floor * np.exp(real_grain(rng, frames, bands))


def coloured(values: Array, rng: np.random.Generator) -> Array:
    """Through a channel whose gain varies smoothly over the bands."""
    return values + 0.4 * smooth_curve(rng, values.shape[1], 4)
