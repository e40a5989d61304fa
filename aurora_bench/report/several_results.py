"""Results side by side: names that tell them apart, and their tables as one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from aurora_bench.report.invention_tables import INVENTED
from aurora_bench.report.table_formats import Table
from aurora_bench.report.tables import HALF_ACCURACY, TABLES
from aurora_bench.report.values import Value
from aurora_bench.report.wording import circumstances, heading, training_name
from aurora_bench.results.analysis import AVERAGE, Summary
from aurora_bench.results.result import Result
from aurora_bench.results.seed_spread import NO_SEED_SPREAD, lacks_seed_spread
from aurora_bench.scoring.averages import OVERALL

_SUBJECTS = {
    "wer": "WER (%)",
    "improvement": "Relative improvement of the averages (%)",
    "snr50": HALF_ACCURACY,
    "invented": INVENTED,
    "cells": "Counts",
    "signals": "Signal measures",
}


def distinct_names(results: Sequence[Result]) -> list[str]:
    """Each label, with the protocol and the back end where those differ. Names that are still alike get a number."""
    protocols_differ = len({result.protocol for result in results}) > 1
    back_ends_differ = len({result.back_end_label for result in results if not result.uses_outside_data}) > 1
    names = []
    for result in results:
        parts = [result.label]
        if protocols_differ:
            parts.append(result.protocol)
        if back_ends_differ:
            parts.append(result.back_end_label)
        names.append(", ".join(parts))
    return [f"{name} ({number})" if names.count(name) > 1 else name for number, name in enumerate(names, 1)]


def _common_circumstances(results: Sequence[Result]) -> str:
    if len({circumstances(result) for result in results}) == 1:
        return circumstances(results[0])
    protocols = [result.protocol + (" (synthetic speech)" if result.data.synthetic else "") for result in results]
    return "on " + " and ".join(dict.fromkeys(protocols))


def _stacked(tables: Mapping[str, Table]) -> Table:
    """The rows of all the tables, each with its system's name second, and under all the tables' headings."""
    first, *_ = tables.values()
    names = list(dict.fromkeys(name for table in tables.values() for name in table.header[1:]))
    names.sort(key=lambda name: name == heading(OVERALL))  # it stays last
    rows: list[list[Value]] = []
    for system, table in tables.items():
        for row in table.rows:
            values = dict(zip(table.header[1:], row[1:], strict=True))
            rows.append([row[0], system, *(values.get(name) for name in names)])
    system_heading = "system" if first.header[0].islower() else "System"
    return Table("", [first.header[0], system_heading, *names], rows)


def _for_paper(table: Table) -> Table:
    """Its first column becomes headings."""
    trainings = {heading(row): training_name(row).capitalize() for row in ("multi", "clean", AVERAGE)}
    rows = [[trainings.get(str(group), group), *values] for group, *values in table.rows]
    return replace(table, rows=rows, grouped=True)


def _reference_notes(results: Mapping[str, Result]) -> list[str]:
    systems_by_reference: dict[str, list[str]] = {}
    for name, result in results.items():
        reference = result.reference.label if result.reference else "none"
        systems_by_reference.setdefault(reference, []).append(name)
    if len(systems_by_reference) == 1:
        return [f"Reference: {reference}." for reference in systems_by_reference]
    return [f"Reference of {', '.join(names)}: {reference}." for reference, names in systems_by_reference.items()]


def cautions(results: Mapping[str, Result]) -> list[str]:
    """What a reader must know before setting these results, by their names, against each other."""
    notes = []
    if len({result.data.id for result in results.values()}) > 1:
        notes.append("The results are not all from the same data, so they cannot be ranked against each other.")
    for name, result in results.items():
        if result.oracle:
            notes.append(f"{name} is an oracle.")
        if result.learnt_from != "training set":
            notes.append(f"{name} learnt from {result.learnt_from}.")
    one_seed = [name for name, result in results.items() if lacks_seed_spread(result)]
    if one_seed:
        notes.append(f"{', '.join(one_seed)}: {NO_SEED_SPREAD}")
    return notes


def side_by_side(kind: str, summaries: Mapping[str, Summary]) -> Table:
    """One of `TABLES` for several systems, by their names. The rows of one training mode stand together."""
    results = {name: summary.result for name, summary in summaries.items()}
    stacked = _stacked({name: TABLES[kind](summary) for name, summary in summaries.items()})
    groups = list(dict.fromkeys(row[0] for row in stacked.rows))
    protocols = dict.fromkeys(result.protocol for result in results.values())
    notes = cautions(results)
    if kind == "improvement":
        notes += _reference_notes(results)
    table = replace(
        stacked,
        title=f"{_SUBJECTS[kind]} {_common_circumstances(list(results.values()))}",
        rows=sorted(stacked.rows, key=lambda row: groups.index(row[0])),
        label=" ".join([kind, *protocols, *results]),
        notes=notes,
    )
    return replace(table, latex_form=_for_paper(table))
