"""The short-time Fourier transform of the enhancers: sine windows of 32 ms every 16 ms, which invert exactly."""

from functools import cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array

_HOP_SECONDS = 0.016


def hop_samples(rate: int) -> int:
    """Return the samples from one frame to the next. A frame is twice as long."""
    return round(_HOP_SECONDS * rate)


@cache
def _sine_window(length: int) -> Array:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length).astype(np.float32)


def analyse(samples: Array, rate: int) -> Array:
    """Return (frames, hop + 1) complex spectra, which `synthesise` turns back exactly."""
    hop = hop_samples(rate)
    length = 2 * hop
    padded = np.pad(samples.astype(np.float32), (hop, length), mode="symmetric")
    frames = sliding_window_view(padded, length)[::hop]
    return scipy.fft.rfft(frames * _sine_window(length))


def synthesise(spectra: Array, sample_count: int) -> Array:
    """Return the first `sample_count` samples of the signal with these spectra, by overlap and add."""
    frames = scipy.fft.irfft(spectra)
    length = frames.shape[1]
    hop = length // 2
    windowed = frames * _sine_window(length)
    return (windowed[:-1, hop:] + windowed[1:, :hop]).ravel()[:sample_count]
