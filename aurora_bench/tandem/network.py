"""A small multi-layer perceptron for classifying frames, trained with Adam and weight decay."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from aurora_bench.arrays import Array

_BATCH = 384
_SMOOTHING = 0.1  # of the targets, which keeps the outputs from growing without bound
_DECAY = 0.1  # of the weights at each step, as a share of the learning rate


def initial_layers(sizes: Sequence[int], rng: np.random.Generator) -> list[Array]:
    """One (inputs + 1, outputs) matrix a layer; the last row is the bias."""
    return [np.pad(rng.normal(0, (2 / a) ** 0.5, (a, b)), ((0, 1), (0, 0))).astype("f4") for a, b in pairwise(sizes)]


def forward(layers: Sequence[Array], inputs: Array) -> list[Array]:
    """The inputs, each rectified hidden layer, and the logits."""
    values = [inputs]
    for layer in layers:
        out = values[-1] @ layer[:-1]
        out += layer[-1]
        values.append(out if layer is layers[-1] else out.clip(0, np.inf, out=out))
    return values


def output_error(logits: Array, labels: Array) -> Array:
    """The gradient of the mean cross entropy with respect to the logits."""
    error = np.exp((logits - logits.max(axis=1, keepdims=True)).clip(-30, 0))
    error /= error.sum(axis=1, keepdims=True)
    error -= _SMOOTHING / error.shape[1]
    error[np.arange(len(labels)), labels] -= 1 - _SMOOTHING
    error /= len(labels)
    return error


def gradients(layers: Sequence[Array], inputs: Array, labels: Array) -> list[Array]:
    """Of the mean cross entropy."""
    *values, logits = forward(layers, inputs)
    error, found = output_error(logits, labels), []
    for layer, value in zip(layers[::-1], values[::-1], strict=True):
        found.append(np.vstack([value.T @ error, error.sum(axis=0)]))
        if value is not inputs:
            error = error @ layer[:-1].T
            error *= value > 0
    return found[::-1]


class Adam:
    def __init__(self, layers: Sequence[Array]) -> None:
        self.layers, self.steps = layers, 0
        self.moments = [np.zeros((2, *layer.shape), np.float32) for layer in layers]

    def epoch(self, inputs: Array, labels: Array, rate: float, rng: np.random.Generator) -> None:
        """Update the layers in place."""
        for rows in np.array_split(rng.permutation(len(labels)), -(-len(labels) // _BATCH)):
            self.steps += 1
            size = rate * (1 - 0.99**self.steps) ** 0.5 / (1 - 0.9**self.steps)
            found = gradients(self.layers, inputs[rows], labels[rows])
            for layer, (mean, square), gradient in zip(self.layers, self.moments, found, strict=True):
                gradient += 1e-12  # keeps the moments of idle units clear of denormal numbers
                mean += 0.1 * (gradient - mean)
                square += 0.01 * (gradient * gradient - square)
                layer -= size * mean / (np.sqrt(square) + 1e-8)
        for layer in self.layers:
            layer *= math.exp(-_DECAY * rate * len(labels) / _BATCH)
