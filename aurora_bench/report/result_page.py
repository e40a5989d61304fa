"""One result as a self-contained page."""

import logging
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from aurora_bench.data.protocol import Mode, protocol_files
from aurora_bench.formats.files import read_start, write_file
from aurora_bench.report.chart_svg import inline_charts
from aurora_bench.report.latex import escape
from aurora_bench.report.notes import imbalance_hint, sorted_notes
from aurora_bench.report.pages import render
from aurora_bench.report.plain_names import OTHER_SPEECH, recogniser_name, speech_name
from aurora_bench.report.result_charts import room_charts, set_charts, signal_charts, signal_points, snr_charts
from aurora_bench.report.set_descriptions import describe_sets
from aurora_bench.report.subgroup_tables import subgroup_overview
from aurora_bench.report.tables import headline_tables, result_table, signal_table
from aurora_bench.report.wording import circumstances, heading, reference_name
from aurora_bench.results.analysis import (
    Summary,
    errors_by_set,
    gain_depends_on_training,
    is_as_recorded,
    modes_to_show,
)
from aurora_bench.results.confused_words import spelt_confusions
from aurora_bench.results.methods import credits_used, methods_sentence, snr_sentence, tuning_sentences
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.results.seed_spread import seed_notes
from aurora_bench.results.storing import store_result
from aurora_bench.results.subgroups import grouping_columns
from aurora_bench.runtime import package
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.confusions import RARER

logger = logging.getLogger(__name__)

_BIBTEX = """\
@misc{{aurora-bench,
  author = {{{{The aurora-bench developers}}}},
  title = {{aurora-bench: an {{Aurora-2}}-style benchmark for noise-robust speech recognition}},
  note = {{{note}}}
}}"""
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
    digest = package.digest(_digest_of_the_package(), summary.result.model_dump(), summary.binomial_intervals, board)
    return Markup('<meta name="made-from" content="{}">').format(digest)


def write_report(path: Path, summary: Summary, board: BoardLink | None = None) -> None:
    """A page that is up to date is left as it is."""
    if path.is_file() and _stamp(summary, board).encode() in read_start(path, _HEAD_BYTES):
        return
    write_file(path, result_page(summary, board))


def store_with_report(result: Result, out: Path, binomial: bool = False, by_product: bool = False) -> None:
    """Write the result and its report into their place in `out`."""
    path = out / result.relative_path
    if store_result(result, out, by_product):
        write_report(path.with_suffix(".html"), Summary(result, binomial))
    elif not by_product:
        logger.info("%s has these figures and another training mode's, so it is left as it is.", path)


def _row_names(summary: Summary, names_training: bool) -> dict[str, str]:
    """The rows of a table of averages, with their headings. Where nothing was trained there is one, without."""
    if names_training:
        return {row: heading(row) for row in summary.figures}
    return {next(iter(summary.figures)): ""}


def _bibtex(result: Result) -> str:
    version = result.versions.get("aurora-bench", "unknown")
    note = escape(f"Version {version}. Protocol {result.protocol}, data id {result.data.id}")
    return _BIBTEX.format(note=note)


def result_page(summary: Summary, board: BoardLink | None = None) -> str:
    """The page's HTML. On a site, it links back to the index and to the result's `board`."""
    result = summary.result
    modes = modes_to_show(result)
    noisy_snrs = {cell.snr for cell in result.cells if cell.snr is not None}
    speech = speech_name(result)
    has_reference = result.reference is not None and not summary.is_its_own_reference
    confusions = {mode: spelt_confusions(result.confusions[mode]) for mode in modes if mode in result.confusions}
    confused_words = {}
    commonest_errors = {}
    for mode, table in confusions.items():
        words = _confused_words(table)
        if len(words) <= _MOST_WORDS_IN_A_TABLE:
            confused_words[mode] = words
        else:
            commonest_errors[mode] = _commonest_errors(table)
    return render(
        "result.html",
        title=f"{result.label} {circumstances(result)}",
        speech="" if speech == OTHER_SPEECH else speech,
        recogniser=recogniser_name(result.identity.backend),
        result=result,
        summary=summary,
        board=board,
        stamp=_stamp(summary, board),
        modes=modes,
        is_trained=not result.is_untrained,
        as_recorded=is_as_recorded(result),
        has_reference=has_reference,
        reference_name=reference_name(result),
        columns=[OVERALL, *summary.columns[:-1]],  # on a phone, the first is the one that always shows
        wer_rows=_row_names(summary, not result.is_untrained),
        gain_rows=_row_names(summary, gain_depends_on_training(result)),
        mode_rows={mode: "" if result.is_untrained else heading(mode) for mode in modes},
        snrs=[None, *sorted(noisy_snrs, reverse=True)],
        sets=describe_sets(result),
        notes=sorted_notes(result),
        imbalance=imbalance_hint(result),
        seed_notes=seed_notes([result]),
        tuning=tuning_sentences(result),
        snr_rule=snr_sentence(result),
        methods=methods_sentence(result),
        credits=credits_used(result),
        bibtex=_bibtex(result),
        snr_charts=inline_charts(snr_charts(summary)),
        set_charts=inline_charts(set_charts(summary)),
        room_charts=inline_charts(room_charts(summary)),
        signal_charts=inline_charts(signal_charts(summary)),
        signal_points=signal_points(result),
        invention_table=result_table("invented", summary),
        signal_table=signal_table(summary),
        subgroup_tables=[subgroup_overview(result, column) for column in grouping_columns(result)],
        cell_grids={mode: _cell_grid(result, mode) for mode in modes},
        errors_by_set={mode: errors_by_set(result, mode) for mode in modes},
        confusions=confusions,
        confused_words=confused_words,
        commonest_errors=commonest_errors,
        exports=[result_table(kind, summary) for kind in (["wer", "improvement"] if has_reference else ["wer"])],
    )


def notebook_view(result: Result) -> str:
    """The headline tables, as a fragment of HTML."""
    summary = Summary(result)
    tables = [table.flattened() for table in headline_tables(summary)]
    return render("notebook.html", result=result, tables=tables, method=summary.method)
