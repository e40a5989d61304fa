"""A small multi-layer perceptron for classifying frames, trained with Adam and weight decay.

A layer is one (inputs + 1, outputs) matrix, whose last row is the bias.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from aurora_bench.arrays import Array

_BATCH = 384  # frames
_SMOOTHING = 0.1  # of the targets, which keeps the outputs from growing without bound
_DECAY = 0.1  # of the weights at each step, as a share of the learning rate


def initial_layer(inputs: int, outputs: int, rng: np.random.Generator) -> Array:
    layer = np.zeros((inputs + 1, outputs), np.float32)
    layer[:-1] = rng.normal(0, (2 / inputs) ** 0.5, (inputs, outputs))
    return layer


def initial_layers(sizes: Sequence[int], rng: np.random.Generator) -> list[Array]:
    return [initial_layer(inputs, outputs, rng) for inputs, outputs in pairwise(sizes)]


def affine(layer: Array, inputs: Array) -> Array:
    """(rows, inputs) to (rows, outputs)."""
    outputs = inputs @ layer[:-1]
    outputs += layer[-1]
    return outputs


def forward(layers: Sequence[Array], inputs: Array) -> list[Array]:
    """The inputs, each rectified hidden layer, and the logits."""
    values = [inputs]
    for layer in layers[:-1]:
        hidden = affine(layer, values[-1])
        values.append(hidden.clip(0, np.inf, out=hidden))
    values.append(affine(layers[-1], values[-1]))
    return values


def output_error(logits: Array, labels: Array) -> Array:
    """The gradient of the mean cross entropy with respect to the logits: probabilities less smoothed targets."""
    error = np.exp((logits - logits.max(axis=1, keepdims=True)).clip(-30, 0))
    error /= error.sum(axis=1, keepdims=True)
    error -= _SMOOTHING / error.shape[1]
    error[np.arange(len(labels)), labels] -= 1 - _SMOOTHING
    error /= len(labels)
    return error


def gradients(layers: Sequence[Array], inputs: Array, labels: Array) -> list[Array]:
    """The gradient of the mean cross entropy with respect to each layer."""
    *layer_inputs, logits = forward(layers, inputs)
    error = output_error(logits, labels)
    last_first = []
    for index in reversed(range(len(layers))):
        values = layer_inputs[index]
        last_first.append(np.vstack([values.T @ error, error.sum(axis=0)]))
        if index > 0:
            error = error @ layers[index][:-1].T
            error *= values > 0  # the rectifier's derivative
    return last_first[::-1]


class Adam:
    """Updates the layers in place."""

    def __init__(self, layers: Sequence[Array]) -> None:
        self.layers = layers
        self.steps = 0
        # Running averages of each layer's gradient, and of its square:
        self.means = [np.zeros(layer.shape, np.float32) for layer in layers]
        self.squares = [np.zeros(layer.shape, np.float32) for layer in layers]

    def epoch(self, inputs: Array, labels: Array, rate: float, rng: np.random.Generator) -> None:
        batches = math.ceil(len(labels) / _BATCH)
        for rows in np.array_split(rng.permutation(len(labels)), batches):
            self._step(gradients(self.layers, inputs[rows], labels[rows]), rate)
        for layer in self.layers:
            layer *= math.exp(-_DECAY * rate * len(labels) / _BATCH)

    def _step(self, layer_gradients: Sequence[Array], rate: float) -> None:
        self.steps += 1
        size = rate * (1 - 0.99**self.steps) ** 0.5 / (1 - 0.9**self.steps)  # the averages start too small
        for layer, mean, square, gradient in zip(self.layers, self.means, self.squares, layer_gradients, strict=True):
            gradient += 1e-12  # keeps the averages of idle units clear of denormal numbers
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            layer -= size * mean / (np.sqrt(square) + 1e-8)
