"""Manifests: a JSON object for each utterance, on a line each as NeMo and lhotse write them, or in one document."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from aurora_bench import limits
from aurora_bench.errors import InputError
from aurora_bench.formats import lhotse
from aurora_bench.formats.table import Row, UtteranceTable
from aurora_bench.formats.text import numbered_lines

_START = re.compile(r'\s*(\[\s*)?\{\s*"')  # sclite's alternatives start with a brace too, but not with a quote
_COMMENT = ("#", "//")
_MOST_KEYS = 1000


def starts_as_json(text: str) -> bool:
    """Whether the text starts with an object or a list of them. Comments may stand above it."""
    lines = [line.text for line in islice(numbered_lines(text[:10_000]), 9) if not line.text.startswith(_COMMENT)]
    return _START.match("\n".join(lines)) is not None


def _parsed(place: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "too large or too deeply nested")
        raise InputError(f"{place}: not valid JSON ({cause}). A manifest has one object on each line") from None


def _items_of_document(text: str) -> list[Any] | None:
    """The items if all the text is one list, or one object of objects by id, as SpeechBrain writes it."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not isinstance(document, dict):
        return document if isinstance(document, list) else None
    if document and all(isinstance(item, dict) for item in document.values()):
        return [{"id": name} | item for name, item in document.items()]
    return [document] if "\n" in text.strip() else None


def _items(path: Path, text: str) -> Iterator[tuple[str, int, Any]]:
    """Each item with its place and its number."""
    if (items := _items_of_document(text)) is not None:
        for number, item in enumerate(items, 1):
            yield f"{path}, item {number}", number, item
        return
    for number, line in numbered_lines(text):
        if not line.startswith(_COMMENT):
            place = f"{path}, line {number}"
            if len(line) > limits.LINE_CHARACTERS:
                raise InputError(f"{place}: over the limit of {limits.LINE_CHARACTERS:,} characters")
            yield place, number, _parsed(place, line)


def read_manifest(path: Path, text: str) -> UtteranceTable:
    """A row for each object, and a column for each key. A cut of lhotse has a row for each of its supervisions."""
    column_of: dict[str, int] = {}
    rows = []
    for place, number, item in _items(path, text):
        if not isinstance(item, dict):
            raise InputError(f"{place}: not a JSON object. A manifest has one on each line")
        for members in lhotse.utterances(place, item) if lhotse.is_cut(item) else [item]:
            for key in members:
                column_of.setdefault(key, len(column_of))
            cells = {column_of[key]: value for key, value in members.items() if value is not None}
            rows.append(Row(place, number, cells))
        if len(rows) > limits.UTTERANCES or len(column_of) > _MOST_KEYS:
            raise InputError(f"{path}: over the limit of {limits.UTTERANCES:,} utterances or {_MOST_KEYS:,} keys")
    return UtteranceTable(path, list(column_of), rows, is_manifest=True)
