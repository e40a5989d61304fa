from dataclasses import replace

import numpy as np
import pytest

from aurora_bench.arrays import dct_matrix
from aurora_bench.hmm.adaptation import Gaussians
from aurora_bench.hmm.forced_alignment import Transcripts
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.mllr import MeanTransform
from aurora_bench.hmm.model import Mixtures
from aurora_bench.hmm.passes import Passes
from aurora_bench.hmm.search import search
from aurora_bench.hmm.vts import Compensator, Environment
from aurora_bench.hmm.word_loop import WordLoop
from aurora_bench.stages import Mllr, Vts

BANDS = 8
DCT = dct_matrix(BANDS, 3)


def single_gaussians(model, means, variance):
    """The model with one Gaussian in each of its 15 states."""

    def mixtures(rows):
        return Mixtures(np.ones((len(rows), 1)), rows[:, None], np.full(rows[:, None].shape, variance))

    floor = np.zeros(means.shape[1])
    return replace(model, speech=mixtures(means[:12]), silence=mixtures(means[12:]), variance_floor=floor)


@pytest.mark.parametrize("width", [0, 1, 2, 4])
def test_mllr_recovers_a_transform_of_its_own_form(model, width):
    rng = np.random.default_rng(0)
    means = rng.normal(0, 3, (15, 4))
    blocks = np.kron(np.eye(4 // width), np.ones((width, width))) if width else 0
    moved = means @ (np.eye(4) + blocks * rng.normal(0, 0.3, (4, 4))) + rng.normal(size=4)
    model = single_gaussians(model, means, 1.0)
    states = np.arange(60) % 15

    without_prior = MeanTransform(model, width, 0).adapted_means(moved[states], states)
    np.testing.assert_allclose(without_prior, moved, atol=2e-3)
    with_equal_prior = MeanTransform(model, width, 60).adapted_means(moved[states], states)
    np.testing.assert_allclose(with_equal_prior, (moved + means) / 2, atol=2e-3)


@pytest.mark.parametrize("make_graph", [WordLoop, lambda model: Transcripts(model, ["ab", "a", "cb"])])
@pytest.mark.parametrize("transform", ["bias", "diagonal", "block", "full"])
def test_the_second_pass_fits_better(model, transform, make_graph):
    features = [np.random.default_rng(frames).normal(6, 1, (frames, 2)).astype(np.float32) for frames in (30, 2, 50)]
    first = search(GaussianScores(model, features), make_graph(model))
    second = Passes(model, features, Mllr(transform, blocks=1)).best_paths(make_graph(model))
    assert second[0].log_likelihood > first[0].log_likelihood
    assert not second[1].has_path
    assert second[2].log_likelihood > first[2].log_likelihood


@pytest.mark.parametrize("adaptation", [None, Mllr(), Mllr(iterations=2)])
def test_kept_scores_give_what_each_search_finds_alone(any_model, adaptation):
    features = [np.random.default_rng(frames).normal(5, 2, (frames, 2)).astype(np.float32) for frames in (30, 2, 50, 9)]
    kept = Passes(any_model, features, adaptation, keeps_scores=True)
    for penalty in (0, -30, -31, 8, 0):
        graph = WordLoop(any_model, penalty)
        for path, alone in zip(
            kept.best_paths(graph), Passes(any_model, features, adaptation).best_paths(graph), strict=True
        ):
            np.testing.assert_array_equal(path.states, alone.states)
            assert path.log_likelihood == pytest.approx(alone.log_likelihood)


def noisy(clean, noise, channel):
    """The cepstra of filtered speech plus noise."""
    inverse = np.linalg.pinv(DCT)
    return np.logaddexp((clean + channel) @ inverse, noise @ inverse) @ DCT


def with_zero_dynamics(statics):
    return np.pad(statics, ((0, 0), (0, 8)))


def test_vts_agrees_with_sampling():
    rng = np.random.default_rng(0)
    mean, noise, channel = rng.normal(0, 3, (3, 4))
    delta = rng.normal(0, 0.01, 4)
    compensator = Compensator(np.concatenate([mean, delta, np.zeros(4)])[None], np.full((1, 12), 0.05), BANDS)
    [means], [variances], _ = compensator.compensate(Environment(noise, channel, np.full((3, 4), 0.02)))

    samples = noisy(rng.normal(mean, 0.05**0.5, (50_000, 4)), rng.normal(noise, 0.02**0.5, (50_000, 4)), channel)
    np.testing.assert_allclose(means[:4], samples.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(variances[:4], samples.var(axis=0), rtol=0.05)
    np.testing.assert_allclose(means[4:8], noisy(mean + delta, noise, channel) - means[:4], atol=1e-4)


def test_vts_reestimates_noise_and_channel(model):
    statics = np.random.default_rng(0).normal(0, 8, (15, 4))
    noise = np.array([1, -2, 1, 3])
    channel = np.array([2, 1, -1, 2])
    states = np.arange(600) % 15
    features = with_zero_dynamics(noisy(statics, noise, channel)[states]).astype(np.float32)

    gaussians = Gaussians(single_gaussians(model, with_zero_dynamics(statics), 0.5))
    compensator = Compensator(gaussians.means, gaussians.variances, BANDS)
    estimate = Environment(np.zeros(4), np.zeros(4), np.ones((3, 4)))
    for _ in range(8):
        estimate = Vts(bands=BANDS).reestimate(compensator, gaussians, estimate, features, states)
    np.testing.assert_allclose(estimate.noise, noise, atol=0.01)
    np.testing.assert_allclose(estimate.channel, channel, atol=0.01)
