"""Finding by how much one signal lags another, and undoing it. Arguments are (reference, estimate)."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array

LONGEST_DELAY = 1.0  # seconds, either way
_ENVELOPE_STEP = 0.002  # seconds
_ENVELOPE_WINDOW = 0.032
_ENVELOPE_BANDS = 16


@dataclass(frozen=True)
class Lag:
    samples: int  # by which the estimate is late
    correlation: float  # at that lag, from −1 to 1


def overlap(reference: Array, estimate: Array, delay: int) -> tuple[Array, Array]:
    """The parts of the two that hold the same stretch of time, if the estimate is `delay` steps late."""
    reference = reference[max(-delay, 0) :]
    estimate = estimate[max(delay, 0) :]
    return reference[: len(estimate)], estimate[: len(reference)]


def _best_lag(reference: Array, estimate: Array, longest: int, either_sign: bool) -> Lag:
    """The peak of the cross-correlation of two (time, channels) arrays, summed over the channels."""
    products = scipy.signal.fftconvolve(estimate, reference[::-1], axes=0).sum(axis=1)
    lags = np.arange(len(products)) - (len(reference) - 1)
    near = np.abs(lags) <= longest
    if not products[near].any():
        return Lag(0, 0.0)
    peak = np.abs(products[near]).argmax() if either_sign else products[near].argmax()
    lag = int(lags[near][peak])
    shared_reference, shared_estimate = overlap(reference, estimate, lag)
    energy = np.linalg.norm(shared_reference) * np.linalg.norm(shared_estimate)
    return Lag(lag, float(products[near][peak] / energy) if energy else 0.0)


def waveform_lag(reference: Array, estimate: Array, rate: int) -> Lag:
    """To the sample. The signals are differenced first, which sharpens the peak. An inverted one correlates at −1."""
    slopes = [np.diff(np.asarray(signal, float), prepend=0)[:, None] for signal in (reference, estimate)]
    return _best_lag(slopes[0], slopes[1], round(LONGEST_DELAY * rate), either_sign=True)


def _envelopes(signal: Array, rate: int) -> Array:
    """(steps, bands) compressed magnitudes, less each band's mean."""
    width = round(_ENVELOPE_WINDOW * rate)
    frames = sliding_window_view(np.pad(np.asarray(signal, float), width // 2), width)[:: round(_ENVELOPE_STEP * rate)]
    power = np.abs(np.fft.rfft(frames * np.hanning(width))) ** 2
    bands = np.column_stack([bins.sum(axis=1) for bins in np.array_split(power, _ENVELOPE_BANDS, axis=1)]) ** 0.25
    return bands - bands.mean(axis=0)


def envelope_lag(reference: Array, estimate: Array, rate: int) -> Lag:
    """To about 2 ms, for an estimate whose phase is its own, such as a vocoder's."""
    longest = round(LONGEST_DELAY / _ENVELOPE_STEP)
    lag = _best_lag(_envelopes(reference, rate), _envelopes(estimate, rate), longest, either_sign=False)
    return Lag(lag.samples * round(_ENVELOPE_STEP * rate), lag.correlation)


def undelayed(estimate: Array, delay: int, length: int) -> Array:
    """`length` samples of `estimate` from sample `delay`. Missing ends are mirrored, not left silent."""
    kept = estimate[max(delay, 0) :]
    if not len(kept):
        return np.zeros(length, estimate.dtype)
    missing_before = max(-delay, 0)
    missing_after = max(length - missing_before - len(kept), 0)
    return np.pad(kept, (missing_before, missing_after), mode="symmetric")[:length]


def aligned(reference: Array, estimate: Array, rate: int) -> Array:
    """`estimate` with the timing and length of `reference`."""
    return undelayed(estimate, waveform_lag(reference, estimate, rate).samples, len(reference))
