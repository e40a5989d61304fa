"""The tables of `--by`: a row for each value of a column of the corpus's list, or for each speaker."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from aurora_bench.report.several_results import cautions, common_circumstances, for_paper
from aurora_bench.report.table_formats import Table
from aurora_bench.report.tables import difference_table
from aurora_bench.report.values import Value, with_interval
from aurora_bench.report.wording import circumstances, edit_notes, figure_heading, heading
from aurora_bench.results.analysis import Comparison, Difference, modes_in_table_order, modes_to_show
from aurora_bench.results.result import Result
from aurora_bench.results.subgroups import SPEAKER, Subgroup, find_column, subgroups
from aurora_bench.scoring.significance import ENOUGH_SPEAKERS

_MOST_IN_A_REPORT = 24  # values of a column
_LARGEST_SHOWN = 10


def method_note(column: str, results: Sequence[Result]) -> str:
    """What the intervals and tests of a subgroup allow for."""
    if column == SPEAKER:
        note = "Intervals leave out one of the speaker's utterances at a time."
    else:
        note = (
            f"Intervals leave out one speaker at a time. With under {ENOUGH_SPEAKERS} effective speakers they leave "
            "out one utterance, and hold for those speakers only."
        )
    if any(result.random_training for result in results):
        note += " They do not allow for another seed."
    return note


def _sizes(column: str, group: Subgroup) -> dict[str, Value]:
    speakers: dict[str, Value] = {} if column == SPEAKER else {"Speakers": group.speaker_count}
    return speakers | {"Utterances": len(group.members), "Words": group.words}


def subgroup_table(by: str, results: Mapping[str, Result], names_systems: bool) -> Table:
    """The results are given by their names. The rows of one training mode and value stand together."""
    first = next(iter(results.values()))
    column = find_column(first, by)
    names_training = not all(result.is_untrained for result in results.values())
    rows_by_group: dict[tuple[str, str], list[list[Value]]] = {}
    for name, result in results.items():
        own_column = find_column(result, by)
        for mode in modes_in_table_order(result) if names_training else modes_to_show(result):
            training = heading(mode) if names_training else ""
            for group in subgroups(result, own_column, mode):
                sizes = _sizes(column, group)
                row: list[Value] = [training, group.value, *([name] if names_systems else []), *sizes.values()]
                row.append(with_interval(group.wer_with_interval()))
                rows_by_group.setdefault((training, group.value), []).append(row)

    if names_systems:
        title = f"WER (%) by {column} {common_circumstances(list(results.values()))}"
        notes = cautions(results)
    else:
        title = f"WER (%) by {column}, of {first.label} {circumstances(first)}"
        notes = edit_notes(results)
    table = Table(
        title=title,
        header=["Training", column, *(["System"] if names_systems else []), *sizes, "WER"],
        rows=[row for rows in rows_by_group.values() for row in rows],
        label=" ".join(["wer by", column, first.protocol, *results]),
        notes=[method_note(column, list(results.values())), *notes],
    )
    table = replace(table, latex_form=for_paper(table))
    return table if names_training else table.first_group()


def subgroup_overview(result: Result, column: str) -> Table:
    """For a report, with a column for each training mode. Of many values, only those with the most words."""
    modes = modes_to_show(result)
    by_mode = [{group.value: group for group in subgroups(result, column, mode)} for mode in modes]
    groups = list(by_mode[0].values())
    notes = [method_note(column, [result])]
    if len(groups) > _MOST_IN_A_REPORT:
        notes.insert(0, f"The {_LARGEST_SHOWN} of {len(groups)} with the most words; “table --by” gives them all.")
        groups = sorted(groups, key=lambda group: -group.words)[:_LARGEST_SHOWN]
    rows: list[list[Value]] = []
    for group in groups:
        wers = [with_interval(by_value[group.value].wer_with_interval()) for by_value in by_mode]
        rows.append([group.value, *wers, *_sizes(column, group).values()])
    headings = ["WER"] if result.is_untrained else [figure_heading("WER", mode) for mode in modes]
    return Table(f"By {column}", [column, *headings, *_sizes(column, groups[0])], rows, notes=notes)


def subgroup_comparison(comparison: Comparison, column: str, differences: Sequence[Difference]) -> Table:
    note = method_note(column, [comparison.first, comparison.second])
    return difference_table(comparison, differences, column).with_notes([note])
