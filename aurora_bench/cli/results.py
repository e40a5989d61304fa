"""Commands that read result files: compare, table, plot, leaderboard."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option, Typer

from aurora_bench.cli import options
from aurora_bench.cli.output import say

if TYPE_CHECKING:
    from aurora_bench.report.boards import Board

Format = Annotated[Literal["text", "csv", "markdown", "latex"], Option("--format", help="How to print.")]
Results = Annotated[list[Path], Argument(metavar="RESULT.json...")]
Names = Annotated[list[str] | None, Option("--name", metavar="TEXT", help="What to call each result, in their order.")]
By = Annotated[
    str | None, Option(metavar="COLUMN", help="A row for each speaker, or each value of a column of the corpus's list.")
]

_PUBLISHED = Path("reports/published")
_LEADERBOARD = Path("reports/leaderboard")

app = Typer()


@app.command()
def compare(
    first: Annotated[Path, Argument(metavar="A.json")],
    second: Annotated[Path, Argument(metavar="B.json")],
    kind: Annotated[
        Literal["wer", "snr50", "invented"] | None,
        Option(help="One table only. By default all, or wer for a --format."),
    ] = None,
    by: By = None,
    style: Format = "text",
    as_json: options.Json = False,
) -> None:
    """Where B is better or worse than A, by paired tests."""
    from aurora_bench.report import api

    say(api.compare(first, second, by=by, kind=kind, format="json" if as_json else style).rstrip())


@app.command()
def table(
    results: Results,
    kind: Annotated[
        Literal["wer", "improvement", "snr50", "invented", "cells", "signals"],
        Option(help="Which table. snr50 is the SNR at which accuracy is 50 %."),
    ] = "wer",
    by: By = None,
    style: Format = "text",
    names: Names = None,
    binomial: options.Binomial = False,
) -> None:
    """Print the table of one result or of several, for a paper or a spreadsheet."""
    from aurora_bench.report import api

    text = api.table(results, kind=kind, by=by, names=names, binomial=binomial, format=style)
    say(text if style == "text" else text.rstrip())  # on a terminal, an empty line follows a table


@app.command()
def plot(
    results: Results,
    out: Annotated[Path, Option(metavar="FILE.pdf|svg|png", help="The figure.")],
    csv: Annotated[Path | None, Option(metavar="FILE.csv", help="Also write the figure's numbers.")] = None,
    training: Annotated[str | None, Option(metavar="clean|multi", help="By default a panel for each.")] = None,
    set_name: Annotated[str | None, Option("--set", metavar="NAME", help="One test set, such as A.")] = None,
    noise: Annotated[str | None, Option(metavar="NAME", help="One noise.")] = None,
    names: Names = None,
    width: Annotated[int, Option(metavar="MM", min=70, max=400, help="From 140, panels stand side by side.")] = 80,
) -> None:
    """Draw WER against SNR for several systems, with 95 % intervals, for a paper's column."""
    from aurora_bench.report import api

    api.plot(results, training=training, set=set_name, noise=noise, names=names, width=width, out=out, csv=csv)
    say(f"Figure: {out}")
    if csv is not None:
        say(f"Numbers: {csv}")


def _default_folders() -> list[Path]:
    """With neither folder there, the one for runs is named, so that the error says where results are expected."""
    existing = [folder for folder in (_PUBLISHED, options.RUNS) if folder.is_dir()]
    return existing if existing else [options.RUNS]


def _board_line(board: "Board") -> str:
    count = len(board.standings)
    line = f"{board.name}: 1 result" if count == 1 else f"{board.name}: {count} results"
    if board.ranked:
        line += f", led by {board.ranked[0].label}"
    return line


@app.command()
def leaderboard(
    folders: Annotated[
        list[Path] | None,
        Argument(metavar="[DIR]...", help="Result files. By default reports/published and reports/runs."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="By default the first DIR or, without one, reports/leaderboard.")
    ] = None,
    project_url: Annotated[
        str | None, Option(metavar="URL", help="Where the site's readers find the project's code and manual.")
    ] = None,
) -> None:
    """Build a static site that ranks result files."""
    from aurora_bench.report.leaderboard import build_site
    from aurora_bench.results.folders import find_results

    if out is None:
        out = folders[0] if folders and folders[0].is_dir() else _LEADERBOARD
    if not folders:
        folders = _default_folders()
    for board in build_site(find_results(folders), out, project_url):
        say(_board_line(board))
    say(f"Leaderboard: {out / 'index.html'}")
