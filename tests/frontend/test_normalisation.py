import numpy as np
import pytest
from scipy import stats

from aurora_bench import Track
from aurora_bench.stages import Arma, BlindEqualiser, HistogramEqualiser, MeanSubtraction, MeanVariance, Pca

from support import through

VALUES = np.random.default_rng(0).normal(3, 2, (2000, 4)).astype(np.float32)
CHANNEL = np.array([5, -2, 1, 0])  # an offset to each column but the energy


def test_cms_removes_a_channel_and_leaves_the_energy():
    features = through(VALUES + CHANNEL, MeanSubtraction())
    np.testing.assert_allclose(features[:, :3], VALUES[:, :3] - VALUES[:, :3].mean(axis=0), atol=1e-4)
    np.testing.assert_array_equal(features[:, 3], VALUES[:, 3])


def test_mean_variance_is_the_z_score_and_zero_for_a_constant():
    features = through(np.column_stack([VALUES, np.full(2000, 7.3)]), MeanVariance())
    np.testing.assert_allclose(features, np.column_stack([stats.zscore(VALUES), np.zeros(2000)]), atol=1e-4)


def test_arma_against_a_plain_loop():
    expected = VALUES[:30].astype(float)
    for t in range(3, 27):
        expected[t] = expected[t - 3 : t + 4].mean(axis=0)
    np.testing.assert_allclose(through(VALUES[:30], Arma(3)), expected, atol=1e-5)


def test_histogram_equalisation_undoes_any_monotonic_distortion():
    features = through(np.exp(VALUES[:100]), HistogramEqualiser())
    ranks = VALUES[:100].argsort(axis=0).argsort(axis=0)
    np.testing.assert_allclose(features, stats.norm.ppf((ranks + 0.5) / 100), atol=1e-5)


def test_blind_equalisation_removes_a_fixed_channel():
    stage = BlindEqualiser().fitted([Track(VALUES)], [()])
    remaining = through(VALUES + CHANNEL, stage) - through(VALUES, stage)
    np.testing.assert_allclose(remaining[0], CHANNEL, atol=1e-5)
    np.testing.assert_allclose(remaining[-1], 0, atol=1e-3)


@pytest.mark.parametrize(("energy", "factor"), [(5, 0.5), (15, 1.5), (25, 2.5)])
def test_blind_equalisation_steps_from_half_mu_to_two_and_a_half(energy, factor):
    stage = BlindEqualiser(state={"reference": np.zeros(1), "energies": np.array([10, 20])})
    _, second_frame = through([[1, energy], [1, energy]], stage)
    np.testing.assert_allclose(second_frame, [1 - 0.005 * factor, energy], rtol=1e-6)


def test_blind_equalisation_never_looks_ahead():
    stage = BlindEqualiser().fitted([Track(VALUES)], [()])
    altered = np.vstack([VALUES[:100], 10 * VALUES[100:]])
    np.testing.assert_array_equal(through(altered, stage)[:100], through(VALUES, stage)[:100])


def test_pca_decorrelates():
    mixed = VALUES @ np.random.default_rng(1).normal(size=(4, 4))
    features = through(mixed, Pca(3).fitted([Track(mixed[:900]), Track(mixed[900:])], [(), ()]))
    strongest = np.linalg.eigvalsh(np.corrcoef(mixed.T))[::-1][:3]
    np.testing.assert_allclose(np.cov(features.T, bias=True), np.diag(strongest), atol=1e-4)
