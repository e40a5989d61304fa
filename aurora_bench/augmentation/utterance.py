"""What augmentation takes and gives, and what a network learns from."""

from typing import NamedTuple

from aurora_bench.arrays import Array


class AlignedUtterance(NamedTuple):
    """An utterance's features, with the HMM state of each frame."""

    values: Array  # (frames, …)
    states: Array  # (frames,)

    def at(self, frames: Array | slice) -> "AlignedUtterance":
        return AlignedUtterance(self.values[frames], self.states[frames])
