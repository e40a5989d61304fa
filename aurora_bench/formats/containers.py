"""Whether an audio file is whole. libsndfile reads most truncated files without complaint."""

import re
import struct
from pathlib import Path
from typing import BinaryIO

from aurora_bench.errors import InputError

_MP3_KBITS = {  # of layer III, for MPEG-1 and for the later versions
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}


def _at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _sphere_end(path: Path, head: bytes) -> int:
    text = head.split(b"end_head")[0].decode("latin-1")
    if coding := re.search(r"\S*(shorten|wavpack|shortpack)\S*", text):
        raise InputError(f"{path}: SPHERE coded as {coding[0]} is not supported. Convert it with sph2pipe")
    fields = {name: int(value) for name, value in re.findall(r"(\w+) -i (\d{1,18})", text)}
    return 1024 + fields.get("sample_count", 0) * fields.get("channel_count", 1) * fields.get("sample_n_bytes", 1)


def _is_placeholder(length: int) -> bool:
    """What sox, ffmpeg and arecord write as a size when they cannot go back to correct it."""
    return length == 0 or any(0 <= top - length <= 0x2000 for top in (0x7F000008, 0x80000000, 0xFFFFFFFF))


def _data_chunk(file: BinaryIO, size: int, order: str) -> tuple[int, int]:
    """Where the samples of a WAV, RF64 or AIFF file start, and how many bytes the header claims."""
    position, long_length = 12, None
    while position + 8 <= size:
        name, length = struct.unpack(order + "4sI", _at(file, position, 8))
        position += 8
        if name == b"ds64":
            long_length = int.from_bytes(_at(file, position + 8, 8), "little")
        if name in (b"data", b"SSND"):
            return position, length if long_length is None else long_length
        if not name.strip(b"\0"):
            break
        position += length + length % 2
    return size, 0


def _ogg_end(file: BinaryIO, size: int) -> int:
    position, closed = 0, False
    while len(page := _at(file, position, 27 + 255)) >= 27 and page.startswith(b"OggS"):
        position, closed = position + 27 + page[26] + sum(page[27 : 27 + page[26]]), bool(page[5] & 4)
    return position if closed else max(position, size + 1)


def _mp3_end(file: BinaryIO, head: bytes, size: int) -> int:
    """By the byte count of a Xing header, if there is one, and by the length of the last frame."""
    position = 10 + sum(b << 7 * (3 - i) for i, b in enumerate(head[6:10])) if head.startswith(b"ID3") else 0
    tag = re.search(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", _at(file, position, 64), re.DOTALL)
    claimed = int.from_bytes(tag[1], "big") if tag else 0
    while len(frame := _at(file, position, 3)) == 3 and frame[0] == 0xFF and frame[1] & 0xE6 == 0xE2:
        version = frame[1] >> 3 & 3
        rate = (44100, 48000, 32000, 0)[frame[2] >> 2 & 3] // (4, 4, 2, 1)[version]
        if not (rate and (kbits := _MP3_KBITS[version == 3][frame[2] >> 4])):
            break
        position += (144 if version == 3 else 72) * 1000 * kbits // rate + (frame[2] >> 1 & 1)
    return max(position, claimed)


def check_whole(path: Path, size: int) -> tuple[int, bytes] | None:
    """Refuse a truncated file. For a WAV written to a pipe, returns where its true size belongs, and that size."""
    with path.open("rb") as file:
        head, end = file.read(4096), 0
        if head.startswith(b"NIST_1A"):
            end = _sphere_end(path, head)
        elif head[:4] in (b"RIFF", b"RIFX", b"RF64", b"FORM"):
            order = "<" if head[:4] in (b"RIFF", b"RF64") else ">"
            start, length = _data_chunk(file, size, order)
            if _is_placeholder(length) and _at(file, start, 4) not in (b"LIST", b"id3 "):
                wave = head[:3] == b"RIF" and start < size < 2**32
                return (start - 4, struct.pack(order + "I", size - start)) if wave else None
            end = start + length
        elif head.startswith(b".snd") and len(head) >= 12:
            start, length = struct.unpack_from(">II", head, 4)
            end = 0 if _is_placeholder(length) else start + length
        elif head.startswith(b"riff") and len(head) >= 24:  # Wave64
            end = int.from_bytes(head[16:24], "little") - 7
        elif head.startswith(b"OggS") and _ogg_end(file, size) > size:
            raise InputError(f"{path}: truncated: the last page of the stream is missing or cut")
        elif head.startswith((b"ID3", b"\xff")):
            end = _mp3_end(file, head, size)
    if end > size:
        raise InputError(f"{path}: truncated: the header claims {end - size:,} bytes more than the file has")
    return None
