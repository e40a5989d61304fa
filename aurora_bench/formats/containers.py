"""What an audio file holds, and whether it is whole.

libsndfile reads most truncated files without complaint, and of several joined files it reads only the first.
"""

import mmap
import re
import shlex
import struct
from pathlib import Path
from typing import NamedTuple

from aurora_bench import limits
from aurora_bench.errors import InputError, require
from aurora_bench.formats import mp3

SIGNATURE_BYTES = 16

_READABLE = re.compile(rb"RIFF|RIFX|RF64|fLaC|NIST|OggS|FORM|\.snd|riff\x2e\x91|caff\0\x01|ID3[\x02-\x04]\0")
_UNREADABLE = {
    "M4A or MP4": re.compile(rb"....ftyp", re.DOTALL),
    "WebM or Matroska": re.compile(rb"\x1a\x45\xdf\xa3"),
    "WMA": re.compile(rb"\x30\x26\xb2\x75\x8e\x66"),
    "AMR": re.compile(rb"#!AMR"),
    "AVI": re.compile(rb"RIFF....AVI ", re.DOTALL),
    "WavPack": re.compile(rb"wvpk"),
    "Shorten": re.compile(rb"ajkg"),
}
_AAC = re.compile(rb"\xff[\xf0\xf1\xf8\xf9]")  # too short to tell from headerless samples
_WAV_START = re.compile(rb"RIFF....WAVE", re.DOTALL)
_FLAC_START = re.compile(rb"fLaC[\x00\x80]\0\0\x22")
_OGG_START = b"OggS\0\x02"
_OGG_FIRST_PAGE = 2
_OGG_LAST_PAGE = 4
_OGG_PAGE_HEADER = 27
_SPHERE_HEADER = 1024
_MP3_IN_WAV = 0x55
_PLACEHOLDER_SIZES = (0x7F000008, 0x80000000, 0xFFFFFFFF)


class Stream(NamedTuple):
    """Audio that libsndfile reads to its end."""

    content: bytes | None = None  # None stands for the file as it is
    samples: int | None = None  # in each channel, if it had to be counted
    added_samples: int = 0  # silence before those, which is to be dropped


class _Chunk(NamedTuple):
    start: int  # of its content
    length: int  # in bytes, as its header claims


def has_header(head: bytes) -> bool:
    """Whether a file's first `SIGNATURE_BYTES` show a known format, be it one that cannot be read."""
    return any(signature.match(head) for signature in (_READABLE, *_UNREADABLE.values()))


def conversion_advice(path: Path) -> str:
    converted = path.with_suffix(".wav")
    if path.suffix.lower() == ".wav":
        converted = path.with_stem(f"{path.stem}-converted")
    return f"Convert it: {shlex.join(['ffmpeg', '-i', str(path), str(converted)])}"


def _refuse_unreadable(path: Path, head: bytes) -> None:
    for name, signature in (*_UNREADABLE.items(), ("AAC", _AAC)):
        if signature.match(head):
            raise InputError(f"{name} is not supported. {conversion_advice(path)}")


def _joined_error() -> InputError:
    return InputError("several audio files are joined in it, each with its header. Join their samples, as sox does")


def _check_end(content: mmap.mmap, end: int) -> None:
    """Refuse a file that stops before the `end` that its header gives, or has another file after it."""
    if end > len(content):
        raise InputError(f"truncated: the header claims {end - len(content):,} bytes more than the file has")
    _refuse_file_at(content, end)


def _refuse_file_at(content: mmap.mmap, position: int) -> None:
    for start in (position, position + 1):  # chunks are padded to an even length
        head = content[start : start + SIGNATURE_BYTES]
        if _READABLE.match(head) and not head.startswith(b"ID3"):
            raise _joined_error()


def _copy(content: mmap.mmap, start: int, end: int) -> bytes:
    limit = limits.PIPED_AUDIO_BYTES
    require(end - start <= limit, f"{(end - start) / 2**20:,.1f} MiB is over the limit of {limit / 2**20:,.1f} MiB")
    return content[start:end]


def _is_placeholder(length: int) -> bool:
    """Whether this is what sox, ffmpeg or arecord writes as a size when it cannot go back to correct it."""
    return length == 0 or any(0 <= size - length <= 0x2000 for size in _PLACEHOLDER_SIZES)


def _check_sphere(content: mmap.mmap) -> None:
    header = content[:4096].split(b"end_head")[0].decode("latin-1")
    if coding := re.search(r"\S*(shorten|wavpack|shortpack)\S*", header):
        raise InputError(f"SPHERE coded as {coding[0]} is not supported. Convert it with sph2pipe")
    fields = {name: int(value) for name, value in re.findall(r"(\w+) -i (\d{1,18})", header)}
    sample_bytes = fields.get("sample_count", 0) * fields.get("channel_count", 1) * fields.get("sample_n_bytes", 1)
    _check_end(content, _SPHERE_HEADER + sample_bytes)


def _check_au(content: mmap.mmap) -> None:
    start = int.from_bytes(content[4:8], "big")
    length = int.from_bytes(content[8:12], "big")
    if not _is_placeholder(length):
        _check_end(content, start + length)


