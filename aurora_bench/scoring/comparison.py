"""Comparing the words of one reference with what a recogniser wrote.

The reference decides what a word is, so its number of words is the same for every recogniser. A compound or a
numeral, on either side, has several readings. The readings that bring the two sides nearest are chosen, the
hypothesis is regrouped into the reference's words, and the two are aligned as any words are.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, groupby, islice, pairwise, product

from aurora_bench.formats.markers import SILENCES, find_asides, is_marker, may_have_markers, split_at, without_markers
from aurora_bench.formats.words import DIGIT_WORDS, Words
from aurora_bench.scoring.alignment import NOUGHT, NOUGHTS, Errors, Pair, align, choose, count_errors
from aurora_bench.scoring.costs import Equivalents
from aurora_bench.scoring.numerals import CURRENCIES, numeral_readings
from aurora_bench.scoring.words import digit_words, fold, is_unspaced, markers_in, pieces, split_words

_DIGIT_STRING_WORDS = frozenset({*DIGIT_WORDS, NOUGHT})
_SCALES = frozenset({"thousand", "million", "billion", "trillion"})
_ABBREVIATIONS = {
    "mr": ("mister",),
    "mrs": ("missus", "misses"),
    "dr": ("doctor",),
    "prof": ("professor",),
    "st": ("saint", "street"),
}
_ABBREVIATION_SET = frozenset(_ABBREVIATIONS)
_MOST_READINGS = 200  # of one compound
_NO_WORDS: frozenset[str] = frozenset()

_Slot = Sequence[Words]  # the readings of one word


@dataclass
class ScoredText:
    """One utterance, counted."""

    errors: Errors
    said: Words  # the words of the reference that count, as it spells them
    heard: Words  # the hypothesis, as the words that are aligned with those
    folded: tuple[Words, Words]  # both as they are compared
    equivalents: Equivalents
    markers: Words = ()  # those of either side, which are not counted

    @classmethod
    def of(cls, said: Words, heard: Words, equivalents: Equivalents = NOUGHTS, markers: Words = ()) -> "ScoredText":
        """For words that are compared as they are spelt."""
        return cls(count_errors(said, heard, equivalents), said, heard, (said, heard), equivalents, markers)

    @property
    def unspaced(self) -> bool:
        """Whether a side is in a script without spaces, so that its words are whole phrases."""
        return is_unspaced(self.said) or is_unspaced(self.heard)

    @cached_property
    def pairs(self) -> Sequence[Pair]:
        """The alignment. Where two words match, both are spelt as in the reference."""
        said_spellings = iter(self.said)
        heard_spellings = iter(self.heard)
        pairs: list[Pair] = []
        for said_word, heard_word in align(*self.folded, self.equivalents):
            said = None if said_word is None else next(said_spellings)
            heard = None if heard_word is None else next(heard_spellings)
            pairs.append((said, said if said_word == heard_word else heard))
        return pairs


def is_digit_string(words: Iterable[str]) -> bool:
    return _DIGIT_STRING_WORDS.issuperset(words)


def counted_words(reference: Words) -> Words:
    """The words of a reference that count: all but its markers."""
    if not may_have_markers(" ".join(reference)):
        return tuple(reference)
    return tuple(word for word in reference if not is_marker(word))


def _digit_by_digit(word: str) -> Words:
    """The word's pieces, with each numeral among them spelt digit by digit."""
    words: list[str] = []
    for piece in pieces(word):
        if piece.isdecimal():
            words += digit_words(piece)
        elif piece not in SILENCES:
            words.append(piece)
    return tuple(words)


def spelt_out(words: Words) -> Words:
    """The words as a digit string would have them: in pieces, with numerals digit by digit."""
    return _flat(map(_digit_by_digit, words))


def _piece_readings(word: str) -> list[_Slot]:
    """A slot for each piece of a compound. A numeral is one piece, as in `3.5-inch`."""
    slots: list[_Slot] = []
    for member in re.split("[-‐‑/_&]", word):
        if readings := numeral_readings(member):
            slots.append(readings)
        else:
            slots += map(_readings, pieces(member))
    return slots


@lru_cache(maxsize=20_000)
def _readings(word: str) -> _Slot:
    """The ways to read a folded word. The first has its pieces as they are written."""
    if word.isalpha():
        return [(word,), *((spoken,) for spoken in _ABBREVIATIONS.get(word, ()))]
    if readings := numeral_readings(word):
        return readings
    if pieces(word) in ([], [word]):
        return [(word,)]
    combinations = islice(product(*_piece_readings(word)), _MOST_READINGS)
    return list(dict.fromkeys([*map(_flat, combinations), _digit_by_digit(word)]))


def _flat(readings: Iterable[Words]) -> Words:
    return tuple(chain.from_iterable(readings))


