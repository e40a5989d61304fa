"""Conclusions from results: averages with intervals, and paired comparisons.

An average is a vector of weights over a result's cells. Multiplied by the cells' WERs, shaped (cells, replicates), it
gives the average's replicates, from which `scoring.significance` makes an interval. WERs are in percent.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.backends import registry
from aurora_bench.data.protocol import Mode
from aurora_bench.errors import NotComparable, require
from aurora_bench.results.curves import Curve, curve_weights, threshold
from aurora_bench.results.identity import Component
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.results.seed_spread import has_several_runs, lacks_seed_spread, wers_by_run
from aurora_bench.scoring.alignment import Errors
from aurora_bench.scoring.averages import OVERALL, improvement, mean_improvement, snr_gain
from aurora_bench.scoring.significance import ALPHA, Estimate, Jackknife, Measured, binomial, holm

logger = logging.getLogger(__name__)

AVERAGE = "average"  # of the two training modes
FEWEST_RANKED = 3  # systems, for a rank correlation


def modes_in_table_order(result: Result) -> list[Mode]:
    """Multi-condition training comes before clean training, as in Aurora-2's tables."""
    return sorted(result.wer, reverse=True)


def gain_depends_on_training(result: Result) -> bool:
    """Whether the result or its reference learnt from the protocol's training sets."""
    reference = result.reference
    if not result.is_untrained:
        return True
    if reference is None:
        return False
    return reference.identity is None or not registry.is_trained_elsewhere(reference.identity.backend.name)


def modes_to_show(result: Result) -> list[Mode]:
    """In the order of the tables. Where nothing was trained, one stands for all."""
    modes = modes_in_table_order(result)
    return modes[:1] if result.is_untrained else modes


def has_noise(result: Result) -> bool:
    """Whether noise was added, at a known SNR, in any cell."""
    return any(cell.snr is not None for cell in result.cells)


def is_as_recorded(result: Result) -> bool:
    """Whether the recordings were tested with no noise, room or codec added."""
    return not (has_noise(result) or result.data.codecs or any(cell.room for cell in result.cells))


def errors_by_set(result: Result, mode: Mode) -> dict[str, Errors]:
    """Sums over the scored cells of each set, and overall."""
    counts = np.array([[cell.words, cell.substitutions, cell.deletions, cell.insertions] for cell in result.cells])
    sums = {}
    for name, weights in result.weights(mode).items():
        words, substitutions, deletions, insertions = counts[weights > 0].sum(axis=0).tolist()
        sums[name] = Errors(words, substitutions, deletions, insertions)
    return sums


@dataclass(frozen=True)
class Figure:
    """One entry of the Aurora tables, in percent. A result without a reference has only `wer`."""

    wer: Estimate
    reference_wer: float | None = None
    improvement: Estimate | None = None  # of the averages
    cell_improvement: float | None = None  # the mean over cells
    cells_left_out: int = 0  # of that mean, because the reference has no error in them


def _table_weights(result: Result) -> dict[str, dict[str, Array]]:
    """The weights over the cells for each row and column of the Aurora tables."""
    weights: dict[str, dict[str, Array]] = {mode: result.weights(mode) for mode in modes_in_table_order(result)}
    if len(weights) > 1:
        multi = weights["multi"]
        clean = weights["clean"]
        weights[AVERAGE] = {column: (multi[column] + clean[column]) / 2 for column in multi if column in clean}
    return weights


class _CellWers(NamedTuple):
    replicates: Array  # (cells, replicates)
    runs: Array  # (cells, training runs), with no columns for a system that was trained once

    def average(self, weights: Array) -> Measured:
        return Measured(weights @ self.replicates, weights @ self.runs)


def is_reference_of(result: Result, other: Result) -> bool:
    """Whether `other` is the very run that the result's gain is measured over, as its cells' WERs show."""
    if result.reference is None or other.identity != result.reference.identity:
        return False
    cell_wers = result.reference_cell_wer
    return cell_wers is not None and len(cell_wers) == len(other.cells) and np.allclose(cell_wers, other.cell_wer)


def is_measured_against(result: Result, system: Component) -> bool:
    """Whether the result's gain is over that system without an enhancer."""
    reference = result.reference.identity if result.reference else None
    return reference is not None and reference.enhancer is None and reference.system == system


def is_measured_against_no_enhancer(result: Result) -> bool:
    """Whether the result is an enhancer's, and its gain is over what follows it alone."""
    return result.identity.enhancer is not None and is_measured_against(result, result.identity.system)


