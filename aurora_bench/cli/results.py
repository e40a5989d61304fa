"""Commands that read result files: compare, table, leaderboard."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from aurora_bench.cli import options as o
from aurora_bench.cli.output import say, show_table

Format = Annotated[Literal["text", "csv", "markdown", "latex"], Option("--format", help="How to print.")]


def compare(
    first: Annotated[Path, Argument(metavar="A.json")],
    second: Annotated[Path, Argument(metavar="B.json")],
    style: Format = "text",
    as_json: o.Json = False,
) -> None:
    """Where B is better or worse than A, by paired tests."""
    from aurora_bench.report.tables import FORMATS, difference_table
    from aurora_bench.results.analysis import Comparison
    from aurora_bench.results.result import load_result

    comparison = Comparison(load_result(first), load_result(second))
    kinds = ("overall", "set", "noise", "snr")
    rows = [row for mode in comparison.modes for kind in kinds for row in comparison.differences([kind], [mode])]
    gains = {mode: comparison.snr_gain(mode) for mode in comparison.modes}
    if as_json:
        listed = [asdict(row) | {"verdict": row.verdict} for row in rows]
        say(json.dumps({"unit": comparison.jackknife.unit, "snr_gain_db": gains, "differences": listed}, indent=1))
    elif style != "text":
        say(FORMATS[style][1](difference_table(comparison, rows)).rstrip())
    else:
        show_table(difference_table(comparison, rows))
        for mode, gain in gains.items():
            amount = "cannot be told: the curves share no WER" if gain is None else f"{gain:+.1f} dB"
            say(f"Gain of B in SNR at equal WER, {mode} training: {amount}")
        say(f"Paired {comparison.jackknife.method}.")
        say("p allows for the number of sets, noises or SNRs tested (Holm); the intervals do not.")


def table(
    result: Annotated[Path, Argument(metavar="RESULT.json")],
    kind: Annotated[Literal["wer", "improvement", "cells", "signals"], Option(help="Which table.")] = "wer",
    style: Format = "text",
    binomial: o.Binomial = False,
) -> None:
    """Print a result's table, for a paper or a spreadsheet."""
    from aurora_bench.report.tables import FORMATS, TABLES
    from aurora_bench.results.analysis import Summary
    from aurora_bench.results.result import load_result

    chosen = TABLES[kind](Summary(load_result(result), binomial))
    if style == "text":
        show_table(chosen)
    else:
        say(FORMATS[style][1](chosen).rstrip())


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

    sources = folders or [path for path in (Path("reports/published"), o.RUNS) if path.is_dir()] or [o.RUNS]
    out = out or (folders[0] if folders and folders[0].is_dir() else Path("reports/leaderboard"))
    for board in build_site(find_results(sources), out):
        leader = f", led by {board.ranked[0].result.label}" if board.ranked else ""
        say(f"{board.name}: {len(board.entries)} result{'s' * (len(board.entries) > 1)}{leader}")
    say(f"Leaderboard: {out / 'index.html'}")
