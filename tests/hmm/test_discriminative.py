"""Estimation from aligned frames: by maximum likelihood, and discriminatively."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from aurora_bench.hmm import aligned, discriminative, trees
from aurora_bench.hmm.discriminative import SCALE, Discriminator, GaussianParameters, gradient
from aurora_bench.hmm.emissions import expand
from aurora_bench.hmm.forced_alignment import Transcripts
from aurora_bench.hmm.model import Basis
from aurora_bench.hmm.scores import MatrixScores
from aurora_bench.hmm.search import search
from aurora_bench.hmm.training import flat_start, moments

from hmm import plain


def log_posterior_sum(gaussians, log_priors, frames, states):
    means, log_precisions, log_weights = gaussians
    deviations = frames[:, None, None] - means
    densities = log_weights[..., 0] + 0.5 * (log_precisions - deviations**2 * np.exp(log_precisions)).sum(axis=3)
    log_posteriors = special.log_softmax(SCALE * densities.max(axis=1) + log_priors, axis=1)
    return log_posteriors[np.arange(len(states)), states].sum()


def test_the_gradient_against_finite_differences(monkeypatch):
    monkeypatch.setattr(discriminative, "LEAST_ERROR", 0)
    rng = np.random.default_rng(0)
    gaussians = GaussianParameters(*(rng.normal(0, 0.7, (3, 4, size)) for size in (2, 2, 1)))
    log_priors = rng.normal(size=4)
    frames = rng.normal(size=(150, 2))
    states = rng.integers(4, size=150)
    single = GaussianParameters(*(values.astype(np.float32) for values in gaussians))
    slopes = gradient(single, log_priors, expand(frames, Basis(np.zeros(2), np.ones(2))), states)
    before = log_posterior_sum(gaussians, log_priors, frames, states)
    for values, slope in zip(gaussians, slopes, strict=True):
        for index in np.ndindex(values.shape):
            values[index] += 1e-6
            change = log_posterior_sum(gaussians, log_priors, frames, states) - before
            values[index] -= 1e-6
            assert SCALE * slope[index] == pytest.approx(change / 1e-6, abs=2e-3)


def test_training_tells_more_frames_apart_than_maximum_likelihood():
    """The two states' clouds slant, which diagonal Gaussians cannot model."""
    rng = np.random.default_rng(1)
    states = rng.integers(2, size=4000)
    frames = rng.normal(size=(4000, 2)) @ [[2, 2], [0.3, -0.3]] + np.outer(states, [2, 0])
    flat = flat_start(["a"], moments([frames]), states=2)
    by_state = [expand(frames[states == state], flat.basis) for state in (0, 1)]
    model = replace(flat, speech=aligned.fit_mixtures(by_state, 1, flat))
    discriminator = Discriminator(model, np.bincount(states))
    for step in range(200):
        batch = rng.integers(4000, size=100)
        discriminator.step(frames[batch], states[batch], 1 - step / 200)

    def error_rate(speech):
        return np.mean(plain.state_scores(replace(model, speech=speech), frames)[:, :2].argmax(axis=1) != states)

    assert error_rate(discriminator.mixtures()) < 0.5 * error_rate(model.speech)


def test_mixtures_find_their_clusters_and_a_state_without_frames_stays_flat():
    rng = np.random.default_rng(2)
    frames = np.concatenate([rng.normal(-3, 1, (6000, 1)), rng.normal(3, 0.5, (2000, 1))])
    flat = flat_start(["a"], moments([frames]), states=1)
    fitted = aligned.fit_mixtures([expand(frames, flat.basis), expand(frames[:0], flat.basis)], 2, flat)
    order = fitted.means[0, :, 0].argsort()
    assert fitted.weights[0, order] == pytest.approx([0.75, 0.25], abs=0.05)
    assert fitted.means[0, order, 0] == pytest.approx([-3, 3], abs=0.3)
    assert fitted.means[1].mean() == pytest.approx(frames.mean())


def test_places_tell_apart_the_uses_of_a_shared_state(tied_model):
    states = [12, 14, 9, 9, 10, 11, 9, 13, 4, 5, 7, 7, 8, 2]
    hypotheses = search(MatrixScores([30 * np.eye(15)[states]]), Transcripts(tied_model, ["cb"]))
    [places] = aligned.places(tied_model, hypotheses)
    assert places.tolist() == [16, 18, 12, 12, 13, 14, 15, 17, 7, 8, 9, 9, 10, 11]


def test_self_loops_count_stays_with_one_more_of_each_kind():
    assert aligned.self_loops(np.array([0, 0, 0, 1, 0, 3]), 3) == pytest.approx([3 / 6, 1 / 3, 1 / 2])


@pytest.mark.parametrize(
    ("most", "expected"), [(2, [[0, 1], [2, 3]]), (3, [[0, 1], [2], [3]]), (9, [[0], [1], [2], [3]])]
)
def test_trees_make_the_best_split_first_and_can_ask_for_a_word(most, expected):
    states = [
        trees.PhoneState("B", "AH", "#", 0),
        trees.PhoneState("AH", "AH", "#", 0),
        trees.PhoneState("#", "T", "#", 0),
        trees.PhoneState("#", "T", "#", 0, word="to"),
    ]
    sums = 1000 * np.array([[mean, mean**2 + 1, 1.0] for mean in (0, 2, 0, 9)])
    assert sorted(members.tolist() for members in trees.cluster(states, sums, np.full(1, 0.01), most)) == expected
