"""A convolutional network for classifying frames: over time and bands first, then over time alone.

Values are (frames × positions, channels), where the first layer's positions are the bands. Time is circular, so an
utterance on its own has neighbours at its ends like one among those that a training batch strings together.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.tandem.network import affine, initial_layer, output_error

_MOMENTUM = 0.9
_DECAY = 0.02
_QUIET_START = 0.3  # scales the first weights of the residual layers and of the output


class _Shape(NamedTuple):
    """What one output of a hidden layer sees."""

    lags: tuple[int, ...]  # in frames
    span: int  # neighbouring positions; the windows lie two apart
    narrowing: int = 1  # the layer has the network's width in channels, divided by this
    residual: bool = False

    def windows(self, frames: int, positions: int) -> Array:
        """(outputs, taps) rows of the layer's input."""
        span = min(self.span, positions)
        times = (np.arange(frames)[:, None] + self.lags) % frames
        places = np.arange(0, positions - span + 1, 2)[:, None] + np.arange(span)
        rows = positions * times[:, None, :, None] + places[:, None]  # (frames, windows, lags, span)
        return rows.reshape(frames * len(places), -1)


_EVERY_BAND = 1024
_SHAPES = (
    _Shape((0,), 5, narrowing=4),
    _Shape((-1, 0, 1), 4, narrowing=2),
    _Shape((0,), _EVERY_BAND),
    _Shape((-1, 0, 1), 1, residual=True),
    _Shape((-2, 0, 2), 1, residual=True),
    _Shape((-4, 0, 4), 1, residual=True),
    _Shape((-6, 0, 6), 1, residual=True),
)


class _Trace(NamedTuple):
    """What a layer's gradient needs."""

    input_rows: int
    windows: Array
    patches: Array  # (outputs, taps × channels): the input in each window
    slopes: Array  # of the rectifier at each output: true for 1, false for 0


def initial_network(bands: int, channels: int, width: int, classes: int, rng: np.random.Generator) -> list[Array]:
    """The layers, in the form of `tandem.network`."""
    layers = []
    positions = bands
    for shape in _SHAPES:
        positions, taps = shape.windows(1, positions).shape
        outputs = width // shape.narrowing
        layer = initial_layer(taps * channels, outputs, rng)
        if shape.residual:
            layer *= _QUIET_START
        layers.append(layer)
        channels = outputs
    layers.append(_QUIET_START * initial_layer(channels, classes, rng))
    return layers


def _hidden(layers: Sequence[Array], inputs: Array) -> tuple[Array, list[_Trace]]:
    """The last hidden layer's (frames, width) values, and each hidden layer's trace."""
    frames, _, channels = inputs.shape
    values = inputs.reshape(-1, channels)
    traces = []
    for shape, layer in zip(_SHAPES, layers[:-1], strict=True):
        windows = shape.windows(frames, len(values) // frames)
        patches = values.take(windows, axis=0).reshape(len(windows), -1)
        outputs = affine(layer, patches)
        slopes = outputs > 0
        outputs *= slopes
        traces.append(_Trace(len(values), windows, patches, slopes))
        values = values + outputs if shape.residual else outputs
    return values, traces


def scores(layers: Sequence[Array], inputs: Array) -> Array:
    """(frames, bands, channels) to (frames, classes) logits."""
    hidden, _ = _hidden(layers, inputs)
    return affine(layers[-1], hidden)


def _layer_gradient(inputs: Array, error: Array) -> Array:
    return np.vstack([inputs.T @ error, np.ones(len(error), error.dtype) @ error])


def _input_error(layer: Array, trace: _Trace, error: Array) -> Array:
    """Each row of the layer's input gets the errors of all the taps that read it."""
    taps = trace.windows.size
    tap_errors = (error @ layer[:-1].T).reshape(taps, -1)
    ones = np.ones(taps, error.dtype)
    reads = scipy.sparse.csc_array((ones, trace.windows.ravel(), np.arange(taps + 1)), (trace.input_rows, taps))
    return reads @ tap_errors


def gradients(layers: Sequence[Array], inputs: Array, labels: Array) -> list[Array]:
    """The gradient of the mean cross entropy with respect to each layer."""
    hidden, traces = _hidden(layers, inputs)
    logit_error = output_error(affine(layers[-1], hidden), labels)
    last_first = [_layer_gradient(hidden, logit_error)]
    error = logit_error @ layers[-1][:-1].T
    for index in reversed(range(len(_SHAPES))):
        trace = traces[index]
        before_rectifier = error * trace.slopes
        last_first.append(_layer_gradient(trace.patches, before_rectifier))
        if index > 0:
            passed_back = _input_error(layers[index], trace, before_rectifier)
            error = error + passed_back if _SHAPES[index].residual else passed_back
    return last_first[::-1]


def orthogonalised(matrix: Array) -> Array:
    """The same singular vectors, with all but the least singular values near 1. Newton-Schulz iteration."""
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(4):
        gram = matrix.T @ matrix
        matrix = 3.4445 * matrix + matrix @ (2.0315 * gram @ gram - 4.775 * gram)
    return matrix


class Muon:
    """Descent along the orthogonalised momentum (Jordan and others, 2024). It updates the layers in place."""

    def __init__(self, layers: Sequence[Array]) -> None:
        self.layers = layers
        self.momenta = [np.zeros_like(layer) for layer in layers]

    def step(self, inputs: Array, labels: Array, rate: float) -> None:
        layer_gradients = gradients(self.layers, inputs, labels)
        for layer, momentum, gradient in zip(self.layers, self.momenta, layer_gradients, strict=True):
            momentum[:] = _MOMENTUM * momentum + gradient
            layer -= rate * (_DECAY * layer + orthogonalised(gradient + _MOMENTUM * momentum))
