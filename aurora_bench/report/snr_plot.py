"""WER against SNR or, where no noise was added, in each set: for `plot` and for the reports."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from aurora_bench.data.protocol import Mode
from aurora_bench.errors import require, unknown
from aurora_bench.report.chart_data import MOST_SERIES, Chart, Series, Style, nth_style
from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import Value, with_interval
from aurora_bench.report.wording import heading, training_name
from aurora_bench.results.analysis import Summary, has_noise
from aurora_bench.results.curves import Curve
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import Estimate

Points = Mapping[float | None, Estimate]  # WER in percent by SNR in dB, with None for clean speech

_MOST_TICKS = 9


def points_of(summary: Summary, curve: Curve) -> Points:
    return {snr: summary.jackknife.wer(*wer) for snr, wer in curve.items()}


class WerCurve(NamedTuple):
    name: str
    points: Points
    style: Style


def snr_chart(title: str, lines: Sequence[WerCurve]) -> Chart:
    """The SNR falls from left to right, to scale. Clean speech stands one usual step before the highest."""
    snrs = sorted({snr for line in lines for snr in line.points if snr is not None}, reverse=True)
    usual_step = (snrs[0] - snrs[-1]) / min(len(snrs) - 1, 5) if len(snrs) > 1 else 5
    clean_place = -snrs[0] - usual_step
    stride = -(-len(snrs) // _MOST_TICKS)
    names = {clean_place: "clean"} | {-snr: f"{snr:g}".replace("-", "−") for snr in snrs[::stride]}
    series = []
    for line in lines:
        places = [clean_place if snr is None else -snr for snr in line.points]
        series.append(Series(line.name, places, list(line.points.values()), line.style))
    return Chart(title, "SNR (dB)", series, names)


def set_chart(title: str, lines: Mapping[str, Mapping[str, Estimate]], styles: Sequence[Style]) -> Chart:
    """`lines` has each system's WER in each set and overall. The systems' points stand side by side, not joined."""
    columns = list(dict.fromkeys(column for wers in lines.values() for column in wers))
    series = []
    for index, (name, wers) in enumerate(lines.items()):
        shift = 0.7 * ((index + 0.5) / len(lines) - 0.5)
        places = [columns.index(column) + shift for column in wers]
        series.append(Series(name, places, list(wers.values()), styles[index]._replace(line="none")))
    return Chart(title, "Test set", series, {place: heading(column) for place, column in enumerate(columns)})


def _chosen_modes(name: str, result: Result, mode: str | None, set_name: str, noise: str | None) -> list[Mode]:
    """Raises `InputError` if the result lacks what was chosen."""
    choices: list[tuple[str, str | None, Collection[str]]] = [
        ("training mode", mode, list(result.wer)),
        ("set", set_name, [*result.data.sets, OVERALL]),
        ("noise", noise, {cell.noise for cell in result.cells if set_name in (OVERALL, cell.set)}),
    ]
    for kind, chosen, valid in choices:
        if chosen is not None and chosen not in valid:
            raise unknown(f"{kind} of {name},", chosen, valid)
    return [training for training in sorted(result.wer) if mode in (None, training)]


class _PlottedSystem(NamedTuple):
    """One system in one panel."""

    name: str
    summary: Summary
    mode: Mode
    style: Style


class WerPlot:
    """Several systems, by training mode, overall or in one set, and in all noises or one.

    Where nothing was trained there is one panel, whose mode is "".
    """

    def __init__(
        self, summaries: Mapping[str, Summary], mode: str | None, set_name: str | None, noise: str | None
    ) -> None:
        require(len(summaries) <= MOST_SERIES, f"a plot has room for {MOST_SERIES} systems, not {len(summaries)}")
        results = [summary.result for summary in summaries.values()]
        self._set_name = OVERALL if set_name is None else set_name
        self._noise = noise
        self._is_against_snr = any(map(has_noise, results))
        self._names_training = not all(result.is_untrained for result in results)
        panels: dict[str, list[_PlottedSystem]] = {}
        for index, (name, summary) in enumerate(summaries.items()):
            modes = _chosen_modes(name, summary.result, mode, self._set_name, noise)
            for training in modes if self._names_training else modes[:1]:
                panel = panels.setdefault(training if self._names_training else "", [])
                panel.append(_PlottedSystem(name, summary, training, nth_style(index)))
        self._panels = dict(sorted(panels.items()))

    def _by_snr(self, curve: _PlottedSystem) -> Points:
        wers = curve.summary.curve(curve.mode, self._set_name, self._noise)
        require(wers, f"{curve.name} has no cells in noise for this choice, so there is no SNR to plot against")
        return points_of(curve.summary, wers)

    def _by_set(self, curve: _PlottedSystem) -> dict[str, Estimate]:
        figures = curve.summary.figures[curve.mode]
        columns = [self._set_name] if self._set_name != OVERALL and self._set_name in figures else list(figures)
        return {column: figures[column].wer for column in columns}

    def _title(self, panel: str) -> str:
        parts = [training_name(panel)] if panel else []
        if self._set_name != OVERALL:
            parts.append(f"set {self._set_name}")
        if self._noise is not None:
            parts.append(self._noise)
        title = ", ".join(parts)
        return title[:1].upper() + title[1:]

    def charts(self) -> list[Chart]:
        charts = []
        for panel, curves in self._panels.items():
            if self._is_against_snr:
                lines = [WerCurve(curve.name, self._by_snr(curve), curve.style) for curve in curves]
                charts.append(snr_chart(self._title(panel), lines))
            else:
                wers = {curve.name: self._by_set(curve) for curve in curves}
                charts.append(set_chart(self._title(panel), wers, [curve.style for curve in curves]))
        return charts

    def table(self) -> Table:
        """A row for each point. Clean speech has no SNR."""
        rows: list[list[Value]] = []
        for panel, curves in self._panels.items():
            for curve in curves:
                names: list[Value] = [curve.name, panel] if self._names_training else [curve.name]
                if self._is_against_snr:
                    points = self._by_snr(curve).items()
                    rows += [[*names, self._set_name, self._noise, snr, with_interval(wer)] for snr, wer in points]
                else:
                    rows += [[*names, column, with_interval(wer)] for column, wer in self._by_set(curve).items()]
        header = ["system", "training"] if self._names_training else ["system"]
        header += ["set", "noise", "snr", "wer"] if self._is_against_snr else ["set", "wer"]
        return Table("WER (%)", header, rows)
