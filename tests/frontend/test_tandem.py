import numpy as np
import pytest
from scipy import special

from aurora_bench import Track
from aurora_bench.frontend.network import Adam, forward, gradients, initial_layers
from aurora_bench.frontend.perturbation import Perturber
from aurora_bench.stages import Log, MelBands, Spectrum, Tandem

from support import speech, through

BANDS = [through(speech(number), Spectrum(), MelBands(), Log()) for number in range(3)]


def test_gradients_equal_finite_differences():
    rng = np.random.default_rng(0)
    layers = [layer + rng.normal(0, 0.1, layer.shape) for layer in initial_layers([3, 5, 4], rng)]
    inputs, labels = rng.normal(size=(7, 3)), rng.integers(4, size=7)

    def loss():
        return -(special.log_softmax(forward(layers, inputs)[-1], axis=1) * (0.9 * np.eye(4)[labels] + 0.025)).sum() / 7

    for layer, gradient in zip(layers, gradients(layers, inputs, labels), strict=True):
        for index in np.ndindex(layer.shape):
            before = loss()
            layer[index] += 1e-7
            assert gradient[index] == pytest.approx((loss() - before) / 1e-7, abs=1e-5)


def test_the_network_learns_exclusive_or():
    rng = np.random.default_rng(0)
    inputs, layers = rng.normal(size=(800, 2)).astype(np.float32), initial_layers([2, 16, 2], rng)
    labels, optimiser = (inputs.prod(axis=1) > 0).astype(int), Adam(layers)
    for _ in range(60):
        optimiser.epoch(inputs, labels, 0.02, rng)
    assert np.mean(forward(layers, inputs)[-1].argmax(axis=1) == labels) > 0.95


def test_perturbed_frames_keep_their_labels_and_masking_fills_the_pauses():
    values, rng = BANDS[0], np.random.default_rng(0)
    plain, frames = Perturber(BANDS, masking=0)(values, np.arange(len(values)), rng)
    assert np.corrcoef(plain.mean(axis=1), values[frames].mean(axis=1))[0, 1] > 0.999
    masked, _ = Perturber(BANDS, masking=1)(values, np.arange(len(values)), rng)
    assert np.ptp(masked.mean(axis=1)) < 0.8 * np.ptp(plain.mean(axis=1))


def test_tandem_features_do_not_depend_on_level():
    stage = Tandem().fitted(list(map(Track, BANDS)), [("a",)] * 3)
    np.testing.assert_allclose(through(BANDS[0] + 3, stage), through(BANDS[0], stage), atol=1e-3)
