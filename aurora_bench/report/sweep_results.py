"""A sweep's results beside their references, by recogniser and training mode: what its tables and chart show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from aurora_bench.data.protocol import Mode
from aurora_bench.report.wording import listed, protocol_name
from aurora_bench.results.analysis import (
    Summary,
    is_measured_against_no_enhancer,
    is_reference_of,
    modes_in_table_order,
)
from aurora_bench.results.identity import Component
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import ALPHA, Estimate, holm
from aurora_bench.studies.sweeps import SweptRun

NO_ENHANCER = "no enhancer"
REFERENCE = "reference"
_MOST_NAMES = 4  # in a title


def plain_name(component: Component) -> str:
    """Without its settings, which a sweep shows apart."""
    return component.prefix + component.name


@dataclass(frozen=True)
class SweepRow:
    """A result, or a reference's. A reference's `point` has only the grid's settings that it shares."""

    name: str
    point: Mapping[str, str]
    summary: Summary
    is_reference: bool
    reference: Result | None = None  # what the row's gain is over, if the sweep measured that

    @property
    def result(self) -> Result:
        return self.summary.result

    def label(self, without: str | None = None) -> str:
        """The name and the place on the grid, of which one axis may be left out."""
        return " ".join([self.name, *(f"{key}={value}" for key, value in self.point.items() if key != without)])


class SweepFigures(NamedTuple):
    """A row's figures in one training mode, in percent. A reference has no gain."""

    row: SweepRow
    wer: Estimate
    gain: float | None
    p: float | None  # of the gain; it allows for the other rows with the same recogniser and training mode

    @property
    def verdict(self) -> str:
        """What the row is, against its reference."""
        if self.row.is_reference:
            return REFERENCE
        if self.gain is None or self.p is None:
            return ""
        if self.p >= ALPHA:
            return "too close to tell"
        return "better" if self.gain > 0 else "worse"


@dataclass(frozen=True)
class RecogniserRows:
    """The rows that have one back end and, in a sweep of enhancers, one system after them. References come first."""

    system: str  # what follows the enhancers, if the sweep is of enhancers
    back_end: str  # in words; "" if every row brings its own
    fixed_settings: list[str]
    rows: list[SweepRow]

    @property
    def depends_on_training(self) -> bool:
        return not all(row.result.is_untrained for row in self.rows)

    @property
    def modes(self) -> list[Mode]:
        """Where nothing was trained, one stands for all."""
        modes = modes_in_table_order(self.rows[0].result)
        return modes if self.depends_on_training else modes[:1]

    def figures(self, mode: Mode) -> list[SweepFigures]:
        figures = [row.summary.figures[mode][OVERALL] for row in self.rows]
        gains = {
            index: figure.improvement
            for index, (row, figure) in enumerate(zip(self.rows, figures, strict=True))
            if figure.improvement is not None and not row.is_reference
        }
        p_values = dict(zip(gains, holm([gain.p for gain in gains.values()]), strict=True)) if gains else {}
        return [
            SweepFigures(row, figure.wer, gains[index].value if index in gains else None, p_values.get(index))
            for index, (row, figure) in enumerate(zip(self.rows, figures, strict=True))
        ]


def _shared_point(runs: Sequence[SweptRun], all_runs: Sequence[SweptRun]) -> dict[str, str]:
    """The grid's values that these runs have in common, on the axes along which other runs differ."""
    return {
        key: value
        for key, value in runs[0].point.items()
        if all(run.point[key] == value for run in runs) and any(run.point[key] != value for run in all_runs)
    }


def _name(result: Result, is_of_enhancers: bool) -> str:
    identity = result.identity
    if is_of_enhancers:
        return NO_ENHANCER if identity.enhancer is None else plain_name(identity.enhancer)
    return result.system


def _reference_among(results: Sequence[Result], result: Result) -> Result | None:
    return next((other for other in [result, *results] if is_reference_of(result, other)), None)


def _rows(runs: Sequence[SweptRun], is_of_enhancers: bool) -> list[SweepRow]:
    """A reference that was also swept has one row."""
    results = [run.result for run in runs] + [run.reference_run for run in runs if run.reference_run]
    reference_of_run = [_reference_among(results, run.result) for run in runs]
    references = {id(reference): reference for reference in reference_of_run if reference}
    rows = []
    for run, reference in zip(runs, reference_of_run, strict=True):
        name = _name(run.result, is_of_enhancers)
        rows.append(SweepRow(name, run.point, Summary(run.result), id(run.result) in references, reference))
    for reference in references.values():
        if all(run.result is not reference for run in runs):
            users = [run for run, used in zip(runs, reference_of_run, strict=True) if used is reference]
            point = _shared_point(users, runs)
            rows.append(SweepRow(_name(reference, is_of_enhancers), point, Summary(reference), is_reference=True))
    return sorted(rows, key=lambda row: not row.is_reference)


class SweepResults:
    """A sweep is *of enhancers* if every system is one, and is measured against what follows it alone."""

    def __init__(self, runs: Sequence[SweptRun]) -> None:
        self.is_of_enhancers = all(is_measured_against_no_enhancer(run.result) for run in runs)
        self.protocol = protocol_name(runs[0].result)
        self.axes = list(runs[0].point)
        self.names = list(dict.fromkeys(_name(run.result, self.is_of_enhancers) for run in runs))
        groups: dict[tuple[str, str], list[SweptRun]] = {}
        for run in runs:
            system = plain_name(run.result.identity.system) if self.is_of_enhancers else ""
            groups.setdefault((system, run.back_end), []).append(run)
        self.recognisers = []
        for (system, _), members in groups.items():
            rows = _rows(members, self.is_of_enhancers)
            chosen = [row.result.identity.backend for row in rows if not row.result.brings_its_back_end]
            back_end = f"{plain_name(chosen[0])} back end" if chosen else ""
            self.recognisers.append(RecogniserRows(system, back_end, members[0].fixed_settings, rows))

    def subject(self, recogniser: RecogniserRows | None = None) -> str:
        """Such as "cms and mva on smoke, standard back end": of one recogniser's rows, or of all."""
        recognisers = self.recognisers if recogniser is None else [recogniser]
        present = {row.name for member in recognisers for row in member.rows}
        names = [name for name in self.names if name in present]
        subject = listed(names) if len(names) <= _MOST_NAMES else f"{len(names)} systems"
        if self.is_of_enhancers:
            subject += f" before {listed(dict.fromkeys(member.system for member in recognisers))}"
        subject += f" on {self.protocol}"
        back_ends = {member.back_end for member in recognisers}
        if len(back_ends) == 1 and recognisers[0].back_end:
            subject += f", {recognisers[0].back_end}"
        settings = dict.fromkeys(setting for member in recognisers for setting in member.fixed_settings)
        return f"{subject}, with {' '.join(settings)}" if settings else subject

    def heading(self, recogniser: RecogniserRows, mode: Mode) -> str:
        """What tells one recogniser and training mode from the sweep's others, such as "mva, clean training"."""
        parts = [recogniser.system]
        if len({member.back_end for member in self.recognisers}) > 1:
            parts.append(recogniser.back_end)
        if recogniser.depends_on_training:
            parts.append(f"{mode} training")
        return ", ".join(part for part in parts if part)
