"""Discriminative training of the Gaussians, frame by frame (after Povey and Woodland 1999).

Maximum likelihood fits each state to its own frames. This also moves it away from the frames of the states with which
it is confused, by ascending the log of each frame's posterior for its own state:

    P(state | frame) ∝ prior(state) × p(frame | state)^SCALE

A state's density is taken to be that of its best Gaussian. The ascent is RMSprop, on means, log precisions and log
weights in the model's basis.
"""

from typing import NamedTuple

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.hmm.emissions import expand
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.hmm.reestimation import MIN_PROBABILITY
from aurora_bench.hmm.scratch import scratch

SCALE = 0.5  # Gaussians are too sure of themselves
LEARNING_RATE = 0.015  # at first: in standard deviations for the means, and in nats for the rest
BATCH_FRAMES = 1024
LEAST_ERROR = 2e-3  # a state whose posterior is within this of its target learns nothing from the frame
_BLOCK_FRAMES = 128  # scored at once
_MEMORY = 0.99  # of the gradients' mean squares, from one step to the next
_SMALL_GRADIENT = 0.01  # smaller ones give smaller steps


class GaussianParameters(NamedTuple):
    """Parameters, or one value for each parameter."""

    means: Array  # (components, states, dimensions)
    log_precisions: Array  # likewise
    log_weights: Array  # (components, states, 1)


def _coefficients(gaussians: GaussianParameters) -> Array:
    """(components × states, terms), as `emissions.coefficients` but in nats, and less a constant."""
    means, log_precisions, log_weights = gaussians
    precisions = np.exp(log_precisions)
    constant = log_weights + 0.5 * (log_precisions - means * means * precisions).sum(axis=2, keepdims=True)
    by_state = np.concatenate([means * precisions, -0.5 * precisions, constant], axis=2)
    return by_state.reshape(-1, by_state.shape[2])


def _error_sums(gaussians: GaussianParameters, log_priors: Array, expanded: Array, states: Array) -> Array:
    """(components, states, terms) sums of the expanded frames, each times its target less its posterior."""
    components, state_count, _ = gaussians.means.shape
    coefficients = _coefficients(gaussians)
    errors = []
    rows = []  # the Gaussian that each error goes to
    columns = []  # its frame
    for start in range(0, len(states), _BLOCK_FRAMES):
        block = slice(start, start + _BLOCK_FRAMES)
        targets = states[block]
        scores = np.matmul(coefficients, expanded[block].T, out=scratch("scores", len(coefficients), len(targets)))
        scores = scores.reshape(components, state_count, -1)
        logits = SCALE * scores.max(axis=0) + log_priors[:, None]
        posteriors = np.exp(np.maximum(logits - logits.max(axis=0), -30))
        error = posteriors / -posteriors.sum(axis=0)
        error[targets, np.arange(len(targets))] += 1
        wrong_states, frames = (np.abs(error) > LEAST_ERROR).nonzero()
        errors.append(error[wrong_states, frames])
        rows.append(scores[:, wrong_states, frames].argmax(axis=0) * state_count + wrong_states)
        columns.append(start + frames)
    cells = np.concatenate(rows), np.concatenate(columns)
    weights = scipy.sparse.coo_array((np.concatenate(errors), cells), shape=(len(coefficients), len(states)))
    return (weights @ expanded).reshape(components, state_count, -1)


def gradient(gaussians: GaussianParameters, log_priors: Array, expanded: Array, states: Array) -> GaussianParameters:
    """Of the sum of the frames' log posteriors, over `SCALE`. `expanded` is (frames, terms), and `states` (frames,)."""
    sums = _error_sums(gaussians, log_priors, expanded, states)
    first, second = np.split(sums[..., :-1], 2, axis=2)
    zeroth = sums[..., -1:]
    means = gaussians.means
    precisions = np.exp(gaussians.log_precisions)
    deviations = first - zeroth * means
    squared_deviations = second - means * (first + deviations)
    return GaussianParameters(deviations * precisions, 0.5 * (zeroth - precisions * squared_deviations), zeroth)


class Discriminator:
    """Trains a model's speech states. `frame_counts` is how many training frames each has."""

    def __init__(self, model: Model, frame_counts: Array) -> None:
        self.model = model
        self.log_priors = np.log(frame_counts + 1, dtype=np.float32)
        origin, scale = model.basis
        speech = model.speech
        means = (speech.means - origin) / scale
        log_precisions = np.log(scale**2 / speech.variances)
        by_state = GaussianParameters(means, log_precisions, np.log(speech.weights)[..., None])
        self.gaussians = GaussianParameters(
            *(np.ascontiguousarray(each.swapaxes(0, 1), np.float32) for each in by_state)
        )
        self.step_units: tuple[Array | float, ...] = (np.exp(-0.5 * self.gaussians.log_precisions), 0.5, 1.0)
        self.mean_squares = [np.zeros_like(values) for values in self.gaussians]
        self.steps = 0

    def step(self, features: Array, states: Array, remaining: float) -> None:
        """Learn from one batch of frames. `remaining` is the share of all batches that is left, and slows the steps."""
        self.steps += 1
        slopes = gradient(self.gaussians, self.log_priors, expand(features, self.model.basis), states)
        groups = zip(self.gaussians, slopes, self.mean_squares, self.step_units, strict=True)
        for values, slope, mean_square, unit in groups:
            mean_square += (1 - _MEMORY) * (slope * slope - mean_square)
            typical = np.sqrt(mean_square / (1 - _MEMORY**self.steps)) + _SMALL_GRADIENT
            values += LEARNING_RATE * remaining * unit * slope / typical
        log_weights = self.gaussians.log_weights
        log_weights -= np.log(np.exp(log_weights).sum(axis=0))

    def mixtures(self) -> Mixtures:
        origin, scale = self.model.basis
        means, log_precisions, log_weights = (values.swapaxes(0, 1).astype(float) for values in self.gaussians)
        weights = np.maximum(np.exp(log_weights[..., 0]), MIN_PROBABILITY)
        variances = np.maximum(scale**2 * np.exp(-log_precisions), self.model.variance_floor)
        return Mixtures(weights / weights.sum(axis=1, keepdims=True), origin + scale * means, variances)
