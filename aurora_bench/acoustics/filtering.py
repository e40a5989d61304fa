"""Filtering in NumPy. SciPy's filters would do, but importing them takes longer than all the rest of `mix`."""

from functools import cache
from math import ceil, log

import numpy as np

from aurora_bench.arrays import Array

_LEAST_BLOCK = 2048  # samples


def convolve(samples: Array, response: Array, delay: int = 0) -> Array:
    """(samples,) filtered with an impulse response, and brought forward by `delay` samples. Their number stays.

    The signal is cut into blocks, whose outputs overlap and are added.

    >>> convolve(np.array([1.0, 0, 0, 2]), np.array([3.0, 4, 5]), delay=1).round(9)
    array([4., 5., 6., 8.])
    """
    overlap = len(response) - 1
    size = max(_LEAST_BLOCK, 2 ** (2 * len(response)).bit_length())
    hop = size - overlap
    block_count = ceil(len(samples) / hop)
    blocks = np.zeros((block_count, hop))
    blocks.ravel()[: len(samples)] = samples
    outputs = np.fft.irfft(np.fft.rfft(blocks, size) * np.fft.rfft(response, size), size)

    joined = np.zeros((block_count + 1, hop))
    joined[:-1] = outputs[:, :hop]
    joined[1:, :overlap] += outputs[:, hop:]
    return joined.ravel()[delay : delay + len(samples)]


@cache
def _decay(pole: float) -> Array:
    """The pole's first powers: as many as stay far from underflow."""
    count = min(2**15, int(-300 / log(pole)))
    return pole ** np.arange(1, count + 1)


def leaky_sum(values: Array, pole: float) -> Array:
    """y[n] = x[n] + pole × y[n − 1] as float64, for a pole between 0.001 and 1.

    It is the cumulative sum of x[n] / poleⁿ, times poleⁿ.

    >>> leaky_sum(np.array([4, 0, 1]), 0.5)
    array([4., 2., 2.])
    """
    decay = _decay(pole)
    sums = np.empty(len(values))
    last = 0.0
    for start in range(0, len(values), len(decay)):
        block = values[start : start + len(decay)]
        weights = decay[: len(block)]
        sums[start : start + len(block)] = weights * (last + np.cumsum(block / weights))
        last = sums[start + len(block) - 1]
    return sums
