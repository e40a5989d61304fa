"""A convolutional network for classifying frames: over time and bands first, then over time alone.

Values are (frames × positions, channels). Time is circular, so an utterance on its own has neighbours at its ends
like one among those that a training batch strings together.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.tandem.network import initial_layers, output_error

_MOMENTUM, _DECAY = 0.9, 0.02


class _Shape(NamedTuple):
    """What one output of a hidden layer sees."""

    lags: tuple[int, ...]  # in frames
    span: int  # neighbouring positions; the windows lie two apart
    residual: bool = False

    def windows(self, frames: int, positions: int) -> Array:
        """(outputs, taps) rows of the layer's input."""
        span = min(self.span, positions)
        times = (np.arange(frames)[:, None] + self.lags) % frames
        places = np.arange(0, positions - span + 1, 2)[:, None] + np.arange(span)
        return (positions * times[:, None, :, None] + places[:, None]).reshape(frames * len(places), -1)


_EVERY_BAND = 1024
_SHAPES = (
    _Shape((0,), 5),
    _Shape((-1, 0, 1), 4),
    _Shape((0,), _EVERY_BAND),
    *(_Shape((-lag, 0, lag), 1, residual=True) for lag in (1, 2, 4, 6)),
)


class _Trace(NamedTuple):
    """What a layer's gradient needs."""

    rows: int  # of its input
    windows: Array
    patches: Array
    active: Array


def initial_network(bands: int, channels: int, width: int, classes: int, rng: np.random.Generator) -> list[Array]:
    """The hidden layers have a quarter of `width` channels, then half, then all."""
    layers, positions = [], bands
    for index, shape in enumerate(_SHAPES):
        positions, taps = shape.windows(1, positions).shape
        inputs, channels = taps * channels, width >> max(2 - index, 0)
        layers += [layer * (0.3 if shape.residual else 1) for layer in initial_layers([inputs, channels], rng)]
    return [*layers, 0.3 * initial_layers([channels, classes], rng)[0]]


def _hidden(layers: Sequence[Array], inputs: Array) -> tuple[Array, list[_Trace]]:
    values, traces = inputs.reshape(-1, inputs.shape[2]), []
    for shape, layer in zip(_SHAPES, layers[:-1], strict=True):
        windows = shape.windows(len(inputs), len(values) // len(inputs))
        patches = values.take(windows, axis=0).reshape(len(windows), -1)
        out = patches @ layer[:-1]
        out += layer[-1]
        out *= (active := out > 0)
        traces.append(_Trace(len(values), windows, patches, active))
        values = values + out if shape.residual else out
    return values, traces


def scores(layers: Sequence[Array], inputs: Array) -> Array:
    """(frames, bands, channels) to (frames, classes) logits."""
    return _hidden(layers, inputs)[0] @ layers[-1][:-1] + layers[-1][-1]


def _layer_gradient(inputs: Array, error: Array) -> Array:
    return np.vstack([inputs.T @ error, np.ones(len(error), error.dtype) @ error])


def gradients(layers: Sequence[Array], inputs: Array, labels: Array) -> list[Array]:
    """Of the mean cross entropy."""
    hidden, traces = _hidden(layers, inputs)
    error = output_error(hidden @ layers[-1][:-1] + layers[-1][-1], labels)
    found, error = [_layer_gradient(hidden, error)], error @ layers[-1][:-1].T
    for shape, layer, trace in reversed(list(zip(_SHAPES, layers, traces, strict=False))):
        own = error * trace.active
        found.append(_layer_gradient(trace.patches, own))
        if layer is not layers[0]:
            taps = trace.windows.size
            entries = np.ones(taps, own.dtype), trace.windows.ravel(), np.arange(taps + 1)
            passed = scipy.sparse.csc_array(entries, (trace.rows, taps)) @ (own @ layer[:-1].T).reshape(taps, -1)
            error = error + passed if shape.residual else passed
    return found[::-1]


def orthogonalised(matrix: Array) -> Array:
    """The same singular vectors, with all but the least singular values near 1. Newton-Schulz iteration."""
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(4):
        gram = matrix.T @ matrix
        matrix = 3.4445 * matrix + matrix @ (2.0315 * gram @ gram - 4.775 * gram)
    return matrix


class Muon:
    """Descent along the orthogonalised momentum (Jordan and others, 2024)."""

    def __init__(self, layers: Sequence[Array]) -> None:
        self.layers, self.momenta = layers, [np.zeros_like(layer) for layer in layers]

    def step(self, inputs: Array, labels: Array, rate: float) -> None:
        """Update the layers in place."""
        found = gradients(self.layers, inputs, labels)
        for layer, momentum, gradient in zip(self.layers, self.momenta, found, strict=True):
            momentum[:] = _MOMENTUM * momentum + gradient
            layer -= rate * (_DECAY * layer + orthogonalised(gradient + _MOMENTUM * momentum))
