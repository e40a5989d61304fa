"""Transcripts with an utterance on each line: Kaldi's `id words`, sclite's `words (id)`, or words alone."""

import re
from collections.abc import Sequence
from pathlib import Path

from aurora_bench.errors import InputError
from aurora_bench.formats.text import TextLine, TranscriptEntry

_ID_IN_BRACKETS = re.compile(r"\(\s*([^()\s]+)(?:\s+-?\d+)?\s*\)")  # Sphinx puts a score after the id
_ID = re.compile(r"\d|_|\w[./\\]\w\w|(^|-)[A-Za-z]$")  # has a digit, is a path, or is or ends in a single letter
_TIME = re.compile(r"[\[(<]?\d+(?:(?::\d\d)+(?:[.,]\d+)?|[.,]\d+)s?(?:$|[\])>,:–-])")
_TWO_TIMES = re.compile(r"\S+(?:\s+\S+)?\s+\d+\.\d+\s+\d+\.\d+(?:\s|$)")
_SEPARATOR = re.compile("[,;|].")
_SPOKEN_NUMBER = re.compile(r"0|[1-9]\d{0,3}")
_FEW_LINES = 10  # so many sentences will not all start with different numbers


def kaldi_entries(lines: Sequence[TextLine]) -> list[TranscriptEntry]:
    entries = []
    for number, text in lines:
        name, *words = text.split(None, 1)
        entries.append(TranscriptEntry(number, name, words[0] if words else ""))
    return entries


def _trn_entry(line: TextLine) -> TranscriptEntry | None:
    start = line.text.rfind("(")
    match = _ID_IN_BRACKETS.fullmatch(line.text, start) if start >= 0 else None
    return TranscriptEntry(line.number, match[1], line.text[:start]) if match else None


def trn_entries(path: Path, lines: Sequence[TextLine]) -> list[TranscriptEntry]:
    entries = []
    for line in lines:
        entry = _trn_entry(line)
        if entry is None:
            raise InputError(f"{path}, line {line.number}: expected 'words (id)'")
        entries.append(entry)
    return entries


def numbered_entries(text: str) -> list[TranscriptEntry]:
    """Each line's id is its number. A blank line is an utterance without words."""
    lines = text.removesuffix("\n").split("\n") if text else []
    return [TranscriptEntry(number, str(number), line.strip()) for number, line in enumerate(lines, 1)]


def looks_like_id(field: str) -> bool:
    """Whether it can be neither a word nor a time.

    >>> [looks_like_id(field) for field in ("utt1", "a.wav", "b", "the", "0:01.5")]
    [True, True, True, False, False]
    """
    return _ID.search(field) is not None and _TIME.match(field) is None


def _could_be_spoken_numbers(entries: Sequence[TranscriptEntry]) -> bool:
    """Whether ids that are all small numbers are followed by more numbers, or are few and do not count up."""
    if not all(_SPOKEN_NUMBER.fullmatch(entry.id) for entry in entries):
        return False
    if all(re.match(r"\d+(\s|$)", entry.text) for entry in entries):
        return True
    numbers = sorted(int(entry.id) for entry in entries)
    count_up = numbers[-1] - numbers[0] == len(numbers) - 1 and (len(numbers) > 1 or numbers[0] <= 1)
    return len(numbers) < _FEW_LINES and not count_up


def doubtful_id(entries: Sequence[TranscriptEntry]) -> str | None:
    """One of the ids that could as well be the first word or the time of a line that has no id, if there is any."""
    if not entries:
        return None
    for entry in entries:
        if not looks_like_id(entry.id):
            return entry.id
    names = {entry.id for entry in entries}
    are_one_letter_words = names <= {"a", "A", "i", "I"} and names != {"a"}
    return entries[0].id if are_one_letter_words or _could_be_spoken_numbers(entries) else None


def has_trn_shape(path: Path, lines: Sequence[TextLine], advice: str) -> bool:
    """Whether most lines end with an id in brackets, and not with a remark such as `(noise)`."""
    endings = [entry.id for entry in map(_trn_entry, lines) if entry]
    if 2 * len(endings) <= len(lines):
        return False
    starts = [line.text.split(None, 1)[0] for line in lines]
    start_with_ids = len(set(starts)) == len(starts) and all(map(looks_like_id, starts))
    if 2 * sum(map(looks_like_id, endings)) <= len(endings):
        return not start_with_ids
    if start_with_ids and all(re.fullmatch(r"[^\W\d][\w-]*\d\w*", start) for start in starts):
        raise InputError(f"{path}: the lines could be 'id words' or 'words (id)'. {advice} kaldi or trn")
    return True


def _starts_with_time(text: str) -> bool:
    fields = text.split(None, 1)
    return len(fields) > 1 and _TIME.match(fields[0]) is not None


def check_kaldi_shape(path: Path, lines: Sequence[TextLine], entries: Sequence[TranscriptEntry], advice: str) -> None:
    """Refuse lines in which more than words seems to follow the id."""
    most_have_two_times = 2 * sum(_TWO_TIMES.match(line.text) is not None for line in lines) > len(lines)
    all_have_one = len(entries) > 1 and all(_starts_with_time(entry.text) for entry in entries)
    if most_have_two_times or all_have_one:
        raise InputError(
            f"{path}, line {lines[0].number}: has times among its words, but is neither STM nor CTM on every line. "
            f"{advice} stm, ctm or kaldi"
        )
    for entry in entries:
        if _SEPARATOR.search(entry.id) and not _TIME.match(entry.id):
            raise InputError(
                f"{path}, line {entry.line}: separate the id from the words by a space or a tab, "
                "or add a header row that names the columns 'id' and 'text'"
            )