def _slots(words: Words) -> list[_Slot]:
    """The readings of each word. In `$5 million` the currency is said last."""
    slots = list(map(_readings, words))
    if _SCALES.isdisjoint(words):
        return slots
    for index, (word, following) in enumerate(pairwise(words)):
        if word[0] in CURRENCIES and following in _SCALES and (amounts := numeral_readings(word[1:])):
            slots[index] = [*slots[index], *amounts]
            slots[index + 1] = [(following,), *((following, unit) for unit in CURRENCIES[word[0]].units)]
    return slots


def _nearest(slots: Sequence[_Slot], other: Words) -> list[Words]:
    return [slot[index] for slot, index in zip(slots, choose(slots, other), strict=True)]


def _with_whole_compounds(written: Words, slots: Sequence[_Slot]) -> list[_Slot]:
    """A wrong compound of the hypothesis may stay whole, and so be one error."""
    extended = []
    for word, slot in zip(written, slots, strict=True):
        is_compound = len(slot[0]) > 1
        extended.append([(word,), *slot] if is_compound else slot)
    return extended


def _keeping_vocabulary(
    said: Words, written: Words, slots: Sequence[_Slot], vocabulary: Collection[str]
) -> list[_Slot]:
    """A word of the vocabulary, such as `11`, is taken apart only if the reference has all of its pieces."""
    said_pieces = {piece for slot in _slots(said) for reading in slot for piece in reading}
    for piece in said_pieces & NOUGHTS.keys():
        said_pieces.update(NOUGHTS[piece])
    kept = []
    for word, slot in zip(written, slots, strict=True):
        if word in vocabulary:
            slot = [(word,), *filter(said_pieces.issuperset, slot)]
        kept.append(slot)
    return kept


@dataclass
class _Span:
    """The words of the hypothesis that are aligned with the pieces of one word of the reference."""

    start: int
    end: int
    matches: int = 0


def _spans(said_readings: Sequence[Words], heard: Words) -> dict[int, _Span]:
    """By the index of the reference's word. One that is wholly deleted has none."""
    word_of_piece = iter([index for index, reading in enumerate(said_readings) for _ in reading])
    spans: dict[int, _Span] = {}
    position = 0
    for said_piece, heard_piece in align(_flat(said_readings), heard):
        if said_piece is not None:
            index = next(word_of_piece)
            if heard_piece is not None:
                span = spans.setdefault(index, _Span(position, position))
                span.end = position + 1
                if said_piece == heard_piece:
                    span.matches += 1
        if heard_piece is not None:
            position += 1
    return spans


def _regrouped(said: Words, said_readings: Sequence[Words], heard: Words) -> Words:
    """The hypothesis, with one word wherever it has all or some of the pieces of one word of the reference."""
    if list(said_readings) == [(word,) for word in said]:
        return heard
    words = list(heard)
    for index, span in reversed(_spans(said_readings, heard).items()):
        reading = said_readings[index]
        if reading == (said[index],) or not span.matches or span.end - span.start > len(reading):
            continue
        if span.matches == len(reading):
            words[span.start : span.end] = [said[index]]
        else:
            words[span.start : span.end] = ["-".join(heard[span.start : span.end])]
    return tuple(words)


def _as_digit_string(said: Words, written: Words, vocabulary: Collection[str]) -> Words:
    """Against a digit string, a numeral is a string of digits too."""
    slots: list[_Slot] = [[_digit_by_digit(word)] for word in written]
    return _flat(_nearest(_keeping_vocabulary(said, written, slots, vocabulary), said))


def _as_sentence(said: Words, written: Words, vocabulary: Collection[str]) -> Words:
    said_slots = _slots(said)
    heard_slots = _slots(written)
    as_written = _flat(slot[0] for slot in heard_slots)
    heard_slots = _with_whole_compounds(written, heard_slots)
    if len(said) == 1:  # one word of a vocabulary is confused with another, not with its pieces
        heard_slots = _keeping_vocabulary(said, written, heard_slots, vocabulary)
    # Both sides may have numerals, such as `50 million` and `50,000,000`, so they take turns to choose.
    said_readings = _nearest(said_slots, as_written)
    heard = _flat(_nearest(heard_slots, _flat(said_readings)))
    if heard != as_written:
        said_readings = _nearest(said_slots, heard)
    return _regrouped(said, said_readings, heard)


def are_plain(words: Words) -> bool:
    """Whether each word has only one reading, which is itself: there is no numeral, compound or abbreviation."""
    text = " ".join(words)
    has_outer_apostrophe = "'" in text and (" '" in f" {text}" or "' " in f"{text} ")  # as a lexicon's 'em has
    is_spelt = text.replace("'", "").replace(" ", "").isalpha()
    return is_spelt and not has_outer_apostrophe and _ABBREVIATION_SET.isdisjoint(words)


