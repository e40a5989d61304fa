"""NIST's time-marked transcripts: STM, with a line a segment, and CTM, with a line a word."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from aurora_bench.errors import InputError
from aurora_bench.formats.text import Line

_TIME = r"(?:\d+\.?\d*|\.\d+)"
_SOURCE = r"(?P<recording>\S+)\s+(?P<channel>\S+)"
_TIMES = rf"(?P<start>{_TIME})\s+(?P<end_or_duration>{_TIME})"
_STM_LABEL = r"(?:\s+<[^<>\s]*>)?"
_CTM_CONFIDENCE = rf"(?:\s+(?:-?{_TIME}|NA)(?:\s+\S+){{0,2}})?"
_FORMS = {
    "ctm": re.compile(rf"{_SOURCE}\s+{_TIMES}\s+(?P<words>\S+){_CTM_CONFIDENCE}"),
    "stm": re.compile(rf"{_SOURCE}\s+\S+\s+{_TIMES}{_STM_LABEL}\s*(?P<words>(?<=\s).*|)"),
}
_LAYOUTS = {"stm": "recording channel speaker start end words", "ctm": "recording channel start duration word"}
_IGNORED = "ignore_time_segment_in_scoring"
_SAMPLE_LINES = 1000


class Stretch(NamedTuple):
    """A segment of an STM file or a word of a CTM file. Times are in seconds."""

    recording: str
    channel: str
    start: float
    end: float
    tokens: list[str]

    @property
    def ignored(self) -> bool:
        return [token.lower() for token in self.tokens] == [_IGNORED]


def _has_decimal_times(match: re.Match[str]) -> bool:
    return any(re.search(r"\.\d", time) for time in match.group("start", "end_or_duration"))


def _has_spelt_words(match: re.Match[str]) -> bool:
    return re.match(r"[^\W\d]{3}", match["words"]) is not None


def form_by_suffix(path: Path) -> str | None:
    suffix = path.suffix.lower().removeprefix(".")
    return suffix if suffix in _FORMS else None


def form_by_content(path: Path, lines: Sequence[Line]) -> str | None:
    """Which of "stm" and "ctm" the lines are, if either. Unlike spoken numerals, times have decimal points."""
    sample = lines[:_SAMPLE_LINES]
    for form, layout in _FORMS.items():
        matches = [match for line in sample if (match := layout.fullmatch(line.text))]
        if 2 * len(matches) <= len(sample):
            continue
        if any(map(_has_decimal_times, matches)):
            return form
        if len(matches) == len(sample) and all(map(_has_spelt_words, matches)):
            raise InputError(
                f"{path}: the lines could be {form.upper()} or ids with words. "
                f"Name the file *.{form}, or spell the numerals"
            )
    return None


def read_stretches(path: Path, lines: Sequence[Line], form: str) -> list[Stretch]:
    """The stretches come in order of time within each channel of each recording."""
    stretches = []
    for number, text in lines:
        match = _FORMS[form].fullmatch(text)
        if match is None:
            raise InputError(f"{path}, line {number}: expected {form.upper()}'s '{_LAYOUTS[form]}'")
        start = float(match["start"])
        end = float(match["end_or_duration"])
        if form == "ctm":
            end += start
        if end < start:
            raise InputError(f"{path}, line {number}: the segment ends before it starts")
        stretches.append(Stretch(match["recording"], match["channel"].upper(), start, end, match["words"].split()))
    return sorted(stretches, key=lambda stretch: (stretch.recording, stretch.channel, stretch.start))


def format_ctm(words: Iterable[Stretch]) -> str:
    """A line for each word, with times to the millisecond."""
    lines = []
    for recording, channel, start, end, [word] in words:
        duration = round(end, 3) - round(start, 3)  # so that a word ends exactly where the next starts
        lines.append(f"{recording} {channel} {start:.3f} {duration:.3f} {word}\n")
    return "".join(lines)


def by_channel(stretches: Sequence[Stretch]) -> dict[tuple[str, str], list[Stretch]]:
    """The stretches of each (recording, channel)."""
    channels: dict[tuple[str, str], list[Stretch]] = {}
    for stretch in stretches:
        channels.setdefault((stretch.recording, stretch.channel), []).append(stretch)
    return channels


def tokens_by_recording(stretches: Sequence[Stretch]) -> dict[str, list[str]]:
    """The id is the recording's name or, if it has several channels, `recording-channel`."""
    channels = by_channel(stretches)
    channel_counts = Counter(recording for recording, _ in channels)
    tokens = {}
    for (recording, channel), group in channels.items():
        name = f"{recording}-{channel}" if channel_counts[recording] > 1 else recording
        tokens[name] = [token for stretch in group if not stretch.ignored for token in stretch.tokens]
    return tokens


def distribute(segments: Sequence[Stretch], words: Sequence[Stretch]) -> list[list[str]]:
    """As sclite does, give each word to the first segment that ends after its middle, or to the last."""
    ends = [segment.end for segment in segments]
    tokens: list[list[str]] = [[] for _ in segments]
    for word in words:
        middle = (word.start + word.end) / 2
        index = min(bisect_right(ends, middle), len(segments) - 1)
        tokens[index] += word.tokens
    return tokens
