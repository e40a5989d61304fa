"""Signal levels in dBov: decibels relative to a full-scale square wave. Samples are on the 16-bit scale."""

import numpy as np

from aurora_bench.arrays import FULL_SCALE, NARROWBAND_RATE, Array, leaky_sum

# The constants of ITU-T P.56, method B.
_SMOOTHING_SECONDS = 0.03
_HANGOVER_SECONDS = 0.2
_MARGIN_DB = 15.9
_THRESHOLDS = FULL_SCALE * 2.0 ** np.arange(-15, 0)  # 1, 2, 4, … 16384


def rms_level(samples: Array) -> float:
    """The level over the whole signal, which is −inf for silence."""
    power = float(np.dot(samples, samples)) / max(len(samples), 1) / FULL_SCALE**2
    if power > 0:
        return float(10 * np.log10(power))
    return -np.inf


def _envelope(samples: Array, rate: int) -> Array:
    """The rectified signal after two first-order smoothers in a row."""
    pole = float(np.exp(-1 / (_SMOOTHING_SECONDS * rate)))
    return (1 - pole) ** 2 * leaky_sum(leaky_sum(np.abs(samples), pole), pole)


def _held(values: Array, hangover: int) -> Array:
    """At each place, the greatest of its own value and the `hangover` before it. Each step doubles the reach."""
    held = values.copy()
    reach = 0
    while reach < hangover:
        step = min(reach + 1, hangover - reach)
        held[step:] = np.maximum(held[step:], held[:-step])
        reach += step
    return held


def _active_counts(samples: Array, rate: int) -> Array:
    """The number of active samples at each threshold, from the lowest up to the last that has any.

    A sample is active at a threshold if the envelope reached it within the hangover time.
    """
    _, exponents = np.frexp(_envelope(samples, rate))  # the thresholds are powers of two
    thresholds_reached = np.clip(exponents, 0, len(_THRESHOLDS)).astype(np.uint8)
    held = _held(thresholds_reached, round(_HANGOVER_SECONDS * rate))
    reaching_exactly = np.bincount(held, minlength=len(_THRESHOLDS) + 1)
    reaching_at_least = np.cumsum(reaching_exactly[::-1])[::-1]
    counts = reaching_at_least[1:]
    return counts[counts > 0]


def active_level(samples: Array, rate: int = NARROWBAND_RATE) -> float:
    """The ITU-T P.56 active speech level, which leaves out pauses. It is −inf if the signal never counts as active.

    Each threshold gives a level. The one that counts lies 15.9 dB above its threshold, and is interpolated.
    """
    if not len(samples):
        return -np.inf
    counts = _active_counts(samples, rate)
    if not len(counts):
        return -np.inf
    levels = rms_level(samples) + 10 * np.log10(len(samples) / counts)
    thresholds_db = 20 * np.log10(_THRESHOLDS[: len(counts)] / FULL_SCALE)
    excess = levels - thresholds_db - _MARGIN_DB
    if excess[0] < 0:
        return -np.inf
    if excess.min() > 0:  # the signal is impulsive, and its envelope stops short of the margin
        return float(levels[-1])
    first_below = max(1, int(np.argmax(excess <= 0)))
    neighbours = [first_below, first_below - 1]
    return float(np.interp(0, excess[neighbours], levels[neighbours]))