def _check_wave64(content: mmap.mmap) -> None:
    length = int.from_bytes(content[16:24], "little")
    if 0 < length < 2**63 - 1:  # or else it was written to a pipe
        padding = 7  # at most, which not every writer adds
        _check_end(content, length - padding)
        _refuse_file_at(content, length)


def _chunks(content: mmap.mmap, order: str) -> dict[bytes, _Chunk]:
    """The chunks of a WAV, RF64 or AIFF file, up to the one with the samples, which is given the name "data"."""
    chunks = {b"data": _Chunk(len(content), 0)}
    position = 12
    while position + 8 <= len(content):
        name, length = struct.unpack_from(order + "4sI", content, position)
        position += 8
        if name in (b"data", b"SSND"):
            if b"ds64" in chunks:  # RF64 keeps its 64-bit sizes there
                sizes_start = chunks[b"ds64"].start
                length = int.from_bytes(content[sizes_start + 8 : sizes_start + 16], "little")
            chunks[b"data"] = _Chunk(position, length)
            break
        if not name.strip(b"\0"):
            break
        if name in (b"fmt ", b"ds64"):
            chunks[name] = _Chunk(position, length)
        position += length + length % 2
    return chunks


def _chunked_streams(content: mmap.mmap, limit: float) -> list[Stream]:
    """For WAV, RF64 and AIFF. A WAV that was written to a pipe is given its true size."""
    order = "<" if content[:4] in (b"RIFF", b"RF64") else ">"
    chunks = _chunks(content, order)
    start, length = chunks[b"data"]
    is_empty_with_tags = content[start : start + 4] in (b"LIST", b"id3 ")
    was_piped = _is_placeholder(length) and not is_empty_with_tags
    if was_piped:
        if _WAV_START.search(content, start):
            raise _joined_error()
        length = len(content) - start
    else:
        _check_end(content, start + length)
        (outer_length,) = struct.unpack_from(order + "I", content, 4)
        _refuse_file_at(content, max(8 + outer_length, start + length))

    if b"fmt " in chunks:
        format_start = chunks[b"fmt "].start
        if int.from_bytes(content[format_start : format_start + 2], "little") == _MP3_IN_WAV:
            return _mp3_streams(_copy(content, start, start + length), limit)
    if was_piped and content[:3] == b"RIF" and length:
        header = content[: start - 4]
        samples = _copy(content, start, len(content))
        return [Stream(header + struct.pack(order + "I", length) + samples)]
    return [Stream()]


def _ogg_link_end(content: mmap.mmap, position: int) -> int:
    """Where the pages end that one run of an encoder wrote from `position` on."""
    closed = False
    past_first_pages = False
    while content[position : position + 4] == b"OggS" and position + _OGG_PAGE_HEADER <= len(content):
        flags = content[position + 5]
        if not flags & _OGG_FIRST_PAGE:
            past_first_pages = True
        elif past_first_pages:
            break
        table_start = position + _OGG_PAGE_HEADER
        table_end = table_start + content[table_start - 1]
        position = table_end + sum(content[table_start:table_end])
        closed = bool(flags & _OGG_LAST_PAGE)
    require(closed and position <= len(content), "truncated: the last page of the stream is missing or cut")
    return position


def _ogg_streams(content: mmap.mmap) -> list[Stream]:
    spans = []
    start = 0
    while start != -1:
        end = _ogg_link_end(content, start)
        spans.append((start, end))
        start = content.find(_OGG_START, end)
    if len(spans) == 1:
        return [Stream()]
    whole = _copy(content, 0, len(content))
    return [Stream(whole[start:end]) for start, end in spans]


def _mp3_streams(content: bytes, limit: float) -> list[Stream]:
    streams = []
    for run in mp3.find_runs(content, limit):
        counted_samples = None if run.states_its_length else run.samples
        streams.append(Stream(run.content(), counted_samples, run.added_samples))
    if not streams:  # libsndfile may still know it, as it does a free bit rate
        return [Stream()]
    return streams


def _streams(path: Path, content: mmap.mmap, limit: float) -> list[Stream]:
    tag_length = mp3.id3_length(content[:10])
    require(tag_length < len(content), "truncated: it ends in its ID3 tag")
    head = content[tag_length : tag_length + SIGNATURE_BYTES]
    _refuse_unreadable(path, head)

    if head.startswith(b"fLaC"):
        if _FLAC_START.search(content, tag_length + 4):
            raise _joined_error()
    elif tag_length and head.startswith((b"RIFF", b"FORM")):
        pass  # libsndfile skips the tag
    elif tag_length or head.startswith(b"\xff"):
        return _mp3_streams(_copy(content, tag_length, len(content)), limit)
    elif head.startswith((b"RIFF", b"RIFX", b"RF64", b"FORM")):
        return _chunked_streams(content, limit)
    elif head.startswith(b"OggS"):
        return _ogg_streams(content)
    elif head.startswith(b"NIST_1A"):
        _check_sphere(content)
    elif head.startswith(b".snd"):
        _check_au(content)
    elif head.startswith(b"riff"):
        _check_wave64(content)
    return [Stream()]


def find_streams(path: Path, limit: float) -> list[Stream]:
    """The streams that together hold all of a file's audio, which may last `limit` seconds.

    The file must not be empty. An `InputError` gives the cause, and leaves it to the caller to name the file.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return _streams(path, content, limit)
