"""What `verify`, `check` and `regress` print, as text and as JSON."""

from dataclasses import asdict
from typing import Any

from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import PValue, Value, text_of
from aurora_bench.results.analysis import Difference
from aurora_bench.results.differences import TOLERANCE
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.studies.regression import Check, checked_differences, largest_losses
from aurora_bench.studies.verifying import Rerun

_COUNT_WORDS = {"identical": "identical", "within tolerance": "within the tolerance", "differs": "different"}


def verification_table(rerun: Rerun) -> Table:
    stored = rerun.stored
    rows: list[list[Value]] = []
    for mode, by_set in rerun.new.wer.items():
        for name in by_set if len(by_set) > 2 else [OVERALL]:
            rows.append([mode, name, stored.wer.get(mode, {}).get(name), by_set[name]])
    table = Table(f"WER (%) of {stored.label} on {stored.protocol}", ["Training", "Set", "In the file", "Here"], rows)
    return table.first_group() if stored.is_untrained else table


def _notes(rerun: Rerun) -> list[str]:
    """What may lie behind a difference, and what a verdict does not cover."""
    stored = rerun.stored
    notes = []
    if rerun.discrepancies:
        for name, version in stored.versions.items():
            if rerun.new.versions.get(name, version) != version:
                notes.append(f"the file was made with {name} {version}, and this run with {rerun.new.versions[name]}")
    if rerun.count_verdict == "differs" and not stored.was_edited:
        notes.append("on another kind of processor, the training of triphones and networks can give other counts")
    if stored.is_imported:
        notes.append("the transcripts were scored again, but nothing shows which system wrote them")
    if stored.provenance.upgraded:
        notes.append("the file is from an earlier release, and is compared in the fields that it has")
    return notes


def _conclusion(rerun: Rerun) -> str:
    if rerun.stored.was_edited:
        return "Not verified: the file was edited after its run."
    if rerun.verdict == "differs":
        return f"Not verified: the file is not this run's. Its counts are {_COUNT_WORDS[rerun.count_verdict]}."
    if rerun.verdict == "identical":
        return "Verified: identical, but for times and versions."
    return f"Verified: within the tolerance of {100 * TOLERANCE:g} %."


def verification_lines(rerun: Rerun) -> list[str]:
    lines = []
    for discrepancy in rerun.discrepancies:
        lines.append(f"{'Within the tolerance' if discrepancy.is_within_tolerance else 'Mismatch'}: {discrepancy}.")
    return [*lines, *(f"Note: {note}." for note in _notes(rerun)), _conclusion(rerun)]


def _in_training(result: Result, row: Difference) -> str:
    return "" if result.is_untrained else f" in {row.training} training"


def loss_lines(check: Check) -> list[str]:
    """Where WER is worse, and the noise and the SNR that lose most there."""
    lines = []
    for row in check.losses:
        place = "overall" if row.kind == OVERALL else f"set {row.name}"
        figures = f"{row.first:.2f} -> {row.second:.2f} % (p: {text_of(PValue(row.p))})"
        lines.append(f"  worse{_in_training(check.old, row)}, {place}: {figures}")
    if check.losses and check.comparison:
        for row in largest_losses(check.comparison):
            if any(loss.training == row.training for loss in check.losses):
                where = f"{row.kind}{_in_training(check.old, row)}"
                lines.append(f"  largest loss by {where}: {row.name}, {row.change.value:+.2f} points")
    return list(dict.fromkeys(lines))


def count_line(rerun: Rerun) -> str:
    return f"The counts are {_COUNT_WORDS[rerun.count_verdict]}."


def pin_lines(name: str, check: Check) -> list[str]:
    """How a system fares against its pin, which `name` names."""
    if check.rerun is None or check.comparison is None:
        return [f"{name}: {check.finding}: {check.reason}"]
    figures = []
    for mode in check.comparison.modes:
        training = "" if check.old.is_untrained else f"{mode} training "
        figures.append(f"{training}{check.old.wer[mode][OVERALL]:.2f} -> {check.rerun.new.wer[mode][OVERALL]:.2f}")
    lines = [f"{name}: {', '.join(dict.fromkeys(figures))}. {count_line(check.rerun)}"]
    if check.changed_stage:
        lines.append(f"  {check.changed_stage}")
    return lines + loss_lines(check)


def check_json(check: Check) -> dict[str, Any]:
    """docs/regression.md lists the keys."""
    differences = checked_differences(check.comparison) if check.comparison else []
    return {
        "system": check.old.label,
        "protocol": check.old.protocol,
        "backend": check.old.backend,
        "finding": check.finding,
        "reason": check.reason,
        "counts": check.rerun.count_verdict if check.rerun else None,
        "changed_stage": check.changed_stage,
        "differences": [asdict(row) | {"verdict": row.verdict, "is_loss": row in check.losses} for row in differences],
    }
