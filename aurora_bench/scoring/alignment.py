"""Word alignment with the costs and tie-breaking of HTK's HResults."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate

import numpy as np

from aurora_bench.arrays import Array

_SUBSTITUTION, _DELETION, _INSERTION = 10, 7, 7

NOUGHT = "0"  # a numeral that may have been said either way
_EQUIVALENTS = {NOUGHT: (NOUGHT, "zero", "oh"), "zero": ("zero", NOUGHT), "oh": ("oh", NOUGHT)}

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
        return Errors(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    @property
    def total(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float | None:
        """In percent, and never clamped; None without reference words."""
        return 100 * self.total / self.words if self.words else None


def _matches(word: str) -> tuple[str, ...]:
    return _EQUIVALENTS.get(word) or (word,)


class _Rows:
    """The table of least costs against one hypothesis, a row at a time."""

    def __init__(self, hypothesis: Sequence[str]) -> None:
        self.places: dict[str, list[int]] = {}
        for index, word in enumerate(hypothesis):
            for same in _matches(word):
                self.places.setdefault(same, []).append(index)
        self.first = _INSERTION * np.arange(len(hypothesis) + 1, dtype=np.int32)

    def after(self, above: Array, word: str) -> Array:
        diagonal, row = above[:-1] + _SUBSTITUTION, above + _DELETION
        diagonal[self.places.get(word, [])] -= _SUBSTITUTION
        np.minimum(row[1:], diagonal, out=row[1:])
        return np.minimum.accumulate(row - self.first) + self.first  # insertions


def align(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    """Where `NOUGHT` is matched, both sides of the pair hold the reference's word."""
    if reference == hypothesis:
        return list(zip(reference, hypothesis, strict=True))
    rows = _Rows(hypothesis)
    costs = list(accumulate(reference, rows.after, initial=rows.first))
    pairs: list[Pair] = []
    i, j = len(reference), len(hypothesis)
    while i or j:
        same = i and j and hypothesis[j - 1] in _matches(reference[i - 1])
        if i and j and costs[i][j] == costs[i - 1][j - 1] + (0 if same else _SUBSTITUTION):
            i, j = i - 1, j - 1
            pairs.append((reference[i], reference[i] if same else hypothesis[j]))
        elif i and costs[i][j] == costs[i - 1][j] + _DELETION:
            i -= 1
            pairs.append((reference[i], None))
        else:
            j -= 1
            pairs.append((None, hypothesis[j]))
    return pairs[::-1]


def choose(slots: Sequence[Sequence[Sequence[str]]], hypothesis: Sequence[str]) -> tuple[str, ...]:
    """The reading of a reference that is nearest to the hypothesis. Each slot lists its alternatives."""
    if all(len(slot) == 1 for slot in slots):
        return tuple(word for [words] in slots for word in words)
    forward, backward = _Rows(hypothesis), _Rows(hypothesis[::-1])
    remaining = [backward.first]
    for slot in reversed(slots[1:]):
        remaining.append(np.min([reduce(backward.after, words[::-1], remaining[-1]) for words in slot], axis=0))
    row, chosen = forward.first, list[str]()
    for slot, rest in zip(slots, reversed(remaining), strict=True):
        options = [reduce(forward.after, words, row) for words in slot]
        best = int(np.argmin([(option + rest[::-1]).min() for option in options]))
        row, chosen = options[best], [*chosen, *slot[best]]
    return tuple(chosen)


def count(pairs: Sequence[Pair]) -> Errors:
    insertions = sum(word is None for word, _ in pairs)
    deletions = sum(guess is None for _, guess in pairs)
    wrong = sum(word != guess for word, guess in pairs)
    return Errors(len(pairs) - insertions, wrong - deletions - insertions, deletions, insertions)
