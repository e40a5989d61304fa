"""The sampling rate, the array type, batching and the cosine transform, which every numerical module shares."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

NARROWBAND_RATE = 8000  # Hz; that of Aurora-2, and of any audio for which no other is stated
RATE = NARROWBAND_RATE
FRAME_RATE = 100
FULL_SCALE = 32768.0

Array = NDArray[Any]


def batches(sizes: Sequence[int], budget: int) -> Iterator[list[int]]:
    """Indices in groups of like size, largest first, each group's sizes adding up to about `budget`.

    The groups are made equally heavy, so that no small remainder is left at the end.
    """
    total = sum(sizes)
    share = total / max(1, -(-total // budget))
    group: list[int] = []
    load = 0
    for index in sorted(range(len(sizes)), key=lambda i: -sizes[i]):
        if group and load >= share and sizes[index]:
            yield group
            group, load = [], 0
        group.append(index)
        load += sizes[index]
    if group:
        yield group


@cache
def dct_matrix(bands: int, order: int) -> Array:
    """(bands, order + 1), unscaled, giving c1 … c[order] and then c0."""
    return np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, np.roll(np.arange(order + 1), -1)))
