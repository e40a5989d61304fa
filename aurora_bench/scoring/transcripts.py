"""Counting the errors of a recogniser's text."""

import logging
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from aurora_bench.errors import InputError, first_few, require
from aurora_bench.formats.markers import find_asides
from aurora_bench.formats.timed import by_channel, distribute
from aurora_bench.formats.transcripts import TranscriptFile, doubt_about_ids, matching_ids
from aurora_bench.scoring.alignment import NOUGHT, Errors
from aurora_bench.scoring.comparison import ScoredText, is_digit_string, spelt_out
from aurora_bench.scoring.conventions import ScoringRules
from aurora_bench.scoring.words import split_words, strangers

logger = logging.getLogger(__name__)


class _Texts(NamedTuple):
    """One utterance."""

    name: str  # its id, or its recording and time
    reference: str
    hypothesis: str


def convention_of(normalise: str, unit: str, verbatim: bool) -> ScoringRules:
    """The convention that the options of `score` name."""
    if not verbatim:
        return ScoringRules(normalise, unit)
    require(normalise in ("standard", "verbatim"), f"verbatim and the normalisation {normalise!r} exclude each other")
    return ScoringRules("verbatim", unit)


def _by_segment(reference: TranscriptFile, hypothesis: TranscriptFile) -> Iterator[_Texts]:
    segments_by_channel = by_channel(reference.stretches)
    recordings = matching_ids(
        {word.recording for word in hypothesis.stretches}, {name for name, _ in segments_by_channel}
    )
    words_by_channel = {
        (recordings[recording], channel): words
        for (recording, channel), words in by_channel(hypothesis.stretches).items()
    }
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
                name = f"{recording} at {segment.start:g} s, channel {channel}"
                yield _Texts(name, " ".join(segment.tokens), " ".join(tokens))


def _check_ids_are_ids(reference: TranscriptFile, hypothesis: TranscriptFile) -> None:
    """First words can pass for ids. So ids that could be words need the other file to vouch for them."""
    for transcripts, other in ((reference, hypothesis), (hypothesis, reference)):
        if transcripts.doubtful_id is not None:
            are_vouched_for = other.doubtful_id is None and not other.texts.keys().isdisjoint(transcripts.texts)
            require(are_vouched_for, f"{transcripts.path}: {doubt_about_ids(transcripts.doubtful_id)}")
    if reference.form == hypothesis.form == "kaldi" and list(reference.texts) == ["a"]:
        logger.warning("%s: 'a' is taken for an id. If it is a word, give --format lines", reference.path)


def _check_lines_pair_up(reference: TranscriptFile, hypothesis: TranscriptFile) -> None:
    """Without ids, a missing line would shift all that follow. Empty lines at the end do not count."""
    require(
        reference.form == hypothesis.form,
        f"{reference.path} and {hypothesis.path}: one has ids and the other has none, so they cannot be paired",
    )
    shorter, longer = sorted((reference, hypothesis), key=lambda transcripts: len(transcripts.texts))
    require(
        not any(list(longer.texts.values())[len(shorter.texts) :]),
        f"{longer.path} has {len(longer.texts):,} utterances and {shorter.path} has {len(shorter.texts):,}. "
        "Without ids, they must have as many",
    )


def _by_line(reference: TranscriptFile, hypothesis: TranscriptFile) -> Iterator[_Texts]:
    _check_lines_pair_up(reference, hypothesis)
    for (number, said), heard in zip(reference.texts.items(), hypothesis.texts.values(), strict=False):
        yield _Texts(number, said, heard)


def _by_id(reference: TranscriptFile, hypothesis: TranscriptFile) -> Iterator[_Texts]:
    hypothesis = hypothesis.with_ids(reference.texts)
    _check_ids_are_ids(reference, hypothesis)
    for name in hypothesis.texts:
        if name not in reference.texts:
            raise InputError(f"{hypothesis.path}: the id {name!r} is not in {reference.path}")
    if missing := [name for name in reference.texts if name not in hypothesis.texts]:
        logger.warning("%s: %d missing ids count as deletions: %s", hypothesis.path, len(missing), first_few(missing))
    for name, text in reference.texts.items():
        yield _Texts(name, text, hypothesis.texts.get(name, ""))


