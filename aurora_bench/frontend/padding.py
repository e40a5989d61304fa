"""Padding along time: to give a filter room, or to let a recursion run across utterances of unequal length."""

from collections.abc import Sequence

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.stage import Track


def repeat_edges(values: Array, before: int, after: int) -> Array:
    """Return (before + frames + after, …) values, in which the first and last frames are repeated."""
    return values.take(np.arange(-before, len(values) + after), axis=0, mode="clip")


def stack(arrays: Sequence[Array]) -> Array:
    """Return the utterances as one (frames, utterances, …) float32 array. Shorter ones repeat their last frame."""
    longest = max(len(array) for array in arrays)
    stacked = np.empty((longest, len(arrays), *arrays[0].shape[1:]), np.float32)
    for index, array in enumerate(arrays):
        stacked[: len(array), index] = array
        stacked[len(array) :, index] = array[-1]
    return stacked


def unstack(stacked: Array, like: Sequence[Track]) -> list[Array]:
    """Undo `stack`: return an array for each track of `like`, with as many frames as it has."""
    return [np.ascontiguousarray(stacked[: len(track.values), index]) for index, track in enumerate(like)]
