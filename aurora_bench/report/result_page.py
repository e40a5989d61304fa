"""One result as a self-contained page."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from aurora_bench.data.protocol import Mode
from aurora_bench.report.charts import Axis, Chart, Point, scatter, wer_axis
from aurora_bench.report.pages import render
from aurora_bench.report.tables import SIGNAL_MEASURES, headline_tables, improvement_table, signal_table, wer_table
from aurora_bench.results.analysis import Summary
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.scoring.alignment import Errors


def _curves(result: Result, places: Mapping[int, float]) -> list[list[Point]]:
    """The system's and the reference's. `places` has the x of some cells; a point is the mean WER at one place."""
    at = np.array([places.get(index, np.nan) for index in range(len(result.cells))])
    return [
        [] if rates is None else [Point(p, float(rates[at == p].mean())) for p in sorted(set(places.values()))]
        for rates in (result.cell_wer, result.reference_cell_wer)
    ]


def _on_one_scale(x: Axis, curves: Mapping[str, list[list[Point]]]) -> list[Chart]:
    y = wer_axis(point.y for pair in curves.values() for curve in pair for point in curve)
    return [Chart(title, x, y, own, others, joined=True) for title, (own, others) in curves.items()]


def _groups(result: Result) -> Iterator[tuple[str, dict[int, CellCounts]]]:
    for mode in sorted(result.wer)[::-1]:
        for name in result.data.sets:
            cells = {index: c for index, c in enumerate(result.cells) if (c.training, c.set) == (mode, name)}
            yield f"Set {name}, {mode} training", cells


def _snr_charts(result: Result, snrs: Sequence[float | None]) -> list[Chart]:
    x = Axis("SNR (dB)", range(len(snrs)), ["clean" if snr is None else f"{snr:g}" for snr in snrs])
    return _on_one_scale(
        x,
        {
            title: _curves(result, {index: snrs.index(cell.snr) for index, cell in cells.items()})
            for title, cells in _groups(result)
            if any(cell.snr is not None for cell in cells.values())
        },
    )


def _room_charts(result: Result) -> list[Chart]:
    times = {None: 0.0} | {name: room.reverberation_time for name, room in result.data.rooms.items()}
    x = Axis.around("Reverberation time (s)", times.values())
    return _on_one_scale(
        x,
        {
            title: _curves(result, {i: times.get(c.room, 0) for i, c in cells.items() if result.data.scores(c)})
            for title, cells in _groups(result)
            if any(cell.room for cell in cells.values())
        },
    )


def _signal_charts(result: Result) -> Iterator[Chart]:
    """A point for each scored cell: the enhancer's, and the reference's on the unprocessed signal."""
    for mode in sorted(result.wer)[::-1]:
        for measure, label in SIGNAL_MEASURES.items():
            own, others = (
                [
                    Point(value, wer, f"{cell.set} {cell.scene}" + f", {cell.snr} dB" * (cell.snr is not None))
                    for cell, wer in zip(result.cells, () if rates is None else rates, strict=False)
                    if cell.training == mode and result.data.scores(cell) and (value := getattr(cell, name)) is not None
                ]
                for name, rates in ((measure, result.cell_wer), (f"unprocessed_{measure}", result.reference_cell_wer))
            )
            if own:
                yield scatter(f"{mode.capitalize()} training", label, own, others)


def _grid(result: Result, mode: Mode) -> dict[tuple[str, str], dict[float | None, CellCounts]]:
    grid: dict[tuple[str, str], dict[float | None, CellCounts]] = {}
    for cell in result.cells:
        if cell.training == mode:
            grid.setdefault((cell.set, cell.scene), {})[cell.snr] = cell
    return grid


def _error_kinds(result: Result, mode: Mode) -> dict[str, Errors]:
    """Sums over the scored cells of each set."""
    counts = np.array([[c.words, c.substitutions, c.deletions, c.insertions] for c in result.cells])
    return {name: Errors(*counts[w > 0].sum(axis=0).tolist()) for name, w in result.weights(mode).items()}


def _heard(confusions: dict[str, dict[str, int]]) -> list[str]:
    return [*sorted({w for said, row in confusions.items() for w in (said, *row)} - {""}), ""]


def result_page(summary: Summary, home: str | None = None) -> str:
    """`home` is the address of a leaderboard to link back to."""
    result = summary.result
    modes = sorted(result.wer)[::-1]
    snrs = [None, *sorted({cell.snr for cell in result.cells if cell.snr is not None}, reverse=True)]
    return render(
        "result.html",
        result=result,
        summary=summary,
        home=home,
        modes=modes,
        snrs=snrs,
        snr_charts=_snr_charts(result, snrs),
        room_charts=_room_charts(result),
        signal_charts=list(_signal_charts(result)),
        signals=signal_table(summary),
        grids={mode: _grid(result, mode) for mode in modes},
        kinds={mode: _error_kinds(result, mode) for mode in modes},
        words={mode: _heard(table) for mode, table in result.confusions.items()},
        exports=[wer_table(summary), improvement_table(summary)],
    )


def notebook_view(result: Result) -> str:
    summary = Summary(result)
    return render("notebook.html", result=result, tables=headline_tables(summary), method=summary.method)
