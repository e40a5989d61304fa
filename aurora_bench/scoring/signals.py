"""Measures of an enhanced signal against the clean one, at 8 kHz."""

import warnings

import numpy as np
import scipy

from aurora_bench.arrays import RATE, Array

LONGEST_DELAY = RATE // 4


def delay(reference: Array, estimate: Array) -> int:
    """By how many samples `estimate` is late, from the peak of the cross-correlation of their differences."""
    correlation = np.abs(scipy.signal.correlate(np.diff(estimate), np.diff(reference), method="fft"))
    lags = np.arange(len(correlation)) - (len(reference) - 2)
    near = np.abs(lags) <= LONGEST_DELAY
    return int(lags[near][correlation[near].argmax()]) if correlation.any() else 0


def aligned(reference: Array, estimate: Array) -> Array:
    """`estimate` with the timing and length of `reference`. Missing ends are mirrored, not left silent."""
    late = delay(reference, estimate)
    kept = estimate[max(late, 0) :]
    before = max(-late, 0)
    return np.pad(kept, (before, max(len(reference) - before - len(kept), 0)), mode="symmetric")[: len(reference)]


def si_sdr(reference: Array, estimate: Array) -> float:
    """The scale-invariant signal-to-distortion ratio in dB (Le Roux and others 2019, eq. 5), within ±100."""
    reference, estimate = (np.asarray(x, float) - np.mean(x) for x in (reference, estimate))
    target = reference * (estimate @ reference) / (reference @ reference)
    wanted, rest = target @ target, (estimate - target) @ (estimate - target)
    return float(10 * np.log10(max(wanted, 1e-10 * rest) / max(rest, 1e-10 * wanted))) if wanted else -100.0


def stoi(reference: Array, estimate: Array) -> float:
    """Short-time objective intelligibility (Taal and others 2011); NaN with less than 0.4 s of speech."""
    import pystoi

    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return float(pystoi.stoi(np.asarray(reference, float), np.asarray(estimate, float), RATE))
        except (RuntimeWarning, np.exceptions.AxisError):
            return np.nan
