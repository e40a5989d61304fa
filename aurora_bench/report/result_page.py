"""One result as a self-contained page."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from aurora_bench.data.protocol import Mode, protocol_files
from aurora_bench.formats.files import read_start, write_file
from aurora_bench.report.chart_svg import inline_charts
from aurora_bench.report.invention_tables import invention_table
from aurora_bench.report.pages import render
from aurora_bench.report.result_charts import room_charts, signal_charts, signal_points, snr_charts
from aurora_bench.report.set_descriptions import describe_sets
from aurora_bench.report.tables import headline_tables, improvement_table, signal_table, wer_table
from aurora_bench.results.analysis import Summary, modes_in_table_order
from aurora_bench.results.methods import methods_sentence
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.results.seed_spread import seed_notes
from aurora_bench.runtime import package
from aurora_bench.scoring.alignment import Errors
from aurora_bench.scoring.confusions import RARER

_MOST_WORDS_IN_A_TABLE = 40  # of all pairs; beyond that, the commonest errors are listed
_LISTED_ERRORS = 30
_HEAD_BYTES = 512  # they hold the stamp
_NO_WORD = ""  # in a table of confusions, what a deleted word was heard as, and what an inserted one was said as


class _Column(NamedTuple):
    """A column of the table of every cell."""

    set: str
    room_and_noise: str


def _cell_grid(result: Result, mode: Mode) -> dict[_Column, dict[float | None, CellCounts]]:
    """The cells of one training mode, by column and SNR."""
    grid: dict[_Column, dict[float | None, CellCounts]] = {}
    for cell in result.cells:
        if cell.training == mode:
            column = grid.setdefault(_Column(cell.set, cell.room_and_noise), {})
            column[cell.snr] = cell
    return grid


def _errors_by_set(result: Result, mode: Mode) -> dict[str, Errors]:
    """Sums over the scored cells of each set, and overall."""
    counts = np.array([[cell.words, cell.substitutions, cell.deletions, cell.insertions] for cell in result.cells])
    sums = {}
    for name, weights in result.weights(mode).items():
        words, substitutions, deletions, insertions = counts[weights > 0].sum(axis=0).tolist()
        sums[name] = Errors(words, substitutions, deletions, insertions)
    return sums


def _confused_words(confusions: Mapping[str, Mapping[str, int]]) -> list[str]:
    """Every word that was said or heard, in alphabetical order, and then the absence of a word."""
    words = set(confusions)
    for heard in confusions.values():
        words.update(heard)
    words.discard(_NO_WORD)
    return [*sorted(words), _NO_WORD]


class _Confusion(NamedTuple):
    times: int
    said: str
    heard: str


def _commonest_errors(confusions: Mapping[str, Mapping[str, int]]) -> list[_Confusion]:
    errors = [
        _Confusion(times, said, heard)
        for said, times_by_heard in confusions.items()
        for heard, times in times_by_heard.items()
        if heard != said and RARER not in (said, heard)
    ]
    return sorted(errors, key=lambda error: -error.times)[:_LISTED_ERRORS]


class BoardLink(NamedTuple):
    title: str
    page: str  # its address from the site's index


@cache
def _digest_of_the_package() -> str:
    """Of the code, templates and protocols that shape a page."""
    protocols = [path.read_bytes() for path in protocol_files().values()]
    return package.digest(package.source_digest(), package.source_digest("report"), protocols)


def _stamp(summary: Summary, board: BoardLink | None) -> Markup:
    """A tag for the page's head that changes with anything that the page is made from."""
    results = [summary.result, summary.reference_result]
    inputs = [None if result is None else result.model_dump() for result in results]
    digest = package.digest(_digest_of_the_package(), inputs, summary.binomial_intervals, board)
    return Markup('<meta name="made-from" content="{}">').format(digest)


def write_report(path: Path, summary: Summary, board: BoardLink | None = None) -> None:
    """A page that is up to date is left as it is, since its charts take most of the time of building a site."""
    if path.is_file() and _stamp(summary, board).encode() in read_start(path, _HEAD_BYTES):
        return
    write_file(path, result_page(summary, board))


def result_page(summary: Summary, board: BoardLink | None = None) -> str:
    """The page's HTML. On a site, it links back to the index and to the result's `board`."""
    result = summary.result
    modes = modes_in_table_order(result)
    noisy_snrs = {cell.snr for cell in result.cells if cell.snr is not None}
    snrs = [None, *sorted(noisy_snrs, reverse=True)]
    confused_words = {}
    commonest_errors = {}
    for mode, confusions in result.confusions.items():
        words = _confused_words(confusions)
        if len(words) <= _MOST_WORDS_IN_A_TABLE:
            confused_words[mode] = words
        else:
            commonest_errors[mode] = _commonest_errors(confusions)
    return render(
        "result.html",
        result=result,
        summary=summary,
        board=board,
        stamp=_stamp(summary, board),
        modes=modes,
        snrs=snrs,
        sets=describe_sets(result),
        seed_notes=seed_notes([result]),
        methods=methods_sentence(result),
        snr_charts=inline_charts(snr_charts(summary)),
        room_charts=inline_charts(room_charts(summary)),
        signal_charts=inline_charts(signal_charts(summary)),
        signal_points=signal_points(result),
        invention_table=invention_table(summary),
        signal_table=signal_table(summary),
        cell_grids={mode: _cell_grid(result, mode) for mode in modes},
        errors_by_set={mode: _errors_by_set(result, mode) for mode in modes},
        confused_words=confused_words,
        commonest_errors=commonest_errors,
        exports=[wer_table(summary), improvement_table(summary)],
    )


def notebook_view(result: Result) -> str:
    """The headline tables, as a fragment of HTML."""
    summary = Summary(result)
    tables = [table.flattened() for table in headline_tables(summary)]
    return render("notebook.html", result=result, tables=tables, method=summary.method)
