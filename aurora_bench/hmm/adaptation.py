"""What adaptation methods share: their interface, and the Gaussians that a first pass assigns to frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.decoding import Hypothesis
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.parameters import Parameters


@dataclass(frozen=True)
class Adaptation(Parameters):
    """Decodes with Gaussians adapted to each utterance on its own, without its transcript."""

    def decode(self, model: Model, features: Sequence[Array]) -> list[Hypothesis]:
        raise NotImplementedError


class Gaussians:
    """All of a model's Gaussians as one float32 list: those of the words, then those of sil."""

    def __init__(self, model: Model) -> None:
        self.groups = model.speech, model.silence
        self.means, self.variances = (
            np.concatenate([getattr(g, name).reshape(-1, model.dimensions) for g in self.groups], dtype=np.float32)
            for name in ("means", "variances")
        )
        self.weights = np.concatenate([g.weights.ravel() for g in self.groups])
        self.log_weights = np.log(np.maximum(self.weights, 1e-30), dtype=np.float32)
        self.sizes = np.concatenate([np.full(len(g.weights), g.weights.shape[1]) for g in self.groups])
        self.starts = np.cumsum(self.sizes) - self.sizes

    def mixtures(self, means: Array, variances: Array) -> tuple[Mixtures, Mixtures]:
        """The speech and silence states with these parameters."""
        speech, silence = self.groups
        edge = speech.weights.size
        return (
            Mixtures(speech.weights, *(a[:edge].reshape(speech.means.shape) for a in (means, variances))),
            Mixtures(silence.weights, *(a[edge:].reshape(silence.means.shape) for a in (means, variances))),
        )

    def assign(self, features: Array, states: Array, means: Array, variances: Array) -> tuple[Array, Array, Array]:
        """Share each frame among the Gaussians of its state: parallel arrays of frame, Gaussian and share."""
        sizes = self.sizes[states]
        firsts = np.cumsum(sizes) - sizes
        frames = np.repeat(np.arange(len(states)), sizes)
        gaussians = np.arange(len(frames)) + (self.starts[states] - firsts)[frames]
        spread = variances.take(gaussians, axis=0)
        terms = (features.take(frames, axis=0) - means.take(gaussians, axis=0)) ** 2 / spread + np.log(spread)
        scores = self.log_weights[gaussians] - 0.5 * (terms @ np.ones(terms.shape[1], np.float32))
        shares = np.exp(np.maximum(scores - np.maximum.reduceat(scores, firsts)[frames], -30))
        shares /= np.add.reduceat(shares, firsts)[frames]
        kept = shares > 1e-3
        return frames[kept], gaussians[kept], shares[kept]
