"""A bigram language model with back-off: how likely each word is, given the word before it."""

from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array


@dataclass(frozen=True, eq=False)
class Bigram:
    """Natural logarithms of probabilities.

    A word's index is its place in `words`. The index `boundary` stands for the start of the sentence as a history,
    and for its end as what follows. A pair that is not listed has its history's back-off plus its successor's unigram.
    """

    words: tuple[str, ...]
    unigrams: Array  # (words + 1,)
    backoffs: Array  # (words + 1,)
    # The listed pairs, as parallel arrays:
    histories: Array
    successors: Array
    log_probabilities: Array

    @property
    def boundary(self) -> int:
        return len(self.words)

    def table(self) -> Array:
        """The (histories, successors) log probabilities of all pairs, in single precision."""
        table = np.add.outer(self.backoffs.astype(np.float32), self.unigrams.astype(np.float32))
        table[self.histories, self.successors] = self.log_probabilities
        return table
