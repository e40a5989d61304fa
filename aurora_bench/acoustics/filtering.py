"""Filtering in NumPy. SciPy's filters would do, but importing them takes longer than all the rest of `mix`."""

from math import ceil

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
