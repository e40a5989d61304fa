"""An alignment in short: a letter for each pair. With the two texts, the letters give the pairs back."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from aurora_bench.scoring.alignment import Pair

CORRECT = "C"
SUBSTITUTION = "S"
DELETION = "D"
INSERTION = "I"


def edit_of(said: str | None, heard: str | None) -> str:
    if said is None:
        return INSERTION
    if heard is None:
        return DELETION
    return CORRECT if said == heard else SUBSTITUTION


def edits_of(pairs: Iterable[Pair]) -> str:
    """The letters of an alignment.

    >>> edits_of([("one", "one"), ("two", None), ("six", "oh"), (None, "oh")])
    'CDSI'
    """
    return "".join(edit_of(said, heard) for said, heard in pairs)


class AlignedPair(NamedTuple):
    """One pair of an alignment. A side that has no word has "" for it."""

    edit: str
    said: str
    heard: str


def steps_of(edits: str, said: Sequence[str], heard: Sequence[str]) -> list[AlignedPair]:
    said_words = iter(said)
    heard_words = iter(heard)
    steps = []
    for edit in edits:
        said_word = "" if edit == INSERTION else next(said_words)
        heard_word = "" if edit == DELETION else next(heard_words)
        steps.append(AlignedPair(edit, said_word, heard_word))
    return steps
