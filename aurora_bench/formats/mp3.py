"""The frames of an MPEG audio file, found by their headers (ISO 11172-3 and 13818-3).

libsndfile reads no further than the length that it finds at the start of a file. That is the count in a Xing header
or, without one, the file's size over that of its first frame. Either can be far too small, so frames are counted here.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from aurora_bench.errors import InputError

# By layer, for the bit rate indices 1 to 14.
_MPEG1_KBITS = {
    1: (32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
_MPEG2_KBITS = {
    1: (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    2: (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
    3: (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_MPEG1 = 3
_RATES = {_MPEG1: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}  # by the version's code
_MONO = 3
_SYNC = re.compile(rb"\xff(?=[\xe2-\xff][\x10-\xef])")
_XING = re.compile(rb"\0(?:Xing|Info)\0\0\0(?P<flags>.)(?P<frames>.{4})", re.DOTALL)
_XING_REACH = 50  # bytes from the start of a frame
_FRAMES_TO_TRUST = 3  # in a row, since any bytes may look like one header

# A multiple of 8 leaves the decoder's ring buffers as they start, so that even its rounding is unchanged.
_SILENT_FRAMES = 8


class Coding(NamedTuple):
    """What must stay the same throughout a stream."""

    rate: int
    channels: int
    layer: int
    frame_samples: int


class _Header(NamedTuple):
    coding: Coding
    frame_bytes: int


@lru_cache(maxsize=1024)
def _parse_header(header: bytes) -> _Header | None:
    """Read the four bytes that start a frame. The answer is None if they are no header, or state no bit rate."""
    if len(header) < 4 or not _SYNC.match(header):
        return None
    version = (header[1] >> 3) & 3
    layer = 4 - ((header[1] >> 1) & 3)
    bit_rate_index = header[2] >> 4
    rate_index = (header[2] >> 2) & 3
    padding = (header[2] >> 1) & 1
    if version not in _RATES or layer == 4 or rate_index == 3:
        return None

    rate = _RATES[version][rate_index]
    channels = 1 if header[3] >> 6 == _MONO else 2
    kbits = _MPEG1_KBITS if version == _MPEG1 else _MPEG2_KBITS
    bit_rate = 1000 * kbits[layer][bit_rate_index - 1]
    if layer == 1:
        return _Header(Coding(rate, channels, layer, 384), 4 * (12 * bit_rate // rate + padding))
    frame_samples = 576 if layer == 3 and version != _MPEG1 else 1152
    return _Header(Coding(rate, channels, layer, frame_samples), frame_samples // 8 * bit_rate // rate + padding)


def id3_length(head: bytes) -> int:
    """The bytes in the ID3v2 tag that `head` starts with, or 0 if there is none."""
    if len(head) < 10 or not head.startswith(b"ID3"):
        return 0
    length = 0
    for byte in head[6:10]:
        length = (length << 7) + byte
    return 10 + length


def _frames_start_at(content: bytes, position: int) -> bool:
    codings = set()
    for _ in range(_FRAMES_TO_TRUST):
        header = _parse_header(content[position : position + 4])
        if header is None:
            return False
        codings.add(header.coding)
        position += header.frame_bytes
    return len(codings) == 1


def _next_frames(content: bytes, position: int) -> int:
    """Where frames go on after a tag or other bytes; the end of the content if they do not."""
    for sync in _SYNC.finditer(content, position):
        if _frames_start_at(content, sync.start()):
            return sync.start()
    return len(content)


def _frames(content: bytes) -> Iterator[tuple[Coding, bytes]]:
    """Each frame with its coding. Tags and other bytes between frames are passed over."""
    position = 0
    frame_bytes = 0
    other_bytes = 0
    while position < len(content):
        header = _parse_header(content[position : position + 4])
        if header is not None:
            end = position + header.frame_bytes
            if end > len(content):
                raise InputError(f"truncated: the last frame lacks {end - len(content):,} bytes")
            yield header.coding, content[position:end]
            frame_bytes += header.frame_bytes
            position = end
        elif tag_length := id3_length(content[position : position + 10]):
            position += tag_length
        else:
            resumption = _next_frames(content, position)
            other_bytes += resumption - position
            position = resumption
    if 0 < frame_bytes < other_bytes:
        raise InputError("not readable audio (it starts like an MP3, but most of it is something else)")


def _xing_count(frame: bytes) -> int | None:
    """How many frames this one says will follow: 0 if it gives no count, and None if it is no Xing header."""
    xing = _XING.search(frame, 4, _XING_REACH)
    if xing is None:
        return None
    has_count = xing["flags"][0] & 1
    return int.from_bytes(xing["frames"], "big") if has_count else 0


def _smallest_silent_frame(model: bytes) -> bytes:
    """A frame with the coding of `model`, the lowest bit rate, no checksum and no sound."""
    no_checksum = 0x01
    lowest_bit_rate = 0x10
    rate_bits = 0x0C
    header = bytes([model[0], model[1] | no_checksum, lowest_bit_rate | (model[2] & rate_bits), model[3]])
    parsed = _parse_header(header)
    assert parsed is not None
    return header.ljust(parsed.frame_bytes, b"\0")


@dataclass
class Run:
    """The frames that one run of an encoder made. A file that was joined from several has several."""

    coding: Coding
    xing_frame: bytes = b""
    stated_frames: int = 0
    frames: list[bytes] = field(default_factory=list)

    @property
    def samples(self) -> int:
        return len(self.frames) * self.coding.frame_samples

    @property
    def states_its_length(self) -> bool:
        """Encoders differ on whether the Xing header counts itself, so its count may be out by one."""
        return self.stated_frames > 0 and abs(self.stated_frames - len(self.frames)) <= 1

    @property
    def added_samples(self) -> int:
        """The silence at the start of `content`, which is no part of the audio."""
        return 0 if self.states_its_length else _SILENT_FRAMES * self.coding.frame_samples

    def content(self) -> bytes:
        """A file that libsndfile reads to its end.

        Without a true Xing header it starts with frames of the smallest size, so that no estimate is too short.
        """
        if self.states_its_length:
            return b"".join([self.xing_frame, *self.frames])
        return b"".join([_smallest_silent_frame(self.frames[0]) * _SILENT_FRAMES, *self.frames])


def find_runs(content: bytes, limit: float) -> list[Run]:
    """The runs of a file, in order. It is refused if it is truncated, or has far more than `limit` seconds."""
    runs: list[Run] = []
    seconds = 0.0
    for coding, frame in _frames(content):
        stated_frames = _xing_count(frame)
        if stated_frames is not None:
            runs.append(Run(coding, frame, stated_frames))
            continue
        if not runs or runs[-1].coding != coding:
            runs.append(Run(coding))
        runs[-1].frames.append(frame)
        seconds += coding.frame_samples / coding.rate
        if seconds > 2 * limit:  # the exact length is known only once the encoder's padding is removed
            raise InputError(f"more than {seconds:,.0f} s of audio is over the limit of {limit:,.0f} s")

    for run in runs:
        if run.stated_frames > len(run.frames) + 1:
            raise InputError(f"truncated: {len(run.frames):,} of {run.stated_frames:,} frames are there")
    return [run for run in runs if run.frames]
