"""From written text to words. This is the one tokeniser of corpora, `score`, lexicons and language models.

Words are in lower case. Punctuation parts words as a space does, and is dropped from their ends; but compounds and
numerals stay whole: `don't`, `air-conditioning`, `1,000`, `-5`, `10%`. Marks of silence such as `sil` are no words.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import chain

from aurora_bench.formats.markers import SILENCES, find_markers, is_marker, split_at
from aurora_bench.formats.text import canonical

Words = tuple[str, ...]

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
DIGIT_WORDS = (*DIGITS, "oh")

_NUMERALS = {str(value): word for value, word in enumerate(DIGITS)}
_APOSTROPHES = dict.fromkeys("’‘ʼ´`′＇", "'")
_UNSEEN = dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")  # soft hyphens, direction marks and the like
_PLAIN_CHARACTERS = str.maketrans(_APOSTROPHES | _UNSEEN)
_INSIDE_WORDS = frozenset("-‐‑./_&:',%")
_BETWEEN_WORDS = re.compile(r"\.{2,}|-{2,}|(?<!\d),|,(?!\d)")
_ASCII_WORD = re.compile(r"""["(]?([A-Za-z]+(?:'[A-Za-z]+)?)[.,;:!?")]*""")  # the commonest tokens, to save time


def lower_case(text: str) -> str:
    """The text in lower case, with one kind of apostrophe. Turkish İ becomes i, where Python adds a second dot."""
    return canonical(text.translate(_PLAIN_CHARACTERS).lower().replace("i\u0307", "i"))


def is_punctuation(character: str) -> bool:
    return unicodedata.category(character).startswith("P")


def _trimmed(token: str) -> str:
    """The token without punctuation at either end. A numeral keeps its minus and its %."""
    word = token.strip("".join(filter(is_punctuation, token)))
    if word[-1:].isdecimal() and word + "%" in token:
        word += "%"
    if re.match(r"-\d", token):
        word = "-" + word
    return word


@lru_cache(maxsize=200_000)
def _words_of_token(token: str) -> Words:
    if simple := _ASCII_WORD.fullmatch(token):
        word = simple[1].lower()
        return () if word in SILENCES else (word,)
    text = _BETWEEN_WORDS.sub(" ", lower_case(token))
    separators = {ord(mark): " " for mark in set(text) - _INSIDE_WORDS if is_punctuation(mark)}
    words = map(_trimmed, text.translate(separators).split())
    return tuple(word for word in words if word and word not in SILENCES)


def tokenise(text: str) -> Words:
    """The words of a text that has no markers. Numerals stay as they are written.

    >>> tokenise("Mr. Brown's boat—waits, 5 % full.")
    ('mr', "brown's", 'boat', 'waits', '5%', 'full')
    """
    if " %" in text:
        text = re.sub(r"(?<=\d) %", "%", text)
    return tuple(chain.from_iterable(map(_words_of_token, text.split())))


def corpus_words(tokens: Iterable[str]) -> Words:
    """A transcript as it is trained on: its words, with a single numeral as the English digit.

    A marker stays, as one word, so that a model can learn that sound. It is left out when errors are counted.
    """
    text = " ".join(tokens)
    markers = find_markers(text)
    first, *stretches = split_at(markers, text)
    words = list(tokenise(first))
    for marker, stretch in zip(markers, stretches, strict=True):
        words.append(lower_case("_".join(marker[0].split())))
        words += tokenise(stretch)
    return tuple(_NUMERALS.get(word, word) for word in words if word not in SILENCES)


@lru_cache(maxsize=20_000)
def verbatim_word(token: str) -> str:
    """The token in lower case, with its punctuation, and with a single numeral as the English digit."""
    word = lower_case(token)
    return _NUMERALS.get(word, word)


def verbatim_words(tokens: Iterable[str]) -> Words:
    return tuple(word for word in map(verbatim_word, tokens) if word and word not in SILENCES)


def listed_words(spellings: Collection[str]) -> dict[str, str]:
    """For each entry of a lexicon or a model, the word that it is in a transcript: `Mr.` is `mr`.

    An entry keeps its punctuation if it would not be one word, or if the list has that word besides, as dictionaries
    have `a.` beside `a`. A list that has `'em` beside `em` tells words apart by apostrophes, and keeps all of those.

    >>> list(listed_words(["Mr.", "A.", "a", "goin'", "<s>"]).values())
    ['mr', 'a.', 'a', 'goin', '<s>']
    """
    words = {spelling: verbatim_word(spelling) for spelling in spellings}
    listed = set(words.values())
    with_apostrophes = {word for word in listed if word.strip("'") != word}
    apostrophes_count = any(word.strip("'") in listed for word in with_apostrophes)
    for spelling, word in words.items():
        if word.isalnum() or is_marker(word) or (apostrophes_count and word in with_apostrophes):
            continue
        tokenised = corpus_words([word])
        if len(tokenised) == 1 and tokenised[0] not in listed:
            words[spelling] = tokenised[0]
    return words
