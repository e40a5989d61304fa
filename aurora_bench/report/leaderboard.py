"""The boards, and a page for each result, as a static site."""

from collections.abc import Sequence
from pathlib import Path

from aurora_bench.data.protocol import load_protocol
from aurora_bench.errors import InputError
from aurora_bench.formats.files import write_file
from aurora_bench.report.across_corpora import across_corpora
from aurora_bench.report.board_views import board_table
from aurora_bench.report.boards import PUBLISHED_TABLE, Board, make_boards
from aurora_bench.report.pages import render
from aurora_bench.report.result_page import result_page
from aurora_bench.report.table_formats import FORMATS, Table, Value
from aurora_bench.report.tables import figure_heading, heading
from aurora_bench.results.references import published_figures
from aurora_bench.results.result import Result, load_result
from aurora_bench.scoring.averages import OVERALL


def published_table() -> Table:
    """The WERs that papers give for the licensed corpus, as its protocol file lists them."""
    protocol = load_protocol("aurora2")
    modes = protocol.modes()
    columns = [(mode, name) for mode in modes for name in [*protocol.sets, OVERALL]]
    rows: list[list[Value]] = []
    for figures in (protocol.recipe.references | protocol.recipe.published).values():
        wer = published_figures(protocol, figures, modes).wer
        rows.append([figures.label, *(wer[mode][name] for mode, name in columns)])
    return Table(
        title="WER (%) published for the licensed Aurora-2 corpus; not measured here",
        header=["System", *(figure_heading(heading(name), mode) for mode, name in columns)],
        rows=rows,
        csv_header=["System", *(f"{heading(mode)} {name}" for mode, name in columns)],
    )


def _is_report_of_another(page: Path, result: Result) -> bool:
    """Whether another result's file lies beside the page. The site is often built into the folder of the runs."""
    result_file = page.with_suffix(".json")
    if not result_file.is_file():
        return False
    try:
        return load_result(result_file) != result
    except InputError:
        return True


def _write_result_pages(boards: Sequence[Board], out: Path) -> None:
    """Gives each standing a page of its own, even on a file system that ignores case."""
    taken = set()
    for board in boards:
        for standing in board.standings:
            page = standing.result.relative_path.with_suffix(".html")
            while str(page).casefold() in taken or _is_report_of_another(out / page, standing.result):
                page = page.with_stem(f"{page.stem}+")
            taken.add(str(page).casefold())
            standing.page = page.as_posix()
            write_file(out / page, result_page(standing.summary, home="../index.html"))


def _write_exports(table: Table, name: str, out: Path) -> None:
    for form in FORMATS.values():
        write_file(out / "tables" / f"{name}{form.suffix}", form.write(table))


def build_site(results: Sequence[Result], out: Path) -> list[Board]:
    """Writes `out/index.html` and all that it links to, and returns its boards."""
    boards = make_boards(results)
    published = published_table()
    _write_result_pages(boards, out)
    for board in boards:
        _write_exports(board_table(board), board.name, out)
    _write_exports(published, PUBLISHED_TABLE, out)
    index = render(
        "leaderboard.html",
        boards=boards,
        across=across_corpora(boards),
        published=published,
        published_name=PUBLISHED_TABLE,
    )
    write_file(out / "index.html", index)
    return boards
