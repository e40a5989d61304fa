"""What adaptation methods share: their interface, and the Gaussians that a first pass assigns to frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.gaussian_scores import StateMixtures
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.parameters import Parameters

_LEAST_SHARE = 1e-3


UtteranceAdapter = Callable[[Array, Sequence[Array]], StateMixtures]
"""From an utterance's features, and its (frames,) states in each earlier pass, to the Gaussians for the next.

A pass that found no path has no states.
"""


@dataclass(frozen=True)
class Adaptation(Parameters):
    """Adapts the Gaussians to each utterance on its own, without its transcript. `hmm.passes` runs the searches."""

    adapts_first_pass: ClassVar[bool] = False

    @property
    def later_passes(self) -> int:
        """How many searches follow the first."""
        raise NotImplementedError

    def adapter(self, model: Model) -> UtteranceAdapter:
        raise NotImplementedError


class Assignment(NamedTuple):
    """Parallel arrays: each Gaussian has that share of that frame."""

    frames: Array
    gaussians: Array
    shares: Array


class Gaussians:
    """All of a model's Gaussians as one float32 list: those of the speech states, then those of sil."""

    def __init__(self, model: Model) -> None:
        self.model = model
        groups = [model.speech, model.silence]
        size = model.dimensions
        self.means = np.concatenate([group.means.reshape(-1, size) for group in groups], dtype=np.float32)
        self.variances = np.concatenate([group.variances.reshape(-1, size) for group in groups], dtype=np.float32)
        self.weights = np.concatenate([group.weights.ravel() for group in groups])
        self.log_weights = np.log(np.maximum(self.weights, 1e-30), dtype=np.float32)
        # For each state, how many Gaussians it has and which is the first:
        self.components = np.concatenate([np.full(len(group.weights), group.components) for group in groups])
        self.firsts = np.cumsum(self.components) - self.components

    def mixtures(self, means: Array, variances: Array) -> StateMixtures:
        """The model's states, with these (Gaussians, dimensions) parameters."""

        def replaced(group: Mixtures, rows: slice) -> Mixtures:
            shape = group.means.shape
            return Mixtures(group.weights, means[rows].reshape(shape), variances[rows].reshape(shape))

        first_of_sil = self.model.speech.weights.size
        speech = replaced(self.model.speech, slice(first_of_sil))
        silence = replaced(self.model.silence, slice(first_of_sil, None))
        return StateMixtures(speech, silence)

    def assign(self, features: Array, states: Array, means: Array, variances: Array) -> Assignment:
        """Share each frame among the Gaussians of its state. Tiny shares are left out."""
        # One pair for each frame and each Gaussian of its state:
        components = self.components[states]
        first_pairs = np.cumsum(components) - components
        frames = np.repeat(np.arange(len(states)), components)
        gaussians = np.arange(len(frames)) + (self.firsts[states] - first_pairs)[frames]

        deviations = features.take(frames, axis=0) - means.take(gaussians, axis=0)
        pair_variances = variances.take(gaussians, axis=0)
        by_dimension = deviations**2 / pair_variances + np.log(pair_variances)
        scores = self.log_weights[gaussians] - 0.5 * (by_dimension @ np.ones(by_dimension.shape[1], np.float32))

        peaks = np.maximum.reduceat(scores, first_pairs)[frames]
        shares = np.exp(np.maximum(scores - peaks, -30))
        shares /= np.add.reduceat(shares, first_pairs)[frames]
        kept = shares > _LEAST_SHARE
        return Assignment(frames[kept], gaussians[kept], shares[kept])