def gain_verdict(gain: Estimate | None) -> str:
    """What its paired test says; empty if there is no gain to test."""
    if gain is None:
        return ""
    if gain.p >= ALPHA:
        return "too close to tell"
    return "gain" if gain.value > 0 else "loss"


class Summary:
    """A result's averages, as `figures[row][column]`.

    The rows are the training modes and, if there are two, their average. The columns are the sets and overall;
    a single set has no column beside that.
    """

    def __init__(self, result: Result, binomial_intervals: bool = False) -> None:
        self.result = result
        self.binomial_intervals = binomial_intervals
        self.jackknife = Jackknife(result.words, result.speakers)
        self.is_its_own_reference = is_reference_of(result, result)
        self._cell_wers = _CellWers(self.jackknife.cell_wers(result.errors), wers_by_run(result))
        self._weights = _table_weights(result)
        sets = [name for name in result.data.sets if all(name in row for row in self._weights.values())]
        self.columns = [*sets, OVERALL] if len(sets) > 1 else [OVERALL]

    @property
    def method(self) -> str:
        """How the intervals were found, in words."""
        method = self.jackknife.method
        if has_several_runs(self.result):
            method += f", and the spread over {self.result.runs} seeds"
        if self.binomial_intervals:
            return f"binomial for WER (too narrow), {method} for improvement"
        return method

    @property
    def gain_lacks_seed_spread(self) -> bool:
        """Whether another seed, of the system or of its reference, would move the gain by an unknown amount."""
        if lacks_seed_spread(self.result):
            return True
        reference = self.result.reference
        if reference is None or self.is_its_own_reference:
            return False
        return reference.random_training and reference.by_run is None

    @cached_property
    def figures(self) -> dict[str, dict[str, Figure]]:
        return {row: {column: self._figure(row, column) for column in self.columns} for row in self._weights}

    def average(self, weights: Array) -> Measured:
        """The WER under any weights over the cells."""
        return self._cell_wers.average(weights)

    def measured(self, row: str, column: str) -> Measured:
        """The WER of one entry."""
        return self.average(self._weights[row][column])

    def curve(self, mode: Mode, column: str = OVERALL, noise: str | None = None) -> Curve:
        """WER against SNR, overall or in one set, and in all its noises or one."""
        return {snr: self.average(weights) for snr, weights in curve_weights(self.result, mode, column, noise).items()}

    def half_accuracy_snr(self, mode: Mode, column: str = OVERALL) -> Estimate | str:
        """The SNR in dB at which accuracy is 50 %, or a text such as "below -5". That is empty if there is no noise."""
        snr, beyond = threshold(self.curve(mode, column))
        return beyond if snr is None else self.jackknife.estimate(snr.replicates, runs=[snr.runs])

    @cached_property
    def _paired_reference(self) -> _CellWers | None:
        reference = self.result.reference
        errors = self.result.reference_errors
        if reference is None or errors is None:
            return None
        runs = np.empty((len(errors), 0)) if reference.by_run is None else np.array(reference.by_run)
        return _CellWers(self.jackknife.cell_wers(errors), runs)

    def _gain(self, weights: Array, reference_wer: float) -> Estimate | None:
        wer = self.average(weights)
        if self.is_its_own_reference:
            return self.jackknife.improvement(wer.replicates, wer.replicates)
        if self._paired_reference is None:
            # Published figures come without their utterances, so they are taken as exact.
            reference = Measured(np.full_like(wer.replicates, reference_wer))
        else:
            reference = self._paired_reference.average(weights)
        return self.jackknife.improvement(reference.replicates, wer.replicates, reference.runs, wer.runs)

    def _figure(self, row: str, column: str) -> Figure:
        result = self.result
        weights = self._weights[row][column]

        wer = self.jackknife.wer(*self.average(weights))
        if self.binomial_intervals:
            words = int(result.words[weights > 0].sum()) // result.runs
            wer = binomial(wer.value, words)
        if result.reference is None:
            return Figure(wer)

        modes = [mode for mode in result.wer if row in (mode, AVERAGE)]
        reference_wer = float(np.mean([result.reference.wer[mode][column] for mode in modes]))
        gain = self._gain(weights, reference_wer)

        if self.reference_cell_wer is None:
            return Figure(wer, reference_wer, gain)
        cell_gain, cells_left_out = mean_improvement(self.reference_cell_wer, result.cell_wer, weights)
        return Figure(wer, reference_wer, gain, cell_gain, cells_left_out)

    @cached_property
    def reference_cell_wer(self) -> Array | None:
        return self.result.reference_cell_wer


