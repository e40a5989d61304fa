"""Commands that read result files: compare, table, leaderboard."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option, Typer

from aurora_bench.cli import options
from aurora_bench.cli.output import say, show_table

if TYPE_CHECKING:
    from aurora_bench.report.boards import Board
    from aurora_bench.report.table_formats import Table
    from aurora_bench.results.analysis import Comparison, Difference

Format = Annotated[Literal["text", "csv", "markdown", "latex"], Option("--format", help="How to print.")]

_PUBLISHED = Path("reports/published")
_LEADERBOARD = Path("reports/leaderboard")


app = Typer()


def _print_table(table: "Table", style: str) -> None:
    from aurora_bench.report.table_formats import FORMATS

    if style == "text":
        show_table(table)
    else:
        say(FORMATS[style].write(table).rstrip())


def _comparison_json(comparison: "Comparison", differences: list["Difference"]) -> str:
    content = {
        "unit": comparison.jackknife.unit,
        "snr_gain_db": {mode: comparison.snr_gain(mode) for mode in comparison.modes},
        "differences": [asdict(difference) | {"verdict": difference.verdict} for difference in differences],
    }
    return json.dumps(content, indent=1)


def _print_comparison_notes(comparison: "Comparison") -> None:
    for mode in comparison.modes:
        gain = comparison.snr_gain(mode)
        amount = "cannot be told: the curves share no WER" if gain is None else f"{gain:+.1f} dB"
        say(f"Gain of B in SNR at equal WER, {mode} training: {amount}")
    say(f"Paired {comparison.jackknife.method}.")
    say("p allows for the number of sets, noises or SNRs tested (Holm); the intervals do not.")


@app.command()
def compare(
    first: Annotated[Path, Argument(metavar="A.json")],
    second: Annotated[Path, Argument(metavar="B.json")],
    style: Format = "text",
    as_json: options.Json = False,
) -> None:
    """Where B is better or worse than A, by paired tests."""
    from aurora_bench.report.tables import difference_table
    from aurora_bench.results.analysis import Comparison
    from aurora_bench.results.result import load_result

    comparison = Comparison(load_result(first), load_result(second))
    differences = []
    for mode in comparison.modes:
        for kind in ("overall", "set", "noise", "snr"):
            differences += comparison.differences([kind], [mode])
    if as_json:
        say(_comparison_json(comparison, differences))
        return
    _print_table(difference_table(comparison, differences), style)
    if style == "text":
        _print_comparison_notes(comparison)


@app.command()
def table(
    result: Annotated[Path, Argument(metavar="RESULT.json")],
    kind: Annotated[Literal["wer", "improvement", "cells", "signals"], Option(help="Which table.")] = "wer",
    style: Format = "text",
    binomial: options.Binomial = False,
) -> None:
    """Print a result's table, for a paper or a spreadsheet."""
    from aurora_bench.report.tables import TABLES
    from aurora_bench.results.analysis import Summary
    from aurora_bench.results.result import load_result

    summary = Summary(load_result(result), binomial)
    _print_table(TABLES[kind](summary), style)


def _default_folders() -> list[Path]:
    """With neither folder there, the one for runs is named, so that the error says where results are expected."""
    existing = [folder for folder in (_PUBLISHED, options.RUNS) if folder.is_dir()]
    return existing if existing else [options.RUNS]


def _board_line(board: "Board") -> str:
    count = len(board.standings)
    line = f"{board.name}: 1 result" if count == 1 else f"{board.name}: {count} results"
    if board.ranked:
        line += f", led by {board.ranked[0].result.label}"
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
) -> None:
    """Build a static site that ranks result files."""
    from aurora_bench.report.leaderboard import build_site
    from aurora_bench.results.folders import find_results

    if out is None:
        out = folders[0] if folders and folders[0].is_dir() else _LEADERBOARD
    if not folders:
        folders = _default_folders()
    for board in build_site(find_results(folders), out):
        say(_board_line(board))
    say(f"Leaderboard: {out / 'index.html'}")
