"""A result's table of confusions, as it is shown."""

from collections import Counter
from collections.abc import Collection, Mapping

from aurora_bench.scoring.alignment import NOUGHT


def spelt_out(recognised: str, words_said: Collection[str]) -> str:
    """A recogniser that writes numerals has `NOUGHT` for "zero" and "oh" alike. As an error it is shown as "zero"."""
    return "zero" if recognised == NOUGHT and NOUGHT not in words_said else recognised


def spelt_confusions(confusions: Mapping[str, Mapping[str, int]]) -> dict[str, Counter[str]]:
    """Said → recognised → count, with each recognised word `spelt_out`."""
    table: dict[str, Counter[str]] = {said: Counter() for said in confusions}
    for said, counts in confusions.items():
        for recognised, count in counts.items():
            table[said][spelt_out(recognised, confusions)] += count
    return table
