"""The bigram search against textbook Viterbi."""

from dataclasses import replace

import numpy as np
import pytest

from aurora_bench import InputError
from aurora_bench.hmm import bigram_lattice, bigram_loop
from aurora_bench.hmm.bigram import Bigram
from aurora_bench.hmm.bigram_loop import BigramLoop
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.scores import MatrixScores
from aurora_bench.hmm.search import search
from aurora_bench.hmm.topology import word_of

from hmm import plain

LENGTHS = (4, 40, 5, 23, 60, 23, 9, 31, 2, 17, 50)


def random_bigram(words, seed=0):
    """A third of the pairs are listed, and the others back off."""
    rng = np.random.default_rng(seed)
    size = len(words) + 1
    histories, successors = (rng.random((size, size)) < 1 / 3).nonzero()
    unigrams = np.log(rng.dirichlet(np.ones(size)))
    listed = np.log(rng.uniform(0.01, 0.9, len(histories)))
    return Bigram(tuple(words), unigrams, np.log(rng.uniform(0.2, 1, size)), histories, successors, listed)


def random_scores(lengths):
    rng = np.random.default_rng(3)
    return [rng.normal(-5, 3, (length, 15)) for length in lengths]


@pytest.fixture
def many_words(model):
    """Thirty words of two to five of the model's states."""
    rng = np.random.default_rng(4)
    lengths = rng.integers(2, 6, 30)
    tying = np.concatenate([rng.choice(12, length, replace=False) for length in lengths])
    return replace(model, words=tuple(f"w{number}" for number in range(30)), chain_lengths=lengths, tying=tying)


def assert_exact(hypothesis, expected, tolerance=0.05):
    assert list(hypothesis.words) == expected.words
    assert list(hypothesis.spans) == expected.spans
    assert hypothesis.states.tolist() == expected.states
    assert hypothesis.log_likelihood == pytest.approx(expected.log_likelihood, abs=tolerance)


@pytest.mark.parametrize(("weight", "penalty"), [(1, 0), (3, 4), (0.5, -3)])
def test_the_best_path_through_a_matrix_of_scores(any_model, weight, penalty):
    bigram = random_bigram("cab")
    matrices = random_scores(LENGTHS)
    hypotheses = search(MatrixScores(matrices), BigramLoop(any_model, bigram, weight, penalty))
    for hypothesis, matrix in zip(hypotheses, matrices, strict=True):
        assert_exact(hypothesis, plain.bigram_loop(any_model, bigram, weight, penalty).viterbi(matrix))


def test_the_best_path_through_gaussians(tied_model):
    bigram = random_bigram("abc")
    features = plain.utterances(*LENGTHS)
    hypotheses = search(GaussianScores(tied_model, features), BigramLoop(tied_model, bigram, 2))
    for hypothesis, values in zip(hypotheses, features, strict=True):
        expected = plain.bigram_loop(tied_model, bigram, 2).viterbi(plain.state_scores(tied_model, values))
        assert_exact(hypothesis, expected, tolerance=0.05 + 0.006 * len(values))


def test_the_search_is_exact_if_all_word_ends_are_kept(many_words):
    bigram = random_bigram(many_words.words)
    matrices = random_scores(LENGTHS)
    hypotheses = search(MatrixScores(matrices), BigramLoop(many_words, bigram, 2, word_ends=31))
    exact = plain.bigram_loop(many_words, bigram, 2)
    for hypothesis, matrix in zip(hypotheses, matrices, strict=True):
        assert_exact(hypothesis, exact.viterbi(matrix))


def test_keeping_one_word_end_loses_some_best_paths(many_words):
    bigram = random_bigram(many_words.words)
    scores = MatrixScores(random_scores(LENGTHS))
    best = [path.log_likelihood for path in search(scores, BigramLoop(many_words, bigram, 2, word_ends=31))]
    hasty = [path.log_likelihood for path in search(scores, BigramLoop(many_words, bigram, 2, word_ends=1))]
    losses = np.subtract(best, hasty)
    assert losses.min() > -0.05
    assert losses.max() > 1


def test_choosing_word_ends_by_groups_finds_the_best_ones(many_words, monkeypatch):
    graph = BigramLoop(many_words, random_bigram(many_words.words), 2, word_ends=3)
    scores = MatrixScores(random_scores(LENGTHS))
    monkeypatch.setattr(bigram_lattice, "_GROUP", 1)
    one_by_one = search(scores, graph)
    monkeypatch.setattr(bigram_lattice, "_GROUP", 4)
    for grouped, expected in zip(search(scores, graph), one_by_one, strict=True):
        assert grouped.log_likelihood == expected.log_likelihood


def test_no_utterance_depends_on_those_beside_it(many_words, monkeypatch):
    graph = BigramLoop(many_words, random_bigram(many_words.words), 2, word_ends=3)
    scores = MatrixScores(random_scores(LENGTHS))
    together = search(scores, graph)
    monkeypatch.setattr(bigram_loop, "MOST_SCORES", 1)
    for alone, expected in zip(search(scores, graph), together, strict=True):
        assert alone.log_likelihood == expected.log_likelihood
        assert alone.words == expected.words


def test_only_words_with_both_a_model_and_a_probability_are_recognised(tied_model):
    hypotheses = search(MatrixScores(random_scores(LENGTHS)), BigramLoop(tied_model, random_bigram("zcb"), 1))
    assert {word_of(entry) for hypothesis in hypotheses for entry in hypothesis.words} == {"b", "c"}


def test_a_language_model_of_other_words_is_refused(model):
    with pytest.raises(InputError, match="no word of the language model"):
        search(MatrixScores(random_scores([9])), BigramLoop(model, random_bigram("xy"), 1))


def test_silence_gives_no_words(model):
    [hypothesis] = search(
        MatrixScores([20 * np.eye(15)[[12, 13, 13, 13, 14]]]), BigramLoop(model, random_bigram("abc"), 1)
    )
    assert hypothesis.has_path
    assert hypothesis.words == ()


def test_utterances_that_are_too_short_have_no_path(model):
    hypotheses = search(MatrixScores(random_scores([0, 1, 2])), BigramLoop(model, random_bigram("abc"), 1))
    assert [hypothesis.has_path for hypothesis in hypotheses] == [False, False, True]


def test_minus_infinity_rules_states_out(model):
    matrices = random_scores([40, 23, 9])
    matrices[0][:, 12:] = -np.inf  # no silence
    matrices[1][10] = -np.inf  # no path
    hypotheses = search(MatrixScores(matrices), BigramLoop(model, random_bigram("abc"), 1))
    assert hypotheses[0].states.max() < 12
    assert [hypothesis.has_path for hypothesis in hypotheses] == [True, False, True]


def test_words_of_one_state(model):
    short = replace(model, chain_lengths=np.array([1, 1, 2]), tying=np.array([0, 1, 2, 3]))
    scores = MatrixScores([30 * np.eye(15)[[1, 1, 13, 1, 0, 2, 3]]])
    [hypothesis] = search(scores, BigramLoop(short, random_bigram("abc"), 1, penalty=-2))
    assert hypothesis.words == ("b", "b", "a", "c")
    assert hypothesis.spans == ((0, 2), (3, 4), (4, 5), (5, 7))
