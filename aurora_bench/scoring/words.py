"""From written text to words: case, punctuation and markers."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

from aurora_bench.formats.markers import MARKER, SILENCES, is_marker
from aurora_bench.formats.text import canonical
from aurora_bench.formats.transcripts import DIGITS, Words, lower_case, normalise
from aurora_bench.scoring.alignment import NOUGHT

_INSIDE_WORDS = frozenset("-‐‑./_&:',%")  # other punctuation parts words as a space does
_BETWEEN_WORDS = re.compile(r"\.{2,}|-{2,}|(?<!\d),|,(?!\d)")
_HAN_AND_KANA = "[\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003134f]"
_THAI_AND_NEIGHBOURS = "[\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff]"  # also Lao, Tibetan, Burmese and Khmer
_UNSPACED = re.compile(f"{_HAN_AND_KANA}|{_THAI_AND_NEIGHBOURS}")
_LONGER_THAN_A_WORD = re.compile(f"{_HAN_AND_KANA}{{5}}|{_THAI_AND_NEIGHBOURS}{{12}}")


@lru_cache(maxsize=20_000)
def fold(text: str) -> str:
    """The form in which words are compared: `GROSSE` and `große` have the same."""
    return canonical(lower_case(text).casefold())


def _is_punctuation(character: str) -> bool:
    return unicodedata.category(character).startswith("P")


def trim(token: str) -> str:
    """The token without punctuation at either end. A marker stays whole, and a numeral keeps its minus and its %."""
    if token.isalnum() or is_marker(token):
        return token
    punctuation = "".join(character for character in token if _is_punctuation(character))
    word = token.strip(punctuation)
    if word[-1:].isdecimal() and word + "%" in token:
        word += "%"
    if re.match(r"-\d", token):
        word = "-" + word
    return word


def digit_words(numeral: str) -> Words:
    """The numeral, digit by digit. A 0 stays `NOUGHT`, which the alignment matches with "zero" and "oh"."""
    return tuple(DIGITS[int(digit)] if int(digit) else NOUGHT for digit in numeral)


def pieces(word: str) -> list[str]:
    """What lies between a word's punctuation: `air-conditioning` and `3.5` have two pieces, and `don't` has one."""
    if word.isalnum():
        return [word]
    spaced = "".join(" " if _is_punctuation(character) and character != "'" else character for character in word)
    return [piece.strip("'") for piece in spaced.split() if piece.strip("'")]


def markers_in(tokens: Iterable[str]) -> list[str]:
    """The markers such as `[noise]`. Those of silence, such as `<s>`, are not worth a mention."""
    return [marker for marker in MARKER.findall(" ".join(tokens)) if marker.lower() not in SILENCES]


def split_words(tokens: Iterable[str]) -> Words:
    """The folded words of a text, without markers and without the punctuation around them.

    Compounds and numerals stay whole: `air-conditioning`, `1,000`, `-5`.
    """
    text = MARKER.sub(" ", fold(" ".join(tokens)))
    text = re.sub(r"(?<=\d) %", "%", text)
    text = _BETWEEN_WORDS.sub(" ", text)
    separators = {ord(mark): " " for mark in set(text) - _INSIDE_WORDS if _is_punctuation(mark)}
    words = map(trim, text.translate(separators).split())
    return tuple(word for word in words if word and word not in SILENCES)


def corpus_words(tokens: Iterable[str]) -> Words:
    """A transcript as a corpus keeps it: in lower case, without punctuation around its words.

    A marker stays, as one word, so that a model can learn that sound. It is left out when errors are counted.
    """
    text = MARKER.sub(lambda marker: f" {'_'.join(marker[0].split())} ", " ".join(tokens))
    return normalise(trim(lower_case(token)) for token in text.split())


def is_unspaced(words: Sequence[str]) -> bool:
    """Whether the words seem to be whole phrases, in a script that is written without spaces."""
    if len(words) == 1:
        return len(_UNSPACED.findall(words[0])) > 1
    return any(map(_LONGER_THAN_A_WORD.search, words))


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
