"""Results side by side: names that tell them apart, and their tables as one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from aurora_bench.report.invention_tables import INVENTED
from aurora_bench.report.table_formats import Table
from aurora_bench.report.tables import HALF_ACCURACY, TABLES, is_the_same_in_every_mode
from aurora_bench.report.values import Value
from aurora_bench.report.wording import (
    circumstances,
    edit_notes,
    heading,
    listed,
    protocol_name,
    reference_name,
    training_name,
)
from aurora_bench.results.analysis import AVERAGE, Summary
from aurora_bench.results.labels import distinct_back_ends, distinct_labels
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
    back_ends_differ = len({result.identity.backend for result in results if not result.has_untrained_back_end}) > 1
    names = []
    for result, label, back_end in zip(results, distinct_labels(results), distinct_back_ends(results), strict=True):
        parts = [label]
        if protocols_differ:
            parts.append(result.protocol)
        if back_ends_differ and not result.has_untrained_back_end:
            parts.append(back_end)
        names.append(", ".join(parts))
    return [f"{name} ({number})" if names.count(name) > 1 else name for number, name in enumerate(names, 1)]


def common_circumstances(results: Sequence[Result]) -> str:
    """The protocols, and the back end if all have the same."""
    if len({(circumstances(result), result.identity.backend) for result in results}) == 1:
        return circumstances(results[0])
    return "on " + " and ".join(dict.fromkeys(protocol_name(result) for result in results))


def _stacked(tables: Mapping[str, Table], place: int) -> Table:
    """The rows of all the tables, under all the tables' headings. Each has its system's name at the index `place`."""
    first, *_ = tables.values()
    names = list(dict.fromkeys(name for table in tables.values() for name in table.header[place:]))
    names.sort(key=lambda name: name == heading(OVERALL))  # it stays last
    rows: list[list[Value]] = []
    for system, table in tables.items():
        for row in table.rows:
            values = dict(zip(table.header[place:], row[place:], strict=True))
            rows.append([*row[:place], system, *(values.get(name) for name in names)])
    system_heading = "system" if first.header[0].islower() else "System"
    return Table("", [*first.header[:place], system_heading, *names], rows)


def for_paper(table: Table) -> Table:
    """Its first column becomes headings."""
    trainings = {row: training_name(row).capitalize() for row in ("multi", "clean", AVERAGE)}
    rows = [[trainings.get(str(group).lower(), group), *values] for group, *values in table.rows]
    return replace(table, rows=rows, grouped=True)


def _reference_notes(results: Mapping[str, Result]) -> list[str]:
    systems_by_reference: dict[str, list[str]] = {}
    for name, result in results.items():
        reference = reference_name(result)
        systems_by_reference.setdefault(reference, []).append(name)
    if len(systems_by_reference) == 1:
        return [f"Reference: {reference}." for reference in systems_by_reference]
    return [f"Reference of {', '.join(names)}: {reference}." for reference, names in systems_by_reference.items()]


def cautions(results: Mapping[str, Result]) -> list[str]:
    """What a reader must know before setting these results, by their names, against each other."""
    notes = edit_notes(results)
    if len({result.data.id for result in results.values()}) > 1:
        notes.append("The results are not all from the same data, so they cannot be ranked against each other.")
    notes += [f"{name} is an oracle." for name, result in results.items() if result.oracle]
    for source in dict.fromkeys(result.learnt_from for result in results.values()):
        names = listed(name for name, result in results.items() if result.learnt_from == source)
        if source == "not stated":
            notes.append(f"What {names} learnt from is not stated.")
        elif source != "training set":
            notes.append(f"{names} learnt from {source}.")
    one_seed = [name for name, result in results.items() if lacks_seed_spread(result)]
    if one_seed:
        notes.append(f"{', '.join(one_seed)}: {NO_SEED_SPREAD}")
    return notes


def side_by_side(kind: str, summaries: Mapping[str, Summary]) -> Table:
    """One of `TABLES` for several systems, by their names. The rows of one training mode stand together."""
    results = {name: summary.result for name, summary in summaries.items()}
    protocols = dict.fromkeys(result.protocol for result in results.values())
    title = f"{_SUBJECTS[kind]} {common_circumstances(list(results.values()))}"
    label = " ".join([kind, *protocols, *results])
    notes = cautions(results)
    if kind == "improvement":
        notes += _reference_notes(results)

    tables = {name: TABLES[kind](summary) for name, summary in summaries.items()}
    if all(is_the_same_in_every_mode(kind, result) for result in results.values()):
        stacked = _stacked({name: table.first_group() for name, table in tables.items()}, place=0)
        return replace(stacked, title=title, label=label, notes=notes)
    stacked = _stacked(tables, place=1)
    groups = list(dict.fromkeys(row[0] for row in stacked.rows))
    rows = sorted(stacked.rows, key=lambda row: groups.index(row[0]))
    table = Table(title, stacked.header, rows, label, notes)
    return replace(table, latex_form=for_paper(table))
