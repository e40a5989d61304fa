"""A `metadata.csv` as LJ Speech has it: no header, and lines of `id|text` or `id|text|text spelt out`."""

from pathlib import Path

from aurora_bench import limits
from aurora_bench.errors import require
from aurora_bench.formats.rows import unquoted
from aurora_bench.formats.table import OF_WORDS, titled
from aurora_bench.formats.text import TranscriptEntry, numbered_lines

FILE_NAME = "metadata.csv"


def is_ljspeech(path: Path, text: str) -> bool:
    if path.name.lower() != FILE_NAME:
        return False
    first_line = text.lstrip().partition("\n")[0]
    return "|" in first_line and not titled(first_line.split("|"), *OF_WORDS)


def ljspeech_entries(path: Path, text: str) -> list[TranscriptEntry]:
    """Each line's id and its last text."""
    entries = []
    for number, line in numbered_lines(text):
        name, *cells = map(unquoted, line.split("|"))
        texts = [cell for cell in cells if cell]
        if not texts and name in ("", "sep="):  # what spreadsheets leave
            continue
        require(
            name and cells and len(texts) <= 2, f"{path}, line {number}: expected id|text or id|text|text spelt out"
        )
        entries.append(TranscriptEntry(number, name, texts[-1] if texts else ""))
        require(len(entries) <= limits.UTTERANCES, f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    return entries