def check_same_data(result: Result, protocol: str, data_id: str) -> None:
    """Raise `NotComparable` unless the result is from the data of that id, which `protocol` names."""
    if result.data.id == data_id:
        return
    if result.protocol != protocol:
        raise NotComparable(f"the protocols are {result.protocol} and {protocol}")
    raise NotComparable(f"the protocol {protocol}, or its source data, is not the same in both")


def _cells_of(result: Result, mode: Mode) -> list[CellCounts]:
    return [cell for cell in result.cells if cell.training == mode]


def _is_of_mode(result: Result, mode: Mode) -> Array:
    """(cells,): true for the cells of one training mode."""
    return np.array([cell.training == mode for cell in result.cells])


def _conditions(result: Result, mode: Mode) -> list[tuple[str, str, float | None]]:
    return [(cell.set, cell.room_and_noise, cell.snr) for cell in _cells_of(result, mode)]


def check_comparable(first: Result, second: Result) -> list[Mode]:
    """The training modes that both results have. Raises `NotComparable` if they cannot be paired."""
    check_same_data(first, second.protocol, second.data.id)
    modes = [mode for mode in first.wer if mode in second.wer]
    if not modes:
        raise NotComparable("the results share no training mode")
    same_cells = all(_conditions(first, mode) == _conditions(second, mode) for mode in modes)
    if not same_cells or first.utterances.count != second.utterances.count:
        raise NotComparable("the results have different cells or utterances")
    if first.speakers != second.speakers:
        raise NotComparable("the results give their utterances different speakers")
    opus_versions = sorted({str(result.versions.get("opus")) for result in (first, second)})
    if len(opus_versions) > 1:
        logger.warning(
            "The audio passed different versions of Opus, which can change it: %s", " and ".join(opus_versions)
        )
    return modes


def _means_by_label(labels: Sequence[str], cell_weights: Array) -> dict[str, Array]:
    """For each label, the weights of the cells that bear it, scaled to add up to 1. One with no weight is left out."""
    means = {}
    for label in dict.fromkeys(labels):
        weights = np.where(np.equal(labels, label), cell_weights, 0)
        if weights.any():
            means[label] = weights / weights.sum()
    return means


def _shares_of_sets(result: Result, cells: Sequence[CellCounts]) -> Array:
    """(cells,): each set's weight, divided equally among its cells, whether or not they are scored."""
    set_names = [cell.set for cell in cells]
    return np.array([result.data.sets[name] / set_names.count(name) for name in set_names])


def group_weights(result: Result, mode: Mode, kind: str) -> dict[str, Array]:
    """The weights of each group of cells, by its name. They run over the cells of one training mode.

    `kind` is "overall", which has one group, or "set", "noise" or "snr".
    """
    cells = _cells_of(result, mode)
    is_of_mode = _is_of_mode(result, mode)
    by_set = {name: weights[is_of_mode] for name, weights in result.weights(mode).items()}
    overall = by_set.pop(OVERALL)
    if kind == OVERALL:
        return {OVERALL: overall}
    if kind == "set":
        return by_set
    if kind == "noise":
        return _means_by_label([f"{cell.set} {cell.room_and_noise}" for cell in cells], overall)
    return _means_by_label([cell.snr_label for cell in cells], _shares_of_sets(result, cells))


@dataclass(frozen=True)
class Difference:
    """Two results' WERs in one group of cells. `compare --json` prints these fields."""

    training: Mode
    kind: str  # "overall", "set", "noise" or "snr"; or the column of the corpus's list that makes the groups
    name: str  # of the group
    first: float
    second: float
    change: Estimate  # the second WER less the first, in points
    p: float  # allows for the other differences that were tested with this one

    @property
    def verdict(self) -> str:
        """What the second result is, against the first."""
        if self.p >= ALPHA:
            return "too close to tell"
        return "worse" if self.change.value > 0 else "better"

    @property
    def improvement(self) -> float | None:
        return improvement(self.first, self.second)


def with_holm(differences: Sequence[Difference]) -> list[Difference]:
    """The differences as one family of tests, whose p-values allow for their number."""
    corrected = holm([difference.p for difference in differences])
    return [replace(difference, p=p) for difference, p in zip(differences, corrected, strict=True)]


def _average_in_mode(summary: Summary, mode: Mode, weights: Array) -> Measured:
    """`weights` run over the cells of one training mode."""
    all_weights = np.zeros(len(summary.result.cells))
    all_weights[_is_of_mode(summary.result, mode)] = weights
    return summary.average(all_weights)


