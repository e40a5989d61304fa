"""Pronunciation dictionaries in the forms of HTK, Kaldi and CMUdict."""

import logging
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from aurora_bench.errors import InputError, first_few, require
from aurora_bench.formats.htk_strings import NUMBER, first_field, is_quoted, read_name
from aurora_bench.formats.markers import SILENCES, is_marker
from aurora_bench.formats.text import TextLine, canonical, numbered_lines, read_text
from aurora_bench.formats.words import listed_words

logger = logging.getLogger(__name__)

Phones = tuple[str, ...]
Lexicon = Mapping[str, tuple[Phones, ...]]
"""Each word's pronunciations."""

_PAUSES = ("SP", "SIL")
_OUTPUT_SYMBOL = re.compile(r"\[[^\]]*\]")
_STRESSED_VOWEL = re.compile("[AEIOU][A-Z][012]")
_KALDI_PROBABILITIES = 4  # in lexiconp_silprob.txt: the pronunciation's, and three about silence


@dataclass(frozen=True)
class _Entry:
    place: str  # for messages
    word: str
    fields: Sequence[str]  # as they are written: probabilities, if any, then phones

    @property
    def leading_numbers(self) -> list[str]:
        return list(takewhile(NUMBER.fullmatch, self.fields))


def _has_bare_apostrophes(lines: Sequence[TextLine]) -> bool:
    """Whether a word such as CMUdict's 'BOUT shows that apostrophes are no quotes here, so that 'N' is not N."""
    fields = (first_field(line.text)[0] for line in lines if line.text.startswith("'"))
    return not all(map(is_quoted, fields))


def _word(place: str, field: str, encoding: str | None) -> str:
    is_open = field.startswith('"') and not is_quoted(field)
    if is_open and "quote" not in field.lower():  # CMUdict has "QUOTE, "UNQUOTE and the like
        raise InputError(f"{place}: a quote is opened and not closed")
    name = read_name(field, place, encoding)
    return re.sub(r"(?<=.)\(\d+\)$", "", name)


def _entries(path: Path, encoding: str | None) -> list[_Entry]:
    """The lines that have a pronunciation. HTK's `<s> []`, a word that is neither said nor written, has none."""
    lines = [line for line in numbered_lines(canonical(read_text(path, encoding))) if not re.match(";;|#", line.text)]
    apostrophes_are_letters = _has_bare_apostrophes(lines)
    entries = []
    for number, text in lines:
        place = f"{path}, line {number}"
        if apostrophes_are_letters and text.startswith("'"):
            text = "\\" + text
        field, rest = first_field(text)
        word = _word(place, field, encoding)
        without_comment = re.sub(r"(^|\s)#.*", "", rest)
        fields = _OUTPUT_SYMBOL.sub("", without_comment).split()
        if fields:
            entries.append(_Entry(place, word, fields))
        elif not (rest.startswith("[]") or word.lower() in SILENCES or is_marker(word)):
            raise InputError(f"{place}: expected a word and its phones")
    word_of = listed_words({entry.word for entry in entries})
    return [_Entry(entry.place, word_of[entry.word], entry.fields) for entry in entries]


def _could_be_probability(field: str) -> bool:
    return NUMBER.fullmatch(field) is not None and (not field.isdecimal() or field in ("0", "1"))


def _after_probabilities(entry: _Entry) -> _Entry:
    """The entry without its first field, or without the four probabilities that Kaldi may write."""
    numbers = entry.leading_numbers[:_KALDI_PROBABILITIES]
    if len(numbers) == _KALDI_PROBABILITIES and not all(number.isdecimal() for number in numbers[1:]):
        return replace(entry, fields=entry.fields[_KALDI_PROBABILITIES:])
    return replace(entry, fields=entry.fields[1:])


def _numeric_phones(entries: Sequence[_Entry]) -> set[str]:
    """The integers that stand where no probability can, like SAMPA's 9 in `neuf n 9 f` or `oeuf 9 f`."""
    phones: set[str] = set()
    for entry in entries:
        fields = entry.fields
        if len(fields) > 1 and _could_be_probability(fields[0]):
            fields = _after_probabilities(entry).fields
        phones.update(field for field in fields if field.isdecimal())
    return phones


