"""The array type, the scale of samples, batching and the cosine transform, which the numerical modules share."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

NARROWBAND_RATE = 8000  # Hz; that of Aurora-2, and of any audio for which no other is stated
FULL_SCALE = 32768.0  # samples are on the 16-bit scale

Array = NDArray[Any]


def batches(sizes: Sequence[int], budget: int) -> Iterator[list[int]]:
    """Yield the indices of `sizes` in groups of like size, largest first. A group's sizes add up to about `budget`.

    The groups are made equally heavy, so that no small remainder is left at the end. Items of size 0 join the last.
    """
    total = sum(sizes)
    group_count = max(1, math.ceil(total / budget))
    fair_load = total / group_count
    largest_first = sorted(range(len(sizes)), key=lambda index: -sizes[index])
    group: list[int] = []
    load = 0
    for index in largest_first:
        if group and load >= fair_load and sizes[index] > 0:
            yield group
            group = []
            load = 0
        group.append(index)
        load += sizes[index]
    if group:
        yield group


@cache
def dct_matrix(bands: int, order: int) -> Array:
    """Return the unscaled (bands, order + 1) cosine transform, whose columns give c1 … c[order] and then c0."""
    coefficients = np.roll(np.arange(order + 1), -1)
    return np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, coefficients))


@cache
def _decay(pole: float) -> Array:
    """The pole's first powers: as many as stay far from underflow."""
    count = min(2**15, int(-300 / math.log(pole)))
    return pole ** np.arange(1, count + 1)


def leaky_sum(values: Array, pole: float) -> Array:
    """y[n] = x[n] + pole × y[n − 1] as float64, for a pole between 0.001 and 1.

    It is the cumulative sum of x[n] / poleⁿ, times poleⁿ. That is about as quick as SciPy's slowly imported filter.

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
