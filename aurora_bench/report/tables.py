"""The tables of one result, and of a comparison of two."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from aurora_bench.data.protocol import Mode
from aurora_bench.report.invention_tables import invention_table
from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import PValue, Value, with_interval
from aurora_bench.report.wording import (
    circumstances,
    edit_notes,
    heading,
    latex_label,
    reference_name,
    training_name,
    who_is_compared,
)
from aurora_bench.results.analysis import (
    Comparison,
    Difference,
    Figure,
    Summary,
    gain_depends_on_training,
    has_noise,
    is_as_recorded,
    modes_in_table_order,
)
from aurora_bench.results.result import Result
from aurora_bench.results.seed_spread import seed_notes
from aurora_bench.scoring.significance import ALPHA, Estimate

SIGNAL_MEASURES = {"stoi": "STOI", "si_sdr": "SI-SDR (dB)"}
NO_SNR = "no noise was added to this data, so it has no SNR at which accuracy is 50 %"
SIGNIFICANT = "*"
HALF_ACCURACY = "SNR (dB) at which accuracy is 50%"


def _aurora_table(
    summary: Summary, kind: str, title: str, rows: Sequence[str], entry: Callable[[str, str], Estimate | str | None]
) -> Table:
    """A row for each training mode, and a column for each set. Only the overall figure has its interval."""
    table_rows: list[list[Value]] = []
    for row in rows:
        *by_set, overall = [entry(row, column) for column in summary.columns]
        values = [figure.value if isinstance(figure, Estimate) else figure for figure in by_set]
        table_rows.append([heading(row), *values, with_interval(overall)])
    header = ["Training", *map(heading, summary.columns)]
    return Table(title, header, table_rows, latex_label(kind, summary.result), seed_notes([summary.result]))


def _figure_table(summary: Summary, kind: str, title: str, estimate_of: Callable[[Figure], Estimate | None]) -> Table:
    figures = summary.figures
    return _aurora_table(summary, kind, title, list(figures), lambda row, column: estimate_of(figures[row][column]))


def wer_table(summary: Summary) -> Table:
    title = f"WER (%) of {summary.result.label} {circumstances(summary.result)}"
    return _figure_table(summary, "wer", title, lambda figure: figure.wer)


def improvement_table(summary: Summary) -> Table:
    result = summary.result
    title = f"Relative improvement of the averages (%) of {result.label} {circumstances(result)}"
    title += f". Reference: {reference_name(result, unless_shared=True)}"
    return _figure_table(summary, "improvement", title, lambda figure: figure.improvement)


def half_accuracy_table(summary: Summary) -> Table:
    result = summary.result
    modes: dict[str, Mode] = {mode: mode for mode in modes_in_table_order(result)}
    title = f"{HALF_ACCURACY}, of {result.label} {circumstances(result)}"
    return _aurora_table(
        summary, "snr50", title, list(modes), lambda row, column: summary.half_accuracy_snr(modes[row], column)
    )


def _cells_for_paper(table: Table, result: Result) -> Table:
    """With short headings, and the condition in words."""
    counts = slice(table.header.index("words"), table.header.index("wer") + 1)
    measures = [index for index, name in enumerate(table.header) if name.endswith(tuple(SIGNAL_MEASURES))]
    as_recorded = is_as_recorded(result)
    rows: list[list[Value]] = []
    for cell, row in zip(result.cells, table.rows, strict=True):
        condition = [cell.set] if as_recorded else [f"{cell.set} {cell.room_and_noise}", cell.snr_label]
        training = training_name(cell.training).capitalize()
        rows.append([training, *condition, *row[counts], *(row[index] for index in measures)])
    header = ["Training", "Set"] if as_recorded else ["Training", "Set and noise", "SNR"]
    header += ["Words", "Sub.", "Del.", "Ins.", "WER", *(table.header[index] for index in measures)]
    title = f"Counts of {result.label} {circumstances(result)}"
    return replace(table, title=title, header=header, rows=rows, grouped=True)


def cell_table(summary: Summary) -> Table:
    """A row for each cell. The columns of noises, rooms and signal measures are there only if some cell has them."""
    result = summary.result
    title = f"Counts of {result.label} {circumstances(result)}"
    header = ["training", "set"]
    if has_noise(result):
        title += "; no SNR is clean speech"
        header += ["noise", "snr"]
    header += ["words", "substitutions", "deletions", "insertions", "wer"]
    for field in ("room", "stoi", "si_sdr", "unprocessed_stoi", "unprocessed_si_sdr"):
        if any(getattr(cell, field) is not None for cell in result.cells):
            header.append(field)
    rows = [[getattr(cell, field) for field in header] for cell in result.cells]
    table = Table(title, header, rows, latex_label("cells", result))
    return replace(table, latex_form=_cells_for_paper(table, result))


def signal_table(summary: Summary) -> Table:
    """STOI is in percent, so that two decimals are enough."""
    result = summary.result
    rows: list[list[Value]] = []
    for signal, prefix in (("Unprocessed", "unprocessed_"), ("Enhanced", "")):
        stoi = result.signal_measure(f"{prefix}stoi")
        stoi_percent = None if stoi is None else 100 * stoi
        rows.append([signal, stoi_percent, result.signal_measure(f"{prefix}si_sdr")])
    title = f"Signal measures of {result.label}, averaged as WER is"
    return Table(title, ["Signal", "STOI (%)", "SI-SDR (dB)"], rows, latex_label("signals", result))


TABLES = {
    "wer": wer_table,
    "improvement": improvement_table,
    "snr50": half_accuracy_table,
    "invented": invention_table,
    "cells": cell_table,
    "signals": signal_table,
}


def is_the_same_in_every_mode(kind: str, result: Result) -> bool:
    """Whether that one of `TABLES` has a column of training modes which says nothing, since nothing was trained."""
    if kind == "signals":
        return False
    return not gain_depends_on_training(result) if kind == "improvement" else result.is_untrained


def result_table(kind: str, summary: Summary) -> Table:
    """One of `TABLES`, as it is shown for one result."""
    result = summary.result
    table = TABLES[kind](summary)
    if is_the_same_in_every_mode(kind, result):
        table = table.first_group()
    return table.with_notes(edit_notes({result.label: result}))


def headline_tables(summary: Summary) -> list[Table]:
    """WER and, where the result has them, its improvement, its signal measures and its invented words."""
    result = summary.result
    kinds = ["wer"]
    if result.reference and not summary.is_its_own_reference:
        kinds.append("improvement")
    if result.signal_measure("si_sdr") is not None:
        kinds.append("signals")
    if invention_table(summary).rows:
        kinds.append("invented")
    return [result_table(kind, summary) for kind in kinds]


def _difference_row(difference: Difference, column: str | None) -> list[Value]:
    group = f"Set {difference.name}" if difference.kind == "set" and not column else difference.name
    return [
        heading(difference.training),
        group,
        difference.first,
        difference.second,
        with_interval(difference.change),
        PValue(difference.p),
        difference.verdict,
    ]


def _differences_for_paper(table: Table, differences: Sequence[Difference], column: str | None) -> Table:
    """For one column of a page: a mark stands for the verdict, and single noises are left out."""
    rows: list[list[Value]] = []
    for difference, (_, group, first, second, _, p, _) in zip(differences, table.rows, strict=True):
        if column or difference.kind != "noise":
            change = with_interval(difference.change, SIGNIFICANT if difference.p < ALPHA else "")
            rows.append([training_name(difference.training).capitalize(), group, first, second, change, p])
    notes = [f"{SIGNIFICANT} Significant. p allows for the number of rows of its kind (Holm).", *table.notes]
    return replace(table, header=table.header[:-1], rows=rows, notes=notes, grouped=True)


def difference_table(comparison: Comparison, differences: Sequence[Difference], column: str | None = None) -> Table:
    """With `column`, the rows are that column's values. Their tests do not allow for seeds, so no note says they do."""
    results = [comparison.first, comparison.second]
    table = Table(
        title=f"WER (%) {who_is_compared(comparison)}",
        header=["Training", column if column else "Where", "A", "B", "B - A", "p", "B is"],
        rows=[_difference_row(difference, column) for difference in differences],
        label=latex_label(f"compare by {column}" if column else "compare", *results),
        notes=[] if column else seed_notes(results),
    )
    return replace(table, latex_form=_differences_for_paper(table, differences, column))


def half_accuracy_comparison(comparison: Comparison) -> Table:
    """A row for each training mode whose test has noise."""
    rows: list[list[Value]] = []
    for mode in comparison.modes:
        first, second, change = comparison.half_accuracy_snrs(mode)
        if first != "":
            p = None if change is None else PValue(change.p)
            rows.append([heading(mode), with_interval(first), with_interval(second), with_interval(change), p])
    title = f"{HALF_ACCURACY} (lower is better) {who_is_compared(comparison)}"
    label = latex_label("compare snr50", comparison.first, comparison.second)
    return Table(title, ["Training", "A", "B", "B - A", "p"], rows, label)
