"""HTK parameter files, in either byte order, compressed (_C) or with a checksum (_K), and lists of them."""

import filecmp
import os
import re
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import file_size, read_start, write_file
from aurora_bench.formats.text import canonical, listed_path, numbered_lines, read_text

BASE_KINDS = "WAVEFORM LPC LPREFC LPCEPSTRA LPDELCEP IREFC MFCC FBANK MELSPEC USER DISCRETE PLP".split()  # noqa: SIM905
_QUALIFIERS = {"E": 0o100, "N": 0o200, "D": 0o400, "A": 0o1000, "T": 0o100000, "Z": 0o4000, "0": 0o20000}
_BASE_KIND = 0o77
_COMPRESSED = 0o2000
_CHECKSUM = 0o10000
_HEADER_BYTES = 12
_CHECKSUM_BYTES = 2
_SCALING_ROWS = 4  # a compressed file's scale and bias take the room of four frames
_TICKS_A_SECOND = 10_000_000
_ENTRY = re.compile(r"(?:([^=]+?)\s*=\s*)?(.+?)(?:\[\s*(\d{1,9})\s*,\s*(\d{1,9})\s*\])?")


@dataclass(frozen=True)
class Header:
    frames: int
    dimensions: int
    period: float  # seconds
    kind: str  # such as MFCC_E_D_A
    order: str  # of bytes, as `struct` writes it
    compressed: bool
    checksum: bool


class _RawHeader(NamedTuple):
    """The four numbers at the start of a file."""

    rows: int
    ticks: int  # the frame period
    row_bytes: int
    code: int  # the base kind and its qualifiers

    @property
    def compressed(self) -> bool:
        return bool(self.code & _COMPRESSED)

    @property
    def frames(self) -> int:
        return self.rows - _SCALING_ROWS if self.compressed else self.rows

    @property
    def value_bytes(self) -> int:
        return 2 if self.compressed else 4

    @property
    def kind(self) -> str:
        qualifiers = [letter for letter, bit in _QUALIFIERS.items() if self.code & bit]
        return "_".join([BASE_KINDS[self.code & _BASE_KIND], *qualifiers])

    def is_plausible(self) -> bool:
        return (
            self.frames >= 0
            and 0 < self.ticks <= _TICKS_A_SECOND
            and self.row_bytes > 0
            and self.row_bytes % self.value_bytes == 0
            and self.code & _BASE_KIND < len(BASE_KINDS)
        )


def _check_contents(path: Path, header: Header) -> None:
    base_kind = header.kind.split("_")[0]
    if base_kind in ("WAVEFORM", "IREFC", "DISCRETE"):
        raise InputError(f"{path}: holds {base_kind} data, not feature vectors")
    if (
        header.frames > limits.FEATURE_FRAMES
        or header.dimensions > limits.FEATURE_DIMENSIONS
        or header.frames * header.dimensions > limits.FEATURE_VALUES
    ):
        raise InputError(
            f"{path}: {header.frames:,} frames of {header.dimensions} values is over the limit (docs/formats.md)"
        )


def read_header(path: Path) -> Header:
    """The byte order is the one in which the header agrees with the file's size."""
    size = file_size(path)
    require(size > 0, f"{path}: the file is empty")
    require(size >= _HEADER_BYTES, f"{path}: too short for an HTK header")
    start = read_start(path, _HEADER_BYTES)
    cause = "not an HTK parameter file"
    for order in "><":
        raw = _RawHeader(*struct.unpack(order + "iiHH", start))
        if not raw.is_plausible():
            continue
        spare_bytes = size - _HEADER_BYTES - raw.rows * raw.row_bytes
        has_checksum = bool(raw.code & _CHECKSUM) and spare_bytes == _CHECKSUM_BYTES
        if spare_bytes and not has_checksum:
            fault = "truncated" if spare_bytes < 0 else "too long"
            cause = f"{fault}: the header claims {raw.frames:,} frames of {raw.row_bytes} bytes"
            continue
        dimensions = raw.row_bytes // raw.value_bytes
        period = raw.ticks / _TICKS_A_SECOND
        header = Header(raw.frames, dimensions, period, raw.kind, order, raw.compressed, has_checksum)
        _check_contents(path, header)
        return header
    raise InputError(f"{path}: {cause}")


def _checksum(body: bytes, order: str) -> int:
    """HTK's check: the data, read as one long number in 16-bit digits, modulo 36897."""
    return int.from_bytes(np.frombuffer(body, order + "u2").astype(">u2").tobytes(), "big") % 36897


