"""Choosing secondary features by the substitution rule (Kleinschmidt, §3.3)."""

from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.secondary import Summer

_RIDGE = 1e-7


class LinearModel(NamedTuple):
    """Class scores are the units' summed responses @ weights + bias."""

    units: Array  # a row of parameters for each
    weights: Array  # (units, classes)
    bias: Array  # (classes,)


class _CandidateFeature(NamedTuple):
    """A unit, and its summed responses once they have mean 0 and length 1 over the fitting examples."""

    unit: Array
    fitting_sums: Array
    held_out_sums: Array
    mean: float
    length: float


def _draw_candidate(summer: Summer, held_out: Array, rng: np.random.Generator) -> _CandidateFeature:
    unit = summer.family.draw(rng, summer.channels)
    sums = summer(unit)
    mean = sums[~held_out].mean()
    centred = sums[~held_out] - mean
    length = float(np.linalg.norm(centred))
    if length == 0:
        length = 1.0
    return _CandidateFeature(unit, centred / length, (sums[held_out] - mean) / length, mean, length)


class _FeatureSet:
    """The candidates in use, with the normal equations that fit them to the (examples, classes) targets."""

    def __init__(self, candidates: list[_CandidateFeature], targets: Array) -> None:
        self.candidates = candidates
        self.targets = targets
        self.target_means = targets.mean(axis=0)
        self.fitting_sums = np.array([candidate.fitting_sums for candidate in candidates])  # X
        self.held_out_sums = np.array([candidate.held_out_sums for candidate in candidates])
        self.gram = self.fitting_sums @ self.fitting_sums.T
        self.cross = self.fitting_sums @ targets

    def replace(self, index: int, candidate: _CandidateFeature) -> None:
        self.candidates[index] = candidate
        self.fitting_sums[index] = candidate.fitting_sums
        self.held_out_sums[index] = candidate.held_out_sums
        products = self.fitting_sums @ self.fitting_sums[index]
        self.gram[index] = products
        self.gram[:, index] = products
        self.cross[index] = self.fitting_sums[index] @ self.targets

    def merit(self, weights: Array, held_out_targets: Array) -> float:
        """Return minus the squared error on the held-out examples or, without any, the fitted sum of squares."""
        if len(held_out_targets) == 0:
            return (weights * self.cross).sum()
        errors = self.held_out_sums.T @ weights + self.target_means - held_out_targets
        return -(errors**2).sum()

    def model(self, weights: Array) -> LinearModel:
        """Return the model that applies `weights`, which are for normalised sums, to the sums as they are."""
        units = np.array([candidate.unit for candidate in self.candidates])
        means = np.array([candidate.mean for candidate in self.candidates])
        lengths = np.array([candidate.length for candidate in self.candidates])
        scaled_weights = weights / lengths[:, None]
        return LinearModel(units, scaled_weights, self.target_means - means @ scaled_weights)


def relevance(gram: Array, cross: Array) -> tuple[Array, Array]:
    """Return least-squares weights from X Xᵀ and X Yᵀ, and the rise in error without each feature (eq. 14, 16)."""
    inverse = np.linalg.inv(gram + _RIDGE * np.eye(len(gram)))
    weights = inverse @ cross
    return weights, (weights * weights).sum(axis=1) / np.diagonal(inverse)


def substitute(
    summer: Summer, targets: Array, count: int, steps: int, rng: np.random.Generator, held_out: Array | None = None
) -> LinearModel:
    """Return the best set of `count` units met while the least relevant one is replaced, `steps` times.

    `targets` is (examples, classes). Examples that `held_out` marks take no part in the weights, and judge which set
    is best (step 6 of the rule). With no more examples than units every set fits exactly, and the first is returned.
    """
    if held_out is None:
        held_out = np.zeros(len(targets), bool)
    fitting_targets = targets[~held_out]
    held_out_targets = targets[held_out]
    if len(fitting_targets) <= count + 1:
        steps = 0

    features = _FeatureSet([_draw_candidate(summer, held_out, rng) for _ in range(count)], fitting_targets)
    weights, relevances = relevance(features.gram, features.cross)
    best_merit = features.merit(weights, held_out_targets)
    best_model = features.model(weights)
    for _ in range(steps):
        features.replace(int(relevances.argmin()), _draw_candidate(summer, held_out, rng))
        weights, relevances = relevance(features.gram, features.cross)
        merit = features.merit(weights, held_out_targets)
        if merit > best_merit:
            best_merit = merit
            best_model = features.model(weights)
    return best_model
