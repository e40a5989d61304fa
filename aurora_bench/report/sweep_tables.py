"""A sweep's tables, and its data frame."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from aurora_bench.data.protocol import Mode
from aurora_bench.report.several_results import cautions
from aurora_bench.report.sweep_results import (
    NO_ENHANCER,
    REFERENCE,
    RecogniserRows,
    SweepFigures,
    SweepResults,
    SweepRow,
    plain_name,
)
from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import Interval, PValue, Value, with_interval
from aurora_bench.report.wording import heading
from aurora_bench.results.analysis import Comparison
from aurora_bench.scoring.averages import OVERALL

if TYPE_CHECKING:
    import pandas


def _cautions(rows: Sequence[SweepRow]) -> list[str]:
    """Each system is named once, however many settings it has."""
    return cautions({row.result.system: row.result for row in rows})


def _against_lowest(row: SweepRow, lowest: SweepRow, mode: Mode) -> Value:
    """The p-value of a paired test of overall WER."""
    if row is lowest:
        return "lowest"
    [difference] = Comparison(lowest.result, row.result).differences([OVERALL], [mode])
    return PValue(difference.p)


def _published_rows(recogniser: RecogniserRows, mode: Mode) -> list[list[Value]]:
    references = [row.result.reference for row in recogniser.rows if row.result.reference]
    wers = {reference.label: reference.wer[mode][OVERALL] for reference in references if reference.published}
    return [
        [heading(mode), f"{label} (published)", Interval(wer, None, None), None, None, REFERENCE, None]
        for label, wer in wers.items()
    ]


def _ranking_rows(recogniser: RecogniserRows, mode: Mode) -> list[list[Value]]:
    all_figures = recogniser.figures(mode)
    lowest = min(all_figures, key=lambda figures: figures.wer.value).row
    rows = _published_rows(recogniser, mode)
    for figures in all_figures:
        label = figures.row.label()
        if recogniser.back_end and figures.row.result.brings_its_back_end:
            label += " [own back end]"
        p = None if figures.p is None else PValue(figures.p)
        against_lowest = _against_lowest(figures.row, lowest, mode)
        rows.append(
            [heading(mode), label, with_interval(figures.wer), figures.gain, p, figures.verdict, against_lowest]
        )
    return rows


def _reference_notes(recogniser: RecogniserRows) -> list[str]:
    """Which rows are measured against which, where the references are different systems."""
    names_by_reference: dict[str, dict[str, None]] = {}
    for row in recogniser.rows:
        if row.reference is not None and not row.is_reference:
            names_by_reference.setdefault(row.reference.system, {})[row.name] = None
    if len(names_by_reference) < 2:
        return []
    return [f"Reference of {', '.join(names)}: {reference}." for reference, names in names_by_reference.items()]


def ranking_table(sweep: SweepResults, recogniser: RecogniserRows) -> Table:
    """One recogniser's rows, each tested against its reference and against the row with the lowest WER."""
    header = [
        "Training",
        "Enhancer" if sweep.is_of_enhancers else "System",
        "WER",
        "Gain",
        "p",
        "Verdict",
        "p (lowest)",
    ]
    rows = [row for mode in recogniser.modes for row in _ranking_rows(recogniser, mode)]
    notes = ["p (lowest) is of a paired test against the row with the lowest WER."]
    if any(row.result.reference for row in recogniser.rows):
        gain = "Gain is the relative improvement (%) over the reference; its p allows for the number of rows (Holm)."
        notes = [gain, *_reference_notes(recogniser), *notes]
    else:
        header = [*header[:3], header[-1]]
        rows = [[*row[:3], row[-1]] for row in rows]
    table = Table(f"Overall WER (%) of {sweep.subject(recogniser)}", header, rows, notes=notes)
    table = table.with_notes(_cautions(recogniser.rows))
    return table if recogniser.depends_on_training else table.first_group()


def enhancer_table(sweep: SweepResults) -> Table:
    """A row for each enhancer and setting, and a column for each recogniser and training mode."""
    header = ["Enhancer"]
    columns: list[dict[str, SweepFigures]] = []
    for recogniser in sweep.recognisers:
        for mode in recogniser.modes:
            header.append(sweep.heading(recogniser, mode))
            columns.append({figures.row.label(): figures for figures in recogniser.figures(mode)})

    def entry(figures: SweepFigures | None) -> Value:
        if figures is None:
            return with_interval(None)
        return with_interval(figures.wer, f" {figures.verdict}" if figures.verdict in ("better", "worse") else "")

    labels = dict.fromkeys(label for column in columns for label in column)
    rows = [[label, *(entry(column.get(label)) for column in columns)] for label in labels]
    note = (
        f"In brackets are 95% intervals. Better and worse are against {NO_ENHANCER}, by paired tests that allow for "
        "the number of rows (Holm); the others are too close to tell."
    )
    every_row = [row for recogniser in sweep.recognisers for row in recogniser.rows]
    return Table(f"Overall WER (%) of {sweep.subject()}", header, rows, notes=[note, *_cautions(every_row)])


def sweep_tables(sweep: SweepResults) -> list[Table]:
    if sweep.is_of_enhancers and len(sweep.recognisers) > 1:
        return [enhancer_table(sweep)]
    return [ranking_table(sweep, recogniser) for recogniser in sweep.recognisers]


def _record(figures: SweepFigures, mode: Mode, out: Path | None) -> dict[str, object]:
    result = figures.row.result
    identity = result.identity
    record: dict[str, object] = {
        "enhancer": NO_ENHANCER if identity.enhancer is None else plain_name(identity.enhancer),
        "system": plain_name(identity.system),
        "backend": result.backend,
        "training": None if result.is_untrained else mode,
        "wer": figures.wer.value,
        "wer_low": figures.wer.low,
        "wer_high": figures.wer.high,
        "improvement": figures.gain,
        "p": figures.p,
        "verdict": figures.verdict,
    }
    return record if out is None else record | {"file": str(out / result.relative_path)}


def sweep_frame(sweep: SweepResults, out: Path | None) -> "pandas.DataFrame":
    """A row for each result and training mode, references included. `out` is the folder that has the results."""
    import pandas

    records = []
    points: list[Mapping[str, str]] = []
    for recogniser in sweep.recognisers:
        for mode in recogniser.modes:
            for figures in recogniser.figures(mode):
                records.append(_record(figures, mode, out))
                points.append(figures.row.point)
    frame = pandas.DataFrame(records).astype({"improvement": float, "p": float})
    for key in reversed(sweep.axes):
        values = pandas.Series([point.get(key) for point in points])
        with suppress(ValueError):  # values that are not numbers stay texts
            values = pandas.to_numeric(values)
        frame.insert(frame.columns.get_loc("backend") + 1, f"grid.{key}" if key in frame else key, values)
    return frame
