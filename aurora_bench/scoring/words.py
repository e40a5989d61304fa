"""Words as they are compared: folded, without markers, and in pieces."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

from aurora_bench.formats.markers import SILENCES, find_markers, may_have_markers, without_markers
from aurora_bench.formats.text import canonical
from aurora_bench.formats.words import DIGITS, Words, is_punctuation, lower_case, tokenise
from aurora_bench.scoring.alignment import NOUGHT

_HAN_AND_KANA = "[\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003134f]"
_THAI_AND_NEIGHBOURS = "[\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff]"  # also Lao, Tibetan, Burmese and Khmer
_UNSPACED = re.compile(f"{_HAN_AND_KANA}|{_THAI_AND_NEIGHBOURS}")
_LONGER_THAN_A_WORD = re.compile(f"{_HAN_AND_KANA}{{5}}|{_THAI_AND_NEIGHBOURS}{{12}}")


@lru_cache(maxsize=20_000)
def fold(text: str) -> str:
    """The form in which words are compared: `GROSSE` and `große` have the same."""
    return canonical(lower_case(text).casefold())


def digit_words(numeral: str) -> Words:
    """The numeral, digit by digit. A 0 stays `NOUGHT`, which the alignment matches with "zero" and "oh"."""
    return tuple(DIGITS[int(digit)] if int(digit) else NOUGHT for digit in numeral)


def pieces(word: str) -> list[str]:
    """What lies between a word's punctuation: `air-conditioning` and `3.5` have two pieces, and `don't` has one."""
    if word.isalnum():
        return [word]
    spaced = "".join(" " if is_punctuation(character) and character != "'" else character for character in word)
    return [piece.strip("'") for piece in spaced.split() if piece.strip("'")]


def markers_in(tokens: Iterable[str]) -> list[str]:
    """The markers such as `[noise]`. Those of silence, such as `<s>`, are not worth a mention."""
    text = " ".join(tokens)
    if not may_have_markers(text):
        return []
    return [marker[0] for marker in find_markers(text) if marker[0].lower() not in SILENCES]


def split_words(tokens: Iterable[str]) -> Words:
    """The folded words of a text, without its markers."""
    text = " ".join(tokens)
    words = tokenise(without_markers(text))
    return words if text.isascii() else tuple(map(fold, words))


def is_unspaced(words: Sequence[str]) -> bool:
    """Whether the words seem to be whole phrases, in a script that is written without spaces."""
    if "".join(words).isascii():
        return False
    if len(words) == 1:
        return len(_UNSPACED.findall(words[0])) > 1
    return any(map(_LONGER_THAN_A_WORD.search, words))


def strangers(vocabulary: Collection[str], heard: Iterable[str]) -> str | None:
    """A warning, if most of the words that were heard never occur in the reference."""
    times_heard = Counter(heard)
    foreign = [word for word in times_heard if word not in vocabulary and word != NOUGHT]
    share = sum(times_heard[word] for word in foreign) / max(times_heard.total(), 1)
    if share <= 0.5:
        return None
    examples = ", ".join(repr(word[:20]) for word in foreign[:3])
    return (
        f"{100 * share:.0f} % of the recognised words never occur in the reference, "
        f"such as {examples}. Are both written in the same way?"
    )
