"""The dynamic programme behind every alignment, a row at a time.

An alignment's *gain* is what it saves over deleting all of one text and inserting all of the other, so the cheapest
alignment has the greatest. Deletions and insertions gain nothing, which makes a row three array operations.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.scoring.costs import DELETION, INSERTION, SUBSTITUTION, Equivalents

MATCH_GAIN = DELETION + INSERTION
SUBSTITUTION_GAIN = MATCH_GAIN - SUBSTITUTION

_CELLS_AT_ONCE = 2**23  # of 8 bytes


class GainTable:
    """Element j of a row is the greatest gain of aligning the words so far with the first j of the `other` words."""

    def __init__(self, other: Sequence[str], equivalents: Equivalents) -> None:
        self._matching_places: dict[str, list[int]] = {}
        for index, word in enumerate(other):
            self._matching_places.setdefault(word, []).append(index)
            for equivalent in equivalents.get(word, ()):
                self._matching_places.setdefault(equivalent, []).append(index)
        self._gains_of_common_words: dict[str, Array] = {}
        self.first_row = np.zeros(len(other) + 1, np.int64)
        self._without_match = np.full(len(other), SUBSTITUTION_GAIN, np.int64)

    def _pair_with_each(self, above: Array, word: str, out: Array) -> None:
        """Put the gains in `out` if `word` is paired with each of the other words."""
        places = self._matching_places.get(word, [])
        if len(places) > 10 + len(above) // 500:  # then it pays to keep its gains, and few words are that common
            if word not in self._gains_of_common_words:
                gains = np.full(len(out), SUBSTITUTION_GAIN, np.int8)
                gains[places] = MATCH_GAIN
                self._gains_of_common_words[word] = gains
            np.add(above[:-1], self._gains_of_common_words[word], out=out)
            return
        np.add(above[:-1], self._without_match, out=out)
        for place in places:
            out[place] += MATCH_GAIN - SUBSTITUTION_GAIN

    def next_row(self, above: Array, word: str, row: Array) -> Array:
        """Fill `row`, and return it."""
        row[0] = above[0]
        self._pair_with_each(above, word, out=row[1:])
        np.maximum(row, above, out=row)  # or the word is deleted
        # Insertions may follow. On 64-bit integers, fmax accumulates three times as fast as maximum.
        return np.fmax.accumulate(row, out=row)

    def row_after(self, row: Array, words: Sequence[str]) -> Array:
        for word in words:
            row = self.next_row(row, word, np.empty_like(row))
        return row

    def rows_after_each(self, row: Array, readings: Sequence[Sequence[str]]) -> list[Array]:
        """The row after each of the readings. So that they compare, each pays for deleting its own words."""
        if len(readings) == 1:
            return [self.row_after(row, readings[0])]
        return [self.row_after(row, reading) - DELETION * len(reading) for reading in readings]

    def rows_backwards(self, words: Sequence[str]) -> Iterator[Array]:
        """The rows after all the words, after all but the last, and so on down to none.

        A large table is never held whole. The first row of each block is kept, and the block is computed again.
        """
        block = max(1, _CELLS_AT_ONCE // len(self.first_row))
        starts = range(0, len(words), block)
        first_rows = [self.first_row]
        for start in starts[:-1]:
            first_rows.append(self.row_after(first_rows[-1], words[start : start + block]))
        rows = np.empty((min(block, len(words)) + 1, len(self.first_row)), self.first_row.dtype)
        for start in reversed(starts):
            words_of_block = words[start : start + block]
            rows[0] = first_rows.pop()
            for index, word in enumerate(words_of_block):
                self.next_row(rows[index], word, rows[index + 1])
            yield from rows[len(words_of_block) : 1 : -1]
            yield rows[1].copy()  # it is still in use when the next block takes its place
        yield self.first_row


def best_readings(
    slots: Sequence[Sequence[Sequence[str]]], other: Sequence[str], equivalents: Equivalents
) -> list[int]:
    """For each slot, the index of the first reading that lies on a best alignment with the `other` words."""
    choices = [index for index, slot in enumerate(slots) if len(slot) > 1]
    backward = GainTable(other[::-1], equivalents)
    row = backward.first_row
    gains_to_end: dict[int, Array] = {}
    for index in range(len(slots) - 1, choices[0], -1):
        if len(slots[index]) > 1:
            gains_to_end[index] = row[::-1].astype(np.int32)
        row = reduce(np.maximum, backward.rows_after_each(row, [reading[::-1] for reading in slots[index]]))
    gains_to_end[choices[0]] = row[::-1]

    forward = GainTable(other, equivalents)
    row = forward.first_row
    chosen = [0] * len(slots)
    for index, slot in enumerate(slots[: choices[-1] + 1]):
        rows = forward.rows_after_each(row, slot)
        if len(slot) > 1:
            totals = [(candidate + gains_to_end[index]).max() for candidate in rows]
            chosen[index] = totals.index(max(totals))
        row = rows[chosen[index]]
    return chosen
