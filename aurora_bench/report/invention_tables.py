"""The tables of words invented a minute, for one result and for two."""

from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import PValue, Value, with_interval
from aurora_bench.report.wording import circumstances, heading, latex_label, who_is_compared
from aurora_bench.results.analysis import Comparison, Summary, modes_in_table_order
from aurora_bench.results.invention import invention
from aurora_bench.results.seed_spread import seed_notes

INVENTED = "Words invented a minute in noise without speech"
NO_INVENTION = "invented words are counted only in runs of a protocol such as no-speech"
_NOTE = "The interval leaves out one noise at a time. Read it beside the WER: a deaf recogniser invents nothing."


def invention_table(summary: Summary) -> Table:
    """It has no rows unless the protocol also plays its noises without speech."""
    result = summary.result
    rows: list[list[Value]] = []
    noises: list[str] = []
    for mode in modes_in_table_order(result):
        if counts := invention(result, mode):
            noises = counts.noises
            rows.append([heading(mode), *counts.by_noise(), with_interval(counts.overall())])
    title = f"{INVENTED}, by {result.label} {circumstances(result)}"
    notes = [_NOTE, *seed_notes([result])]
    return Table(title, ["Training", *noises, "Overall"], rows, latex_label("invented", result), notes)


def invention_comparison(comparison: Comparison) -> Table:
    """A row for each training mode in which both results have the measure."""
    rows: list[list[Value]] = []
    for mode in comparison.modes:
        first = invention(comparison.first, mode)
        second = invention(comparison.second, mode)
        if first and second:
            change = first.change_to(second)
            estimates = [first.overall(), second.overall(), change]
            rows.append([heading(mode), *map(with_interval, estimates), PValue(change.p)])
    label = latex_label("compare invented", comparison.first, comparison.second)
    title = f"{INVENTED} {who_is_compared(comparison)}"
    return Table(title, ["Training", "A", "B", "B - A", "p"], rows, label, [_NOTE])
