"""Counting the errors of a recogniser's text."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from aurora_bench.errors import InputError, first_few, require
from aurora_bench.formats.timed import by_channel, distribute
from aurora_bench.formats.transcripts import Transcripts
from aurora_bench.scoring.alignment import NOUGHT, Errors
from aurora_bench.scoring.comparison import Comparison, is_digit_string, spelt_out
from aurora_bench.scoring.conventions import Convention
from aurora_bench.scoring.words import split_words, strangers

logger = logging.getLogger(__name__)


class _Texts(NamedTuple):
    """The tokens of one utterance."""

    name: str  # its id, or its recording and time
    place: str  # for messages
    reference: Sequence[str]
    hypothesis: Sequence[str]


def convention_of(normalise: str, unit: str, verbatim: bool) -> Convention:
    """The convention that the options of `score` name."""
    if not verbatim:
        return Convention(normalise, unit)
    require(normalise in ("standard", "verbatim"), f"verbatim and the normalisation {normalise!r} exclude each other")
    return Convention("verbatim", unit)


def _compare(texts: _Texts, convention: Convention) -> Comparison:
    try:
        return convention.compare(texts.reference, texts.hypothesis)
    except InputError as error:
        raise InputError(f"{texts.place}: {error}") from None


def _by_segment(reference: Transcripts, hypothesis: Transcripts) -> Iterator[_Texts]:
    segments_by_channel = by_channel(reference.stretches)
    words_by_channel = by_channel(hypothesis.stretches)
    for recording, channel in words_by_channel:
        if (recording, channel) not in segments_by_channel:
            raise InputError(f"{hypothesis.path}: {recording!r}, channel {channel}, is not in {reference.path}")
    for (recording, channel), segments in segments_by_channel.items():
        words = words_by_channel.get((recording, channel), [])
        if not words:
            logger.warning(
                "%s: no words for %s, channel %s: they count as deletions", hypothesis.path, recording, channel
            )
        for segment, tokens in zip(segments, distribute(segments, words), strict=True):
            if not segment.ignored:
                name = f"{recording} at {segment.start:g} s"
                yield _Texts(f"{name}, channel {channel}", f"{reference.path}, {name}", segment.tokens, tokens)


def _by_id(reference: Transcripts, hypothesis: Transcripts) -> Iterator[_Texts]:
    for name in hypothesis.tokens:
        if name not in reference.tokens:
            raise InputError(f"{hypothesis.path}: the id {name!r} is not in {reference.path}")
    if missing := [name for name in reference.tokens if name not in hypothesis.tokens]:
        logger.warning("%s: %d missing ids count as deletions: %s", hypothesis.path, len(missing), first_few(missing))
    for name, tokens in reference.tokens.items():
        place = f"{reference.path} against {hypothesis.path}, id {name!r}"
        yield _Texts(name, place, tokens, hypothesis.tokens.get(name, ()))


def _warn_of_markers(comparisons: Sequence[Comparison]) -> None:
    if markers := [marker for comparison in comparisons for marker in comparison.markers]:
        logger.warning("Markers are not counted: %s (%d in all)", first_few(dict.fromkeys(markers)), len(markers))


def _warn_of_spelling(comparisons: Sequence[Comparison]) -> None:
    """Say so if the texts are unspaced, or else if the two sides have few words in common."""
    if unspaced := sum(comparison.unspaced for comparison in comparisons):
        logger.warning(
            "%d of %d utterances seem to be written without spaces, so that a whole phrase counts as one word. "
            "Count characters with --unit character",
            unspaced,
            len(comparisons),
        )
        return
    vocabulary = {said for comparison in comparisons for said, _ in comparison.pairs if said}
    if NOUGHT in vocabulary:
        vocabulary |= {"zero", "oh"}
    heard = (word for comparison in comparisons for word in comparison.heard)
    if vocabulary and (warning := strangers(vocabulary, heard)):
        logger.warning(warning)


def _warn_of_joined_digits(utterances: Sequence[_Texts]) -> None:
    references = [spelt_out(split_words(texts.reference)) for texts in utterances]
    digit_strings = [words for words in references if len(words) > 1 and is_digit_string(words)]
    if 4 * len(digit_strings) > len(references):
        logger.warning("Whisper's normaliser joins a digit string into one number, which then counts as one word")


class Aligned(NamedTuple):
    name: str  # the utterance's id or, for a segment of an STM file, its recording and time
    comparison: Comparison


def align_files(reference: Transcripts, hypothesis: Transcripts, convention: Convention) -> list[Aligned]:
    """Utterances are paired by id or, for a CTM file against an STM file, by segment."""
    require(reference.tokens, f"{reference.path}: holds no transcripts")
    if reference.form == "stm" and hypothesis.form == "ctm":
        utterances = list(_by_segment(reference, hypothesis))
    else:
        utterances = list(_by_id(reference, hypothesis))
    comparisons = [_compare(texts, convention) for texts in utterances]
    _warn_of_markers(comparisons)
    _warn_of_spelling(comparisons)
    if convention == Convention("whisper", "word"):
        _warn_of_joined_digits(utterances)
    return [Aligned(texts.name, comparison) for texts, comparison in zip(utterances, comparisons, strict=True)]


def _tokens(text: str | Sequence[str]) -> list[str]:
    if isinstance(text, str):
        return text.split()
    return " ".join(text).split()


def score(
    reference: str | Sequence[str],
    hypothesis: str | Sequence[str],
    *,
    normalise: str = "standard",
    unit: str = "word",
    verbatim: bool = False,
) -> Errors:
    """Count one utterance's word errors as HTK's HResults does. WER = 100 (S + D + I) / N.

    Parameters
    ----------
    reference, hypothesis : text, or a list of words
        The reference may have alternatives, as in `one { zero / oh }`.
    normalise : "standard", "whisper" or "none"
        By default case, punctuation and markers such as `[noise]` do not count, and a numeral matches its readings.
        "whisper" is the convention of the Open ASR Leaderboard. "none" compares the tokens as they are.
    unit : "word" or "character"
        With "character", the counts are of the characters other than spaces.
    verbatim : bool
        Fold case, but keep punctuation and markers, and leave numerals of several digits unspelt.

    Returns
    -------
    Errors
        `words`, `substitutions`, `deletions`, `insertions`, and `wer` in percent. Add them over utterances.

    >>> score("four two oh", "4-2-0.").wer
    0.0
    >>> score("one two", "one") + score("six", "six six")
    Errors(words=3, substitutions=0, deletions=1, insertions=1)
    >>> score("今天很好", "今天不好", unit="character").wer
    25.0
    """
    texts = _Texts("", "the utterance", _tokens(reference), _tokens(hypothesis))
    comparison = _compare(texts, convention_of(normalise, unit, verbatim))
    if comparison.unspaced:
        logger.warning('The text seems to be written without spaces. Count characters with unit="character"')
    return comparison.errors
