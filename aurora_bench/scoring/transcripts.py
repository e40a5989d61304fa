"""Counting the errors of a recogniser's text."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence

from aurora_bench import limits
from aurora_bench.errors import InputError, require
from aurora_bench.formats.timed import Stretch, distribute
from aurora_bench.formats.transcripts import Transcripts, Words, alternatives, normalise
from aurora_bench.scoring.alignment import NOUGHT, Errors, align, choose, count
from aurora_bench.scoring.words import Normaliser, strangers

logger = logging.getLogger(__name__)

_Pair = tuple[str, Sequence[str], Sequence[str]]  # where it is, for messages; the reference; the hypothesis


def _count(pairs: Sequence[_Pair], verbatim: bool, warn: bool = True) -> Errors:
    slots = []
    for place, said, heard in pairs:
        try:
            slots.append(alternatives(said))
            require(len(alternatives(heard)) == 1, "only the reference may have alternatives")
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    tokens = {token for own in slots for slot in own for reading in slot for token in reading}
    words: Callable[[Iterable[str]], Words] = normalise if verbatim else Normaliser(tokens)
    hypotheses, errors = [words(heard) for *_, heard in pairs], Errors()
    for (place, *_), own, heard in zip(pairs, slots, hypotheses, strict=True):
        readings = [[words(reading) for reading in slot] for slot in own]
        longest = max(len(heard), sum(max(map(len, slot)) for slot in readings))
        require(longest <= limits.TRANSCRIPT_WORDS, f"{place}: over the limit of {limits.TRANSCRIPT_WORDS} words")
        errors += count(align(choose(readings, heard), heard))
    vocabulary = set(words(tokens))
    vocabulary |= {"zero", "oh"} if NOUGHT in vocabulary else set()
    if warn and vocabulary and (warning := strangers(vocabulary, (word for heard in hypotheses for word in heard))):
        logger.warning(warning)
    return errors


def _segment_pairs(reference: Transcripts, hypothesis: Transcripts) -> Iterator[_Pair]:
    channels: dict[tuple[str, str], tuple[list[Stretch], list[Stretch]]] = {}
    for segment in reference.stretches:
        channels.setdefault(segment[:2], ([], []))[0].append(segment)
    for word in hypothesis.stretches:
        if word[:2] not in channels:
            raise InputError(
                f"{hypothesis.path}: {word.recording!r}, channel {word.channel}, is not in {reference.path}"
            )
        channels[word[:2]][1].append(word)
    for (recording, channel), (segments, words) in channels.items():
        if not words:
            logger.warning(
                "%s: no words for %s, channel %s: they count as deletions", hypothesis.path, recording, channel
            )
        for segment, tokens in zip(segments, distribute(segments, words), strict=True):
            if not segment.ignored:
                yield f"{reference.path}, {recording} at {segment.start:g} s", segment.tokens, tokens


def score_files(reference: Transcripts, hypothesis: Transcripts, verbatim: bool = False) -> Errors:
    """By id or, for a CTM file against an STM file, by segment."""
    said, heard = reference.tokens, hypothesis.tokens
    require(said, f"{reference.path}: holds no transcripts")
    if (reference.form, hypothesis.form) == ("stm", "ctm"):
        return _count(list(_segment_pairs(reference, hypothesis)), verbatim)
    if extra := [name for name in heard if name not in said]:
        raise InputError(f"{hypothesis.path}: the id {extra[0]!r} is not in {reference.path}")
    if missing := [name for name in said if name not in heard]:
        logger.warning(
            "%s: %d missing ids count as deletions: %s", hypothesis.path, len(missing), ", ".join(missing[:5])
        )
    files = f"{reference.path} against {hypothesis.path}"
    return _count([(f"{files}, id {name!r}", own, heard.get(name, ())) for name, own in said.items()], verbatim)


def score(reference: str | Sequence[str], hypothesis: str | Sequence[str], *, verbatim: bool = False) -> Errors:
    """Count one utterance's word errors as HTK's HResults does. WER = 100 (S + D + I) / N.

    Parameters
    ----------
    reference, hypothesis : text, or a list of words
        The reference may have alternatives, as in `one { zero / oh }`.
    verbatim : bool
        Keep punctuation, and leave numerals of several digits unspelt.

    Returns
    -------
    Errors
        `words`, `substitutions`, `deletions`, `insertions`, and `wer` in percent. Add them over utterances.

    >>> score("four two oh", "4-2-0.").wer
    0.0
    >>> score("one two", "one") + score("six", "six six")
    Errors(words=3, substitutions=0, deletions=1, insertions=1)
    """
    said, heard = ((text if isinstance(text, str) else " ".join(text)).split() for text in (reference, hypothesis))
    return _count([("the utterance", said, heard)], verbatim, warn=False)
