"""One result as a self-contained page."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.data.protocol import Mode
from aurora_bench.report.pages import axis_top, render
from aurora_bench.report.tables import improvement_table, wer_table
from aurora_bench.results.analysis import Summary
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.scoring.alignment import Errors


@dataclass(frozen=True)
class _Panel:
    """WER against SNR in one set, averaged over its noises. None marks a missing point."""

    mode: Mode
    set: str
    system: Sequence[float | None]
    reference: Sequence[float | None]


def _panel(result: Result, mode: Mode, name: str, snrs: Sequence[float | None]) -> _Panel:
    groups = [[(c.training, c.set, c.snr) == (mode, name, snr) for c in result.cells] for snr in snrs]
    system, reference = (
        [] if rates is None else [float(rates[group].mean()) if any(group) else None for group in groups]
        for rates in (result.cell_wer, result.reference_cell_wer)
    )
    return _Panel(mode, name, system, reference)


def _grid(result: Result, mode: Mode) -> dict[tuple[str, str], dict[float | None, CellCounts]]:
    grid: dict[tuple[str, str], dict[float | None, CellCounts]] = {}
    for cell in result.cells:
        if cell.training == mode:
            grid.setdefault((cell.set, cell.noise), {})[cell.snr] = cell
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
    panels = [_panel(result, mode, name, snrs) for mode in modes for name in summary.columns[:-1]]
    return render(
        "result.html",
        result=result,
        summary=summary,
        home=home,
        modes=modes,
        snrs=snrs,
        panels=panels,
        top=axis_top(max((v or 0 for p in panels for v in (*p.system, *p.reference)), default=0)),
        grids={mode: _grid(result, mode) for mode in modes},
        kinds={mode: _error_kinds(result, mode) for mode in modes},
        words={mode: _heard(table) for mode, table in result.confusions.items()},
        exports=[wer_table(summary), improvement_table(summary)],
    )
