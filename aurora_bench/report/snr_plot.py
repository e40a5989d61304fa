"""WER against SNR, for `plot` and for the reports."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from aurora_bench.data.protocol import Mode
from aurora_bench.errors import require, unknown
from aurora_bench.report.charts import MOST_SERIES, Chart, Series, Style, nth_style
from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import Value, with_interval
from aurora_bench.report.wording import training_name
from aurora_bench.results.analysis import Summary
from aurora_bench.results.curves import Curve
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import Estimate

Points = Mapping[float | None, Estimate]  # WER in percent by SNR in dB, with None for clean speech

_MOST_TICKS = 9


def points_of(summary: Summary, curve: Curve) -> Points:
    return {snr: summary.jackknife.wer(*wer) for snr, wer in curve.items()}


class Line(NamedTuple):
    name: str
    points: Points
    style: Style


def snr_chart(title: str, lines: Sequence[Line]) -> Chart:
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


class SnrPlot:
    """Several systems' curves, by training mode, overall or in one set, and in all noises or one."""

    def __init__(
        self, summaries: Mapping[str, Summary], mode: str | None, set_name: str | None, noise: str | None
    ) -> None:
        require(len(summaries) <= MOST_SERIES, f"a plot has room for {MOST_SERIES} systems, not {len(summaries)}")
        self._set_name = OVERALL if set_name is None else set_name
        self._noise = noise
        self.lines: dict[Mode, list[Line]] = {}
        for index, (name, summary) in enumerate(summaries.items()):
            for training in self._modes_of(name, summary, mode):
                curve = summary.curve(training, self._set_name, noise)
                require(curve, f"{name} has no cells in noise for this choice, so there is no SNR to plot against")
                self.lines.setdefault(training, []).append(Line(name, points_of(summary, curve), nth_style(index)))

    def _modes_of(self, name: str, summary: Summary, mode: str | None) -> list[Mode]:
        """Raises `InputError` if the result lacks what was chosen."""
        result = summary.result
        choices: list[tuple[str, str | None, Collection[str]]] = [
            ("training mode", mode, list(result.wer)),
            ("set", self._set_name, summary.columns),
            ("noise", self._noise, {cell.noise for cell in result.cells if self._set_name in (OVERALL, cell.set)}),
        ]
        for kind, chosen, valid in choices:
            if chosen is not None and chosen not in valid:
                raise unknown(f"{kind} of {name},", chosen, valid)
        return [training for training in sorted(result.wer) if mode in (None, training)]

    def charts(self) -> list[Chart]:
        charts = []
        for mode, lines in sorted(self.lines.items()):
            parts = [training_name(mode).capitalize()]
            if self._set_name != OVERALL:
                parts.append(f"set {self._set_name}")
            if self._noise is not None:
                parts.append(self._noise)
            charts.append(snr_chart(", ".join(parts), lines))
        return charts

    def table(self) -> Table:
        """A row for each point. Clean speech has no SNR."""
        rows: list[list[Value]] = [
            [line.name, mode, self._set_name, self._noise, snr, with_interval(wer)]
            for mode, lines in sorted(self.lines.items())
            for line in lines
            for snr, wer in line.points.items()
        ]
        return Table("WER (%) against SNR (dB)", ["system", "training", "set", "noise", "snr", "wer"], rows)
