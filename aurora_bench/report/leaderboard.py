"""The boards, and a page for each result, as a static site."""

from collections.abc import Sequence
from pathlib import Path

from aurora_bench.data.protocol import load_protocol
from aurora_bench.formats.files import write_file
from aurora_bench.report.boards import Board, across_corpora, make_boards
from aurora_bench.report.pages import render
from aurora_bench.report.result_page import result_page
from aurora_bench.report.tables import FORMATS, Table, Value, heading
from aurora_bench.results.references import published_figures
from aurora_bench.results.result import Result


def published_table() -> Table:
    protocol = load_protocol("aurora2")
    rows: list[list[Value]] = []
    for figures in (protocol.recipe.references | protocol.recipe.published).values():
        wer = published_figures(protocol, figures, protocol.modes()).wer
        rows.append([figures.label, *(value for row in wer.values() for value in row.values())])
    header = ["System", *(f"{heading(m)} {name}" for m in protocol.modes() for name in (*protocol.sets, "overall"))]
    return Table("WER (%) published for the licensed Aurora-2 corpus; not measured here", header, rows)


def build_site(results: Sequence[Result], out: Path) -> list[Board]:
    boards, published, pages = make_boards(results), published_table(), set()
    for board in boards:
        for entry in board.entries:
            page = entry.result.relative_path.with_suffix(".html")
            while page in pages:
                page = page.with_stem(f"{page.stem}+")
            pages.add(page)
            entry.page = page.as_posix()
            write_file(out / page, result_page(entry.summary, "../index.html"))
    for name, table in [*((board.name, board.table()) for board in boards), ("aurora2-published", published)]:
        for suffix, write in FORMATS.values():
            write_file(out / "tables" / f"{name}{suffix}", write(table))
    corpora, rows = across_corpora(boards)
    index = render("leaderboard.html", boards=boards, corpora=corpora, rows=rows, published=published)
    write_file(out / "index.html", index)
    return boards
