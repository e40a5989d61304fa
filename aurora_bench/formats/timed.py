"""NIST's time-marked transcripts: STM, with a line a segment, and CTM, with a line a word."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from aurora_bench.errors import InputError, require
from aurora_bench.formats.alternatives import in_braces
from aurora_bench.formats.text import TextLine

_TIME = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?"
_SOURCE = r"(?P<recording>\S+)\s+(?P<channel>\S+)"
_TIMES = rf"(?P<start>{_TIME})\s+(?P<end_or_duration>{_TIME})"
_STM_LABEL = r"(?:\s+<[^<>\s]*>)?"
_FLOAT = r"(?i:[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|infinity|nan)|NA|<NA>)"
_CTM_CONFIDENCE = rf"(?:\s+{_FLOAT}(?:\s+\S+){{0,2}})?"
_FORMS = {
    "ctm": re.compile(rf"{_SOURCE}\s+{_TIMES}\s+(?P<words>\S+){_CTM_CONFIDENCE}"),
    "stm": re.compile(rf"{_SOURCE}\s+\S+\s+{_TIMES}{_STM_LABEL}\s*(?P<words>(?<=\s).*|)"),
}
_ALTERNATION = re.compile(r"(?:\S+\s+){4}(?P<tag><ALT(?:_BEGIN|_END)?>)(?:\s.*)?", re.IGNORECASE)
_LAYOUTS = {"stm": "recording channel speaker start end words", "ctm": "recording channel start duration word"}
_IGNORED = "ignore_time_segment_in_scoring"


class TimedText(NamedTuple):
    """A segment of an STM file or a word of a CTM file. Times are in seconds."""

    recording: str
    channel: str
    start: float
    end: float
    tokens: list[str]  # of a CTM file, one word or a set of alternatives in braces

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2

    @property
    def ignored(self) -> bool:
        return [token.lower() for token in self.tokens] == [_IGNORED]


def has_shape(form: str, lines: Sequence[TextLine]) -> bool:
    """Whether every line is one of "stm" or "ctm", with times that differ from spoken numerals by a decimal point."""
    has_decimals = False
    for line in lines:
        if match := _FORMS[form].fullmatch(line.text):
            has_decimals = has_decimals or "." in match["start"] or "." in match["end_or_duration"]
        elif not _ALTERNATION.fullmatch(line.text):
            return False
    return has_decimals


def _stretch(path: Path, line: TextLine, form: str) -> TimedText:
    match = _FORMS[form].fullmatch(line.text)
    if match is None:
        raise InputError(f"{path}, line {line.number}: expected {form.upper()}'s '{_LAYOUTS[form]}'")
    start = float(match["start"])
    end = float(match["end_or_duration"])
    if form == "ctm":
        end += start
    if end < start:
        raise InputError(f"{path}, line {line.number}: the segment ends before it starts")
    return TimedText(match["recording"], match["channel"].upper(), start, end, match["words"].split())


def _alternation_tag(line: TextLine) -> str | None:
    match = _ALTERNATION.fullmatch(line.text) if "<" in line.text else None
    return match["tag"].upper() if match else None


def _alternation(path: Path, first: TextLine, following: Iterator[TextLine]) -> list[TimedText]:
    """The words from `<ALT_BEGIN>` to `<ALT_END>` as one stretch, or none if there are no words.

    It has the times of the latest word, so that it goes to the segment that sclite gives it to.
    """
    readings: list[list[TimedText]] = [[]]
    for line in following:
        tag = _alternation_tag(line)
        require(tag != "<ALT_BEGIN>", f"{path}, line {line.number}: alternatives within alternatives are not read")
        if tag is None:
            readings[-1].append(_stretch(path, line, "ctm"))
        elif tag == "<ALT>":
            readings.append([])
        elif words := [word for reading in readings for word in reading]:
            tokens = [[word.tokens[0] for word in reading] for reading in readings]
            latest = max(words, key=lambda word: word.middle)
            return [latest._replace(tokens=in_braces(tokens) if len(tokens) > 1 else tokens[0])]
        else:
            return []
    raise InputError(f"{path}, line {first.number}: <ALT_BEGIN> has no <ALT_END>")


def read_stretches(path: Path, lines: Sequence[TextLine], form: str) -> list[TimedText]:
    """The stretches come in order of time within each channel of each recording.

    As in sclite, the case of a recording's name does not count. It is spelt as where it first stands.
    """
    stretches = []
    remaining = iter(lines)
    for line in remaining:
        tag = _alternation_tag(line) if form == "ctm" else None
        if tag is None:
            stretches.append(_stretch(path, line, form))
        elif tag == "<ALT_BEGIN>":
            stretches += _alternation(path, line, remaining)
        else:
            raise InputError(f"{path}, line {line.number}: {tag} has no <ALT_BEGIN> before it")
    spellings: dict[str, str] = {}
    for index, stretch in enumerate(stretches):
        spelling = spellings.setdefault(stretch.recording.lower(), stretch.recording)
        if spelling != stretch.recording:
            stretches[index] = stretch._replace(recording=spelling)
    return sorted(stretches, key=lambda stretch: (stretch.recording, stretch.channel, stretch.start))


def format_ctm(words: Iterable[TimedText]) -> str:
    """A line for each word, with times to the millisecond."""
    lines = []
    for recording, channel, start, end, [word] in words:
        duration = round(end, 3) - round(start, 3)  # so that a word ends exactly where the next starts
        lines.append(f"{recording} {channel} {start:.3f} {duration:.3f} {word}\n")
    return "".join(lines)


def by_channel(stretches: Sequence[TimedText]) -> dict[tuple[str, str], list[TimedText]]:
    """The stretches of each (recording, channel)."""
    channels: dict[tuple[str, str], list[TimedText]] = {}
    for stretch in stretches:
        channels.setdefault((stretch.recording, stretch.channel), []).append(stretch)
    return channels


def texts_by_recording(stretches: Sequence[TimedText]) -> dict[str, str]:
    """The id is the recording's name or, if it has several channels, `recording-channel`."""
    channels = by_channel(stretches)
    channel_counts = Counter(recording for recording, _ in channels)
    texts = {}
    for (recording, channel), group in channels.items():
        name = f"{recording}-{channel}" if channel_counts[recording] > 1 else recording
        texts[name] = " ".join(token for stretch in group if not stretch.ignored for token in stretch.tokens)
    return texts


def distribute(segments: Sequence[TimedText], words: Sequence[TimedText]) -> list[list[str]]:
    """As sclite does, give each word to the first segment that ends after its middle, or to the last."""
    ends = [segment.end for segment in segments]
    tokens: list[list[str]] = [[] for _ in segments]
    for word in words:
        index = min(bisect_right(ends, word.middle), len(segments) - 1)
        tokens[index] += word.tokens
    return tokens
