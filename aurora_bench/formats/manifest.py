"""Manifests with a JSON object on each line, as NeMo and Hugging Face write them."""

import json
import re
from itertools import islice
from pathlib import Path
from typing import Any

from aurora_bench import limits
from aurora_bench.errors import InputError, require
from aurora_bench.formats.rows import OTHER, plain_title
from aurora_bench.formats.table import COLUMNS, refuse_other_times
from aurora_bench.formats.text import Entry, numbered_lines

_START = re.compile(r'\s*(\[\s*)?\{\s*"')  # sclite's alternatives start with a brace too, but not with a quote
_HYPOTHESIS_KEYS = ("predtext", "hypothesis", "hyp", "prediction")
_LONGEST_LINE = 2**20  # characters

Row = dict[str, str]


def is_manifest(text: str) -> bool:
    """Whether one of the first lines starts an object. A comment may stand above it."""
    return any(_START.match(line.text) for line in islice(numbered_lines(text), 5))


def _members(place: str, line: str) -> dict[str, Any]:
    """A line's members by their plain keys, without those that are null."""
    require(len(line) <= _LONGEST_LINE, f"{place}: over the limit of {_LONGEST_LINE:,} characters")
    try:
        content = json.loads(line)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "too large or too deeply nested")
        raise InputError(f"{place}: not valid JSON ({cause}). A manifest has one object on each line") from None
    require(isinstance(content, dict), f"{place}: not a JSON object. A manifest has one on each line")
    refuse_other_times(place, content)
    return {plain_title(key): value for key, value in content.items() if value is not None}


def _as_text(place: str, key: str, value: object) -> str:
    require(type(value) in (str, int, float), f"{place}: the value of {key} must be text or a number")
    text = str(value).strip()
    require(not re.search("[\ud800-\udfff]", text), f"{place}: the value of {key} is not valid Unicode")
    return text


def _row(place: str, members: dict[str, Any]) -> Row:
    """The known columns, as a corpus list has them. Of several keys for one column, the usual one counts."""
    row = {}
    for column, keys in COLUMNS.items():
        key = next((key for key in keys if key in members), None)
        if key is not None:
            row[column] = _as_text(place, key, members[key])
    return row


def _objects(path: Path, text: str) -> list[tuple[int, dict[str, Any]]]:
    lines = [line for line in numbered_lines(text) if not line.text.startswith(("#", "//"))]
    require(len(lines) <= limits.UTTERANCES, f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    return [(line.number, _members(f"{path}, line {line.number}", line.text)) for line in lines]


def manifest_rows(path: Path, text: str) -> list[tuple[int, Row]]:
    """Each line's number and its known columns, among which are `path` and `text`."""
    rows = []
    lines = text.split("\n")
    for number, members in _objects(path, text):
        place = f"{path}, line {number}"
        row = _row(place, members)
        require("path" in row, f"{place}: has no audio_filepath")
        require("text" in row, f"{place}: has no text")
        known = {key for keys in COLUMNS.values() for key in keys}
        for key, value in json.loads(lines[number - 1]).items():
            if plain_title(key) not in known and isinstance(value, str | int | float):
                row[OTHER + key] = str(value).strip()
        rows.append((number, row))
    return rows


def _id(place: str, row: Row) -> str:
    """Without an id, an utterance goes by its file and its offset, if that is not 0."""
    if row.get("id"):
        return row["id"]
    require(row.get("path"), f"{place}: has neither an id nor an audio_filepath")
    try:
        offset = float(row.get("start", 0))
    except ValueError:
        raise InputError(f"{place}: {row['start']!r} is not a time in seconds") from None
    return f"{row['path']}-{offset}" if offset else row["path"]


def manifest_entries(path: Path, text: str) -> list[Entry]:
    """The manifest as transcripts."""
    entries = []
    for number, members in _objects(path, text):
        place = f"{path}, line {number}"
        row = _row(place, members)
        texts = [_as_text(place, key, members[key]) for key in _HYPOTHESIS_KEYS if key in members]
        if "text" in row:
            texts.append(row["text"])
        require(texts, f"{place}: has no text")
        require(len(texts) == 1, f"{place}: has both a reference and a hypothesis. Give each a file of its own")
        entries.append(Entry(number, "_".join(_id(place, row).split()), texts[0].split()))
    return entries
