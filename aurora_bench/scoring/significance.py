"""95 % intervals and paired tests, by the jackknife.

The same utterances recur in every cell, so cells are not independent. One speaker at a time (or, with few
speakers, one utterance) is left out of all cells together. A statistic's *replicates* are its value on all
the data followed by its values without each such cluster; any function of replicates is again replicates.

A system that was trained with several seeds also has *runs*: the statistic after each training. The variance of
their mean is added to the jackknife's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from aurora_bench.arrays import Array

ENOUGH_SPEAKERS = 10  # effective ones: (Σ words)² / Σ words²
ALPHA = 0.05
NO_RUNS = np.empty(0)
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Estimate:
    """A value with its 95 % interval, and the two-sided p-value of its being 0."""

    value: float
    low: float
    high: float
    p: float = 1.0


class Measured(NamedTuple):
    """A statistic's replicates, and its value in each training run if there were several."""

    replicates: Array
    runs: Array = NO_RUNS

    @property
    def value(self) -> float:
        return float(self.replicates[0])


class _Variance(NamedTuple):
    value: float
    freedom: float


def _variance_of_mean(values: Array) -> _Variance:
    return _Variance(float(values.var(ddof=1)) / len(values), len(values) - 1)


def _effective_count(sizes: Array) -> float:
    """How many clusters of equal size would give a mean as steady as these do."""
    return float(sizes.sum() ** 2 / (sizes.astype(float) ** 2).sum())


class Jackknife:
    """The clusters of a test set, and the estimates that come from leaving each out."""

    def __init__(self, words: Array, speakers: Sequence[str]) -> None:
        """`words` is (cells, utterances), with 0 where an utterance is not in a cell. "" is no known speaker."""
        names, speaker_index = np.unique(speakers, return_inverse=True)
        utterance_words = words.sum(axis=0)
        speaker_words = np.bincount(speaker_index, utterance_words)
        if "" not in names and _effective_count(speaker_words) >= ENOUGH_SPEAKERS - _ROUNDING:
            self.unit = "speaker"
            self.cluster = speaker_index
        else:
            self.unit = "utterance"
            self.cluster = np.arange(len(speakers))
        self.count = int(self.cluster.max()) + 1
        self.sizes = np.bincount(self.cluster, utterance_words)
        self.words = self._without_each(words)
        self._freedoms: dict[float, float] = {}  # by imbalance; a site makes many thousand estimates

    @property
    def method(self) -> str:
        return f"jackknife over {self.count} {self.unit}s"

    def _without_each(self, counts: Array) -> Array:
        """From counts of shape (cells, utterances), the replicates of each cell's total: (cells, 1 + clusters)."""
        by_cluster = np.array([np.bincount(self.cluster, row, self.count) for row in counts])
        left_out = np.pad(by_cluster, ((0, 0), (1, 0)))
        return by_cluster.sum(axis=1, keepdims=True) - left_out

    def cell_wers(self, errors: Array) -> Array:
        """WERs in percent, of shape (cells, replicates). Their weighted sum gives the replicates of an average."""
        rates = 100 * self._without_each(errors) / np.maximum(self.words, 1)
        return np.where(self.words > 0, rates, rates[:, :1])

    def _sampling_variance(self, replicates: Array, imbalance: float) -> _Variance:
        squares = (replicates[1:] - replicates[1:].mean()) ** 2
        if imbalance not in self._freedoms:
            self._freedoms[imbalance] = max(_effective_count(self.sizes**imbalance) - 1, 1)
        return _Variance(float((self.count - 1) * squares.mean()), self._freedoms[imbalance])

    def estimate(self, replicates: Array, imbalance: float = 1, runs: Sequence[Array] = ()) -> Estimate:
        """Student's t, with as many degrees of freedom as there are effective clusters of size ** `imbalance`.

        `runs` has an array for each system in the statistic: its term in each training run, on the same scale.
        """
        value = float(replicates[0])
        if self.count < 2:
            return Estimate(value, -np.inf, np.inf)
        variances = [self._sampling_variance(replicates, imbalance)]
        variances += [_variance_of_mean(values) for values in runs if len(values) > 1]
        error = float(np.sqrt(sum(variance.value for variance in variances)))
        if error < _ROUNDING:
            return Estimate(value, value, value, p=1.0 if abs(value) < _ROUNDING else 0.0)
        freedom = error**4 / sum(variance.value**2 / variance.freedom for variance in variances)  # Satterthwaite
        margin = error * float(scipy.special.stdtrit(freedom, 1 - ALPHA / 2))
        p = float(2 * scipy.special.stdtr(freedom, -abs(value) / error))
        return Estimate(value, value - margin, value + margin, p)

    def difference(self, first: Measured, second: Measured) -> Estimate:
        """The second less the first, paired by cluster. The two systems' training runs are independent."""
        return self.estimate(second.replicates - first.replicates, runs=[first.runs, second.runs])

    def wer(self, replicates: Array, runs: Array = NO_RUNS) -> Estimate:
        """The interval is found on the square-root scale, which keeps it above 0 and gives it the skew of counts."""
        if not replicates[0]:
            return Estimate(0, 0, min(100, 300 / self.words[:, 0].max()))  # the rule of three
        # Speakers differ more in WER than in the effect of a change, so large ones sway it more than their size says.
        root = self.estimate(np.sqrt(replicates), imbalance=1.25, runs=[np.sqrt(runs)])
        return Estimate(float(replicates[0]), max(root.low, 0) ** 2, root.high**2, root.p)

    def improvement(
        self, reference: Array, replicates: Array, reference_runs: Array = NO_RUNS, runs: Array = NO_RUNS
    ) -> Estimate | None:
        """The relative improvement of the averages, in percent; None where the reference has no error."""
        if not reference[0]:
            return None
        if min(reference.min(), replicates.min()) <= 0:
            scale = 100 / reference[0]
            linear = self.estimate(scale * (reference - replicates), runs=[scale * reference_runs, scale * runs])
            return replace(linear, high=min(linear.high, 100))  # no errors at all is the most that can be gained
        relative_runs = [reference_runs / reference[0], runs / replicates[0]]  # they vary as their logarithms do
        log_ratio = self.estimate(np.log(replicates / reference), runs=relative_runs)
        log_ratios = np.minimum([log_ratio.value, log_ratio.high, log_ratio.low], 50)  # so that exp stays finite
        value, low, high = (-100 * np.expm1(log_ratios)).tolist()
        return Estimate(value, low, high, log_ratio.p)


def binomial(wer: float, words: int) -> Estimate:
    """Kermorvant's eq. 23. It takes every word in every cell as independent, so it is too narrow."""
    margin = 1.96 * float(np.sqrt(max(wer * (100 - wer), 0) / words))
    return Estimate(wer, wer - margin, wer + margin)


def holm(p_values: Sequence[float]) -> list[float]:
    """p-values adjusted for their number, so that a false alarm among all of them has probability ALPHA."""
    order = np.argsort(p_values)
    tests_left = np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * tests_left)
    return np.minimum(adjusted, 1).tolist()
