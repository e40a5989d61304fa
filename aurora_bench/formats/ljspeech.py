"""A `metadata.csv` as LJ Speech has it: no header, and lines of `id|text` or `id|text|text spelt out`."""

from pathlib import Path

from aurora_bench import limits
from aurora_bench.errors import require
from aurora_bench.formats.rows import find_header
from aurora_bench.formats.table import COLUMNS
from aurora_bench.formats.text import Entry, numbered_lines

FILE_NAME = "metadata.csv"


def is_ljspeech(path: Path, text: str) -> bool:
    first_line = text.lstrip().partition("\n")[0]
    if path.name.lower() != FILE_NAME or "|" not in first_line:
        return False
    return find_header(path, [first_line], COLUMNS, required=("text",)) is None


def _unquoted(cell: str) -> str:
    """A spreadsheet may have put quotes around the cell. Any others are part of the text, and need not be closed."""
    cell = cell.strip()
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in cell[1:-1].replace('""', "")
    return cell[1:-1].replace('""', '"').strip() if is_quoted else cell


def ljspeech_entries(path: Path, text: str) -> list[Entry]:
    """Each line's id and its last text."""
    entries = []
    for number, line in numbered_lines(text):
        name, *cells = map(_unquoted, line.split("|"))
        texts = [cell for cell in cells if cell]
        if not texts and name in ("", "sep="):  # what spreadsheets leave
            continue
        require(
            name and cells and len(texts) <= 2, f"{path}, line {number}: expected id|text or id|text|text spelt out"
        )
        entries.append(Entry(number, name, texts[-1].split() if texts else []))
        require(len(entries) <= limits.UTTERANCES, f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    return entries
