"""95 % intervals and paired tests, by the jackknife.

The same utterances recur in every cell, so cells are not independent. One speaker at a time (or, with few
speakers, one utterance) is left out of all cells together. A statistic's *replicates* are its value on all
the data followed by its values without each such cluster; any function of replicates is again replicates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from aurora_bench.arrays import Array

ENOUGH_SPEAKERS = 10  # effective ones: (Σ words)² / Σ words²
ALPHA = 0.05


@dataclass(frozen=True)
class Estimate:
    """A value with its 95 % interval, and the two-sided p-value of its being 0."""

    value: float
    low: float
    high: float
    p: float = 1.0


def _effective(sizes: Array) -> float:
    return float(sizes.sum() ** 2 / (sizes.astype(float) ** 2).sum())


class Jackknife:
    def __init__(self, words: Array, speakers: Sequence[str]) -> None:
        """`words` is (cells, utterances), with 0 where an utterance is not in a cell. "" is no known speaker."""
        names, cluster = np.unique(speakers, return_inverse=True)
        sizes = words.sum(axis=0)
        by_speaker = "" not in names and _effective(np.bincount(cluster, sizes)) >= ENOUGH_SPEAKERS - 1e-9
        self.unit = "speaker" if by_speaker else "utterance"
        self.cluster = cluster if by_speaker else np.arange(len(speakers))
        self.count = int(self.cluster.max()) + 1
        self.sizes = np.bincount(self.cluster, sizes)
        self.words = self._without_each(words)

    @property
    def method(self) -> str:
        return f"jackknife over {self.count} {self.unit}s"

    def _without_each(self, counts: Array) -> Array:
        own = np.array([np.bincount(self.cluster, row, self.count) for row in counts])
        return own.sum(axis=1, keepdims=True) - np.pad(own, ((0, 0), (1, 0)))

    def cell_wers(self, errors: Array) -> Array:
        """(cells, replicates) in percent. Weights over the cells times this give the replicates of an average."""
        rates = 100 * self._without_each(errors) / np.maximum(self.words, 1)
        return np.where(self.words > 0, rates, rates[:, :1])

    def estimate(self, replicates: Array, imbalance: float = 1) -> Estimate:
        """Student's t, with as many degrees of freedom as there are effective clusters of size ** `imbalance`."""
        value = float(replicates[0])
        if self.count < 2:
            return Estimate(value, -np.inf, np.inf)
        squares = (replicates[1:] - replicates[1:].mean()) ** 2
        error = float(np.sqrt((self.count - 1) * squares.mean()))
        if error < 1e-9:
            return Estimate(value, value, value, float(abs(value) < 1e-9))
        freedom = max(_effective(self.sizes**imbalance) - 1, 1)
        margin = error * float(scipy.special.stdtrit(freedom, 1 - ALPHA / 2))
        return Estimate(
            value, value - margin, value + margin, float(2 * scipy.special.stdtr(freedom, -abs(value) / error))
        )

    def wer(self, replicates: Array) -> Estimate:
        """On the square-root scale, which keeps the interval above 0 and gives it the skew of counts."""
        if not replicates[0]:
            return Estimate(0, 0, min(100, 300 / self.words[:, 0].max()))  # the rule of three
        # Speakers differ more in WER than in the effect of a change, so large ones sway it more than their size says.
        root = self.estimate(np.sqrt(replicates), imbalance=1.25)
        return Estimate(float(replicates[0]), max(root.low, 0) ** 2, root.high**2, root.p)

    def improvement(self, reference: Array, replicates: Array) -> Estimate | None:
        """Of the averages, in percent; None where the reference has no error."""
        if not reference[0]:
            return None
        if min(reference.min(), replicates.min()) <= 0:
            linear = self.estimate(100 * (reference - replicates) / reference[0])
            return replace(linear, high=min(linear.high, 100))  # no errors at all is the most that can be gained
        ratio = self.estimate(np.log(replicates / reference))
        value, low, high = (-100 * np.expm1(np.minimum([ratio.value, ratio.high, ratio.low], 50))).tolist()
        return Estimate(value, low, high, ratio.p)


def binomial(wer: float, words: int) -> Estimate:
    """Kermorvant's eq. 23. It takes every word in every cell as independent, so it is too narrow."""
    margin = 1.96 * float(np.sqrt(max(wer * (100 - wer), 0) / words))
    return Estimate(wer, wer - margin, wer + margin)


def holm(p_values: Sequence[float]) -> list[float]:
    """p-values adjusted for their number, so that a false alarm among all of them has probability ALPHA."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()
