"""The tables of one result, of a comparison and of a sweep."""

from collections.abc import Callable, Sequence

from aurora_bench.data.protocol import Mode
from aurora_bench.report.table_formats import Table, Value
from aurora_bench.results.analysis import AVERAGE, Comparison, Difference, Figure, Summary
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import Estimate

SIGNAL_MEASURES = {"stoi": "STOI", "si_sdr": "SI-SDR (dB)"}
_INTERVAL_HEADER = ["95% from", "95% to"]


def heading(name: str) -> str:
    """The name of a row or column of the Aurora tables, capitalised unless it is a set's."""
    return name.capitalize() if name in ("multi", "clean", AVERAGE, OVERALL) else name


def figure_heading(figure: str, row: str) -> str:
    """Such as "WER, clean training". "Clean WER" would read as the WER on clean speech."""
    if row == AVERAGE:
        return f"Average {figure}"
    return f"{figure}, {row} training"


def value_of(estimate: Estimate | None) -> float | None:
    return None if estimate is None else float(estimate.value)


def interval_of(estimate: Estimate | None) -> list[Value]:
    """Two columns of a table."""
    if estimate is None:
        return [None, None]
    return [float(estimate.low), float(estimate.high)]


def with_interval(estimate: Estimate | None) -> list[Value]:
    """Three columns of a table: the value, and the ends of its interval."""
    return [value_of(estimate), *interval_of(estimate)]


def circumstances(result: Result, protocol: str | None = None) -> str:
    """Such as "on smoke (synthetic speech), standard back end". `protocol` stands in for the protocol's name."""
    if protocol is None:
        protocol = result.protocol
    if result.data.synthetic:
        protocol += " (synthetic speech)"
    return f"on {protocol}, {result.back_end_label}"


def _aurora_table(summary: Summary, title: str, estimate_of: Callable[[Figure], Estimate | None]) -> Table:
    """A row for each training mode, and a column for each set. Only the overall figure has its interval."""
    rows = []
    for row, figures in summary.figures.items():
        values = [value_of(estimate_of(figure)) for figure in figures.values()]
        rows.append([heading(row), *values, *interval_of(estimate_of(figures[OVERALL]))])
    return Table(title, ["Training", *map(heading, summary.columns), *_INTERVAL_HEADER], rows)


def wer_table(summary: Summary) -> Table:
    title = f"WER (%) of {summary.result.label} {circumstances(summary.result)}"
    return _aurora_table(summary, title, lambda figure: figure.wer)


def improvement_table(summary: Summary) -> Table:
    result = summary.result
    reference = result.reference.label if result.reference else "none"
    title = f"Relative improvement of the averages (%) of {result.label} {circumstances(result)}"
    return _aurora_table(summary, f"{title}. Reference: {reference}", lambda figure: figure.improvement)


def cell_table(summary: Summary) -> Table:
    """A row for each cell. The columns of rooms and signal measures are there only if some cell has them."""
    result = summary.result
    header = ["training", "set", "noise", "snr", "words", "substitutions", "deletions", "insertions", "wer"]
    for field in ("room", "stoi", "si_sdr", "unprocessed_stoi", "unprocessed_si_sdr"):
        if any(getattr(cell, field) is not None for cell in result.cells):
            header.append(field)
    rows = [[getattr(cell, field) for field in header] for cell in result.cells]
    return Table(f"Counts of {result.label} {circumstances(result)}; no SNR is clean speech", header, rows)


def signal_table(summary: Summary) -> Table:
    """STOI is in percent, so that two decimals are enough."""
    result = summary.result
    rows: list[list[Value]] = []
    for signal, prefix in (("Unprocessed", "unprocessed_"), ("Enhanced", "")):
        stoi = result.signal_measure(f"{prefix}stoi")
        stoi_percent = None if stoi is None else 100 * stoi
        rows.append([signal, stoi_percent, result.signal_measure(f"{prefix}si_sdr")])
    return Table(f"Signal measures of {result.label}, averaged as WER is", ["Signal", "STOI (%)", "SI-SDR (dB)"], rows)


TABLES = {"wer": wer_table, "improvement": improvement_table, "cells": cell_table, "signals": signal_table}


def headline_tables(summary: Summary) -> list[Table]:
    """WER and, where the result has them, its improvement and its signal measures."""
    result = summary.result
    tables = [wer_table(summary)]
    if result.reference and result.reference.system != result.label:
        tables.append(improvement_table(summary))
    if result.signal_measure("si_sdr") is not None:
        tables.append(signal_table(summary))
    return tables


def _difference_row(difference: Difference) -> list[Value]:
    group = f"Set {difference.name}" if difference.kind == "set" else difference.name
    return [
        heading(difference.training),
        group,
        difference.first,
        difference.second,
        *with_interval(difference.change),
        f"{difference.p:.3f}",
        difference.verdict,
    ]


def difference_table(comparison: Comparison, differences: Sequence[Difference]) -> Table:
    first = comparison.first
    second = comparison.second
    title = (
        f"WER (%) on {first.protocol}. "
        f"A is {first.label} ({first.back_end_label}); B is {second.label} ({second.back_end_label})"
    )
    header = ["Training", "Where", "A", "B", "B - A", *_INTERVAL_HEADER, "p", "B is"]
    return Table(title, header, [_difference_row(difference) for difference in differences])


def _against_best(result: Result, best: Result, mode: Mode) -> str:
    """The p-value of a paired test of overall WER, as text."""
    if result is best:
        return "best"
    [difference] = Comparison(best, result).differences([OVERALL], [mode])
    return f"{difference.p:.3f}"


def grid_table(labels: Sequence[str], results: Sequence[Result]) -> Table:
    """A row for each result of a sweep. Each is tested against the one with the lowest WER."""
    header = ["Setting"]
    rows: list[list[Value]] = [[label] for label in labels]
    summaries = [Summary(result) for result in results]
    for mode in results[0].wer:
        header += [f"{heading(mode)} training", *_INTERVAL_HEADER, "p"]
        best = min(results, key=lambda result: result.wer[mode][OVERALL])
        for row, summary in zip(rows, summaries, strict=True):
            row += with_interval(summary.figures[mode][OVERALL].wer)
            row.append(_against_best(summary.result, best, mode))
    return Table(f"Overall WER (%) of {results[0].system} on {results[0].protocol}", header, rows)
