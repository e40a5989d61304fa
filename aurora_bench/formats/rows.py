"""The rows and the header of a CSV or TSV file, as spreadsheets save them."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from aurora_bench import limits
from aurora_bench.errors import InputError, require

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 20
OTHER = ":"  # in a row, stands before the title of a column that the reader does not know

ColumnNames = Mapping[str, Collection[str]]
"""For each column that a reader knows, the titles that it may have, as `plain_title` gives them."""


class Row(NamedTuple):
    line: int  # where it starts
    cells: list[str]


class Header(NamedTuple):
    line: int
    delimiter: str
    titles: list[str]
    columns: list[str | None]  # what each title means; None where that is not known


def plain_title(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def _meaning(title: str, names: ColumnNames) -> str | None:
    plain = plain_title(title)
    for column, titles in names.items():
        if plain in titles:
            return column
    return None


def find_header(path: Path, lines: Sequence[str], names: ColumnNames, required: Collection[str]) -> Header | None:
    """The first line that has the `required` columns. A title may stand above it."""
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        for delimiter in _DELIMITERS:
            titles = line.split(delimiter)
            columns = [_meaning(title, names) for title in titles]
            if not all(column in columns for column in required):
                continue
            for column in names:
                if columns.count(column) > 1:
                    raise InputError(f"{path}, line {number}: more than one column could be the {column}")
            return Header(number, delimiter, titles, columns)
    return None


def _unclosed_quote(path: Path, line: int) -> InputError:
    return InputError(f"{path}, line {line}: a quote is opened and not closed in its row")


def _check_quotes(path: Path, row: Row, delimiter: str) -> None:
    """A cell may have several lines. One that also holds the delimiter has swallowed other rows."""
    line = row.line
    for cell in row.cells:
        if "\n" in cell and delimiter in cell:
            raise _unclosed_quote(path, line)
        line += cell.count("\n")


def read_rows(path: Path, lines: Sequence[str], delimiter: str, skipped: int = 0) -> Iterator[Row]:
    """The rows after the first `skipped` lines, with trimmed cells. Empty rows and comments are left out."""
    # The empty row at the end is there to be swallowed, so that a quote left open in the last line shows too.
    text = [line + "\n" for line in [*lines[skipped:], delimiter]]
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    start = skipped + 1
    try:
        for raw_cells in reader:
            _check_quotes(path, Row(start, raw_cells), delimiter)
            cells = [cell.strip() for cell in raw_cells]
            if any(cells[1:]) or (any(cells) and not cells[0].startswith("#")):
                yield Row(start, cells)
            start = skipped + reader.line_num + 1
    except csv.Error as error:
        if skipped + reader.line_num > start:  # the cell grew past the module's limit
            raise _unclosed_quote(path, start) from None
        raise InputError(f"{path}, line {start}: {error}") from None


def named_rows(
    path: Path, lines: Sequence[str], header: Header, required: Collection[str], keep_others: bool = False
) -> list[tuple[int, dict[str, str]]]:
    """Each row's line number and its known columns. A repeated header, as in joined files, is left out."""
    fewest_cells = 1 + max(header.columns.index(column) for column in required)
    width = len(header.columns)
    titles = [plain_title(title) for title in header.titles]
    rows = []
    for number, cells in read_rows(path, lines, header.delimiter, header.line):
        if [plain_title(cell) for cell in cells] == titles:
            continue
        if len(cells) < fewest_cells or any(cells[width:]):
            raise InputError(f"{path}, line {number}: {len(cells)} cells, but the header has {width}")
        rows.append((number, {column: cell for column, cell in zip(header.columns, cells, strict=False) if column}))
        if keep_others:
            for column, title, cell in zip(header.columns, header.titles, cells, strict=False):
                if column is None:
                    rows[-1][1][OTHER + title.strip(' "')] = cell
        require(len(rows) <= limits.UTTERANCES, f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    return rows
