"""sclite's alternatives in a reference: `{ a / b c / @ }` may be read as "a", as "b c" or as nothing."""

import re
from collections.abc import Sequence

from aurora_bench.errors import require

Slot = list[list[str]]
"""A stretch of a transcript, as the tokens of each way to read it."""

_NOTHING = "@"


def has_alternatives(tokens: Sequence[str]) -> bool:
    return any("{" in token or "}" in token for token in tokens)


def _readings(text: str) -> Slot:
    return [[token for token in reading.split() if token != _NOTHING] for reading in text.split("/")]


def alternatives(tokens: Sequence[str]) -> list[Slot]:
    """A slot for each pair of braces, and one with a single reading for each stretch outside them."""
    slots = []
    for index, text in enumerate(re.split(r"\{([^{}]*)\}", " ".join(tokens))):
        require(not has_alternatives([text]), "its braces are nested or do not match")
        is_inside = index % 2 == 1
        slots.append(_readings(text) if is_inside else [text.split()])
    return slots
