"""Regression checks: whether a new result is worse than an earlier one, and what has changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from aurora_bench.errors import NotComparable
from aurora_bench.results.analysis import Comparison, Difference
from aurora_bench.results.provenance import field_of
from aurora_bench.results.result import Result, StageDigest
from aurora_bench.studies.verifying import Rerun

STAGE_TOLERANCE = 2e-4  # a stage's change, relative to the RMS of its output

Finding = Literal["unchanged", "changed", "worse", "edited", "not comparable"]


def checked_differences(comparison: Comparison) -> list[Difference]:
    """Overall and, if there are several, in each set. Where nothing is trained, one training mode stands for all."""
    kinds = [kind for kind in comparison.kinds if kind in ("overall", "set")]
    return comparison.differences(kinds, comparison.modes if comparison.depends_on_training else comparison.modes[:1])


def losses(comparison: Comparison, margin: float) -> list[Difference]:
    """Where WER is worse both significantly and by more than `margin` points: overall or in a set, in either mode."""
    worse = [difference for difference in checked_differences(comparison) if difference.verdict == "worse"]
    return [difference for difference in worse if difference.change.value > margin]


def largest_losses(comparison: Comparison) -> list[Difference]:
    """The noise and the SNR whose WER rises most, in each training mode."""
    largest = []
    for mode in comparison.modes:
        for kind in sorted({"noise", "snr"}.intersection(comparison.kinds)):
            differences = comparison.differences([kind], [mode])
            largest.append(max(differences, key=lambda difference: difference.change.value))
    return largest


def stage_distance(old: StageDigest, new: StageDigest) -> float:
    """About how far a stage's output has moved, relative to its RMS. It is infinite if the shape has changed."""
    if old.shape != new.shape or len(old.projections) != len(new.projections):
        return np.inf
    distance = float(np.sqrt(np.mean(np.subtract(old.projections, new.projections) ** 2)))
    if old.rms == 0:
        return distance
    return distance / old.rms


def changed_stage(old: Result, new: Result, tolerance: float = STAGE_TOLERANCE) -> str | None:
    """Describes the first stage whose output on the fixed audio differs, if one does. Later ones then differ too."""
    for before, after in zip(old.stages, new.stages, strict=False):
        if before.name != after.name:
            return f"the stage {after.name} stands where {before.name} was"
        if before.shape != after.shape:
            return f"the stage {after.name} gives shape {tuple(after.shape)}, not {tuple(before.shape)}"
        distance = stage_distance(before, after)
        if distance > tolerance:
            return f"the output of the stage {after.name} changed by about {100 * distance:.2g} % of its RMS"
    if len(old.stages) > len(new.stages):
        return f"the stage {old.stages[len(new.stages)].name} is gone, or fails on the fixed audio"
    if len(old.stages) < len(new.stages):
        return f"the stage {new.stages[len(old.stages)].name} is new"
    return None


def _settings_from_protocol(result: Result, set_by_hand: set[str]) -> dict[str, str]:
    return {name: text for name, text in result.identity.backend.settings if name not in set_by_hand}


def _require_one_back_end(old: Result, new: Result) -> None:
    """What is checked may be an edit to a user's back end, or any `--set`. A protocol's settings must be the same."""
    set_by_hand = {field_of(key) for key in [*old.provenance.settings, *new.provenance.settings]}
    same_name = old.identity.backend.name == new.identity.backend.name
    if not same_name or _settings_from_protocol(old, set_by_hand) != _settings_from_protocol(new, set_by_hand):
        raise NotComparable(f"it was the {old.back_end_label}, and is now the {new.back_end_label}")


@dataclass(frozen=True)
class Check:
    """How a system fares against an earlier result. One that is "edited" or "not comparable" has only a `reason`."""

    old: Result
    finding: Finding
    reason: str = ""
    rerun: Rerun | None = None
    comparison: Comparison | None = None
    losses: Sequence[Difference] = ()
    changed_stage: str | None = None


def edited(old: Result) -> Check:
    return Check(old, "edited", "the earlier result was edited after its run")


def check(
    old: Result, new: Result, margin: float, stage_tolerance: float = STAGE_TOLERANCE, exact: bool = False
) -> Check:
    """It is "worse" if it has `losses`, and "changed" if a stage's output has moved or, if `exact`, any count.

    Counts can be exact only on one kind of processor: the training of triphones and networks amplifies rounding.
    """
    if old.was_edited:
        return edited(old)
    try:
        _require_one_back_end(old, new)
        comparison = Comparison(old, new)
    except NotComparable as error:
        return Check(old, "not comparable", str(error))
    rerun = Rerun(old, new)
    lost = losses(comparison, margin)
    change = changed_stage(old, new, stage_tolerance)
    finding: Finding = "unchanged"
    if lost:
        finding = "worse"
    elif change or (exact and rerun.count_verdict != "identical"):
        finding = "changed"
    return Check(old, finding, rerun=rerun, comparison=comparison, losses=lost, changed_stage=change)
