"""Commands that read result files: compare, table, plot, leaderboard."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option, Typer

from aurora_bench.cli import options
from aurora_bench.cli.output import say, say_error, show_table
from aurora_bench.errors import require

if TYPE_CHECKING:
    from aurora_bench.data.protocol import Mode
    from aurora_bench.report.boards import Board
    from aurora_bench.report.table_formats import Table
    from aurora_bench.results.analysis import Comparison, Difference, Summary

Format = Annotated[Literal["text", "csv", "markdown", "latex"], Option("--format", help="How to print.")]
Results = Annotated[list[Path], Argument(metavar="RESULT.json...")]
Names = Annotated[list[str] | None, Option("--name", metavar="TEXT", help="What to call each result, in their order.")]

_PUBLISHED = Path("reports/published")
_LEADERBOARD = Path("reports/leaderboard")


_NO_INVENTION = "invented words are counted only in runs of a protocol such as no-speech"

app = Typer()


def _print_table(table: "Table", style: str) -> None:
    from aurora_bench.report.table_formats import FORMATS

    if style == "text":
        show_table(table)
        return
    say(FORMATS[style].write(table).rstrip())
    if style == "csv":  # it has no place for them
        for note in table.notes:
            say_error(note)


def _half_accuracy_json(comparison: "Comparison", mode: "Mode") -> dict[str, object]:
    """An SNR is an estimate, a text such as "below -5", or null."""
    content: dict[str, object] = {}
    for name, snr in comparison.half_accuracy_snrs(mode)._asdict().items():
        if not snr:
            content[name] = None
        else:
            content[name] = snr if isinstance(snr, str) else asdict(snr)
    return content


def _invention_json(comparison: "Comparison", mode: "Mode") -> dict[str, object] | None:
    from aurora_bench.results.invention import invention

    first = invention(comparison.first, mode)
    second = invention(comparison.second, mode)
    if first is None or second is None:
        return None
    estimates = {"first": first.overall(), "second": second.overall(), "change": first.change_to(second)}
    return {name: asdict(estimate) for name, estimate in estimates.items()}


def _comparison_json(comparison: "Comparison", differences: list["Difference"]) -> str:
    from aurora_bench.results.seed_spread import lacks_seed_spread

    content = {
        "unit": comparison.jackknife.unit,
        "seed_spread_unknown": lacks_seed_spread(comparison.first) or lacks_seed_spread(comparison.second),
        "snr_gain_db": {mode: comparison.snr_gain(mode) for mode in comparison.modes},
        "snr50_db": {mode: _half_accuracy_json(comparison, mode) for mode in comparison.modes},
        "invented_a_minute": {mode: _invention_json(comparison, mode) for mode in comparison.modes},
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
    kind: Annotated[
        Literal["wer", "snr50", "invented"] | None,
        Option(help="One table only. By default all, or wer for a --format."),
    ] = None,
    style: Format = "text",
    as_json: options.Json = False,
) -> None:
    """Where B is better or worse than A, by paired tests."""
    from aurora_bench.report.invention_tables import invention_comparison
    from aurora_bench.report.tables import difference_table, half_accuracy_comparison
    from aurora_bench.results.analysis import Comparison
    from aurora_bench.results.result import load_result

    comparison = Comparison(load_result(first), load_result(second))
    differences = []
    for mode in comparison.modes:
        for group in ("overall", "set", "noise", "snr"):
            differences += comparison.differences([group], [mode])
    if as_json:
        say(_comparison_json(comparison, differences))
        return
    wer_table = difference_table(comparison, differences)
    snr_table = half_accuracy_comparison(comparison)
    invention_table = invention_comparison(comparison)
    if kind == "invented":
        require(invention_table.rows, _NO_INVENTION)
        _print_table(invention_table, style)
        return
    if kind == "snr50":
        _print_table(replace(snr_table, notes=wer_table.notes), style)
        return
    _print_table(wer_table, style)
    if style == "text":
        for further_table in (snr_table, invention_table):
            if kind is None and further_table.rows:
                show_table(further_table)
        _print_comparison_notes(comparison)


def _summaries(paths: list[Path], names: list[str] | None, binomial: bool = False) -> dict[str, "Summary"]:
    """By the names that were given, or else by names that tell the results apart."""
    from aurora_bench.report.several_results import distinct_names
    from aurora_bench.results.analysis import Summary
    from aurora_bench.results.result import load_result

    results = [load_result(path) for path in paths]
    if not names:
        names = distinct_names(results)
    require(len(names) == len(results), f"--name is needed once for each of the {len(results)} results, or not at all")
    require(len(set(names)) == len(names), "two results have the same name. Give each its own --name")
    return {name: Summary(result, binomial, results) for name, result in zip(names, results, strict=True)}


@app.command()
def table(
    results: Results,
    kind: Annotated[
        Literal["wer", "improvement", "snr50", "invented", "cells", "signals"],
        Option(help="Which table. snr50 is the SNR at which accuracy is 50 %."),
    ] = "wer",
    style: Format = "text",
    names: Names = None,
    binomial: options.Binomial = False,
) -> None:
    """Print the table of one result or of several, for a paper or a spreadsheet."""
    from aurora_bench.report.several_results import side_by_side
    from aurora_bench.report.tables import TABLES

    summaries = _summaries(results, names, binomial)
    if kind == "invented":
        require(all(TABLES[kind](summary).rows for summary in summaries.values()), _NO_INVENTION)
    if len(summaries) == 1 and not names:
        [summary] = summaries.values()
        _print_table(TABLES[kind](summary), style)
    else:
        _print_table(side_by_side(kind, summaries), style)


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
    from aurora_bench.formats.files import write_file
    from aurora_bench.report.charts import chart_figure, image_format_of, save_figure
    from aurora_bench.report.several_results import cautions
    from aurora_bench.report.snr_plot import SnrPlot

    image_format_of(out)
    if csv is not None:
        require(csv.resolve() not in [path.resolve() for path in [out, *results]], f"--csv {csv}: that file is in use")
    summaries = _summaries(results, names)
    snr_plot = SnrPlot(summaries, training, set_name, noise)
    for caution in cautions({name: summary.result for name, summary in summaries.items()}):
        say_error(f"For the caption: {caution}")
    save_figure(chart_figure(snr_plot.charts(), width), out)
    say(f"Figure: {out}")
    if csv is not None:
        write_file(csv, snr_plot.table().csv())
        say(f"Numbers: {csv}")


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
