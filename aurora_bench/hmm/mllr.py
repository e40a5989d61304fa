"""Unsupervised MLLR of the means, on one utterance with one class (Fujimoto and Ariki, §5)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.hmm.adaptation import Adaptation, Gaussians, UtteranceAdapter
from aurora_bench.hmm.gaussian_scores import StateMixtures
from aurora_bench.hmm.model import Model
from aurora_bench.parameters import bounded


class _Regression(ABC):
    """For each dimension, a weighted least-squares fit of the means' errors to ξ = [1, `width` values of the mean].

    `rows` lists Gaussians, with repeats. `weights` and `errors` are (len(rows), dimensions).
    """

    @abstractmethod
    def gram(self, rows: Array, weights: Array) -> Array:
        """(dimensions, 1 + width, 1 + width): Σ weight ξ ξᵀ."""

    @abstractmethod
    def target(self, rows: Array, errors: Array) -> Array:
        """(dimensions, 1 + width): Σ error ξ."""

    @abstractmethod
    def moved(self, means: Array, solution: Array) -> Array:
        """All the (Gaussians, dimensions) means, plus ξ times the (dimensions, 1 + width) solution."""


class _DiagonalRegression(_Regression):
    """Each dimension depends on itself (a width of 1) or on nothing (0)."""

    def __init__(self, centred_means: Array, width: int) -> None:
        self.centred_means = centred_means
        self.terms = 1 + width

    def gram(self, rows: Array, weights: Array) -> Array:
        means = self.centred_means.take(rows, axis=0)
        weighted = weights * means
        total = weights.sum(axis=0, dtype=float)
        first_moment = weighted.sum(axis=0, dtype=float)
        second_moment = (weighted * means).sum(axis=0, dtype=float)
        gram = np.array([[total, first_moment], [first_moment, second_moment]]).transpose(2, 0, 1)
        return gram[:, : self.terms, : self.terms]

    def target(self, rows: Array, errors: Array) -> Array:
        for_bias = errors.sum(axis=0)
        for_slope = (errors * self.centred_means[rows]).sum(axis=0)
        return np.column_stack([for_bias, for_slope])[:, : self.terms]

    def moved(self, means: Array, solution: Array) -> Array:
        with_bias = means + solution[:, 0]
        if self.terms == 1:
            return with_bias
        return with_bias + self.centred_means * solution[:, 1]


class _BlockRegression(_Regression):
    """Each dimension depends on all those in its block."""

    def __init__(self, centred_means: Array, width: int) -> None:
        count, size = centred_means.shape
        self.width = width
        self.blocks = size // width
        by_block = centred_means.reshape(count, self.blocks, width).transpose(1, 0, 2)
        ones = np.ones((self.blocks, count, 1))
        self.regressors = np.concatenate([ones, by_block], axis=2)  # (blocks, Gaussians, 1 + width)

    def gram(self, rows: Array, weights: Array) -> Array:
        used, index_among_used = np.unique(rows, return_inverse=True)
        pooled = np.zeros((len(used), weights.shape[1]))
        np.add.at(pooled, index_among_used, weights)
        regressors = self.regressors[:, None, used]
        weighted = regressors * pooled.T.reshape(self.blocks, self.width, -1, 1)
        return (weighted.swapaxes(2, 3) @ regressors).reshape(-1, 1 + self.width, 1 + self.width)

    def target(self, rows: Array, errors: Array) -> Array:
        by_block = errors.T.reshape(self.blocks, self.width, -1) @ self.regressors[:, rows]
        return by_block.reshape(-1, 1 + self.width)

    def moved(self, means: Array, solution: Array) -> Array:
        shifts = self.regressors @ solution.reshape(self.blocks, self.width, -1).swapaxes(1, 2)
        return means + shifts.transpose(1, 0, 2).reshape(means.shape).astype(np.float32)


class MeanTransform:
    """Estimates μ ← μ + A μ + b, where A is block diagonal with blocks of `width` (0 for a bias alone).

    The prior counts as `prior` frames that lie exactly on the model's means, spread over all of them.
    """

    def __init__(self, model: Model, width: int, prior: float) -> None:
        gaussians = Gaussians(model)
        self.gaussians = gaussians
        self.precisions = 1 / gaussians.variances
        centred_means = (gaussians.means - model.basis.origin) / model.basis.scale
        form = _BlockRegression if width > 1 else _DiagonalRegression
        self.regression = form(centred_means, width)

        shares = gaussians.weights / gaussians.weights.sum()
        one_frame = self.regression.gram(np.arange(len(shares)), self.precisions * shares[:, None])
        self.prior_gram = max(prior, 1e-3) * one_frame

    def adapted_means(self, features: Array, states: Array) -> Array:
        """(Gaussians, dimensions) means that fit these frames, each in its state."""
        gaussians = self.gaussians
        frames, rows, shares = gaussians.assign(features, states, gaussians.means, gaussians.variances)
        weights = shares[:, None] * self.precisions.take(rows, axis=0)
        errors = weights * (features.take(frames, axis=0) - gaussians.means.take(rows, axis=0))

        gram = self.regression.gram(rows, weights) + self.prior_gram
        gram += 1e-7 * gram[:, :1, :1] * np.eye(gram.shape[1])  # a constant feature has no slope to find
        target = self.regression.target(rows, errors)
        solution = np.linalg.solve(gram, target[..., None])[..., 0]
        return self.regression.moved(gaussians.means, solution.astype(np.float32))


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

    def _block_width(self, dimensions: int) -> int:
        if self.transform == "block":
            message = f"mllr.blocks: {dimensions} features cannot be cut into {self.blocks} equal blocks"
            require(dimensions % self.blocks == 0, message)
            return dimensions // self.blocks
        return {"bias": 0, "diagonal": 1, "full": dimensions}[self.transform]

    @property
    def later_passes(self) -> int:
        return self.iterations

    def adapter(self, model: Model) -> UtteranceAdapter:
        transform = MeanTransform(model, self._block_width(model.dimensions), self.prior)
        gaussians = transform.gaussians

        def adapt(features: Array, alignments: Sequence[Array]) -> StateMixtures:
            means = gaussians.means
            if len(alignments[-1]):
                means = transform.adapted_means(features, alignments[-1])
            return gaussians.mixtures(means, gaussians.variances)

        return adapt
