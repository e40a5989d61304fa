import numpy as np
import pytest
from scipy import ndimage, special

from aurora_bench import Track
from aurora_bench.stages import ConvTandem, Log, MelBands, Spectrum
from aurora_bench.tandem.conv_tandem import network_input
from aurora_bench.tandem.convolution import gradients, initial_network, orthogonalised, scores
from aurora_bench.tandem.states import stored_layers

from support import speech, through


@pytest.fixture
def layers():
    rng = np.random.default_rng(0)
    return [layer + rng.normal(0, 0.2, layer.shape) for layer in initial_network(15, 2, 8, 3, rng)]


def plain_layer(layer, values, lag, span):
    """By SciPy's correlation, one pair of channels at a time. The taps are at frames −lag, 0 and lag."""
    frames, positions, inputs = values.shape
    outputs = layer.shape[1]
    kernel = np.zeros((2 * lag + 1, span, inputs, outputs))
    kernel[:: max(lag, 1)] = layer[:-1].reshape(-1, span, inputs, outputs)
    sums = np.zeros((frames, positions, outputs))
    for source, target in np.ndindex(inputs, outputs):
        weights = kernel[..., source, target]
        sums[..., target] += ndimage.correlate(values[..., source], weights, mode="wrap", origin=(0, -(span // 2)))
    return np.maximum(sums[:, : positions - span + 1 : 2] + layer[-1], 0)


def plain_scores(layers, values):
    values = plain_layer(layers[0], values, lag=0, span=5)
    values = plain_layer(layers[1], values, lag=1, span=4)
    values = plain_layer(layers[2], values, lag=0, span=2)
    for layer, lag in zip(layers[3:-1], (1, 2, 4, 6), strict=True):
        values = values + plain_layer(layer, values, lag, span=1)
    return values[:, 0] @ layers[-1][:-1] + layers[-1][-1]


def test_the_network_equals_plain_convolutions(layers):
    inputs = np.random.default_rng(1).normal(size=(20, 15, 2))
    np.testing.assert_allclose(scores(layers, inputs), plain_scores(layers, inputs), atol=1e-10)


def test_gradients_equal_finite_differences(layers):
    rng = np.random.default_rng(1)
    inputs = rng.normal(size=(9, 15, 2))
    labels = rng.integers(3, size=9)
    smoothed_targets = 0.9 * np.eye(3)[labels] + 0.1 / 3

    def loss():
        return -(special.log_softmax(scores(layers, inputs), axis=1) * smoothed_targets).sum() / 9

    for layer, gradient in zip(layers, gradients(layers, inputs, labels), strict=True):
        direction = rng.normal(size=layer.shape)
        before = loss()
        layer += 1e-8 * direction
        assert (gradient * direction).sum() == pytest.approx((loss() - before) / 1e-8, rel=1e-4)


def test_orthogonalising_keeps_the_singular_vectors_and_evens_their_values():
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=(30, 8)), full_matrices=False)
    values = left.T @ orthogonalised(left * np.geomspace(100, 2, 8) @ right) @ right.T
    np.testing.assert_allclose(values, np.diag(np.diagonal(values)), atol=1e-9)
    np.testing.assert_allclose(np.diagonal(values), 1, atol=0.35)


@pytest.mark.parametrize(("frames", "bands"), [(1, 23), (2, 2), (100, 23), (101, 40)])
def test_scores_are_interpolated_to_every_frame_and_ignore_the_level(frames, bands):
    values = through(speech(), Spectrum(), MelBands(bands), Log())[:frames]
    stage = ConvTandem(dimensions=4).fitted([Track(values)] * 3, [("a",)] * 3)
    coarse = scores(stored_layers(stage.state), network_input(values))
    expected = [np.interp(np.arange(frames), np.arange(0, frames, 3), column) for column in coarse.T]
    np.testing.assert_allclose(through(values + 3, stage), np.transpose(expected), atol=1e-3)
