"""Bringing a reference and a recogniser's text to words that can be compared."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from aurora_bench.formats.transcripts import DIGIT_WORDS, DIGITS, Words, normalise
from aurora_bench.scoring.alignment import NOUGHT

_MARKER = re.compile(r"<[^<>]+>|\[[^\[\]]+\]")  # such as <unk> and [noise]


def _is_punctuation(character: str) -> bool:
    return unicodedata.category(character).startswith("P")


def trim(token: str) -> str:
    """Without punctuation at either end. Markers in brackets stay whole."""
    if token.isalnum() or _MARKER.fullmatch(token):
        return token
    return token.strip("".join(filter(_is_punctuation, set(token))))


class Normaliser:
    """Folds case and drops punctuation. If `vocabulary`, the reference's tokens, has digits, numerals are
    spelt digit by digit. A numeral 0 stays `NOUGHT`, which the alignment matches with "zero" and "oh"."""

    def __init__(self, vocabulary: Iterable[str]) -> None:
        self.known = set(normalise(map(trim, vocabulary)))
        self.has_digits = not self.known.isdisjoint(DIGIT_WORDS)
        self._seen: dict[str, Words] = {}

    def _words(self, token: str) -> Words:
        token = trim(unicodedata.normalize("NFC", token.lower()))
        numeric = self.has_digits and re.fullmatch(r"[\d\W]+", token)
        whole = not numeric and (token in self.known or _MARKER.fullmatch(token))
        spaced = "".join(" " if _is_punctuation(c) and c not in "'’" else c for c in token)
        words = []
        for piece in [token] if whole else spaced.split():
            if piece.isdecimal() and (self.has_digits or len(piece) == 1):
                words += [DIGITS[int(digit)] if int(digit) else NOUGHT for digit in piece]
            else:
                words += normalise([piece] if piece else [])
        return tuple(words)

    def __call__(self, tokens: Iterable[str]) -> Words:
        words: list[str] = []
        for token in tokens:
            if token not in self._seen:
                self._seen[token] = self._words(token)
            words += self._seen[token]
        return tuple(words)


def strangers(vocabulary: Collection[str], heard: Iterable[str]) -> str | None:
    """A warning, if most of the words that were heard never occur in the reference."""
    words = list(heard)
    foreign = [word for word in words if word not in vocabulary and word != NOUGHT]
    if 2 * len(foreign) <= len(words):
        return None
    examples = ", ".join(repr(word[:20]) for word in list(dict.fromkeys(foreign))[:3])
    return (
        f"{100 * len(foreign) / len(words):.0f} % of the recognised words never occur in the reference, "
        f"such as {examples}. Are both written in the same way?"
    )
