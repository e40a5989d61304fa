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


def ljspeech_entries(path: Path, text: str) -> list[Entry]:
    """Each line's id and its last text. Quotes are part of the text, and need not be closed."""
    entries = []
    for number, line in numbered_lines(text):
        name, *texts = (cell.strip() for cell in line.split("|"))
        require(name and 1 <= len(texts) <= 2, f"{path}, line {number}: expected id|text or id|text|text spelt out")
        spoken = texts[-1] if texts[-1] else texts[0]
        entries.append(Entry(number, name, spoken.split()))
        require(len(entries) <= limits.UTTERANCES, f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    return entries
