"""Word alignment with the costs and tie-breaking of HTK's HResults."""

from collections.abc import Sequence
from dataclasses import dataclass

_SUBSTITUTION, _DELETION, _INSERTION = 10, 7, 7

Pair = tuple[str | None, str | None]  # (reference, hypothesis); None where a word is missing


@dataclass(frozen=True)
class Errors:
    """Counts, which add. Rates do not."""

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


def align(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    if reference == hypothesis:
        return list(zip(reference, hypothesis, strict=True))
    costs = [_INSERTION * j for j in range(len(hypothesis) + 1)]
    moves = ["i" * len(costs)]
    for word in reference:
        above, costs, row = costs, [costs[0] + _DELETION], ["d"]
        for j, guess in enumerate(hypothesis):
            match = above[j] + (word != guess) * _SUBSTITUTION
            deleted, inserted = above[j + 1] + _DELETION, costs[j] + _INSERTION
            best = min(match, deleted, inserted)
            costs.append(best)
            row.append("m" if match == best else "d" if deleted == best else "i")
        moves.append("".join(row))
    pairs: list[Pair] = []
    i, j = len(reference), len(hypothesis)
    while i or j:
        move = moves[i][j]
        i, j = i - (move != "i"), j - (move != "d")
        pairs.append((None if move == "i" else reference[i], None if move == "d" else hypothesis[j]))
    return pairs[::-1]


def count(pairs: Sequence[Pair]) -> Errors:
    insertions = sum(word is None for word, _ in pairs)
    deletions = sum(guess is None for _, guess in pairs)
    wrong = sum(word != guess for word, guess in pairs)
    return Errors(len(pairs) - insertions, wrong - deletions - insertions, deletions, insertions)
