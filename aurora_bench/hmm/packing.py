"""The frames of many utterances in one array, ordered by time, so that a recursion can advance all of them at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array


def still_running(lengths: Array) -> Array:
    """For each frame of the longest utterance, the number of utterances that have that frame."""
    return len(lengths) - np.cumsum(np.bincount(lengths))[:-1]


class FrameStep(NamedTuple):
    """From one frame to the next, for the first `members` utterances."""

    previous_row: int
    row: int
    members: int


class Packing:
    """The rows hold every member's first frame, then every member's second frame, and so on.

    The members are sorted longest first, so those that are still running are always the first ones.
    """

    def __init__(self, utterances: Sequence[int], lengths: Sequence[int]) -> None:
        self.utterances = utterances  # the index of each member among all utterances
        self.lengths = np.array(lengths)
        self.row_count = int(self.lengths.sum())
        running = still_running(self.lengths)
        self.starts = np.cumsum(running) - running  # the first row of each frame
        starts = self.starts.tolist()
        self.steps = list(map(FrameStep, starts[:-1], starts[1:], running[1:].tolist()))

    def rows(self, member: int) -> Array:
        return self.starts[: self.lengths[member]] + member

    def last_rows(self) -> Array:
        return self.starts[self.lengths - 1] + np.arange(len(self.lengths))