def _written_as(said: Words, written: Words, vocabulary: Collection[str]) -> Words:
    """The hypothesis as words that compare with the reference's. All words are folded."""
    if are_plain(said + written):
        return written
    if is_digit_string(said):
        return _as_digit_string(said, written, vocabulary)
    return _as_sentence(said, written, vocabulary)


def with_dotless_i(tokens: Sequence[str], other_side: Sequence[str]) -> Words:
    """The tokens, with ı for a capital I where the other side shows that the word is Turkish: `Işık` and `ışık`."""
    other_text = " ".join(other_side)
    if "ı" not in other_text:
        return tuple(tokens)
    other_pieces = {piece for word in split_words(other_side) for piece in pieces(word)}

    def spelt(word: re.Match[str]) -> str:
        dotless = word[0].replace("I", "ı")
        return dotless if fold(dotless) in other_pieces else word[0]

    return tuple(re.sub(r"[\w']+", spelt, token) for token in tokens)


@lru_cache(maxsize=8)
def _spellings(vocabulary: frozenset[str]) -> dict[str, str]:
    """The vocabulary's words by their folded forms."""
    return {fold(word): word for word in sorted(vocabulary)}


def _written_words(tokens: Words, spellings: Collection[str]) -> Words:
    """As `split_words`, but a word of the vocabulary stays as it is, whatever punctuation it holds."""
    if not spellings:
        return split_words(tokens)
    words: list[str] = []
    spoken = without_markers(" ".join(tokens)).split()
    for is_known, group in groupby(spoken, key=lambda token: fold(token) in spellings):
        stretch = list(group)
        words += map(fold, stretch) if is_known else split_words(stretch)
    return tuple(words)


def _all_pieces(words: Words) -> Words:
    return tuple(piece for word in words for piece in pieces(word))


def without_asides(tokens: Sequence[str], reference: Sequence[str]) -> tuple[Words, Words]:
    """The tokens of a hypothesis without what it has in round brackets or between asterisks, and those asides.

    Recognisers name all kinds of sounds in that way. An aside stays only where the reference has its words.
    """
    text = " ".join(tokens)
    asides = find_asides(text) if may_have_markers(text) else []
    if not asides:
        return tuple(tokens), ()
    first, *stretches = split_at(asides, text)
    slots = [[first]]
    for aside, stretch in zip(asides, stretches, strict=True):
        slots += [["", aside[0]], [stretch]]
    readings = [[_all_pieces(split_words([reading])) for reading in slot] for slot in slots]
    chosen = choose(readings, _all_pieces(split_words(reference)))
    kept = " ".join(slot[index] for slot, index in zip(slots, chosen, strict=True))
    dropped = [aside[0] for aside, index in zip(asides, chosen[1::2], strict=True) if index == 0]
    return tuple(kept.split()), tuple(dropped)


@lru_cache(maxsize=50_000)
def compare(reference: Words, tokens: Words, vocabulary: frozenset[str] = _NO_WORDS) -> ScoredText:
    """Align the `tokens` that a recogniser wrote with the words of a `reference`.

    The reference is as `corpus_words` or `reference_words` gives it. The pairs hold its words as it spells them,
    and the words that were heard as the `vocabulary` spells them.

    >>> compare(("she", "sold", "fifty"), ("She", "[noise]", "sold", "50.")).heard
    ('she', 'sold', 'fifty')
    """
    spellings = _spellings(vocabulary)
    counted = counted_words(reference)
    said = tuple(map(fold, counted))
    tokens, asides = without_asides(tokens, counted)
    written = _written_words(with_dotless_i(tokens, counted), spellings)
    heard = _written_as(said, written, spellings)
    return ScoredText(
        count_errors(said, heard),
        said=counted,
        heard=tuple(map(spellings.get, heard, heard)),
        folded=(said, heard),
        equivalents=NOUGHTS,
        markers=(*markers_in(reference), *markers_in(tokens), *asides),
    )


def _is_said_as_numbers(words: Words, hypothesis: Sequence[str]) -> bool:
    """Whether the hypothesis has a word such as "fifty" or "point" that belongs to a reading of one of the numerals."""
    heard = {piece for word in split_words(hypothesis) for piece in pieces(word) if piece.isalpha()}
    telling = heard - {*DIGIT_WORDS, "a", "and"}
    if not telling:
        return False
    return any(not telling.isdisjoint(reading) for word in words for reading in _readings(word))


def reference_words(tokens: Sequence[str], hypothesis: Sequence[str]) -> Words:
    """The words of a reference that is written text.

    One that has nothing but digits and numerals is a digit string, in which `42` is two words, unless the
    `hypothesis` shows that they were said as numbers.
    """
    words = split_words(with_dotless_i(tokens, hypothesis))
    if all(is_digit_string(_digit_by_digit(word)) for word in words) and not _is_said_as_numbers(words, hypothesis):
        return spelt_out(words)
    return tuple(digit_words(word)[0] if len(word) == 1 and word.isdecimal() else word for word in words)
