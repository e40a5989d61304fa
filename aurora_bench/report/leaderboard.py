"""The boards, the matrix and a page for each result, as a static site."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from aurora_bench.data.protocol import load_protocol, safe_name
from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import write_file
from aurora_bench.report.across_corpora import AcrossCorpora, across_corpora, agreement_table
from aurora_bench.report.board_views import SEED_NOTE, board_table, cost_chart, cost_text, figure_name, signal_charts
from aurora_bench.report.boards import PUBLISHED_TABLE, Board, make_boards
from aurora_bench.report.findings import findings
from aurora_bench.report.front_page import by_speech, contests, headlines, overview_chart
from aurora_bench.report.matrix import MATRIX_SEED_NOTE, Matrix, make_matrices, matrix_table
from aurora_bench.report.pages import render
from aurora_bench.report.result_page import BoardLink, write_report
from aurora_bench.report.set_descriptions import describe_sets
from aurora_bench.report.table_formats import FORMATS, Table
from aurora_bench.report.values import Value
from aurora_bench.report.wording import figure_heading, heading, training_name
from aurora_bench.results.references import published_figures
from aurora_bench.results.result import Result, load_result
from aurora_bench.scoring.averages import OVERALL


def published_table() -> Table:
    """The WERs that papers give for the licensed corpus, as its protocol file lists them."""
    protocol = load_protocol("aurora2")
    modes = protocol.modes()
    names = [*protocol.sets, OVERALL]
    columns = [(mode, name) for mode in modes for name in names]
    papers = (protocol.recipe.references | protocol.recipe.published).values()
    wers = {figures.label: published_figures(protocol, figures, modes).wer for figures in papers}
    rows: list[list[Value]] = [[label, *(wer[mode][name] for mode, name in columns)] for label, wer in wers.items()]
    paper_rows: list[list[Value]] = [
        [training_name(mode).capitalize(), label, *(wer[mode][name] for name in names)]
        for mode in modes
        for label, wer in wers.items()
    ]
    table = Table(
        title="WER (%) published for the licensed Aurora-2 corpus; not measured here",
        header=["System", *(figure_heading(heading(name), mode) for mode, name in columns)],
        rows=rows,
        label=PUBLISHED_TABLE,
    )
    released_header = ["System", *(f"{heading(mode)} {name}" for mode, name in columns)]
    by_training = Table(table.title, ["Training", "System", *map(heading, names)], paper_rows, PUBLISHED_TABLE)
    return replace(
        table, csv_form=replace(table, header=released_header), latex_form=replace(by_training, grouped=True)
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


class _Folder:
    """Where the site goes. Every page and export gets a name of its own, even on a file system that ignores case."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self._taken: set[str] = set()

    def claim(self, stem: str, result: Result | None = None) -> str:
        """The stem, lengthened if need be. A page for a `result` also keeps clear of another result's report."""
        while stem.casefold() in self._taken or (result and _is_report_of_another(self.out / f"{stem}.html", result)):
            stem += "+"
        self._taken.add(stem.casefold())
        return stem

    def export(self, table: Table, name: str) -> str:
        """Writes the table in each format, and returns their address without a suffix."""
        stem = self.claim(f"tables/{name}")
        for form in FORMATS.values():
            write_file(self.out / f"{stem}{form.suffix}", form.file_content(table))
        return stem

    def page(self, address: str, template: str, **values: object) -> None:
        write_file(self.out / address, render(template, **values))


def _view_name(board: Board, column: str) -> str:
    return board.name if column == OVERALL else f"{board.name}.set-{safe_name(column)}"


def _write_reports(board: Board, folder: _Folder) -> None:
    link = BoardLink(board.title, board.pages[OVERALL])
    for standing in board.standings:
        stem = standing.result.relative_path.with_suffix("").as_posix()
        standing.page = f"{folder.claim(stem, standing.result)}.html"
        write_report(folder.out / standing.page, standing.summary, link)


def _write_board(board: Board, boards: Sequence[Board], folder: _Folder) -> None:
    """A page for the overall WER, with the charts, and one for each set."""
    siblings = [other for other in boards if other is not board and other.example.data.id == board.example.data.id]
    for column, address in board.pages.items():
        folder.page(
            address,
            "board.html",
            board=board,
            column=column,
            siblings=siblings,
            sets=describe_sets(board.example, briefly=True),
            exports=folder.export(board_table(board, column), _view_name(board, column)),
            cost_text=cost_text,
            figure_name=figure_name,
            cost_chart=cost_chart(board) if column == OVERALL else None,
            signal_charts=signal_charts(board) if column == OVERALL else [],
            seed_note=SEED_NOTE,
        )


def _write_matrices(matrices: Sequence[Matrix], folder: _Folder) -> None:
    exports = {matrix: folder.export(matrix_table(matrix), f"matrix-{matrix.board.name}") for matrix in matrices}
    folder.page("matrix.html", "matrix.html", exports=exports, seed_note=MATRIX_SEED_NOTE)


def _write_across(across: AcrossCorpora, folder: _Folder) -> None:
    agreements = agreement_table(across) if across.agreements else None
    exports = folder.export(agreements, "agreement") if agreements else None
    folder.page(
        "across.html", "across.html", across=across, agreements=agreements, exports=exports, seed_note=MATRIX_SEED_NOTE
    )


class _Pretrained(NamedTuple):
    """The recognisers that were trained elsewhere, and where they are ranked."""

    has_whisper: bool
    boards: list[Board]


def _pretrained(boards: Sequence[Board]) -> _Pretrained:
    has_whisper = False
    homes = []
    for board in boards:
        results = [standing.result for standing in board.outside if standing.result.has_untrained_back_end]
        has_whisper |= any("whisper" in result.parameters for result in results)
        if results:
            homes.append(board)
    return _Pretrained(has_whisper, homes)


def check_project_address(address: str) -> None:
    try:
        parts = urlsplit(address)
    except ValueError as error:
        raise InputError(f"--project-url {address}: {error}") from None
    is_on_the_web = parts.scheme in ("http", "https") and parts.hostname
    require(is_on_the_web, f"--project-url {address}: expected an address that starts with https://")
    require(parts.username is None, "--project-url: the address holds a user's name, which the site would publish")


def build_site(results: Sequence[Result], out: Path, project_address: str | None = None) -> list[Board]:
    """Writes `out/index.html` and all that it links to, and returns its boards."""
    if project_address is not None:
        check_project_address(project_address)
    boards = make_boards(results)
    folder = _Folder(out)
    published = published_table()
    published_exports = folder.export(published, PUBLISHED_TABLE)
    for board in boards:
        board.pages = {column: folder.claim(f"board-{_view_name(board, column)}") + ".html" for column in board.columns}
    for board in boards:
        _write_reports(board, folder)
        _write_board(board, boards, folder)
    matrices = make_matrices(boards)
    _write_matrices(matrices, folder)
    across = across_corpora(boards)
    if across.rows:
        _write_across(across, folder)
    all_contests = contests(boards)
    leading = headlines(all_contests) or all_contests
    folder.page(
        "index.html",
        "leaderboard.html",
        boards=boards,
        findings=findings(all_contests),
        leading=leading,
        chart=overview_chart(leading),
        groups=by_speech(all_contests),
        pretrained=_pretrained(boards),
        matrices=matrices,
        across=across,
        published=published,
        published_exports=published_exports,
        project_address=project_address,
        seed_note=SEED_NOTE,
    )
    return boards
