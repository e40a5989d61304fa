from dataclasses import replace

import numpy as np
import pytest

from aurora_bench.frontend.cepstrum import dct_matrix
from aurora_bench.hmm.adaptation import Gaussians
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.mllr import MeanTransform
from aurora_bench.hmm.model import Mixtures
from aurora_bench.hmm.vts import Compensator, Environment
from aurora_bench.stages import Mllr, Vts


def single_gaussians(model, means, variance):
    groups = [
        Mixtures(np.ones((len(m), 1)), m[:, None], np.full(m[:, None].shape, variance)) for m in np.split(means, [12])
    ]
    return replace(model, speech=groups[0], silence=groups[1], variance_floor=np.zeros(means.shape[1]))


@pytest.mark.parametrize("width", [0, 1, 2, 4])
def test_mllr_recovers_a_transform_of_its_own_form(model, width):
    rng = np.random.default_rng(0)
    means, states = rng.normal(0, 3, (15, 4)), np.arange(60) % 15
    mask = np.kron(np.eye(4 // width), np.ones((width, width))) if width else 0
    moved = means @ (np.eye(4) + mask * rng.normal(0, 0.3, (4, 4))) + rng.normal(size=4)
    model = single_gaussians(model, means, 1.0)
    np.testing.assert_allclose(MeanTransform(model, width, 0).adapted_means(moved[states], states), moved, atol=2e-3)
    halfway = MeanTransform(model, width, 60).adapted_means(moved[states], states)
    np.testing.assert_allclose(halfway, (moved + means) / 2, atol=2e-3)


@pytest.mark.parametrize("transform", ["bias", "diagonal", "block", "full"])
def test_the_second_pass_fits_better(model, transform):
    features = [np.random.default_rng(n).normal(6, 1, (n, 2)).astype(np.float32) for n in (30, 2, 50)]
    first, second = decode(model, features), Mllr(transform, blocks=1).decode(model, features)
    assert [b.log_likelihood > a.log_likelihood for a, b in zip(first, second, strict=True)] == [True, False, True]


def noisy(clean, noise, channel, dct):
    inverse = np.linalg.pinv(dct)
    return np.logaddexp((clean + channel) @ inverse, noise @ inverse) @ dct


def test_vts_agrees_with_sampling():
    rng, dct = np.random.default_rng(0), dct_matrix(8, 3)
    mean, noise, channel = rng.normal(0, 3, (3, 4))
    slope = rng.normal(0, 0.01, 4)
    environment = Environment(noise, channel, np.full((3, 4), 0.02))
    compensator = Compensator(np.concatenate([mean, slope, 0 * slope])[None], np.full((1, 12), 0.05), 8)
    [means], [variances], _ = compensator.compensate(environment)
    samples = noisy(rng.normal(mean, 0.05**0.5, (50_000, 4)), rng.normal(noise, 0.02**0.5, (50_000, 4)), channel, dct)
    np.testing.assert_allclose(means[:4], samples.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(variances[:4], samples.var(axis=0), rtol=0.05)
    np.testing.assert_allclose(means[4:8], noisy(mean + slope, noise, channel, dct) - means[:4], atol=1e-4)


def test_vts_reestimates_noise_and_channel(model):
    rng, dct, states = np.random.default_rng(0), dct_matrix(8, 3), np.arange(600) % 15
    statics, noise, channel = rng.normal(0, 8, (15, 4)), np.array([1, -2, 1, 3]), np.array([2, 1, -1, 2])
    gaussians = Gaussians(single_gaussians(model, np.pad(statics, ((0, 0), (0, 8))), 0.5))
    compensator = Compensator(gaussians.means, gaussians.variances, 8)
    features = np.pad(noisy(statics, noise, channel, dct)[states], ((0, 0), (0, 8))).astype(np.float32)
    estimate = Environment(np.zeros(4), np.zeros(4), np.ones((3, 4)))
    for _ in range(8):
        estimate = Vts(bands=8).reestimate(compensator, gaussians, estimate, features, states)
    np.testing.assert_allclose([estimate.noise, estimate.channel], [noise, channel], atol=0.01)
