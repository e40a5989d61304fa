"""Measures of an enhanced signal against the clean one. Arguments are (reference, estimate)."""

import warnings

import numpy as np

from aurora_bench.arrays import Array

_LARGEST_RATIO_DB = 100


def si_sdr(reference: Array, estimate: Array) -> float:
    """The scale-invariant signal-to-distortion ratio in dB (Le Roux and others 2019, eq. 5), within ±100."""
    reference = np.asarray(reference, float) - np.mean(reference)
    estimate = np.asarray(estimate, float) - np.mean(estimate)
    target = reference * (estimate @ reference) / (reference @ reference)
    target_energy = target @ target
    distortion_energy = (estimate - target) @ (estimate - target)
    if not target_energy:
        return -float(_LARGEST_RATIO_DB)
    floor = 10.0 ** (-_LARGEST_RATIO_DB / 10)
    ratio = max(target_energy, floor * distortion_energy) / max(distortion_energy, floor * target_energy)
    return float(10 * np.log10(ratio))


def stoi(reference: Array, estimate: Array, rate: int) -> float:
    """Short-time objective intelligibility (Taal and others 2011); NaN with less than 0.4 s of speech."""
    import pystoi

    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return float(pystoi.stoi(np.asarray(reference, float), np.asarray(estimate, float), rate))
        except (RuntimeWarning, np.exceptions.AxisError):
            return np.nan
