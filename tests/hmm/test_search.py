"""The searches against textbook Viterbi, on plain matrices of scores and on Gaussians."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import special

from aurora_bench import InputError
from aurora_bench.hmm import forced_alignment, word_loop
from aurora_bench.hmm.emissions import add_components_roughly
from aurora_bench.hmm.forced_alignment import Transcripts
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.logarithms import IMPOSSIBLE, UNIT
from aurora_bench.hmm.scores import MatrixScores
from aurora_bench.hmm.search import search
from aurora_bench.hmm.topology import Topology, word_of
from aurora_bench.hmm.word_loop import SingleWord, WordLoop

from hmm import plain

LENGTHS = (4, 40, 5, 23, 60, 23, 9, 31)
TRANSCRIPTS = ["a", "abba", "b", "cb", "cacbb", "aa", "ca", "bcb"]  # each letter is a word


def random_scores(lengths):
    rng = np.random.default_rng(3)
    return [rng.normal(-5, 3, (length, 15)) for length in lengths]


def assert_same_path(hypothesis, expected):
    assert list(hypothesis.words) == expected.words
    assert list(hypothesis.spans) == expected.spans
    assert hypothesis.states.tolist() == expected.states


def best_reading(model, words, scores):
    """Tries every combination of pronunciations."""
    choices = [[entry for entry in model.words if entry.startswith(word)] for word in words]
    paths = [plain.one_reading(model, reading).viterbi(scores) for reading in product(*choices)]
    return max(paths, key=lambda path: path.log_likelihood)


@pytest.mark.parametrize("penalty", [0, -4])
@pytest.mark.parametrize(("graph", "repeats"), [(WordLoop, True), (SingleWord, False)])
def test_the_best_path_through_a_matrix_of_scores(any_model, graph, repeats, penalty):
    matrices = random_scores(LENGTHS)
    hypotheses = search(MatrixScores(matrices), graph(any_model, penalty))
    for hypothesis, matrix in zip(hypotheses, matrices, strict=True):
        expected = plain.word_loop(any_model, repeats, penalty).viterbi(matrix)
        assert_same_path(hypothesis, expected)
        assert hypothesis.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-5)


@pytest.mark.parametrize(("graph", "repeats"), [(WordLoop, True), (SingleWord, False)])
def test_the_best_path_through_gaussians(any_model, graph, repeats):
    features = plain.utterances(*LENGTHS)
    hypotheses = search(GaussianScores(any_model, features), graph(any_model))
    for hypothesis, values in zip(hypotheses, features, strict=True):
        expected = plain.word_loop(any_model, repeats).viterbi(plain.state_scores(any_model, values))
        assert_same_path(hypothesis, expected)
        assert hypothesis.log_likelihood == pytest.approx(expected.log_likelihood, abs=0.006 * len(values))


@pytest.mark.parametrize("states", [range(15), [13, 2, 7], [12, 14], [0]])
def test_the_gaussians_matrix_is_exact(model, states):
    features = plain.utterances(30)
    matrix = GaussianScores(model, features).matrix(0, np.array(states))
    np.testing.assert_allclose(matrix, plain.state_scores(model, features[0])[:, states], atol=1e-4)


@pytest.mark.parametrize("components", [1, 2, 3, 6, 20, 36])
def test_the_rough_sum_of_components_is_close_to_the_exact_one(components):
    scores = np.random.default_rng(0).normal(-50, np.geomspace(0.01, 100, 5000), (components, 5000))
    scores[1:, ::7] = IMPOSSIBLE
    rough = np.empty(5000, np.float32)
    add_components_roughly((UNIT * scores).astype(np.float32), rough)
    additions = np.ceil(np.log2(components))  # on the way from any one component to the sum
    np.testing.assert_allclose(rough / UNIT, special.logsumexp(scores, axis=0), atol=0.003 * additions + 5e-5)


def test_an_utterance_too_short_for_any_word_gets_no_words(model):
    hypotheses = search(GaussianScores(model, plain.utterances(0, 3, 4)), WordLoop(model))
    assert [len(hypothesis.words) for hypothesis in hypotheses] == [0, 0, 1]


def test_alignment_to_a_matrix_of_scores(any_model):
    matrices = random_scores(LENGTHS)
    hypotheses = search(MatrixScores(matrices), Transcripts(any_model, TRANSCRIPTS))
    for hypothesis, words, matrix in zip(hypotheses, TRANSCRIPTS, matrices, strict=True):
        expected = best_reading(any_model, words, matrix)
        assert_same_path(hypothesis, expected)
        assert hypothesis.log_likelihood == pytest.approx(expected.log_likelihood)


def test_alignment_to_gaussians_chooses_among_pronunciations(tied_model):
    features = plain.utterances(*LENGTHS)
    hypotheses = search(GaussianScores(tied_model, features), Transcripts(tied_model, TRANSCRIPTS))
    for hypothesis, words, values in zip(hypotheses, TRANSCRIPTS, features, strict=True):
        assert_same_path(hypothesis, best_reading(tied_model, words, plain.state_scores(tied_model, values)))
    assert {entry for hypothesis in hypotheses for entry in hypothesis.words} >= {"b", "b(2)"}


def test_aligning_the_recognised_words_gives_the_path_that_recognised_them(any_model):
    scores = MatrixScores(random_scores(LENGTHS))
    recognised = search(scores, WordLoop(any_model))
    transcripts = [[word_of(entry) for entry in hypothesis.words] for hypothesis in recognised]
    for aligned, hypothesis in zip(search(scores, Transcripts(any_model, transcripts)), recognised, strict=True):
        assert aligned.spans == hypothesis.spans
        assert aligned.states.tolist() == hypothesis.states.tolist()


def test_an_utterance_aligns_as_soon_as_it_has_a_frame_for_each_state(tied_model):
    hypotheses = search(MatrixScores(random_scores([0, 6, 7])), Transcripts(tied_model, ["ab"] * 3))
    assert [hypothesis.has_path for hypothesis in hypotheses] == [False, False, True]
    assert hypotheses[2].states.tolist() == [0, 1, 2, 3, 4, 5, 6]


def test_an_utterance_without_words_aligns_to_silence(model):
    too_short, shortest, long = search(MatrixScores(random_scores([1, 2, 20])), Transcripts(model, [()] * 3))
    assert not too_short.has_path
    assert shortest.states.tolist() == [12, 14]
    assert set(long.states.tolist()) == {12, 13, 14}


def test_an_unknown_word_cannot_be_aligned(model):
    with pytest.raises(InputError, match="'z'"):
        search(MatrixScores(random_scores([20])), Transcripts(model, ["az"]))


def test_an_alignment_over_the_limit_is_not_begun(model, monkeypatch):
    monkeypatch.setattr(forced_alignment, "MOST_CELLS", 200)
    hypotheses = search(MatrixScores(random_scores([10, 30])), Transcripts(model, ["a", "a"]))
    assert [hypothesis.has_path for hypothesis in hypotheses] == [True, False]
    assert "limit" in forced_alignment.why_not_alignable(model, "a", 30)


@pytest.fixture(params=["loop", "transcripts"])
def graph(request, model):
    return WordLoop(model) if request.param == "loop" else Transcripts(model, TRANSCRIPTS)


def test_the_size_of_the_batches_changes_nothing(graph, monkeypatch):
    scores = MatrixScores(random_scores(LENGTHS))
    together = search(scores, graph)
    monkeypatch.setattr(word_loop, "LATTICE_CELLS", 500)
    for apart, expected in zip(search(scores, graph), together, strict=True):
        assert apart.states.tolist() == expected.states.tolist()


def test_minus_infinity_rules_states_out(graph):
    matrices = random_scores(LENGTHS)
    matrices[1][:, 12:] = -np.inf  # no silence
    matrices[3][10] = -np.inf  # no path
    hypotheses = search(MatrixScores(matrices), graph)
    assert hypotheses[1].states.max() < 12
    assert [index for index, hypothesis in enumerate(hypotheses) if not hypothesis.has_path] == [3]


@pytest.mark.parametrize("make_graph", [WordLoop, lambda topology: Transcripts(topology, [["no", "yes"]])])
def test_scores_need_no_gaussians_and_give_times_in_frames(model, make_graph):
    topology = Topology(
        words=("yes", "no"), stay=np.full(4, 0.5), sil_transitions=model.sil_transitions, sp_stay=0.5, sp_skip=0.5
    )
    states = [4, 6, 2, 2, 3, 5, 0, 1, 1]
    [hypothesis] = search(MatrixScores([20 * np.eye(7)[states]]), make_graph(topology))
    assert hypothesis.words == ("no", "yes")
    assert hypothesis.spans == ((2, 5), (6, 9))
    assert hypothesis.states.tolist() == states


@pytest.mark.parametrize(
    ("matrices", "cause"),
    [
        ([np.zeros((15, 20))], "20 states"),
        ([np.zeros(15)], "frames × states"),
        ([np.zeros((9, 15)), np.zeros((9, 14))], "changes"),
        ([np.full((9, 15), np.nan)], "NaN"),
    ],
)
def test_unfit_scores_are_refused(model, matrices, cause):
    with pytest.raises(InputError, match=cause):
        search(MatrixScores(matrices), WordLoop(model))


def test_a_loop_refuses_words_of_one_state_whose_repeats_it_could_not_count(model):
    with pytest.raises(InputError, match="two or more"):
        search(MatrixScores(random_scores([9])), WordLoop(replace(model, chain_lengths=np.array([1, 7, 4]))))


def test_a_loop_that_may_be_silent_takes_the_better_of_words_and_none(model):
    matrices = random_scores(LENGTHS)
    for matrix in matrices[::2]:
        matrix[:, 12:] += 6
    hypotheses = search(MatrixScores(matrices), WordLoop(model, may_be_silent=True))
    graph = plain.word_loop(model)
    graph.may_end(graph.units[0])
    for hypothesis, matrix in zip(hypotheses, matrices, strict=True):
        assert_same_path(hypothesis, graph.viterbi(matrix))
    assert {bool(hypothesis.words) for hypothesis in hypotheses} == {True, False}
