"""Pronunciation dictionaries in the forms of HTK, Kaldi and CMUdict."""

import re
from collections.abc import Mapping
from pathlib import Path

from aurora_bench.errors import require
from aurora_bench.formats.text import numbered_lines, read_text
from aurora_bench.formats.transcripts import normalise_word

Lexicon = Mapping[str, tuple[tuple[str, ...], ...]]
"""Each word's pronunciations."""

_PAUSES = ("SP", "SIL")


def _parse(text: str, source: object) -> Lexicon:
    found: dict[str, dict[tuple[str, ...], None]] = {}
    for number, line in numbered_lines(text):
        if re.match(r";;|#", line):
            continue
        word, *fields = re.sub(r"\s#.*|(?<=\s)\[[^\]]*\]", "", line).split()  # comments, and HTK's output symbols
        require(fields, f"{source}, line {number}: expected a word and its phones")
        while len(fields) > 1 and re.fullmatch(r"[\d.]+(e-?\d+)?", fields[0]):  # probabilities
            del fields[0]
        # Without ARPAbet's stress marks and Kaldi's marks of position
        phones = [re.sub(r"^([AEIOU][A-Z])[012]$", r"\1", re.sub("_[BEIS]$", "", field)) for field in fields]
        word = normalise_word(re.sub(r"(?<=.)\(\d+\)$", "", word.strip('"').lstrip("\\")))
        if spoken := tuple(phone for phone in phones if phone.upper() not in _PAUSES):
            found.setdefault(word, {})[spoken] = None
    require(found, f"{source}: holds no pronunciations")
    return {word: tuple(variants) for word, variants in found.items()}


def read_lexicon(path: Path, encoding: str | None = None) -> Lexicon:
    """Lines of `word phone phone`. A word may have several, also written `word(2)`; probabilities are ignored."""
    return _parse(read_text(path, encoding), path)


DIGIT_LEXICON = _parse(
    """zero Z IH R OW
    zero Z IY R OW
    oh OW
    one W AH N
    two T UW
    three TH R IY
    four F AO R
    five F AY V
    six S IH K S
    seven S EH V AH N
    eight EY T
    nine N AY N""",
    "the built-in lexicon",
)
