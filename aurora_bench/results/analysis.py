"""Conclusions from results: averages with intervals, and paired comparisons."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.protocol import Mode
from aurora_bench.errors import NotComparable, require
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL, improvement, mean_improvement, snr_gain
from aurora_bench.scoring.significance import ALPHA, Estimate, Jackknife, binomial, holm

logger = logging.getLogger(__name__)

AVERAGE = "average"


@dataclass(frozen=True)
class Figure:
    """One entry of the Aurora tables."""

    wer: Estimate
    reference: float | None
    improvement: Estimate | None  # of the averages
    cell_improvement: float | None  # the mean over cells
    cells_left_out: int


class Summary:
    """`figures[row][column]`: rows are multi, clean and their average; columns are the sets and overall."""

    def __init__(self, result: Result, binomial_intervals: bool = False) -> None:
        self.result, self.binomial = result, binomial_intervals
        self.jackknife = Jackknife(result.words, result.speakers)
        self.replicates = self.jackknife.cell_wers(result.errors)
        self.weights: dict[str, dict[str, Array]] = {mode: result.weights(mode) for mode in sorted(result.wer)[::-1]}
        if len(self.weights) > 1:
            multi, clean = self.weights.values()
            self.weights[AVERAGE] = {name: (multi[name] + clean[name]) / 2 for name in multi if name in clean}
        self.columns = [name for name in (*result.data.sets, OVERALL) if all(name in w for w in self.weights.values())]

    @property
    def method(self) -> str:
        jackknife = self.jackknife.method
        return f"binomial for WER (too narrow), {jackknife} for improvement" if self.binomial else jackknife

    @cached_property
    def _reference_replicates(self) -> Array | None:
        errors = self.result.reference_errors
        return None if errors is None else self.jackknife.cell_wers(errors)

    def _figure(self, row: str, column: str) -> Figure:
        result, weights = self.result, self.weights[row][column]
        replicates = weights @ self.replicates
        wer = self.jackknife.wer(replicates)
        if self.binomial:
            wer = binomial(wer.value, int(result.words[weights > 0].sum()) // result.runs)
        if result.reference is None:
            return Figure(wer, None, None, None, 0)
        reference = float(np.mean([result.reference.wer[m][column] for m in result.wer if row in (m, AVERAGE)]))
        # Published figures come without their utterances, so they are taken as exact.
        paired = self._reference_replicates
        base = np.full_like(replicates, reference) if paired is None else weights @ paired
        cells = result.reference_cell_wer
        over_cells = (None, 0) if cells is None else mean_improvement(cells, result.cell_wer, weights)
        return Figure(wer, reference, self.jackknife.improvement(base, replicates), *over_cells)

    @cached_property
    def figures(self) -> dict[str, dict[str, Figure]]:
        return {row: {column: self._figure(row, column) for column in self.columns} for row in self.weights}


def check_same_data(result: Result, protocol: str, identity: str) -> None:
    if result.protocol != protocol and result.data.id != identity:
        raise NotComparable(f"the protocols are {result.protocol} and {protocol}")
    if result.data.id != identity:
        raise NotComparable(f"the protocol {protocol}, or its source data, is not the same in both")


def check_comparable(first: Result, second: Result) -> list[Mode]:
    """The training modes that both have."""
    check_same_data(first, second.protocol, second.data.id)
    modes = [mode for mode in first.wer if mode in second.wer]
    if not modes:
        raise NotComparable("the results share no training mode")
    layouts = [[[(c.set, c.scene, c.snr) for c in r.cells if c.training == m] for m in modes] for r in (first, second)]
    if layouts[0] != layouts[1] or first.utterances.count != second.utterances.count:
        raise NotComparable("the results have different cells or utterances")
    if len(versions := {result.versions.get("opus") for result in (first, second)}) > 1:
        logger.warning(
            "The audio passed different versions of Opus, which can change it: %s",
            " and ".join(sorted(map(str, versions))),
        )
    return modes


@dataclass(frozen=True)
class Difference:
    """The second result's WER less the first's, in points. `p` allows for the other rows of its family."""

    training: Mode
    kind: str  # "overall", "set", "noise" or "snr"
    name: str
    first: float
    second: float
    change: Estimate
    p: float

    @property
    def verdict(self) -> str:
        return "too close to tell" if self.p >= ALPHA else "worse" if self.change.value > 0 else "better"

    @property
    def improvement(self) -> float | None:
        return improvement(self.first, self.second)


def group_weights(result: Result, mode: Mode, kind: str) -> dict[str, Array]:
    """Over the cells of one training mode: the weights of the overall average, or of each set, noise or SNR."""
    own = np.array([cell.training == mode for cell in result.cells])
    cells = [cell for cell in result.cells if cell.training == mode]
    averages = {name: weights[own] for name, weights in result.weights(mode).items()}
    if kind in (OVERALL, "set"):
        return {name: w for name, w in averages.items() if (name == OVERALL) == (kind == OVERALL)}
    if kind == "noise":
        labels, base = [f"{c.set} {c.scene}" for c in cells], averages[OVERALL]
    else:
        labels = [cell.snr_label for cell in cells]
        base = np.array([result.data.sets[c.set] / sum(o.set == c.set for o in cells) for c in cells])
    groups = {label: base * np.equal(labels, label) for label in dict.fromkeys(labels)}
    return {label: weights / weights.sum() for label, weights in groups.items() if weights.any()}


class Comparison:
    """Paired: both results lose the same speaker or utterance in each replicate."""

    def __init__(self, first: Result, second: Result) -> None:
        self.first, self.second, self.modes = first, second, check_comparable(first, second)
        self.jackknife = Jackknife(first.words, first.speakers)
        both = [(first, self.jackknife), (second, Jackknife(second.words, first.speakers))]
        self._rates = {
            mode: [j.cell_wers(r.errors)[[c.training == mode for c in r.cells]] for r, j in both] for mode in self.modes
        }

    def differences(self, kinds: Sequence[str], modes: Sequence[Mode] | None = None) -> list[Difference]:
        """One family of tests, with Holm's correction."""
        rows = [
            (mode, kind, name, weights @ self._rates[mode][0], weights @ self._rates[mode][1])
            for mode in modes or self.modes
            for kind in kinds
            for name, weights in group_weights(self.first, mode, kind).items()
        ]
        changes = [self.jackknife.estimate(second - first) for *_, first, second in rows]
        return [
            Difference(mode, kind, name, float(first[0]), float(second[0]), change, p)
            for (mode, kind, name, first, second), change, p in zip(
                rows, changes, holm([c.p for c in changes]), strict=True
            )
        ]

    def snr_gain(self, mode: Mode) -> float | None:
        """How many dB of SNR the second result gains at equal WER."""
        curves = {float(k.split()[0]): w for k, w in group_weights(self.first, mode, "snr").items() if k != "clean"}
        if not curves:
            return None
        first, second = (np.array([w @ rates[:, 0] for w in curves.values()]) for rates in self._rates[mode])
        return snr_gain(list(curves), first, second)


def rank_correlations(first: Sequence[Result], second: Sequence[Result]) -> dict[Mode, tuple[float, int]]:
    """For each training mode, Spearman's rho of overall WER, and the number of systems in both lists."""
    from scipy.stats import spearmanr

    for results in (first, second):
        require(len({r.data.id for r in results}) == 1, "each folder must hold results of one protocol")
    a, b = ({r.label: r.wer for r in rs if r.has_standard_back_end and not r.oracle} for rs in (first, second))
    correlations = {}
    for mode in sorted({mode for wer in a.values() for mode in wer}):
        pairs = [(a[n][mode][OVERALL], b[n][mode][OVERALL]) for n in a if mode in a[n] and mode in b.get(n, {})]
        if len(pairs) >= 3:
            correlations[mode] = float(spearmanr(pairs).statistic), len(pairs)
    require(correlations, "the folders share fewer than three systems")
    return correlations
