"""What commands do with a finished result: store it with its report, and print its headline."""

from pathlib import Path
from typing import TYPE_CHECKING

from aurora_bench.cli.output import reuse_notice, say, show_table

if TYPE_CHECKING:
    from aurora_bench.results.result import Result


def store_with_report(result: "Result", out: Path, binomial: bool = False, by_product: bool = False) -> None:
    """Write the result and its report."""
    from aurora_bench.report import result_page

    result_page.store_with_report(result, out, binomial, by_product)


def show_result(result: "Result", out: Path, binomial: bool = False) -> None:
    """Print the headline tables, and what qualifies them. The data's credits and details are left to the report."""
    from aurora_bench.report.notes import imbalance_hint, sorted_notes
    from aurora_bench.report.tables import headline_tables
    from aurora_bench.results.analysis import Summary
    from aurora_bench.results.methods import tuning_sentences

    summary = Summary(result, binomial)
    say()
    for table in headline_tables(summary):
        show_table(table)
    say(f"Intervals: {summary.method}.")
    for note in [*tuning_sentences(result), *sorted_notes(result).qualifications]:
        say(note)
    if hint := imbalance_hint(result):
        say(hint)
    if result.reused:
        say(reuse_notice(result.label))
    path = out / result.relative_path
    say(f"Result: {path}")
    say(f"Report: {path.with_suffix('.html')}")
