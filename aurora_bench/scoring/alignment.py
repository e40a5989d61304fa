"""Word alignment with the costs and tie-breaking of HTK's HResults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array

_SUBSTITUTION = 10
_DELETION = 7
_INSERTION = 7

NOUGHT = "0"  # a numeral that may have been said either way

Equivalents = Mapping[str, Sequence[str]]
"""For a word, the other words that match it."""

NOUGHTS: Equivalents = {NOUGHT: ("zero", "oh"), "zero": (NOUGHT,), "oh": (NOUGHT,)}

Pair = tuple[str | None, str | None]  # (reference, hypothesis); None where a word is missing


@dataclass(frozen=True)
class Errors:
    """Counts of reference `words`, `substitutions`, `deletions` and `insertions`. They add; rates do not.

    >>> (Errors(words=3, deletions=1) + Errors(words=1)).wer
    25.0
    """

    words: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(
            self.words + other.words,
            self.substitutions + other.substitutions,
            self.deletions + other.deletions,
            self.insertions + other.insertions,
        )

    @property
    def total(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float | None:
        """The word error rate in percent, never clamped; None without reference words."""
        return 100 * self.total / self.words if self.words else None


class _CostTable:
    """The least costs against one hypothesis, a row at a time.

    Element j of a row is the cost of aligning the reference so far with the first j words of the hypothesis.
    """

    def __init__(self, hypothesis: Sequence[str], equivalents: Equivalents) -> None:
        self.matching_places: dict[str, list[int]] = {}
        for index, word in enumerate(hypothesis):
            for match in (word, *equivalents.get(word, ())):
                self.matching_places.setdefault(match, []).append(index)
        self.first_row = _INSERTION * np.arange(len(hypothesis) + 1, dtype=np.int32)

    def next_row(self, above: Array, word: str) -> Array:
        diagonal = above[:-1] + _SUBSTITUTION
        diagonal[self.matching_places.get(word, [])] -= _SUBSTITUTION
        row = above + _DELETION
        np.minimum(row[1:], diagonal, out=row[1:])
        # With the slope of the insertion cost taken out, the best run of insertions is a running minimum.
        return np.minimum.accumulate(row - self.first_row) + self.first_row

    def row_after(self, row: Array, words: Sequence[str]) -> Array:
        for word in words:
            row = self.next_row(row, word)
        return row


def align(reference: Sequence[str], hypothesis: Sequence[str], equivalents: Equivalents = NOUGHTS) -> list[Pair]:
    """The cheapest alignment. Where equivalent words are matched, both sides of the pair hold the reference's."""
    if reference == hypothesis:
        return list(zip(reference, hypothesis, strict=True))
    table = _CostTable(hypothesis, equivalents)
    costs = [table.first_row]
    for word in reference:
        costs.append(table.next_row(costs[-1], word))

    pairs: list[Pair] = []
    row, column = len(reference), len(hypothesis)
    while row and column:
        said, heard = reference[row - 1], hypothesis[column - 1]
        is_match = heard == said or heard in equivalents.get(said, ())
        diagonal_cost = 0 if is_match else _SUBSTITUTION
        if costs[row][column] == costs[row - 1][column - 1] + diagonal_cost:
            pairs.append((said, said if is_match else heard))
            row -= 1
            column -= 1
        elif costs[row][column] == costs[row - 1][column] + _DELETION:
            pairs.append((said, None))
            row -= 1
        else:
            pairs.append((None, heard))
            column -= 1
    pairs += [(said, None) for said in reversed(reference[:row])]
    pairs += [(None, heard) for heard in reversed(hypothesis[:column])]
    return pairs[::-1]


def choose(
    slots: Sequence[Sequence[Sequence[str]]], other: Sequence[str], equivalents: Equivalents = NOUGHTS
) -> list[int]:
    """For each slot of alternative readings, the index of the one that brings the whole nearest to `other`.

    Of equally good readings, the first is taken. Deletions cost what insertions do, so either side may have the slots.
    """
    if all(len(slot) == 1 for slot in slots):
        return [0] * len(slots)
    backward = _CostTable(other[::-1], equivalents)
    costs_to_end = [backward.first_row]
    for slot in reversed(slots[1:]):
        rows = [backward.row_after(costs_to_end[-1], reading[::-1]) for reading in slot]
        costs_to_end.append(np.min(rows, axis=0))

    forward = _CostTable(other, equivalents)
    row = forward.first_row
    chosen = []
    for slot, cost_to_end in zip(slots, reversed(costs_to_end), strict=True):
        rows = [forward.row_after(row, reading) for reading in slot]
        best = int(np.argmin([(candidate + cost_to_end[::-1]).min() for candidate in rows]))
        chosen.append(best)
        row = rows[best]
    return chosen


def count(pairs: Sequence[Pair]) -> Errors:
    insertions = sum(said is None for said, _ in pairs)
    deletions = sum(heard is None for _, heard in pairs)
    wrong = sum(said != heard for said, heard in pairs)
    return Errors(len(pairs) - insertions, wrong - deletions - insertions, deletions, insertions)
