"""Any system's features, in a form that suits the diagonal Gaussians of an aligner.

Only the aligner sees this form. The model that learns from its alignments gets the features as the system gave them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Examples, TrainingSet, Workers
from aurora_bench.frontend.cepstrum import Deltas
from aurora_bench.hmm.training import moments

_STATIC_COMPONENTS = 13
_STATIC_SHARE = 0.8  # of the variance: features that have more in so few components are like a spectrum
_COMPONENTS = 39
_MOST_KEPT_DIMENSIONS = 60
_FRAME_STRIDE = 5  # every so many frames are enough for a covariance


@dataclass(frozen=True, eq=False)
class Reduction:
    """Removes the utterance's mean, then projects on the (dimensions, components) `axes`, if there are any."""

    axes: Array | None = None
    adds_deltas: bool = False

    def __call__(self, values: Array) -> Array:
        if not len(values):
            return values if self.axes is None else self(np.zeros((1, len(self.axes)), np.float32))[:0]
        reduced = values if self.axes is None else values @ self.axes
        reduced = reduced - reduced.mean(axis=0)
        return Deltas().transform(reduced) if self.adds_deltas else reduced


def reduction_for(scatter: Array) -> Reduction:
    """The reduction for features whose covariance is a multiple of the (dimensions, dimensions) `scatter`.

    Log-mel bands become something like cepstra with deltas, a wide set of features gives its principal components,
    and cepstra with deltas stay as they are.
    """
    deviations = np.sqrt(np.diag(scatter))
    deviations[deviations == 0] = 1
    variances, axes = np.linalg.eigh(scatter / np.outer(deviations, deviations))
    variances = variances[::-1]
    axes = (axes[:, ::-1] * (deviations.mean() / deviations[:, None])).astype(np.float32)
    # A component without variance is rounding noise, to which Gaussians would give as much weight as to any other.
    rank = max(1, np.count_nonzero(variances > 1e-6 * variances[0]))
    if variances[:_STATIC_COMPONENTS].sum() >= _STATIC_SHARE * variances.sum():
        return Reduction(axes[:, : min(rank, _STATIC_COMPONENTS)], adds_deltas=True)
    if len(scatter) > _MOST_KEPT_DIMENSIONS:
        return Reduction(axes[:, : min(rank, _COMPONENTS)])
    return Reduction()


def _scatter(chunk: Examples) -> Array:
    """A task: the sums of products of the features, each less its utterance's mean."""
    centred = [(values - values.mean(axis=0))[::_FRAME_STRIDE] for values in chunk.features() if len(values)]
    frames = np.concatenate(centred, dtype=float)
    return frames.T @ frames


def _reduced(features: Callable[[], Sequence[Array]], reduction: Reduction) -> list[Array]:
    return [reduction(values) for values in features()]


def _moments(chunk: Examples) -> Array:
    return moments(chunk.features())


def for_gaussians(data: TrainingSet, workers: Workers) -> TrainingSet:
    """The same utterances with reduced features, which are computed whenever a chunk is read."""
    scatters = workers.map([partial(_scatter, chunk) for chunk in data.chunks if any(chunk.lengths)])
    reduction = reduction_for(np.sum(scatters, axis=0))
    chunks = [replace(chunk, features=partial(_reduced, chunk.features, reduction)) for chunk in data.chunks]
    totals = workers.map([partial(_moments, chunk) for chunk in chunks if any(chunk.lengths)])
    return replace(data, chunks=chunks, moments=np.sum(totals, axis=0))
