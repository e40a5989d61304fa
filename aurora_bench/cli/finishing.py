"""What commands do with a finished result: store it with its report, and print its headline."""

from pathlib import Path
from typing import TYPE_CHECKING

from aurora_bench.cli.output import reuse_notice, say, show_table

if TYPE_CHECKING:
    from aurora_bench.results.result import Result


def store_with_report(result: "Result", out: Path, binomial: bool = False, by_product: bool = False) -> None:
    """Write the result and its report."""
    from aurora_bench.report.result_page import write_report
    from aurora_bench.results.analysis import Summary
    from aurora_bench.results.storing import store_result

    if store_result(result, out, by_product):
        write_report(out / result.relative_path.with_suffix(".html"), Summary(result, binomial))
    elif not by_product:
        say(f"{out / result.relative_path} has these figures and another training mode's, so it is left as it is.")


def show_result(result: "Result", out: Path, binomial: bool = False) -> None:
    from aurora_bench.report.tables import headline_tables
    from aurora_bench.results.analysis import Summary

    summary = Summary(result, binomial)
    say()
    for table in headline_tables(summary):
        show_table(table)
    say(f"Intervals: {summary.method}.")
    for note in result.data.notes:
        say(note)
    if result.reused:
        say(reuse_notice(result.label))
    path = out / result.relative_path
    say(f"Result: {path}")
    say(f"Report: {path.with_suffix('.html')}")
