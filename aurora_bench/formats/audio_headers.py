"""What an audio file's header says: which kind it is, and where it should end.

Neither libsndfile nor PyAV complains of a file that stops short of its stated size, or has another joined to it.
An `InputError` here gives the cause, and leaves it to the caller to name the file.
"""

import mmap
import re
import struct
from pathlib import Path

from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import read_start

_HEAD_BYTES = 64
_WAV = rb"RIF[FX]....WAVE"
_FOR_LIBSNDFILE = (
    _WAV,
    rb"RF64....WAVE",
    rb"riff\x2e\x91\xcf\x11",
    rb"FORM....AIF[FC]",
    rb"fLaC[\x00\x80]\0\0\x22",
    rb"NIST_1A\n",
    rb"\.snd\0\0",
    rb"caff\0\x01",
)
_MP4 = rb"ftyp[ -~]{4}\0\0"
_FOR_PYAV = (rb"....ftyp", rb"OggS", rb"ID3[\x02-\x04]\0", rb"\x1a\x45\xdf\xa3", rb"\x30\x26\xb2\x75", rb"#!AMR")
_MP3_IN_WAV = rb"RIFF....WAVEfmt ....\x55\0"
_XING = re.compile(rb"(Xing|Info)\0\0\0[\x03\x07\x0b\x0f]....(?P<size>....)", re.DOTALL)
_PLACEHOLDER_SIZES = (0x7F000008, 0x80000000, 0xFFFFFFFF)
_SPHERE_HEADER = 1024
_OGG_PAGE_HEADER = 27
_OGG_LAST_PAGE = 4  # a flag


def _starts_with(head: bytes, *signatures: bytes) -> bool:
    return any(re.match(signature, head, re.DOTALL) for signature in signatures)


def has_header(path: Path) -> bool:
    return _starts_with(read_start(path, _HEAD_BYTES), *_FOR_LIBSNDFILE, *_FOR_PYAV)


def _is_placeholder(size: int) -> bool:
    """Whether this is what sox, ffmpeg or arecord writes to a pipe, where it cannot go back to correct a size."""
    return size == 0 or any(0 <= placeholder - size <= 0x2000 for placeholder in _PLACEHOLDER_SIZES)


def _data_chunk(content: mmap.mmap) -> tuple[int, int]:
    """Where the samples of a WAV, RF64 or AIFF file start, and their stated size in bytes."""
    order = "<" if content[:4] in (b"RIFF", b"RF64") else ">"
    position = 12
    while position + 8 <= len(content):
        name, size = struct.unpack_from(order + "4sI", content, position)
        position += 8
        if name in (b"data", b"SSND"):
            if content[12:16] == b"ds64":  # RF64 keeps its 64-bit sizes there
                size = int.from_bytes(content[28:36], "little")
            return position, size
        if not name.strip(b"\0"):
            break
        position += size + size % 2
    return len(content), 0


def is_for_libsndfile(path: Path) -> bool:
    """Two kinds of WAV are not: one that holds an MP3, and one that states no size, which it would take for empty."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        head = content[:_HEAD_BYTES]
        if _starts_with(head, _WAV):
            start, size = _data_chunk(content)
            lacks_its_size = size == 0 and content[start : start + 4] not in (b"", b"LIST", b"id3 ")
            return not (lacks_its_size or _starts_with(head, _MP3_IN_WAV))
        return _starts_with(head, *_FOR_LIBSNDFILE)


def _sphere_end(content: mmap.mmap) -> int:
    header = content[:4096].split(b"end_head")[0].decode("latin-1")
    if coding := re.search(r"\S*(shorten|wavpack|shortpack)\S*", header):
        raise InputError(f"SPHERE coded as {coding[0]} is not supported. Convert it with sph2pipe")
    fields = {name: int(value) for name, value in re.findall(r"(\w+) -i (\d{1,18})", header)}
    sample_bytes = fields.get("sample_count", 0) * fields.get("channel_count", 1) * fields.get("sample_n_bytes", 1)
    return _SPHERE_HEADER + sample_bytes


def _ogg_end(content: mmap.mmap) -> int:
    """The end of the last page, which must say that it is the last."""
    page = content.rfind(b"OggS\0")
    header = content[page : page + _OGG_PAGE_HEADER]
    is_closed = len(header) == _OGG_PAGE_HEADER and header[5] & _OGG_LAST_PAGE
    require(is_closed, "truncated: the last page of the stream is missing")
    table_start = page + _OGG_PAGE_HEADER
    table_end = table_start + header[-1]
    return table_end + sum(content[table_start:table_end])


def _mp3_end(content: mmap.mmap) -> int:
    """The size that a Xing header in the first frame gives, if there is one."""
    first_frame = 0
    if content[:3] == b"ID3":
        for byte in content[6:10]:  # the tag's size has seven bits in each
            first_frame = 128 * first_frame + byte
    xing = _XING.search(content, first_frame, first_frame + 2 * _HEAD_BYTES)
    return int.from_bytes(xing["size"], "big") if xing else first_frame


def _stated_end(content: mmap.mmap) -> int:
    """The least size in bytes that the file should have, or 0 if it states none."""
    kind = content[:4]
    if kind in (b"RIFF", b"RIFX", b"RF64", b"FORM"):
        start, size = _data_chunk(content)
        return 0 if _is_placeholder(size) else start + size
    if kind == b".snd":
        size = int.from_bytes(content[8:12], "big")
        return 0 if _is_placeholder(size) else int.from_bytes(content[4:8], "big") + size
    if kind == b"riff":  # Wave64, whose writers may leave out up to 7 bytes of padding
        size = int.from_bytes(content[16:24], "little")
        return size - 7 if size < 2**63 - 1 else 0
    if kind == b"NIST":
        return _sphere_end(content)
    if kind == b"OggS":
        return _ogg_end(content)
    if kind.startswith((b"ID3", b"\xff")):
        return _mp3_end(content)
    return 0


def check_whole(path: Path) -> None:
    """Refuse a file that is truncated, or of which only a first part would be read. It must not be empty."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        missing = _stated_end(content) - len(content)
        require(missing <= 0, f"truncated: the header claims {missing:,} bytes more than the file has")
        for signature in (*_FOR_LIBSNDFILE, _MP4):
            pattern = re.compile(signature, re.DOTALL)
            first = pattern.search(content, 0, _HEAD_BYTES)
            if first and pattern.search(content, first.end()):
                raise InputError("several files are joined in it, each with its header. Join their samples with sox")
