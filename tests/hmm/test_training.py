"""Training, against textbook Baum-Welch and on awkward data."""

import numpy as np
import pytest
from scipy import special

from aurora_bench.hmm import occupancy
from aurora_bench.hmm.forward_backward import expect
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.model import Mixtures
from aurora_bench.hmm.reestimation import reestimate
from aurora_bench.hmm.search import search
from aurora_bench.hmm.training import Start, baum_welch, flat_start, moments, train_words, word_schedule
from aurora_bench.hmm.word_loop import WordLoop

from hmm import plain

FEATURES = plain.utterances(30, 45, 12, 45)
TRANSCRIPTS = ["ab", "cabb", "c", "aca"]  # each letter is a word


@pytest.fixture
def textbook(model):
    return [plain.forward_backward(model, values, words) for values, words in zip(FEATURES, TRANSCRIPTS, strict=True)]


@pytest.fixture
def reestimated(model):
    return reestimate(model, expect(model, FEATURES, TRANSCRIPTS).statistics)


def test_log_likelihoods_are_the_textbooks(model, textbook):
    statistics, log_likelihoods = expect(model, FEATURES, TRANSCRIPTS)
    expected = [counts.log_likelihood for counts in textbook]
    assert log_likelihoods == pytest.approx(expected, rel=1e-5)
    assert statistics.log_likelihood == pytest.approx(sum(expected), rel=1e-6)


def test_reestimated_gaussians_are_the_textbooks(model, textbook, reestimated):
    frames = np.concatenate(FEATURES)
    occupancies = np.concatenate([counts.occupancies for counts in textbook])
    for state, scores in enumerate(plain.component_scores(model, frames)):
        shares = special.softmax(scores, axis=1) * occupancies[:, [state]]
        totals = shares.sum(axis=0)
        means = shares.T @ frames / totals[:, None]
        variances = np.maximum(shares.T @ frames**2 / totals[:, None] - means**2, 0.01)
        ours = reestimated.speech.take(state) if state < 12 else reestimated.silence.take(state - 12)
        np.testing.assert_allclose(ours.weights, totals / totals.sum(), atol=1e-4)
        np.testing.assert_allclose(ours.means, means, atol=2e-3)
        np.testing.assert_allclose(ours.variances, variances, atol=5e-3)


def test_reestimated_transitions_are_the_textbooks(textbook, reestimated):
    sil_exits = [0, 0, 2 * len(TRANSCRIPTS)]
    sil_arcs = np.column_stack([sum(counts.sil_arcs for counts in textbook), sil_exits])
    np.testing.assert_allclose(reestimated.sil_transitions, sil_arcs / sil_arcs.sum(axis=1, keepdims=True), atol=1e-4)

    frames_in_state = sum(counts.occupancies.sum(axis=0) for counts in textbook)
    times_said = [4, 3, 3]
    np.testing.assert_allclose(reestimated.stay, 1 - np.repeat(times_said, 4) / frames_in_state[:12], atol=1e-4)

    gaps_between_words = 6
    skips = sum(counts.sp_skips for counts in textbook)
    stays = sum(counts.sp_stays for counts in textbook)
    assert reestimated.sp_skip == pytest.approx(skips / gaps_between_words, abs=1e-4)
    assert reestimated.sp_stay == pytest.approx(stays / (stays + gaps_between_words - skips), abs=1e-4)


@pytest.mark.parametrize("beam", [None, 250.0])
def test_no_utterance_is_lost_however_unlikely(model, beam):
    features = plain.utterances(40, 40)
    features[1][10:30] *= 100  # about 100,000 nats a frame away from every state
    statistics = expect(model, features, ["ab", "bca"], beam).statistics
    assert statistics.utterances == 2
    assert statistics.frames == 80
    assert statistics.speech[..., -1].sum() + statistics.silence[..., -1].sum() == pytest.approx(80, rel=1e-4)


def test_an_utterance_that_the_beam_cuts_off_is_tried_again_without(model, monkeypatch):
    features = plain.utterances(40)
    exact = expect(model, features, ["abc"]).statistics
    monkeypatch.setattr(occupancy._Beam, "prune", lambda self, scores, frame: scores.fill(-1e30))
    pruned = expect(model, features, ["abc"], 250.0).statistics
    assert pruned.utterances == 1
    assert pruned.log_likelihood == pytest.approx(exact.log_likelihood)
    np.testing.assert_allclose(pruned.speech, exact.speech, atol=1e-6)


def test_a_word_without_data_keeps_its_parameters(model):
    statistics = expect(model, plain.utterances(40, 9), ["ab", "c"]).statistics  # 9 frames are too few
    new = reestimate(model, statistics)
    states_of_c = model.chains[2]
    np.testing.assert_equal(vars(new.speech.take(states_of_c)), vars(model.speech.take(states_of_c)))
    np.testing.assert_array_equal(new.stay[states_of_c], model.stay[states_of_c])


@pytest.mark.parametrize(("gaussians", "pass_count", "sil_gaussians"), [(3, 16, 6), (20, 31, 36)])
def test_a_constant_feature_and_starved_gaussians_give_no_nan(gaussians, pass_count, sil_gaussians):
    features = [np.column_stack([values, np.tile([3.7, 0], (len(values), 1))]) for values in plain.utterances(50, 60)]
    *_, last = train_words(features, ["a", "ab"], word_schedule(gaussians))
    model = last.model
    assert last.passes == pass_count
    assert model.speech.components == gaussians
    assert model.silence.components == sil_gaussians
    assert all(np.isfinite(array).all() for name, array in model.to_arrays().items() if name != "words")
    assert (model.speech.variances >= model.variance_floor).all()
    hypotheses = search(GaussianScores(model, features), WordLoop(model))
    assert [hypothesis.words for hypothesis in hypotheses] == [("a",), ("a", "b")]


def test_a_model_that_resumes_beside_a_new_one_ends_as_that_does():
    def gather(models, beam):
        return {index: expect(model, FEATURES, TRANSCRIPTS, beam).statistics for index, model in models.items()}

    schedule = word_schedule()[:7]
    flat = Start(flat_start("abc", moments(FEATURES), states=4))
    *_, interrupted = baum_welch([flat], schedule[:4], gather)
    outcomes = list(baum_welch([flat, Start(interrupted.model, interrupted.passes)], schedule, gather))
    assert [outcome.passes for outcome in outcomes if outcome.trainee == 1] == [5, 6, 7]
    np.testing.assert_equal(outcomes[-1].model.to_arrays(), outcomes[-2].model.to_arrays())


def test_a_split_prefers_components_not_yet_split():
    grown = Mixtures(np.array([[0.9, 0.1]]), np.array([[[0.0], [10.0]]]), np.full((1, 2, 1), 4.0)).split(4)
    np.testing.assert_allclose(grown.weights, [[0.45, 0.05, 0.45, 0.05]])
    np.testing.assert_allclose(grown.means.ravel(), [0.4, 10.4, -0.4, 9.6])
