"""Word alignment with the costs and tie-breaking of HTK's HResults.

The table is imported where it is used: most counts need none, and NumPy would be a good part of the time of `score`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from aurora_bench.scoring.costs import DELETION, INSERTION, SUBSTITUTION, Equivalents

NOUGHT = "0"  # a numeral that may have been said either way

NOUGHTS: Equivalents = {NOUGHT: ("zero", "oh"), "zero": (NOUGHT,), "oh": (NOUGHT,)}

_MOST_CELLS_WITHOUT_TIES = 10**9  # texts so long nearly always have one, and the distance would be in vain
_GAPS_FOR_A_TIE = 5  # deletions, and as many insertions, cost what 7 substitutions do; no fewer make a tie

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


def _common_start(first: Iterable[object], second: Iterable[object]) -> int:
    """How many items the two have in common at their start."""
    common = 0
    for one, other in zip(first, second, strict=False):
        if one != other:
            break
        common += 1
    return common


def _traced_back(reference: Sequence[str], hypothesis: Sequence[str], equivalents: Equivalents) -> list[Pair]:
    """The pairs from the last to the first. Of equally cheap steps a pair is taken first, and then a deletion."""
    from aurora_bench.scoring.gain_table import SUBSTITUTION_GAIN, GainTable

    rows = GainTable(hypothesis, equivalents).rows_backwards(reference)
    gains, above = next(rows), next(rows)
    pairs: list[Pair] = []
    row, column = len(reference), len(hypothesis)
    while row and column:
        said, heard = reference[row - 1], hypothesis[column - 1]
        is_match = heard == said or heard in equivalents.get(said, ())
        if is_match or gains[column] == above[column - 1] + SUBSTITUTION_GAIN:
            pairs.append((said, said if is_match else heard))
            column -= 1
        elif gains[column] == above[column]:
            pairs.append((said, None))
        else:
            pairs.append((None, heard))
            column -= 1
            continue
        row -= 1
        gains, above = above, next(rows, above)
    pairs += [(said, None) for said in reversed(reference[:row])]
    pairs += [(None, heard) for heard in reversed(hypothesis[:column])]
    return pairs


def align(reference: Sequence[str], hypothesis: Sequence[str], equivalents: Equivalents = NOUGHTS) -> list[Pair]:
    """The cheapest alignment. Where equivalent words are matched, both sides of the pair hold the reference's."""
    common_end = _common_start(reversed(reference), reversed(hypothesis))
    said = reference[: len(reference) - common_end]
    heard = hypothesis[: len(hypothesis) - common_end]
    pairs = _traced_back(said, heard, equivalents)[::-1] if said else [(None, word) for word in heard]
    return [*pairs, *((word, word) for word in reference[len(said) :])]


def choose(
    slots: Sequence[Sequence[Sequence[str]]], other: Sequence[str], equivalents: Equivalents = NOUGHTS
) -> list[int]:
    """For each slot of alternative readings, the index of the one that brings the whole nearest to `other`.

    Of equally good readings, the first is taken. Deletions cost what insertions do, so either side may have the slots.
    """
    if max(map(len, slots), default=1) == 1:
        return [0] * len(slots)
    from aurora_bench.scoring.gain_table import best_readings

    # Words that both sides start or end with are matched whatever is chosen.
    words = [slot[0][0] if len(slot) == len(slot[0]) == 1 else None for slot in slots]
    start = _common_start(words, other)
    end = _common_start(reversed(words), reversed(other[start:]))
    chosen = best_readings(slots[start : len(slots) - end], other[start : len(other) - end], equivalents)
    return [0] * start + chosen + [0] * end


def count(pairs: Sequence[Pair]) -> Errors:
    insertions = sum(said is None for said, _ in pairs)
    deletions = sum(heard is None for _, heard in pairs)
    wrong = sum(said != heard for said, heard in pairs)
    return Errors(len(pairs) - insertions, wrong - deletions - insertions, deletions, insertions)


def _errors_from_distance(reference: Sequence[str], hypothesis: Sequence[str]) -> Errors | None:
    """The counts, if all the cheapest alignments have the same.

    With every cost times `scale`, and a substitution dearer by 1, the distance holds both the least cost and the
    fewest substitutions that reach it. With a substitution cheaper by 1, it holds the most.
    """
    scale = len(reference) + 1
    gaps = (scale * INSERTION, scale * DELETION)
    distance = Levenshtein.distance(reference, hypothesis, weights=(*gaps, scale * SUBSTITUTION + 1))
    cost, substitutions = divmod(distance, scale)
    surplus = len(hypothesis) - len(reference)  # insertions less deletions
    deletions = (cost - SUBSTITUTION * substitutions - INSERTION * surplus) // (DELETION + INSERTION)
    insertions = deletions + surplus
    if min(deletions, insertions) >= _GAPS_FOR_A_TIE:
        distance = Levenshtein.distance(reference, hypothesis, weights=(*gaps, scale * SUBSTITUTION - 1))
        if distance != scale * cost - substitutions:
            return None
    return Errors(len(reference), substitutions, deletions, insertions)


def count_errors(reference: Sequence[str], hypothesis: Sequence[str], equivalents: Equivalents = NOUGHTS) -> Errors:
    """The counts of `align`, which is called only where the edit distance does not settle them."""
    if reference == hypothesis:
        return Errors(len(reference))
    needs_equivalents = equivalents and (NOUGHT in reference or NOUGHT in hypothesis)
    if needs_equivalents or len(reference) * len(hypothesis) > _MOST_CELLS_WITHOUT_TIES:
        return count(align(reference, hypothesis, equivalents))
    errors = _errors_from_distance(reference, hypothesis)
    return errors if errors else count(align(reference, hypothesis, equivalents))
