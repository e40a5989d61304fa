"""The first two orders of a back-off language model, as its file has them."""

from dataclasses import dataclass, replace

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.formats.words import listed_words

START = "<s>"
END = "</s>"

_LEAST_PROBABILITY = 1e-99


@dataclass(frozen=True, eq=False)
class Ngrams:
    """Natural logarithms of probabilities. `START`, `END` and markers such as `<unk>` are words like any other."""

    words: tuple[str, ...]
    unigrams: Array  # (words,)
    backoffs: Array  # (words,)
    # The listed pairs, as parallel arrays. A word's index is its place in `words`.
    histories: Array
    successors: Array
    log_probabilities: Array
    order: int = 2  # of the file, whose higher orders are not kept

    def folded(self) -> "Ngrams":
        """The model with its words as transcripts have them. Spellings of one word are merged."""
        word_of = listed_words(self.words)
        names = [word_of[spelling] for spelling in self.words]
        index_of = {name: index for index, name in enumerate(dict.fromkeys(names))}
        if len(index_of) == len(names):
            return replace(self, words=tuple(names))
        return self._merged(tuple(index_of), np.array([index_of[name] for name in names]))

    def _merged(self, words: tuple[str, ...], groups: Array) -> "Ngrams":
        """`groups` has each spelling's index in `words`.

        As successors, the spellings of a word add up. As histories, they are averaged by their unigrams.
        """
        unigrams = np.exp(self.unigrams).clip(_LEAST_PROBABILITY)
        backoffs = np.exp(self.backoffs)
        merged_unigrams = np.bincount(groups, unigrams)
        shares = unigrams / merged_unigrams[groups]
        merged_backoffs = np.bincount(groups, shares * backoffs)

        # A listed pair differs from what backing off would give it. Those differences add up too.
        differences = np.exp(self.log_probabilities) - backoffs[self.histories] * unigrams[self.successors]
        codes = groups[self.histories] * len(words) + groups[self.successors]
        pairs, pair_of = np.unique(codes, return_inverse=True)
        histories, successors = np.divmod(pairs, len(words))
        probabilities = merged_backoffs[histories] * merged_unigrams[successors]
        probabilities += np.bincount(pair_of, shares[self.histories] * differences)
        log_probabilities = np.log(probabilities.clip(_LEAST_PROBABILITY))
        return Ngrams(
            words,
            np.log(merged_unigrams),
            np.log(merged_backoffs),
            histories,
            successors,
            log_probabilities,
            self.order,
        )