def _without_checksum(path: Path, body: bytes, header: Header) -> bytes:
    [stored] = struct.unpack(header.order + "H", body[-_CHECKSUM_BYTES:])
    body = body[:-_CHECKSUM_BYTES]
    # HTK sums the words as they lie in the file, so a swapped copy may carry either sum.
    swapped = np.frombuffer(body, "u2" if header.compressed else "u4").byteswap().tobytes()
    if stored not in {_checksum(data, order) for data in (body, swapped) for order in "><"}:
        raise InputError(f"{path}: the checksum does not match: the file is damaged")
    return body


def _values(body: bytes, header: Header) -> Array:
    size = header.dimensions
    if not header.compressed:
        return np.frombuffer(body, header.order + "f4").reshape(-1, size)
    scale, bias = np.frombuffer(body, header.order + "f4", 2 * size).reshape(2, size)
    integers = np.frombuffer(body, header.order + "i2", offset=scale.nbytes + bias.nbytes).reshape(-1, size)
    return (integers + bias) / scale


def read_features(path: Path) -> Array:
    """The file's values, as float32 of shape (frames, dimensions)."""
    header = read_header(path)
    body = read_start(path, file_size(path))[_HEADER_BYTES:]
    if header.checksum:
        body = _without_checksum(path, body, header)
    with np.errstate(all="ignore"):
        values = _values(body, header).astype(np.float32)
        if not (np.abs(values) < 1e15).all():
            raise InputError(f"{path}: holds NaN, infinite or absurdly large values")
    return values


def write_features(path: Path, features: Array, period: float = 0.01) -> None:
    """Write (frames, dimensions) values big-endian, as the kind USER. `period` is the frame shift in seconds."""
    frames, dimensions = features.shape
    header = struct.pack(">iiHH", frames, round(period * _TICKS_A_SECOND), 4 * dimensions, BASE_KINDS.index("USER"))
    write_file(path, header + features.astype(">f4").tobytes())


@dataclass(frozen=True)
class Listed:
    """An entry of an .scp list: a file, or its frames from `span[0]` to `span[1]` inclusive."""

    path: Path
    span: tuple[int, int] | None = None

    def header(self) -> Header:
        header = read_header(self.path)
        if self.span is None:
            return header
        first, last = self.span
        require(
            first <= last < header.frames, f"{self.path}: has {header.frames} frames, so [{first},{last}] is outside it"
        )
        return replace(header, frames=last + 1 - first)

    def features(self) -> Array:
        values = read_features(self.path)
        return values if self.span is None else values[self.span[0] : self.span[1] + 1]


def _locate(place: str, entry: str, folder: Path) -> Path:
    """HTK starts relative paths from the working folder; lists that travel with their files, from their own."""
    beside = listed_path(entry, folder)
    here = listed_path(entry, Path())
    if not os.path.isfile(beside):
        return here if os.path.isfile(here) else beside
    if os.path.isfile(here) and not filecmp.cmp(beside, here, shallow=False):
        raise InputError(
            f"{place}: {entry} could be {beside.absolute()}, beside the list, or {here.absolute()}, "
            "from the working folder as in HTK. Write the full path of the one that is meant"
        )
    return beside


def _read_entry(place: str, line: str, folder: Path) -> tuple[str, Listed]:
    """The id and the file of one line. A line that names an existing file is a path, even with `=` or `[` in it."""
    match = _ENTRY.fullmatch(line.strip("\"'"))
    if match is None or os.path.isfile(listed_path(line, folder, Path())):
        file = _locate(place, line, folder)
        return file.stem, Listed(file)
    alias, entry, first, last = match.groups()
    file = _locate(place, entry, folder)
    span = (int(first), int(last)) if first else None
    stem = Path(alias).stem if alias else file.stem
    return stem, Listed(file, span)


def read_list(path: Path, encoding: str | None = None) -> dict[str, Listed]:
    """An .scp file, with lines of `[id=]path[[first,last]]`. By default the id is the file's stem."""
    files: dict[str, Listed] = {}
    for number, line in numbered_lines(read_text(path, encoding)):
        place = f"{path}, line {number}"
        stem, listed = _read_entry(place, line, path.parent)
        name = "_".join(canonical(stem).split())
        require(name not in files, f"{place}: the id {name!r} is repeated")
        files[name] = listed
        require(len(files) <= limits.UTTERANCES, f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    require(files, f"{path}: lists no files")
    return files


def missing_derivatives(kind: str, wanted: str) -> int | None:
    """How many of _D, _A and _T features of `kind` lack to be of the `wanted` kind; None if they differ otherwise."""
    storage = {"C", "K"}
    present = set(kind.split("_")) - storage
    needed = set(wanted.split("_")) - storage
    lacking = needed - present
    if not present <= needed or not lacking <= {"D", "A", "T"}:
        return None
    if lacking and "N" in present:  # the static energy, whose derivatives are needed, has been dropped
        return None
    return len(lacking)
