"""Estimating a bigram from text, by interpolated Kneser-Ney smoothing with one discount."""

from collections.abc import Iterable, Sequence

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.formats.ngrams import END, START, Ngrams

_USUAL_DISCOUNT = 0.5


def _discount(counts: Array) -> float:
    """Ney's estimate n₁ / (n₁ + 2 n₂), from the numbers of events seen once and twice, if there are both."""
    once = np.count_nonzero(counts == 1)
    twice = np.count_nonzero(counts == 2)
    if not once or not twice:
        return _USUAL_DISCOUNT
    return float(once / (once + 2 * twice))


def _unigrams(contexts: Array) -> Array:
    """Each word's probability, from the number of words that it follows, interpolated with the uniform one."""
    discount = _discount(contexts)
    spare = discount * np.count_nonzero(contexts)
    return ((contexts - discount).clip(0) + spare / len(contexts)) / contexts.sum()


def estimate(sentences: Sequence[Sequence[str]], more_words: Iterable[str] = ()) -> Ngrams:
    """The model of at least one sentence. Those of `more_words` that the text lacks get a small probability."""
    seen = {word for sentence in sentences for word in sentence}
    words = (*sorted(seen.union(more_words) - {START, END}), END, START)
    index_of = {word: index for index, word in enumerate(words)}
    text = np.fromiter((index_of[word] for sentence in sentences for word in (START, *sentence, END)), np.int64)
    within_sentence = text[1:] != index_of[START]
    codes = (text[:-1] * len(words) + text[1:])[within_sentence]
    pairs, counts = np.unique(codes, return_counts=True)
    histories, successors = np.divmod(pairs, len(words))

    unigrams = _unigrams(np.bincount(successors, minlength=len(words) - 1))  # nothing is followed by START
    discount = _discount(counts)
    totals = np.bincount(histories, counts, len(words))
    followers = np.bincount(histories, minlength=len(words))
    backoffs = np.divide(discount * followers, totals, out=np.ones(len(words)), where=totals > 0)
    probabilities = (counts - discount) / totals[histories] + backoffs[histories] * unigrams[successors]
    return Ngrams(
        words,
        unigrams=np.append(np.log(unigrams), -np.inf),
        backoffs=np.log(backoffs),
        histories=histories,
        successors=successors,
        log_probabilities=np.log(probabilities),
    )
