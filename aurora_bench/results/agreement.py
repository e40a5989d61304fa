"""Whether two runs of one system have the same counts, or differ by no more than rounding or a seed explains.

Rounding flips close decisions: a few in every cell, and in both directions. A seed does the same to many more. So a
change is explained only if it is small, goes both ways, and is spread over the cells. An error has *moved* where an
utterance has one more or one fewer than before. docs/regression.md gives the evidence for the limits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
import scipy

from aurora_bench.arrays import Array

Verdict = Literal["identical", "within rounding", "within seed spread", "differs"]
Amplifier = Literal["seed", "codec"]  # what turns rounding into another model or other audio


class _Limits(NamedTuple):
    """Each is a share of the errors, to which a little is added for chance."""

    moved: float  # in a training mode
    net: float  # the change of their number, in a training mode
    net_in_a_cell: float


_ROUNDING = _Limits(moved=0.05, net=0.015, net_in_a_cell=0.05)
_AMPLIFIED = _Limits(moved=np.inf, net=0.1, net_in_a_cell=0.35)
_FEW_ERRORS = 15  # so many may move in any training mode, however small
_DEVIATIONS = 3  # a net change may exceed its limit by so many standard deviations of chance
_ONE_SIDED = 0.6  # the most that the net change may be of the moved errors
_UNEVENNESS = 5  # a cell may be so many times as sensitive as the others
_UNLIKELY = 1e-5


@dataclass(frozen=True)
class Counts:
    """The same cells of one training mode, in one run."""

    errors: Array  # (cells, utterances)
    words: Array  # likewise
    kinds: Array | None = None  # (cells, 3): substitutions, deletions and insertions, where they are known


def _moved(first: Counts, second: Counts) -> Array:
    """(cells,). An error that changes its kind has moved too."""
    moved = np.abs(second.errors - first.errors).sum(axis=1)
    if first.kinds is None or second.kinds is None:
        return moved
    return np.maximum(moved, np.abs(second.kinds - first.kinds).sum(axis=1) // 2)


def _stands_out(moved: Array, counts: Counts) -> Array:
    """(cells,): whether far more has moved in a cell than the other cells make likely."""
    if len(moved) == 1:
        return np.zeros(1, bool)
    close_decisions = counts.errors.sum(axis=1) + 0.05 * counts.words.sum(axis=1)
    rate_elsewhere = (moved.sum() - moved + 1) / (close_decisions.sum() - close_decisions)
    expected = _UNEVENNESS * rate_elsewhere * close_decisions
    return scipy.stats.poisson.sf(moved - 1, expected) < _UNLIKELY


def _is_too_large(changes: Array, errors: Array, share: float, axis: int | None = None) -> Array:
    """Whether the net change exceeds that share of the errors, by more than chance. Both are (cells, utterances)."""
    chance = _DEVIATIONS * np.sqrt(np.square(changes).sum(axis=axis))
    return np.abs(changes.sum(axis=axis)) > share * errors.sum(axis=axis) + chance


def _differs_as_a_whole(changes: Array, errors: Array, limits: _Limits) -> bool:
    moved = np.abs(changes).sum()
    if moved <= _FEW_ERRORS:
        return False
    too_many = moved > limits.moved * max(errors.sum(), 1) + _FEW_ERRORS
    one_sided = abs(changes.sum()) > _ONE_SIDED * moved + _FEW_ERRORS
    return bool(too_many or one_sided or _is_too_large(changes, errors, limits.net))


def _unexplained(stated: Counts, measured: Counts, limits: _Limits) -> Array:
    """(cells,). Where single cells do not account for a difference of the whole, every changed cell has part in it."""
    moved = _moved(stated, measured)
    changes = measured.errors - stated.errors
    unexplained = (stated.words != measured.words).any(axis=1)
    if moved.any():
        unexplained |= _stands_out(moved, measured)
        unexplained |= _is_too_large(changes, measured.errors, limits.net_in_a_cell, axis=1)
    if _differs_as_a_whole(changes[~unexplained], measured.errors[~unexplained], limits):
        unexplained |= moved > 0
    return unexplained


def cell_verdicts(stated: Counts, measured: Counts, amplifier: Amplifier | None) -> list[Verdict]:
    """A verdict for each cell. `measured` is the run that is trusted."""
    explanation: Verdict = "within rounding"
    unexplained = _unexplained(stated, measured, _ROUNDING)
    if amplifier and unexplained.any():
        unexplained = _unexplained(stated, measured, _AMPLIFIED)
        if amplifier == "seed":
            explanation = "within seed spread"
    verdicts: list[Verdict] = []
    for differs, moved in zip(unexplained, _moved(stated, measured), strict=True):
        if differs:
            verdicts.append("differs")
        else:
            verdicts.append(explanation if moved else "identical")
    return verdicts


def worst(verdicts: Sequence[Verdict]) -> Verdict:
    return max(verdicts, key=get_args(Verdict).index)
