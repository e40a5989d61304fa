"""The charts on a result's page.

The system is blue with discs and its reference orange with squares. Clean training is dashed, with open markers.
"""

from collections.abc import Mapping

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.protocol import Mode
from aurora_bench.report.chart_data import BLUE, Chart, Series, Style, without_interval
from aurora_bench.report.snr_plot import Line, snr_chart
from aurora_bench.report.table_formats import Table
from aurora_bench.report.tables import SIGNAL_MEASURES
from aurora_bench.report.values import Value
from aurora_bench.report.wording import training_name
from aurora_bench.results.analysis import Summary, modes_in_table_order
from aurora_bench.results.curves import curve_weights
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.scoring.significance import Estimate

_SYSTEM = Style(BLUE, "o")
_REFERENCE = Style("#b35900", "s")


def _in_mode(style: Style, mode: Mode) -> Style:
    return style._replace(line="-" if mode == "multi" else "--", filled=mode == "multi")


def _lines(summary: Summary, mode: Mode, weights: Mapping[float | None, Array]) -> list[Line]:
    """The system's line with its intervals, and its reference's. `weights` are over the cells, for each point."""
    wers = {x: summary.jackknife.wer(*summary.average(point)) for x, point in weights.items()}
    lines = [Line(f"System, {mode} training", wers, _in_mode(_SYSTEM, mode))]
    reference_wer = summary.reference_cell_wer
    if reference_wer is not None and summary.reference_result is not summary.result:
        wers = {x: without_interval(float(point @ reference_wer)) for x, point in weights.items()}
        lines.append(Line(f"Reference, {mode} training", wers, _in_mode(_REFERENCE, mode)))
    return lines


def snr_charts(summary: Summary) -> list[Chart]:
    """WER against SNR, for each set that has noise."""
    charts = []
    for name in summary.result.data.sets:
        lines = []
        for mode in modes_in_table_order(summary.result):
            weights = curve_weights(summary.result, mode, name)
            if weights:
                lines += _lines(summary, mode, weights)
        if lines:
            charts.append(snr_chart(f"Set {name}", lines))
    return charts


def _room_weights(result: Result, mode: Mode, set_name: str) -> dict[float | None, Array]:
    """Over the scored cells of a set, for each reverberation time in seconds, from the shortest."""
    seconds: dict[str | None, float] = {name: room.reverberation_time for name, room in result.data.rooms.items()}
    times = np.array([seconds.get(cell.room, 0.0) for cell in result.cells])
    in_set = result.weights(mode).get(set_name, np.zeros(len(times)))
    return {time: in_set * (times == time) / in_set[times == time].sum() for time in np.unique(times[in_set > 0])}


def room_charts(summary: Summary) -> list[Chart]:
    """WER against reverberation time, for each set that has rooms."""
    result = summary.result
    charts = []
    for name in dict.fromkeys(cell.set for cell in result.cells if cell.room):
        series = []
        for mode in modes_in_table_order(result):
            for line in _lines(summary, mode, _room_weights(result, mode, name)):
                times = [time for time in line.points if time is not None]
                series.append(Series(line.name, times, list(line.points.values()), line.style))
        charts.append(Chart(f"Set {name}", "Reverberation time (s)", series))
    return charts


def _signal_series(result: Result, mode: Mode, field: str, cell_wer: Array, name: str, style: Style) -> Series:
    """A point for each scored cell of the training mode that has a value in that field."""
    values: list[float] = []
    wers: list[Estimate] = []
    for cell, wer in zip(result.cells, cell_wer, strict=True):
        if cell.training == mode and result.data.scores(cell) and getattr(cell, field) is not None:
            values.append(getattr(cell, field))
            wers.append(without_interval(wer))
    return Series(name, values, wers, style)


def signal_charts(summary: Summary) -> list[Chart]:
    """WER against each signal measure: the enhancer's, and the reference's on the unprocessed signal."""
    result = summary.result
    reference_wer = summary.reference_cell_wer
    charts = []
    for mode in modes_in_table_order(result):
        for field, label in SIGNAL_MEASURES.items():
            series = [_signal_series(result, mode, field, result.cell_wer, "Enhanced", _SYSTEM)]
            if not series[0].x:
                continue
            if reference_wer is not None:
                style = _REFERENCE._replace(filled=False)
                series.append(_signal_series(result, mode, f"unprocessed_{field}", reference_wer, "Unprocessed", style))
            charts.append(Chart(training_name(mode).capitalize(), label, series))
    return charts


def signal_points(result: Result) -> Table:
    """The cells behind the signal charts, by name. STOI is in percent."""

    def percent(value: float | None) -> float | None:
        return None if value is None else 100 * value

    def measures(cell: CellCounts) -> list[Value]:
        return [percent(cell.stoi), percent(cell.unprocessed_stoi), cell.si_sdr, cell.unprocessed_si_sdr]

    rows: list[list[Value]] = [
        [f"{cell.training}: {cell.set} {cell.room_and_noise}, {cell.snr_label}", cell.wer, *measures(cell)]
        for cell in result.cells
        if result.data.scores(cell)
    ]
    header = ["Training and cell", "WER", "STOI (%)", "Unprocessed STOI (%)", "SI-SDR (dB)", "Unprocessed SI-SDR (dB)"]
    return Table("The points", header, rows)
