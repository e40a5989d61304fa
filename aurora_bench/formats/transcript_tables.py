"""Transcripts as a table: an id, a text, and columns that are no words, such as a recogniser's confidence."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from aurora_bench.errors import InputError, require
from aurora_bench.formats.rows import ColumnNames, find_header, named_rows, read_rows
from aurora_bench.formats.table import COLUMNS
from aurora_bench.formats.text import Entry, Line

_TEXT_TITLES = (*COLUMNS["text"], "hypothesis", "hyp", "prediction", "predtext", "reference", "ref")
_BY_ID: ColumnNames = {"id": (*COLUMNS["id"], "key"), "text": _TEXT_TITLES}
_BY_FILE: ColumnNames = {"id": COLUMNS["path"], "text": _TEXT_TITLES}
_MEASURE = re.compile(r"[+\-−]?(\d+([.,]\d*)?|\.\d+)(e[+-]?\d+)?\s?%?|-?inf|nan|n/?a|none|null|", re.IGNORECASE)
_NOT_AN_INTEGER = re.compile(r"[.,e]-?\d|%|[-−]\d", re.IGNORECASE)


def _entry(path: Path, line: int, name: str, text: str) -> Entry:
    require(name, f"{path}, line {line}: the id is empty")
    return Entry(line, "_".join(name.split()), text.split())


def entries_under_header(path: Path, text: str) -> list[Entry] | None:
    """The entries of a CSV or TSV file whose header names the id and the text; None without such a header."""
    lines = text.split("\n")
    for names in (_BY_ID, _BY_FILE):
        header = find_header(path, lines, names, required=("id", "text"))
        # A line that starts with a numbered id is an utterance, even if "key" and "words" are among its words.
        if header and not re.search(r"\d", header.titles[0]):
            rows = named_rows(path, lines, header, required=("id",))
            return [_entry(path, number, row["id"], row.get("text", "")) for number, row in rows]
    return None


def _holds_measures(column: Sequence[str]) -> bool:
    """Whether a column has confidences or times. Integers alone do not show that: they may be spoken digits."""
    return all(map(_MEASURE.fullmatch, column)) and any(map(_NOT_AN_INTEGER.search, column))


def _tab_cells(lines: Sequence[Line]) -> list[list[str]]:
    """The cells of each line after its id."""
    return [[cell.strip(' "') for cell in line.text.split("\t")[1:]] for line in lines]


def entries_beside_measures(path: Path, text: str, lines: Sequence[Line]) -> list[Entry] | None:
    """The entries of a TSV file without a header, if all columns but the id and one more hold measures."""
    cells = _tab_cells(lines)
    width = max(map(len, cells), default=0)
    if width < 2 or 2 * sum(len(row) == width for row in cells) < len(cells):
        return None
    columns = list(zip_longest(*cells, fillvalue=""))
    filled = [index for index, column in enumerate(columns, 1) if any(column)]
    others = [index for index in filled if not _holds_measures(columns[index - 1])]
    if len(others) > 1 or others == filled:
        return None
    if not others and len(filled) > 1:
        return None
    numbers = {line.number for line in lines}
    entries = []
    for number, row in read_rows(path, text.split("\n"), "\t"):
        if number in numbers:
            words = [cell for index, cell in enumerate(row) if index in others]
            entries.append(_entry(path, number, row[0], " ".join(words)))
    return entries


def _ends_with_scores(cells: Sequence[Sequence[str]]) -> bool:
    """Whether every row is a word and then an integer, like a confidence from 0 to 100."""
    is_word_then_integer = all(row[-1].isdecimal() and not row[0].isdecimal() for row in cells)
    return is_word_then_integer and any(len(row[-1]) > 1 for row in cells)


def refuse_unknown_columns(path: Path, lines: Sequence[Line]) -> None:
    """Tabs may stand for spaces. But where they seem to part columns, nothing says which column is the text."""
    cells = _tab_cells(lines)
    if not cells or min(map(len, cells)) < 2:
        return
    ends_with_a_measure = _holds_measures([row[-1] for row in cells])
    is_rectangular = len(cells) > 1 and len(set(map(len, cells))) == 1
    has_phrases = any(" " in cell for row in cells for cell in row)
    if ends_with_a_measure or (is_rectangular and (has_phrases or _ends_with_scores(cells))):
        raise InputError(
            f"{path}, line {lines[0].number}: has several columns after the id, and any could hold the words. "
            "Add a header row that names the columns 'id' and 'text'"
        )
