"""A bigram language model with back-off: how likely each word is, given the word before it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.formats.ngrams import END, START, Ngrams


class Fit(NamedTuple):
    """How well a language model predicts some sentences."""

    perplexity: float  # of the words that it knows, and of the sentences' ends
    words: int
    unknown_words: int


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

    @classmethod
    def of(cls, ngrams: Ngrams, words: Sequence[str]) -> Self:
        """The model for some of the file's words. What the others had is not shared out: probabilities are kept.

        In a model without `START` a sentence starts by the unigrams, and in one without `END` it ends at no cost.
        """
        index_of = {word: index for index, word in enumerate(ngrams.words)}
        kept = [index_of[word] for word in words]
        unigrams = np.append(ngrams.unigrams[kept], 0.0)
        backoffs = np.append(ngrams.backoffs[kept], 0.0)
        as_history = np.full(len(ngrams.words), -1, np.int32)
        as_history[kept] = np.arange(len(words))
        as_successor = as_history.copy()
        if START in index_of:
            as_history[index_of[START]] = len(words)
            backoffs[-1] = ngrams.backoffs[index_of[START]]
        if END in index_of:
            as_successor[index_of[END]] = len(words)
            unigrams[-1] = ngrams.unigrams[index_of[END]]

        histories = as_history[ngrams.histories]
        successors = as_successor[ngrams.successors]
        listed = np.flatnonzero((histories >= 0) & (successors >= 0))
        listed = listed[np.lexsort((successors[listed], histories[listed]))]
        pairs = histories[listed], successors[listed], ngrams.log_probabilities[listed]
        if END not in index_of:  # the end must not be charged the last word's back-off
            everyone = np.arange(len(words) + 1, dtype=np.int32)
            endings = everyone, np.full_like(everyone, len(words)), np.zeros(len(everyone))
            pairs = np.append(pairs[0], endings[0]), np.append(pairs[1], endings[1]), np.append(pairs[2], endings[2])
        return cls(tuple(words), unigrams, backoffs, *pairs)

    def ngrams(self) -> Ngrams:
        """The model as a file holds it."""
        end = self.boundary + 1
        return Ngrams(
            (*self.words, START, END),
            unigrams=np.insert(self.unigrams, self.boundary, -np.inf),
            backoffs=np.append(self.backoffs, 0.0),
            histories=self.histories,
            successors=np.where(self.successors == self.boundary, end, self.successors),
            log_probabilities=self.log_probabilities,
        )

    @property
    def boundary(self) -> int:
        return len(self.words)

    def table(self) -> Array:
        """The (histories, successors) log probabilities of all pairs, in single precision."""
        table = np.add.outer(self.backoffs.astype(np.float32), self.unigrams.astype(np.float32))
        table[self.histories, self.successors] = self.log_probabilities
        return table

    def lookup(self, histories: Array, successors: Array) -> Array:
        """The log probabilities of some pairs of indices, without making the table."""
        values = self.backoffs[histories] + self.unigrams[successors]
        if not len(self.histories):
            return values
        size = np.int64(self.boundary + 1)
        listed = self.histories * size + self.successors
        wanted = histories * size + successors
        order = np.argsort(listed, kind="stable")
        nearest = order[np.searchsorted(listed, wanted, sorter=order).clip(max=len(order) - 1)]
        return np.where(listed[nearest] == wanted, self.log_probabilities[nearest], values)

    def fit(self, sentences: Iterable[Sequence[str]]) -> Fit:
        """As in SRILM, an unknown word is not scored, and the word after it has its unigram."""
        index_of = {word: index for index, word in enumerate(self.words)}
        unknown = -1
        pairs: list[tuple[int, int]] = []
        words = 0
        for sentence in sentences:
            pairs += pairwise([self.boundary, *(index_of.get(word, unknown) for word in sentence), self.boundary])
            words += len(sentence)
        histories, successors = np.array(pairs).T
        values = np.where(histories == unknown, self.unigrams[successors], self.lookup(histories, successors))
        known = successors != unknown
        return Fit(float(np.exp(-values[known].mean())), words, int(np.count_nonzero(~known)))
