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
from aurora_bench.data.protocol import Mode
from aurora_bench.errors import NotComparable, require
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.scoring.averages import OVERALL, improvement, mean_improvement, snr_gain
from aurora_bench.scoring.significance import ALPHA, Estimate, Jackknife, binomial, holm

logger = logging.getLogger(__name__)

AVERAGE = "average"  # of the two training modes


def modes_in_table_order(result: Result) -> list[Mode]:
    """Multi-condition training comes before clean training, as in Aurora-2's tables."""
    return sorted(result.wer, reverse=True)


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


class Summary:
    """A result's averages, as `figures[row][column]`.

    The rows are the training modes and, if there are two, their average. The columns are the sets and overall.
    """

    def __init__(self, result: Result, binomial_intervals: bool = False) -> None:
        self.result = result
        self.binomial_intervals = binomial_intervals
        self.jackknife = Jackknife(result.words, result.speakers)
        self._cell_replicates = self.jackknife.cell_wers(result.errors)
        self._weights = _table_weights(result)
        self.columns = [
            column for column in [*result.data.sets, OVERALL] if all(column in row for row in self._weights.values())
        ]

    @property
    def method(self) -> str:
        """How the intervals were found, in words."""
        if self.binomial_intervals:
            return f"binomial for WER (too narrow), {self.jackknife.method} for improvement"
        return self.jackknife.method

    @cached_property
    def figures(self) -> dict[str, dict[str, Figure]]:
        return {row: {column: self._figure(row, column) for column in self.columns} for row in self._weights}

    def replicates(self, row: str, column: str) -> Array:
        """The WER of one entry on all the data, and then without each speaker or utterance."""
        return self._weights[row][column] @ self._cell_replicates

    @cached_property
    def _reference_cell_replicates(self) -> Array | None:
        errors = self.result.reference_errors
        return None if errors is None else self.jackknife.cell_wers(errors)

    def _figure(self, row: str, column: str) -> Figure:
        result = self.result
        weights = self._weights[row][column]
        replicates = self.replicates(row, column)

        wer = self.jackknife.wer(replicates)
        if self.binomial_intervals:
            words = int(result.words[weights > 0].sum()) // result.runs
            wer = binomial(wer.value, words)
        if result.reference is None:
            return Figure(wer)

        modes = [mode for mode in result.wer if row in (mode, AVERAGE)]
        reference_wer = float(np.mean([result.reference.wer[mode][column] for mode in modes]))
        if self._reference_cell_replicates is None:
            # Published figures come without their utterances, so they are taken as exact.
            reference_replicates = np.full_like(replicates, reference_wer)
        else:
            reference_replicates = weights @ self._reference_cell_replicates
        gain = self.jackknife.improvement(reference_replicates, replicates)

        reference_cell_wer = result.reference_cell_wer
        if reference_cell_wer is None:
            return Figure(wer, reference_wer, gain)
        cell_gain, cells_left_out = mean_improvement(reference_cell_wer, result.cell_wer, weights)
        return Figure(wer, reference_wer, gain, cell_gain, cells_left_out)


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
    kind: str  # "overall", "set", "noise" or "snr"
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


class Comparison:
    """Paired tests of two results: both lose the same speaker or utterance in each replicate."""

    def __init__(self, first: Result, second: Result) -> None:
        self.first = first
        self.second = second
        self.modes = check_comparable(first, second)
        self.jackknife = Jackknife(first.words, first.speakers)
        self._first_replicates = self._by_mode(first, self.jackknife)
        self._second_replicates = self._by_mode(second, Jackknife(second.words, first.speakers))

    def _by_mode(self, result: Result, jackknife: Jackknife) -> dict[Mode, Array]:
        """For each training mode, the WERs of its cells, shaped (cells, replicates)."""
        replicates = jackknife.cell_wers(result.errors)
        return {mode: replicates[_is_of_mode(result, mode)] for mode in self.modes}

    def _difference(self, mode: Mode, kind: str, name: str, weights: Array) -> Difference:
        first = weights @ self._first_replicates[mode]
        second = weights @ self._second_replicates[mode]
        change = self.jackknife.estimate(second - first)
        return Difference(mode, kind, name, float(first[0]), float(second[0]), change, change.p)

    def differences(self, kinds: Sequence[str], modes: Sequence[Mode] | None = None) -> list[Difference]:
        """The difference in each group of those kinds, by default in every shared training mode.

        They are one family of tests, whose p-values get Holm's correction together.
        """
        differences = []
        for mode in modes if modes else self.modes:
            for kind in kinds:
                for name, weights in group_weights(self.first, mode, kind).items():
                    differences.append(self._difference(mode, kind, name, weights))
        corrected = holm([difference.p for difference in differences])
        return [replace(difference, p=p) for difference, p in zip(differences, corrected, strict=True)]

    def snr_gain(self, mode: Mode) -> float | None:
        """How many dB of SNR the second result gains at equal WER; None if their curves share no WER."""
        snr_of_label = {cell.snr_label: cell.snr for cell in self.first.cells}
        snrs = []
        first_curve = []
        second_curve = []
        for label, weights in group_weights(self.first, mode, "snr").items():
            snr = snr_of_label[label]
            if snr is not None:
                snrs.append(snr)
                first_curve.append(weights @ self._first_replicates[mode][:, 0])
                second_curve.append(weights @ self._second_replicates[mode][:, 0])
        if not snrs:
            return None
        return snr_gain(snrs, np.array(first_curve), np.array(second_curve))


class RankCorrelation(NamedTuple):
    rho: float  # Spearman's
    systems: int  # how many were ranked


def _overall_wers(results: Sequence[Result], mode: Mode) -> dict[str, float]:
    """By label, for the results that have the training mode and the standard back end, and are not oracles."""
    return {
        result.label: result.wer[mode][OVERALL]
        for result in results
        if mode in result.wer and result.has_standard_back_end and not result.oracle
    }


def rank_correlations(first: Sequence[Result], second: Sequence[Result]) -> dict[Mode, RankCorrelation]:
    """For each training mode, how alike two protocols rank the systems that were run on both, by overall WER."""
    for results in (first, second):
        require(len({result.data.id for result in results}) == 1, "each folder must hold results of one protocol")
    correlations = {}
    for mode in sorted({mode for result in first for mode in result.wer}):
        first_wers = _overall_wers(first, mode)
        second_wers = _overall_wers(second, mode)
        pairs = [(wer, second_wers[label]) for label, wer in first_wers.items() if label in second_wers]
        if len(pairs) >= 3:
            correlations[mode] = RankCorrelation(float(scipy.stats.spearmanr(pairs).statistic), len(pairs))
    require(correlations, "the folders share fewer than three systems")
    return correlations
