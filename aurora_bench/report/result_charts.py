"""The charts on a result's page. The system's points are discs, and its reference's are squares."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.protocol import Mode
from aurora_bench.report.axes import Axis, wer_axis
from aurora_bench.report.charts import Chart, Point, scatter
from aurora_bench.report.tables import SIGNAL_MEASURES
from aurora_bench.results.analysis import modes_in_table_order
from aurora_bench.results.result import CellCounts, Result

_Places = Mapping[int, float]  # the x of each cell on a chart, by the cell's index in the result


def _cells_by_chart(result: Result) -> Iterator[tuple[str, dict[int, CellCounts]]]:
    """For each training mode and set, a title and the cells by their index."""
    for mode in modes_in_table_order(result):
        for name in result.data.sets:
            cells = {
                index: cell for index, cell in enumerate(result.cells) if cell.training == mode and cell.set == name
            }
            yield f"Set {name}, {mode} training", cells


def _curve(cell_wer: Array | None, places: _Places) -> list[Point]:
    """The mean WER of the cells at each x, from left to right."""
    if cell_wer is None:
        return []
    points = []
    for x in sorted(set(places.values())):
        wers = [cell_wer[index] for index, place in places.items() if place == x]
        points.append(Point(x, float(np.mean(wers))))
    return points


def _curve_charts(result: Result, x: Axis, places_by_title: Mapping[str, _Places]) -> list[Chart]:
    """A chart for each title, all on one scale of WER."""
    system_wer = result.cell_wer
    reference_wer = result.reference_cell_wer
    system_curves = {title: _curve(system_wer, places) for title, places in places_by_title.items()}
    reference_curves = {title: _curve(reference_wer, places) for title, places in places_by_title.items()}
    y = wer_axis([point.y for curve in [*system_curves.values(), *reference_curves.values()] for point in curve])
    return [Chart(title, x, y, system_curves[title], reference_curves[title], joined=True) for title in places_by_title]


def snr_charts(result: Result, snrs: Sequence[float | None]) -> list[Chart]:
    """WER against SNR, for each set that has noise. `snrs` are those of the axis, with None for clean speech."""
    places_by_title = {}
    for title, cells in _cells_by_chart(result):
        if any(cell.snr is not None for cell in cells.values()):
            places_by_title[title] = {index: snrs.index(cell.snr) for index, cell in cells.items()}
    names = ["clean" if snr is None else f"{snr:g}" for snr in snrs]
    return _curve_charts(result, Axis("SNR (dB)", range(len(snrs)), names), places_by_title)


def room_charts(result: Result) -> list[Chart]:
    """WER in the scored cells against reverberation time, for each set that has rooms."""
    seconds: dict[str | None, float] = {name: room.reverberation_time for name, room in result.data.rooms.items()}
    places_by_title = {}
    for title, cells in _cells_by_chart(result):
        if any(cell.room for cell in cells.values()):
            places_by_title[title] = {
                index: seconds.get(cell.room, 0.0) for index, cell in cells.items() if result.data.scores(cell)
            }
    x = Axis.around("Reverberation time (s)", [0.0, *seconds.values()])
    return _curve_charts(result, x, places_by_title)


def _cell_name(cell: CellCounts) -> str:
    name = f"{cell.set} {cell.room_and_noise}"
    if cell.snr is not None:
        name += f", {cell.snr} dB"
    return name


def _signal_points(result: Result, mode: Mode, measure: str, cell_wer: Array | None) -> list[Point]:
    """A point for each scored cell of the training mode that has the measure, which is one of its fields."""
    if cell_wer is None:
        return []
    points = []
    for cell, wer in zip(result.cells, cell_wer, strict=True):
        value = getattr(cell, measure)
        if cell.training == mode and result.data.scores(cell) and value is not None:
            points.append(Point(value, wer, _cell_name(cell)))
    return points


def signal_charts(result: Result) -> list[Chart]:
    """WER against each signal measure: the enhancer's, and the reference's on the unprocessed signal."""
    charts = []
    for mode in modes_in_table_order(result):
        for measure, label in SIGNAL_MEASURES.items():
            enhanced = _signal_points(result, mode, measure, result.cell_wer)
            if enhanced:
                unprocessed = _signal_points(result, mode, f"unprocessed_{measure}", result.reference_cell_wer)
                charts.append(scatter(f"{mode.capitalize()} training", label, enhanced, unprocessed))
    return charts
