"""CSV and TSV files, as spreadsheets save them: the header need not be the first line."""

import csv
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from aurora_bench import limits
from aurora_bench.errors import InputError, require
from aurora_bench.formats.table import Row, UtteranceTable, has_title, plain_title

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 20
_LONGEST_HEADER = 10_000  # characters


class Cells(NamedTuple):
    line: int  # where the row starts
    cells: list[str]


class HeaderRow(NamedTuple):
    line: int
    delimiter: str
    titles: list[str]

    @property
    def is_common_voice(self) -> bool:
        """Its files quote no cell, so a quote is part of a sentence, and need not be closed."""
        has_its_columns = has_title(self.titles, "path") and has_title(self.titles, "sentence")
        return self.delimiter == "\t" and has_its_columns


def find_header(lines: Sequence[str], is_header: Callable[[list[str]], bool]) -> HeaderRow | None:
    """The first line whose cells are the titles that a reader needs, under the delimiter that gives most of them."""
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        if len(line) > _LONGEST_HEADER:
            continue
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            titles = [
                title.strip() for title in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            ]
            if is_header(titles):
                return HeaderRow(number, delimiter, titles)
    return None


def _unclosed_quote(path: Path, line: int) -> InputError:
    return InputError(f"{path}, line {line}: a quote is opened and not closed in its row")


def _check_quotes(path: Path, row: Cells, delimiter: str) -> None:
    """A cell may have several lines. One that also holds the delimiter has swallowed other rows."""
    line = row.line
    for cell in row.cells:
        if "\n" in cell and delimiter in cell:
            raise _unclosed_quote(path, line)
        line += cell.count("\n")


def _is_empty_or_comment(cells: Sequence[str]) -> bool:
    return not any(cells[1:]) and (not any(cells) or cells[0].startswith("#"))


def read_rows(path: Path, lines: Sequence[str], delimiter: str, skipped: int = 0) -> Iterator[Cells]:
    """The rows after the first `skipped` lines, with trimmed cells. Empty rows and comments are left out."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS))
    # The empty row at the end is there to be swallowed, so that a quote left open in the last line shows too.
    text = [line + "\n" for line in [*lines[skipped:], delimiter]]
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    start = skipped + 1
    try:
        for raw_cells in reader:
            _check_quotes(path, Cells(start, raw_cells), delimiter)
            cells = [cell.strip() for cell in raw_cells]
            if not _is_empty_or_comment(cells):
                yield Cells(start, cells)
            start = skipped + reader.line_num + 1
    except csv.Error as error:
        if skipped + reader.line_num > start:  # the cell grew past the module's limit
            raise _unclosed_quote(path, start) from None
        raise InputError(f"{path}, line {start}: {error}") from None


def unquoted(cell: str) -> str:
    """A spreadsheet may have put quotes around the cell. Any others are part of the text, and need not be closed."""
    cell = cell.strip()
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in cell[1:-1].replace('""', "")
    return cell[1:-1].replace('""', '"').strip() if is_quoted else cell


def _rows_of_one_line(lines: Sequence[str], header: HeaderRow) -> Iterator[Cells]:
    for number, line in enumerate(lines[header.line :], header.line + 1):
        cells = [unquoted(cell) for cell in line.split(header.delimiter)]
        if not _is_empty_or_comment(cells):
            yield Cells(number, cells)


def read_table(path: Path, lines: Sequence[str], header: HeaderRow) -> UtteranceTable:
    """The rows under a header. A repeated header, as in joined files, is left out."""
    if header.is_common_voice:
        rows = _rows_of_one_line(lines, header)
    else:
        rows = read_rows(path, lines, header.delimiter, header.line)
    width = len(header.titles)
    plain_titles = [plain_title(title) for title in header.titles]
    table = UtteranceTable(path, header.titles, [])
    for number, cells in rows:
        if plain_title(cells[0]) == plain_titles[0] and list(map(plain_title, cells)) == plain_titles:
            continue
        place = f"{path}, line {number}"
        if any(cells[width:]):
            raise InputError(f"{place}: {len(cells)} cells, but the header has {width}")
        table.rows.append(Row(place, number, dict(enumerate(cells[:width]))))
    require(len(table.rows) <= limits.UTTERANCES, f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    return table
