"""Unsupervised MLLR of the means, on one utterance with one class (Fujimoto and Ariki, §5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.hmm.adaptation import Adaptation, Gaussians
from aurora_bench.hmm.decoding import Hypothesis, decode
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.parameters import bounded


class MeanTransform:
    """Estimates μ ← μ + A μ + b, where A is block diagonal with blocks of `width` (0 for a bias alone).

    The prior counts as `prior` frames that lie exactly on the model's means, spread over all of them.
    """

    def __init__(self, model: Model, width: int, prior: float) -> None:
        self.gaussians = gaussians = Gaussians(model)
        self.width = width
        self.precisions = 1 / gaussians.variances
        centred = (gaussians.means - model.basis[0]) / model.basis[1]
        count, size = centred.shape
        self.centred = centred
        if width > 1:  # (blocks, Gaussians, 1 + width)
            blocks = centred.reshape(count, -1, width).transpose(1, 0, 2)
            self.regressors = np.concatenate([np.ones((size // width, count, 1)), blocks], axis=2)
        spread = self.precisions * (gaussians.weights / gaussians.weights.sum())[:, None]
        self.prior = max(prior, 1e-3) * self._gram(np.arange(count), spread)

    def _gram(self, rows: Array, weights: Array) -> Array:
        """(dimensions, 1 + width, 1 + width): for each dimension, Σ weight ξ ξᵀ with ξ = [1, μ]."""
        if self.width > 1:
            used, position = np.unique(rows, return_inverse=True)
            pooled = np.zeros((len(used), weights.shape[1]))
            np.add.at(pooled, position, weights)
            xi = self.regressors[:, None, used]
            weighted = xi * pooled.T.reshape(len(xi), self.width, -1, 1)
            return (weighted.swapaxes(2, 3) @ xi).reshape(-1, self.width + 1, self.width + 1)
        means = self.centred.take(rows, axis=0)
        s0, s1, s2 = (a.sum(axis=0, dtype=float) for a in (weights, weights * means, weights * means * means))
        return np.array([[s0, s1], [s1, s2]]).transpose(2, 0, 1)[:, : self.width + 1, : self.width + 1]

    def adapted_means(self, features: Array, states: Array) -> Array:
        g = self.gaussians
        frames, rows, shares = g.assign(features, states, g.means, g.variances)
        weights = shares[:, None] * self.precisions.take(rows, axis=0)
        errors = weights * (features.take(frames, axis=0) - g.means.take(rows, axis=0))
        if self.width > 1:
            target = errors.T.reshape(len(self.regressors), self.width, -1) @ self.regressors[:, rows]
        else:
            target = np.stack([errors.sum(axis=0), (errors * self.centred[rows]).sum(axis=0)][: self.width + 1], 1)
        gram = self._gram(rows, weights) + self.prior
        gram += 1e-7 * gram[:, :1, :1] * np.eye(self.width + 1)  # a constant feature has no slope to find
        solution = np.linalg.solve(gram, target.reshape(len(gram), -1, 1))[..., 0].astype(np.float32)
        if self.width > 1:
            shifts = self.regressors @ solution.reshape(len(self.regressors), self.width, -1).swapaxes(1, 2)
            return g.means + shifts.transpose(1, 0, 2).reshape(g.means.shape).astype(np.float32)
        return g.means + solution[:, 0] + (self.centred * solution[:, 1] if self.width else 0)


@dataclass(frozen=True)
class Mllr(Adaptation):
    """Decode, fit a transform to that hypothesis, decode again.

    The means become A μ + b (Leggetter and Woodland 1995).

    Parameters
    ----------
    transform : "bias", "diagonal", "block" or "full"; the form of A
    prior : frames' worth of pull towards the identity
    blocks : for "block": by default statics, deltas and accelerations
    iterations : of fitting and decoding

    >>> Mllr("block", prior=100).key
    'mllr'
    """

    transform: Literal["bias", "diagonal", "block", "full"] = "diagonal"
    prior: float = bounded(1.0, 0)
    blocks: int = bounded(3, 1)
    iterations: int = bounded(1, 1, 10)

    def decode(self, model: Model, features: Sequence[Array]) -> list[Hypothesis]:
        size = model.dimensions
        divisible = self.transform != "block" or size % self.blocks == 0
        require(divisible, f"mllr.blocks: {size} features cannot be cut into {self.blocks} equal blocks")
        width = {"bias": 0, "diagonal": 1, "block": size // self.blocks, "full": size}[self.transform]
        transform = MeanTransform(model, width, self.prior)

        def adapt(previous: list[Hypothesis], index: int) -> tuple[Mixtures, Mixtures]:
            gaussians, states = transform.gaussians, previous[index].states
            means = transform.adapted_means(features[index], states) if len(states) else gaussians.means
            return gaussians.mixtures(means, gaussians.variances)

        hypotheses = decode(model, features)
        for _ in range(self.iterations):
            hypotheses = decode(model, features, partial(adapt, hypotheses))
        return hypotheses
