"""The charts on a result's page.

The system is blue with discs and its reference orange with squares. Clean training is dashed, with open markers.
"""

from collections.abc import Mapping

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.protocol import Mode
from aurora_bench.report.chart_data import BLUE, Chart, Series, Style, without_interval
from aurora_bench.report.snr_plot import WerCurve, set_chart, snr_chart
from aurora_bench.report.table_formats import Table
from aurora_bench.report.tables import SIGNAL_MEASURES
from aurora_bench.report.values import Value
from aurora_bench.report.wording import training_name
from aurora_bench.results.analysis import (
    Summary,
    gain_depends_on_training,
    is_as_recorded,
    modes_in_table_order,
    modes_to_show,
)
from aurora_bench.results.curves import curve_weights
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.scoring.significance import Estimate

_SYSTEM = Style(BLUE, "o")
_REFERENCE = Style("#b35900", "s")


def _in_mode(style: Style, mode: Mode) -> Style:
    return style._replace(line="-" if mode == "multi" else "--", filled=mode == "multi")


def _modes(result: Result) -> list[Mode]:
    """Where nothing was trained, one stands for all."""
    modes = modes_in_table_order(result)
    return modes if gain_depends_on_training(result) else modes[:1]


def _lines(summary: Summary, mode: Mode, weights: Mapping[float | None, Array]) -> list[WerCurve]:
    """The system's line with its intervals, and its reference's. `weights` are over the cells, for each point."""
    result = summary.result
    wers = {x: summary.jackknife.wer(*summary.average(point)) for x, point in weights.items()}
    lines = []
    if not result.is_untrained:
        lines.append(WerCurve(f"System, {mode} training", wers, _in_mode(_SYSTEM, mode)))
    elif mode == _modes(result)[0]:
        lines.append(WerCurve("System", wers, _in_mode(_SYSTEM, "multi")))
    reference_wer = summary.reference_cell_wer
    if reference_wer is not None and not summary.is_its_own_reference:
        wers = {x: without_interval(float(point @ reference_wer)) for x, point in weights.items()}
        name = f"Reference, {mode} training" if gain_depends_on_training(result) else "Reference"
        lines.append(WerCurve(name, wers, _in_mode(_REFERENCE, mode)))
    return lines


def snr_charts(summary: Summary) -> list[Chart]:
    """WER against SNR, for each set that has noise."""
    charts = []
    for name in summary.result.data.sets:
        lines = []
        for mode in _modes(summary.result):
            weights = curve_weights(summary.result, mode, name)
            if weights:
                lines += _lines(summary, mode, weights)
        if lines:
            charts.append(snr_chart(f"Set {name}", lines))
    return charts


def set_charts(summary: Summary) -> list[Chart]:
    """WER in each set and overall, for recordings to which nothing was added. One set needs no chart."""
    result = summary.result
    if not is_as_recorded(result) or len(summary.columns) == 1:
        return []
    lines = []
    for mode in _modes(result):
        by_set = result.weights(mode)
        lines += _lines(summary, mode, {place: by_set[column] for place, column in enumerate(summary.columns)})
    wers = {line.name: dict(zip(summary.columns, line.points.values(), strict=True)) for line in lines}
    return [set_chart("As recorded", wers, [line.style for line in lines])]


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
        for mode in _modes(result):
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
    for mode in _modes(result):
        for field, label in SIGNAL_MEASURES.items():
            series = [_signal_series(result, mode, field, result.cell_wer, "Enhanced", _SYSTEM)]
            if not series[0].x:
                continue
            if reference_wer is not None:
                style = _REFERENCE._replace(filled=False)
                series.append(_signal_series(result, mode, f"unprocessed_{field}", reference_wer, "Unprocessed", style))
            title = training_name(mode).capitalize() if gain_depends_on_training(result) else label
            charts.append(Chart(title, label, series))
    return charts


def signal_points(result: Result) -> Table:
    """The cells behind the signal charts, by name. STOI is in percent."""

    def percent(value: float | None) -> float | None:
        return None if value is None else 100 * value

    def measures(cell: CellCounts) -> list[Value]:
        return [percent(cell.stoi), percent(cell.unprocessed_stoi), cell.si_sdr, cell.unprocessed_si_sdr]

    rows: list[list[Value]] = []
    for cell in result.cells:
        if result.data.scores(cell) and cell.training in modes_to_show(result):
            name = f"{cell.set} {cell.room_and_noise}, {cell.snr_label}"
            rows.append([name if result.is_untrained else f"{cell.training}: {name}", cell.wer, *measures(cell)])
    header = ["Cell", "WER", "STOI (%)", "Unprocessed STOI (%)", "SI-SDR (dB)", "Unprocessed SI-SDR (dB)"]
    return Table("The points", header, rows)