def _without_probabilities(entries: Sequence[_Entry]) -> list[_Entry]:
    """A number with a point or an exponent is a probability. Whether 0 or 1 is one, the other lines must show."""
    numeric_phones = _numeric_phones(entries)
    all_have_one = all(len(entry.fields) > 1 and _could_be_probability(entry.fields[0]) for entry in entries)
    some_have_one = any(entry.leading_numbers and not entry.fields[0].isdecimal() for entry in entries)

    def starts_with_probability(entry: _Entry) -> bool:
        first = entry.fields[0]
        if not _could_be_probability(first):
            return False
        if not first.isdecimal():
            return True
        if len(entry.fields) == 1 or (numeric_phones and not some_have_one and not all_have_one):
            return False
        if all_have_one and (some_have_one or first not in numeric_phones):
            return True
        if some_have_one and not numeric_phones:
            return True
        raise InputError(
            f"{entry.place}: {first} could be a probability or a phone. "
            f'Write {first}.0 for the one, or "{first}" for the other'
        )

    return [_after_probabilities(entry) if starts_with_probability(entry) else entry for entry in entries]


def _warn_of_counts(entries: Sequence[_Entry]) -> None:
    starts_with_integers = all(len(entry.fields) > 1 and entry.fields[0].isdecimal() for entry in entries)
    has_other_integers = any(field.isdecimal() for entry in entries for field in entry.fields[1:])
    if len(entries) > 1 and starts_with_integers and not has_other_integers:
        logger.warning(
            "%s: the number after each word, such as %s, is taken for a phone. Remove these if they are counts",
            entries[0].place,
            entries[0].fields[0],
        )


def _phones(entry: _Entry, encoding: str | None) -> Phones:
    """The phones without pauses, and without Kaldi's marks of position."""
    require(entry.fields, f"{entry.place}: has a probability but no phones")
    phones = []
    for field in entry.fields:
        if NUMBER.fullmatch(field) and not field.isdecimal():
            raise InputError(f"{entry.place}: {field} stands among the phones, but a probability comes before them")
        # Elsewhere a backslash or a quote is part of the phone, as in X-SAMPA's r\ and "a.
        is_htk_string = is_quoted(field) or re.search(r"^\\.|\\[0-3][0-7]{2}", field)
        phone = read_name(field, entry.place, encoding) if is_htk_string else field
        phone = re.sub("_[BEIS]$", "", phone)
        if phone and phone.upper() not in _PAUSES:
            phones.append(phone)
    return tuple(phones)


def _without_stress(phones: Phones) -> Phones:
    """ARPAbet writes a vowel's stress as a digit after it."""
    return tuple(phone[:-1] if _STRESSED_VOWEL.fullmatch(phone) else phone for phone in phones)


def _warn_of_homophones(path: Path, stressed: Mapping[str, Sequence[Phones]]) -> None:
    """Name the words that only their stress tells apart."""
    words_by_sound: dict[Phones, dict[str, set[Phones]]] = {}
    for word, pronunciations in stressed.items():
        for phones in pronunciations:
            words_by_sound.setdefault(_without_stress(phones), {}).setdefault(word, set()).add(phones)
    homophones = []
    for words in words_by_sound.values():
        if not set.intersection(*words.values()):
            homophones.append(" = ".join(words))
    if homophones:
        logger.warning(
            "%s: stress marks are dropped, which makes homophones that triphones cannot tell apart: %s",
            path,
            first_few(dict.fromkeys(homophones)),
        )


def read_lexicon(path: Path, encoding: str | None = None, vocabulary: Collection[str] | None = None) -> Lexicon:
    """Lines of `word phone phone`. A word may have several, also written `word(2)`; probabilities are ignored.

    With a `vocabulary`, only its words are kept.
    """
    entries = _without_probabilities(_entries(path, encoding))
    require(entries, f"{path}: holds no pronunciations")
    _warn_of_counts(entries)
    if vocabulary is not None:
        wanted = set(vocabulary)
        entries = [entry for entry in entries if entry.word in wanted]
    stressed: dict[str, list[Phones]] = {}
    for entry in entries:
        if phones := _phones(entry, encoding):
            stressed.setdefault(entry.word, []).append(phones)
    _warn_of_homophones(path, stressed)
    lexicon = {}
    for word, pronunciations in stressed.items():
        lexicon[word] = tuple(dict.fromkeys(map(_without_stress, pronunciations)))
    return lexicon


DIGIT_LEXICON: Lexicon = {
    "zero": (("Z", "IH", "R", "OW"), ("Z", "IY", "R", "OW")),
    "oh": (("OW",),),
    "one": (("W", "AH", "N"),),
    "two": (("T", "UW"),),
    "three": (("TH", "R", "IY"),),
    "four": (("F", "AO", "R"),),
    "five": (("F", "AY", "V"),),
    "six": (("S", "IH", "K", "S"),),
    "seven": (("S", "EH", "V", "AH", "N"),),
    "eight": (("EY", "T"),),
    "nine": (("N", "AY", "N"),),
}