def _paired(reference: TranscriptFile, hypothesis: TranscriptFile) -> list[_Texts]:
    require(reference.texts, f"{reference.path}: holds no transcripts")
    if reference.form == "stm" and hypothesis.form == "ctm":
        return list(_by_segment(reference, hypothesis))
    if "lines" in (reference.form, hypothesis.form):
        return list(_by_line(reference, hypothesis))
    return list(_by_id(reference, hypothesis))


def _warn_of_markers(comparisons: Sequence[ScoredText]) -> None:
    if markers := [marker for comparison in comparisons for marker in comparison.markers]:
        logger.warning("Markers are not counted: %s (%d in all)", first_few(dict.fromkeys(markers)), len(markers))


def _warn_of_asides(utterances: Sequence[_Texts]) -> None:
    texts = (texts.reference for texts in utterances)
    if asides := [aside[0] for text in texts if "(" in text or "*" in text for aside in find_asides(text)]:
        logger.warning(
            "The reference's words in %s are counted. If they name sounds, put them in square brackets",
            first_few(dict.fromkeys(asides), 3),
        )


def _warn_of_spelling(comparisons: Sequence[ScoredText], unit: str) -> None:
    """Say so if the texts are unspaced, or else if the two sides have few words in common."""
    if unit == "word" and (unspaced := sum(comparison.unspaced for comparison in comparisons)):
        logger.warning(
            "%d of %d utterances seem to be written without spaces, so that a whole phrase counts as one word. "
            "Count characters with --unit character",
            unspaced,
            len(comparisons),
        )
        return
    vocabulary = set(chain.from_iterable(comparison.said for comparison in comparisons))
    if NOUGHT in vocabulary:
        vocabulary |= {"zero", "oh"}
    heard = chain.from_iterable(comparison.heard for comparison in comparisons)
    if vocabulary and (warning := strangers(vocabulary, heard)):
        logger.warning(warning)


def _warn_of_joined_digits(utterances: Sequence[_Texts]) -> None:
    references = [spelt_out(split_words([texts.reference])) for texts in utterances]
    digit_strings = [words for words in references if len(words) > 1 and is_digit_string(words)]
    if 4 * len(digit_strings) > len(references):
        logger.warning("Whisper's normaliser joins a digit string into one number, which then counts as one word")


class ScoredUtterance(NamedTuple):
    name: str  # the utterance's id or, for a segment of an STM file, its recording and time
    comparison: ScoredText


def align_files(
    reference: TranscriptFile, hypothesis: TranscriptFile, convention: ScoringRules
) -> list[ScoredUtterance]:
    """Utterances are paired by id; without ids, by line; and for a CTM file against an STM file, by segment."""
    utterances = _paired(reference, hypothesis)
    comparisons = []
    for name, said, heard in utterances:
        try:
            if hypothesis.form == "ctm":
                heard = convention.nearest_hypothesis(said, heard)
            comparisons.append(convention.compare(said, heard))
        except InputError as error:
            raise InputError(f"{reference.path} against {hypothesis.path}, utterance {name!r}: {error}") from None
    _warn_of_markers(comparisons)
    _warn_of_spelling(comparisons, convention.unit)
    if convention.normalisation == "standard":
        _warn_of_asides(utterances)
    if convention == ScoringRules("whisper", "word"):
        _warn_of_joined_digits(utterances)
    return [ScoredUtterance(texts.name, comparison) for texts, comparison in zip(utterances, comparisons, strict=True)]


def _text(words: str | Sequence[str]) -> str:
    return words if isinstance(words, str) else " ".join(words)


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
        "whisper" is OpenAI's English normaliser, from the Whisper paper. "none" compares the tokens as they are.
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
    comparison = convention_of(normalise, unit, verbatim).compare(_text(reference), _text(hypothesis))
    if unit == "word" and comparison.unspaced:
        logger.warning('The text seems to be written without spaces. Count characters with unit="character"')
    return comparison.errors
