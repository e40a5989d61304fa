from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from scipy.spatial import distance

from aurora_bench import Track
from aurora_bench.corpus import synth
from aurora_bench.stages import ConvTandem, Log, MelBands, Spectrum, Tandem
from aurora_bench.tandem.denoised import cepstra, denoised_roots, modulations
from aurora_bench.tandem.network import Adam, forward, gradients, initial_layers
from aurora_bench.tandem.perturbation import Perturber
from aurora_bench.tandem.states import Labelled

from support import speech, through

BANDS = [through(speech(number), Spectrum(), MelBands(), Log()) for number in range(3)]


def test_gradients_equal_finite_differences():
    rng = np.random.default_rng(0)
    layers = [layer + rng.normal(0, 0.1, layer.shape) for layer in initial_layers([3, 5, 4], rng)]
    inputs = rng.normal(size=(7, 3))
    labels = rng.integers(4, size=7)
    smoothed_targets = 0.9 * np.eye(4)[labels] + 0.1 / 4

    def loss():
        return -(special.log_softmax(forward(layers, inputs)[-1], axis=1) * smoothed_targets).sum() / 7

    for layer, gradient in zip(layers, gradients(layers, inputs, labels), strict=True):
        for index in np.ndindex(layer.shape):
            before = loss()
            layer[index] += 1e-7
            assert gradient[index] == pytest.approx((loss() - before) / 1e-7, abs=1e-5)


def test_the_network_learns_exclusive_or():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(800, 2)).astype(np.float32)
    labels = (inputs.prod(axis=1) > 0).astype(int)
    layers = initial_layers([2, 16, 2], rng)
    optimiser = Adam(layers)
    for _ in range(60):
        optimiser.epoch(inputs, labels, 0.02, rng)
    assert np.mean(forward(layers, inputs)[-1].argmax(axis=1) == labels) > 0.95


def test_weights_without_a_gradient_decay_with_the_learning_rate():
    rng = np.random.default_rng(0)
    layers = initial_layers([2, 3], rng)
    before = layers[0][0].copy()
    inputs = rng.normal(size=(3840, 2)).astype(np.float32) * np.float32([0, 1])
    Adam(layers).epoch(inputs, rng.integers(3, size=3840), 0.05, rng)
    np.testing.assert_allclose(layers[0][0], before * (1 - 0.1 * 0.05) ** 10, atol=5e-4)


@pytest.mark.parametrize("seed", range(5))
def test_every_perturbed_frame_keeps_its_label(seed):
    rng = np.random.default_rng(seed)
    loud = rng.integers(2, size=200)
    values = np.outer(12 * loud - 6, np.ones(23)).astype(np.float32)
    perturbed, labels = Perturber([values], masking=0)(Labelled(values, loud), rng)
    assert 200 * np.exp(-0.25) - 1 <= len(labels) <= 200 * np.exp(0.25) + 1
    np.testing.assert_array_equal(perturbed.mean(axis=1) > 0, labels)


def test_masking_fills_the_pauses():
    utterance = Labelled(BANDS[0], np.zeros(len(BANDS[0]), int))

    def range_of_level(masking):
        perturbed = Perturber(BANDS, masking)(utterance, np.random.default_rng(0))
        return np.ptp(perturbed.values.mean(axis=1))

    assert range_of_level(1) < 0.8 * range_of_level(0)


def test_denoising_subtracts_steady_noise_down_to_a_floor():
    noise = np.array([0.01, 0.04])
    power = np.vstack([np.tile(noise, (30, 1)), np.tile([1, 0.5], (20, 1))])
    expected = np.vstack([np.tile(0.3 * noise, (30, 1)), np.tile([0.99, 0.46], (20, 1))])
    np.testing.assert_allclose(denoised_roots(0.5 * np.log(power) + 7), expected**0.1)


@pytest.mark.parametrize("frames", [1, 2, 100])
def test_tandem_gives_scores_then_cepstra_then_modulations(frames):
    values = BANDS[0][:frames]
    out = through(values, Tandem(dimensions=1).fitted(list(map(Track, BANDS)), [("a",)] * 3))
    assert out.shape == (frames, 1 + 39 + 81)
    np.testing.assert_array_equal(out[:, 1:40], cepstra(denoised_roots(values)))
    np.testing.assert_array_equal(out[:, 40:], modulations(denoised_roots(values)))


def test_tandem_features_do_not_depend_on_level():
    stage = Tandem().fitted(list(map(Track, BANDS)), [("a",)] * 3)
    np.testing.assert_allclose(through(BANDS[0] + 3, stage), through(BANDS[0], stage), atol=1e-3)


def log_bands(utterances):
    signals = synth.render([utterance.clip for utterance in utterances])
    return [through(signal, Spectrum(), MelBands(), Log()) for signal in signals]


@pytest.mark.parametrize("untrained", [Tandem(hidden=(64,)), ConvTandem(width=32)], ids=lambda stage: stage.key)
def test_training_makes_the_scores_tell_words_apart_in_new_voices(untrained):
    corpus = synth.speech(0, (22, 66), (11, 33), [1])
    train = log_bands(corpus.train)
    test = log_bands(corpus.test)
    train_words = [utterance.words for utterance in corpus.train]

    def accuracy(epochs):
        """Of taking each test utterance for the training utterance with the nearest mean scores."""
        stage = replace(untrained, epochs=epochs).fitted(list(map(Track, train)), train_words)
        known = [through(values, stage)[:, :32].mean(axis=0) for values in train]
        new = [through(values, stage)[:, :32].mean(axis=0) for values in test]
        guesses = [train_words[index] for index in distance.cdist(new, known).argmin(axis=1)]
        return np.mean([guess == utterance.words for guess, utterance in zip(guesses, corpus.test, strict=True)])

    assert accuracy(75) > accuracy(0) + 0.3
