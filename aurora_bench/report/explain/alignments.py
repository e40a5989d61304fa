"""One utterance's alignment, for a terminal or as JSON."""

from dataclasses import asdict
from typing import Any

from rich.cells import cell_len, set_cell_size

from aurora_bench.scoring.edits import CORRECT, edit_of
from aurora_bench.scoring.transcripts import ScoredUtterance

_LINE_WIDTH = 100  # in terminal cells, of which a Chinese character takes two
_HEADINGS = ("REF:", "HYP:", "    ")


def _column(said: str | None, heard: str | None) -> list[str]:
    """The reference's word, the hypothesis's and the kind of error, all of one width. Stars fill a gap."""
    width = max(cell_len(said or ""), cell_len(heard or ""), 1)
    edit = edit_of(said, heard)
    gap = "*" * width
    return [set_cell_size(text, width) for text in (said or gap, heard or gap, "" if edit == CORRECT else edit)]


def alignment_text(utterance: ScoredUtterance) -> str:
    """The id and the counts, and under them the words in columns. Long utterances take several blocks of lines."""
    blocks = [list(_HEADINGS)]
    for said, heard in utterance.comparison.pairs:
        column = _column(said, heard)
        is_full = cell_len(f"{blocks[-1][0]} {column[0]}") > _LINE_WIDTH
        if is_full and blocks[-1] != list(_HEADINGS):
            blocks.append(list(_HEADINGS))
        blocks[-1] = [f"{line} {text}" for line, text in zip(blocks[-1], column, strict=True)]
    errors = utterance.comparison.errors
    title = f"{utterance.name}: N {errors.words}, S {errors.substitutions}, D {errors.deletions}, I {errors.insertions}"
    return "\n".join([title, *(line.rstrip() for block in blocks for line in block), ""])


def alignment_fields(utterance: ScoredUtterance) -> dict[str, Any]:
    """`pairs` has each word of the reference with that of the hypothesis, and None for a word that is missing."""
    return {"id": utterance.name, **asdict(utterance.comparison.errors), "pairs": list(utterance.comparison.pairs)}
