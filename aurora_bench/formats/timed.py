"""NIST's time-marked transcripts: STM, with a line a segment, and CTM, with a line a word."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from aurora_bench.errors import InputError

_TIME = r"(\d+\.?\d*|\.\d+)"
_FORMS = {
    "stm": re.compile(rf"(\S+)\s+(\S+)\s+\S+\s+{_TIME}\s+{_TIME}(?:\s+<[^<>\s]*>)?(?:\s+(.*))?"),
    "ctm": re.compile(rf"(\S+)\s+(\S+)\s+{_TIME}\s+{_TIME}\s+(\S+)(?:\s+(?:-?{_TIME}|NA)(?:\s+\S+){{0,2}})?"),
}
_LAYOUTS = {"stm": "recording channel speaker start end words", "ctm": "recording channel start duration word"}
IGNORED = "ignore_time_segment_in_scoring"


class Stretch(NamedTuple):
    recording: str
    channel: str
    start: float
    end: float
    tokens: list[str]

    @property
    def ignored(self) -> bool:
        return [token.lower() for token in self.tokens] == [IGNORED]


def timed_form(path: Path, lines: Sequence[tuple[int, str]]) -> str | None:
    """The suffix decides, or else the lines: unlike spoken numerals, times have decimal points."""
    if (suffix := path.suffix.lower()[1:]) in _FORMS:
        return suffix
    sample = [line for _, line in lines[:1000]]
    for form in ("ctm", "stm"):
        matches = [match for line in sample if (match := _FORMS[form].fullmatch(line))]
        if 2 * len(matches) <= len(sample):
            continue
        if any(re.search(r"\.\d", match[3] + " " + match[4]) for match in matches):
            return form
        if len(matches) == len(sample) and all(re.match(r"[^\W\d]{3}", match[5] or "") for match in matches):
            raise InputError(
                f"{path}: the lines could be {form.upper()} or ids with words. "
                f"Name the file *.{form}, or spell the numerals"
            )
    return None


def read_stretches(path: Path, lines: Sequence[tuple[int, str]], form: str) -> list[Stretch]:
    """In order of time within each channel of each recording."""
    stretches = []
    for number, line in lines:
        if not (match := _FORMS[form].fullmatch(line)):
            raise InputError(f"{path}, line {number}: expected {form.upper()}'s '{_LAYOUTS[form]}'")
        start, end = float(match[3]), float(match[4]) + float(match[3]) * (form == "ctm")
        if end < start:
            raise InputError(f"{path}, line {number}: the segment ends before it starts")
        stretches.append(Stretch(match[1], match[2].upper(), start, end, (match[5] or "").split()))
    return sorted(stretches, key=lambda stretch: stretch[:3])


def by_recording(stretches: Sequence[Stretch]) -> dict[str, list[Stretch]]:
    """The id is the recording's name or, if it has several channels, `recording-channel`."""
    channels: dict[str, dict[str, list[Stretch]]] = {}
    for stretch in stretches:
        channels.setdefault(stretch.recording, {}).setdefault(stretch.channel, []).append(stretch)
    return {
        f"{recording}-{channel}" if len(own) > 1 else recording: group
        for recording, own in channels.items()
        for channel, group in own.items()
    }


def distribute(segments: Sequence[Stretch], words: Sequence[Stretch]) -> list[list[str]]:
    """As sclite does, give each word to the first segment that ends after its middle, or to the last."""
    ends, tokens = [segment.end for segment in segments], [list[str]() for _ in segments]
    for word in words:
        tokens[min(bisect_right(ends, (word.start + word.end) / 2), len(ends) - 1)] += word.tokens
    return tokens
