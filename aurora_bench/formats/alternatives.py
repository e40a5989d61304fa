"""sclite's alternatives: `{ a / b c / @ }` may be read as "a", as "b c" or as nothing."""

import re
from collections.abc import Sequence

from aurora_bench.errors import require
from aurora_bench.formats.markers import without_markers

Slot = list[list[str]]
"""A stretch of a transcript, as the tokens of each way to read it."""

_NOTHING = "@"


def has_alternatives(tokens: Sequence[str]) -> bool:
    """Braces without a slash, as in `{cough}`, are a marker's."""
    text = " ".join(tokens)
    if "{" not in text and "}" not in text:
        return False
    return re.search("[{}]", without_markers(text)) is not None


def _readings(text: str) -> Slot:
    return [[token for token in reading.split() if token != _NOTHING] for reading in text.split("/")]


def alternatives(tokens: Sequence[str]) -> list[Slot]:
    """A slot for each pair of braces, and one with a single reading for each stretch outside them."""
    slots = []
    for index, text in enumerate(re.split(r"\{([^{}/]*/[^{}]*)\}", " ".join(tokens))):
        require(not has_alternatives([text]), "its braces are nested or do not match")
        is_inside = index % 2 == 1
        slots.append(_readings(text) if is_inside else [text.split()])
    return slots


def in_braces(slot: Slot) -> list[str]:
    """The tokens that stand for a slot."""
    return ["{", *" / ".join(" ".join(reading) for reading in slot).split(), "}"]
