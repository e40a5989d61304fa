from collections import Counter
from itertools import chain, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aurora_bench.hmm import kneser_ney
from aurora_bench.hmm.bigram import Bigram

texts = st.lists(st.lists(st.sampled_from("abcde"), max_size=6), min_size=1, max_size=12)


def plain_discount(counts):
    tally = Counter(counts.values())
    return tally[1] / (tally[1] + 2 * tally[2]) if tally[1] and tally[2] else 0.5


def plain_probability(sentences, words, history, word):
    """Chen and Goodman's interpolated Kneser-Ney, for one pair."""
    pairs = Counter(pair for sentence in sentences for pair in pairwise(["<s>", *sentence, "</s>"]))
    contexts = Counter(successor for _, successor in pairs)
    discount = plain_discount(contexts)
    unigram = (max(contexts[word] - discount, 0) + discount * len(contexts) / (len(words) + 1)) / len(pairs)
    after = {successor: count for (first, successor), count in pairs.items() if first == history}
    if not after:
        return unigram
    discount = plain_discount(pairs)
    return (max(after.get(word, 0) - discount, 0) + discount * len(after) * unigram) / sum(after.values())


@given(texts)
def test_the_estimate_is_the_plain_formula_and_sums_to_one(sentences):
    words = sorted({"unseen", *chain(*sentences)})
    table = np.exp(Bigram.of(kneser_ney.estimate(sentences, ["unseen"]), words).table())
    plain = [
        [plain_probability(sentences, words, first, second) for second in [*words, "</s>"]] for first in [*words, "<s>"]
    ]
    assert table == pytest.approx(np.array(plain), rel=1e-5)
    assert table.sum(axis=1) == pytest.approx(1, rel=1e-5)


def test_an_unknown_word_is_counted_but_not_scored():
    bigram = Bigram.of(kneser_ney.estimate([["a", "b"], ["b", "b"]]), ["a", "b"])
    table = bigram.table()
    logarithms = [table[2, 0], bigram.unigrams[1], table[1, 0], table[0, 2]]
    assert bigram.fit([["a", "what", "b", "a"]]) == pytest.approx((np.exp(-np.mean(logarithms)), 4, 1))
