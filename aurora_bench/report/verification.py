"""What `verify` prints."""

from collections import Counter
from typing import get_args

import numpy as np

from aurora_bench.report.table_formats import Table, Value
from aurora_bench.results.agreement import Verdict, worst
from aurora_bench.results.result import average_wers
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.studies.verifying import CellCheck, Sample, Verification

_LISTED_CELLS = 10


def _rows(verification: Verification) -> list[list[Value]]:
    data = verification.new.data
    rows: list[list[Value]] = []
    for mode in verification.new.wer:
        cells = [cell for cell in verification.cells if cell.measured.training == mode]
        if not any(data.scores(cell.measured) for cell in cells):
            continue
        stated = average_wers([cell.stated for cell in cells], mode, data)
        measured = average_wers([cell.measured for cell in cells], mode, data)
        for name in measured:
            verdict = worst([cell.verdict for cell in cells if name in (cell.measured.set, OVERALL)])
            rows.append([mode, name, stated[name], measured[name], measured[name] - stated[name], verdict])
    return rows


def _is_a_sample(verification: Verification) -> bool:
    return len(verification.new.cells) < len(verification.stored.cells)


def verification_table(verification: Verification) -> Table:
    stored = verification.stored
    extent = ", over the sampled cells alone" if _is_a_sample(verification) else ""
    header = ["Training", "Set", "In the file", "Here", "Change", "Counts"]
    return Table(f"WER (%) of {stored.label} on {stored.protocol}{extent}", header, _rows(verification))


def _describe(cell: CellCheck) -> str:
    stated = cell.stated
    measured = cell.measured
    if np.isclose(stated.wer, measured.wer):
        return f"{stated.condition}: the same WER, {stated.wer:.2f} %, from other errors"
    direction = "better" if stated.wer < measured.wer else "worse"
    return f"{stated.condition}: {direction} in the file, {stated.wer:.2f} % against {measured.wer:.2f} % here"


def findings(verification: Verification) -> list[str]:
    """Lines of text: the cells by verdict, those that differ most, the reference, wrong labels, and notes."""
    tally = Counter(cell.verdict for cell in verification.cells)
    counts = [f"{tally[verdict]} {verdict}" for verdict in get_args(Verdict) if tally[verdict]]
    lines = [f"Cells: {', '.join(counts).replace('differs', 'different') or 'none can be paired'}."]
    differing = [cell for cell in verification.cells if cell.verdict == "differs"]
    differing.sort(key=lambda cell: -abs(cell.stated.wer - cell.measured.wer))
    lines += [f"  {_describe(cell)}" for cell in differing[:_LISTED_CELLS]]
    if len(differing) > _LISTED_CELLS:
        lines.append(f"  and {len(differing) - _LISTED_CELLS} more")
    if verification.reference_verdict:
        lines.append(f"The reference's counts: {verification.reference_verdict.replace('differs', 'different')}.")
    lines += [f"Mismatch: {mismatch}." for mismatch in verification.mismatches]
    return lines + [f"Note: {note}." for note in verification.notes]


def conclusion(verification: Verification, sample: Sample | None, was_edited: bool) -> str:
    extent = "all cells"
    if sample and _is_a_sample(verification):
        cells = f"{len(verification.new.cells)} of {len(verification.stored.cells)} cells"
        extent = f"{cells} (--cells {sample.size} --seed {sample.seed})"
    if was_edited:
        return f"Not verified: the file was edited after its run. This run covered {extent}."
    if verification.count_verdict == "differs":
        return f"Not verified: the file's counts are not this run's, which covered {extent}."
    if verification.mismatches:
        return f"Not verified, for the mismatches above. On {extent} the counts are {verification.count_verdict}."
    return f"Verified on {extent}: {verification.verdict}. Times and costs are not checked."
