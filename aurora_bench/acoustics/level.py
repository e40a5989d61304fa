"""Signal levels in dBov: decibels relative to a full-scale square wave."""

import numpy as np
import scipy

from aurora_bench.arrays import FULL_SCALE, RATE, Array

_SMOOTHING = np.exp(-1 / (0.03 * RATE))
_HANGOVER = round(0.2 * RATE)
_MARGIN_DB = 15.9
_THRESHOLDS = FULL_SCALE * 2.0 ** np.arange(-15, 0)


def rms_level(samples: Array) -> float:
    """The level over the whole signal; −inf for silence."""
    power = float(np.dot(samples, samples)) / max(len(samples), 1) / FULL_SCALE**2
    return float(10 * np.log10(power)) if power > 0 else -np.inf


def active_level(samples: Array) -> float:
    """The ITU-T P.56 active speech level; −inf when the signal never counts as active."""
    if not len(samples):
        return -np.inf
    g = _SMOOTHING
    envelope = scipy.signal.lfilter([(1 - g) ** 2], [1, -2 * g, g * g], np.abs(samples))
    # A sample is active at a threshold if the envelope reached it within the hangover time.
    reached = np.clip(np.frexp(envelope)[1], 0, len(_THRESHOLDS)).astype(np.uint8)
    held = scipy.ndimage.maximum_filter1d(reached, _HANGOVER + 1, mode="constant", origin=_HANGOVER // 2)
    active = np.cumsum(np.bincount(held, minlength=len(_THRESHOLDS) + 1)[::-1])[-2::-1]
    active = active[active > 0]
    levels = rms_level(samples) + 10 * np.log10(len(samples) / active)
    excess = levels - 20 * np.log10(_THRESHOLDS[: len(active)] / FULL_SCALE) - _MARGIN_DB
    if not len(active) or excess[0] < 0:
        return -np.inf
    if excess.min() > 0:  # impulsive: the envelope stops short of the margin
        return float(levels[-1])
    upper = max(1, int(np.argmax(excess <= 0)))
    return float(np.interp(0, excess[[upper, upper - 1]], levels[[upper, upper - 1]]))