class ThresholdChange(NamedTuple):
    """Two results' SNRs of 50 % accuracy in dB, each as `Summary.half_accuracy_snr` gives it."""

    first: Estimate | str
    second: Estimate | str
    change: Estimate | None  # the second less the first; None unless the tested SNRs hold both


class Comparison:
    """Paired tests of two results: both lose the same speaker or utterance in each replicate."""

    def __init__(self, first: Result, second: Result) -> None:
        self.first = first
        self.second = second
        self.modes = check_comparable(first, second)
        self._first_summary = Summary(first)
        self._second_summary = Summary(second)
        self.jackknife = self._first_summary.jackknife

    def _difference(self, mode: Mode, kind: str, name: str, weights: Array) -> Difference:
        first = _average_in_mode(self._first_summary, mode, weights)
        second = _average_in_mode(self._second_summary, mode, weights)
        change = self.jackknife.difference(first, second)
        return Difference(mode, kind, name, first.value, second.value, change, change.p)

    def differences(self, kinds: Sequence[str], modes: Sequence[Mode] | None = None) -> list[Difference]:
        """The difference in each group of those kinds, by default in every shared training mode.

        They are one family of tests, whose p-values get Holm's correction together.
        """
        differences = []
        for mode in modes if modes else self.modes:
            for kind in kinds:
                for name, weights in group_weights(self.first, mode, kind).items():
                    differences.append(self._difference(mode, kind, name, weights))
        return with_holm(differences)

    @property
    def depends_on_training(self) -> bool:
        return not (self.first.is_untrained and self.second.is_untrained)

    @property
    def kinds(self) -> list[str]:
        """The kinds of group in which the cells differ."""
        kinds = [OVERALL]
        if len(self._first_summary.columns) > 1:
            kinds.append("set")
        if len({(cell.set, cell.room_and_noise) for cell in self.first.cells}) > 1 and not is_as_recorded(self.first):
            kinds.append("noise")
        if len({cell.snr for cell in self.first.cells}) > 1:
            kinds.append("snr")
        return kinds

    def snr_gain(self, mode: Mode) -> float | None:
        """How many dB of SNR the second result gains at equal WER; None if their curves share no WER."""
        first_curve = self._first_summary.curve(mode)
        second_curve = self._second_summary.curve(mode)
        snrs = [snr for snr in first_curve if snr is not None]
        if not snrs:
            return None
        first_wers = np.array([first_curve[snr].value for snr in snrs])
        second_wers = np.array([second_curve[snr].value for snr in snrs])
        return snr_gain(snrs, first_wers, second_wers)

    def half_accuracy_snrs(self, mode: Mode) -> ThresholdChange:
        first = threshold(self._first_summary.curve(mode)).snr
        second = threshold(self._second_summary.curve(mode)).snr
        change = None
        if first is not None and second is not None:
            change = self.jackknife.difference(first, second)
        return ThresholdChange(
            self._first_summary.half_accuracy_snr(mode), self._second_summary.half_accuracy_snr(mode), change
        )


class RankCorrelation(NamedTuple):
    rho: float  # Spearman's
    systems: int  # how many were ranked


def spearman(pairs: Sequence[tuple[float, float]]) -> float | None:
    """The rank correlation of the pairs' first and second values; None if either are all alike."""
    if np.ptp(pairs, axis=0).min() == 0:
        return None
    return float(scipy.stats.spearmanr(pairs).statistic)


def _overall_wers(results: Sequence[Result], mode: Mode) -> dict[object, float]:
    """By method, for the results that have the training mode and their protocol's back end, and are not oracles."""
    return {
        result.identity.method: result.wer[mode][OVERALL]
        for result in results
        if mode in result.wer and result.has_standard_back_end and not (result.oracle or result.was_edited)
    }


def rank_correlations(first: Sequence[Result], second: Sequence[Result]) -> dict[Mode, RankCorrelation]:
    """For each training mode, how alike two protocols rank the systems that were run on both, by overall WER."""
    for results in (first, second):
        require(len({result.data.id for result in results}) == 1, "each folder must hold results of one protocol")
    correlations = {}
    for mode in sorted({mode for result in first for mode in result.wer}):
        first_wers = _overall_wers(first, mode)
        second_wers = _overall_wers(second, mode)
        pairs = [(wer, second_wers[method]) for method, wer in first_wers.items() if method in second_wers]
        rho = spearman(pairs) if len(pairs) >= FEWEST_RANKED else None
        if rho is not None:
            correlations[mode] = RankCorrelation(rho, len(pairs))
    require(correlations, "the folders share fewer than three systems, or those all have one WER")
    return correlations
