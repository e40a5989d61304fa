"""HTK parameter files, in either byte order, compressed (_C) or with a checksum (_K), and lists of them."""

import filecmp
import os
import re
import struct
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import file_size, read_start, write_file
from aurora_bench.formats.text import canonical, listed_path, numbered_lines, read_text

BASE_KINDS = "WAVEFORM LPC LPREFC LPCEPSTRA LPDELCEP IREFC MFCC FBANK MELSPEC USER DISCRETE PLP".split()  # noqa: SIM905
_QUALIFIERS = {"E": 0o100, "N": 0o200, "D": 0o400, "A": 0o1000, "T": 0o100000, "Z": 0o4000, "0": 0o20000}
_COMPRESSED, _CHECKSUM = 0o2000, 0o10000
_HEADER = 12
_TICKS = 10_000_000
_ENTRY = re.compile(r"(?:([^=]+?)\s*=\s*)?(.+?)(?:\[\s*(\d{1,9})\s*,\s*(\d{1,9})\s*\])?")


@dataclass(frozen=True)
class Header:
    frames: int
    dimensions: int
    period: float  # seconds
    kind: str  # such as MFCC_E_D_A
    order: str
    compressed: bool
    checksum: bool


def read_header(path: Path) -> Header:
    """The byte order is the one in which the header agrees with the file's size."""
    size = file_size(path)
    if size < _HEADER:
        raise InputError(f"{path}: {'too short for an HTK header' if size else 'the file is empty'}")
    raw, cause = read_start(path, _HEADER), "not an HTK parameter file"
    for order in "><":
        rows, ticks, width, code = struct.unpack(order + "iiHH", raw)
        compressed, checksum = bool(code & _COMPRESSED), bool(code & _CHECKSUM)
        frames, (dimensions, odd) = rows - 4 * compressed, divmod(width, 2 if compressed else 4)
        if frames < 0 or not 0 < ticks <= _TICKS or not dimensions or odd or code & 63 >= len(BASE_KINDS):
            continue
        spare = size - _HEADER - rows * width
        if spare not in (0, 2 * checksum):
            cause = f"{'truncated' if spare < 0 else 'too long'}: the header claims {frames:,} frames of {width} bytes"
            continue
        kind = BASE_KINDS[code & 63]
        if kind in ("WAVEFORM", "IREFC", "DISCRETE"):
            raise InputError(f"{path}: holds {kind} data, not feature vectors")
        if (
            frames > limits.FEATURE_FRAMES
            or dimensions > limits.FEATURE_DIMENSIONS
            or frames * dimensions > limits.FEATURE_VALUES
        ):
            raise InputError(f"{path}: {frames:,} frames of {dimensions} values is over the limit (docs/formats.md)")
        kind += "".join(f"_{letter}" for letter, bit in _QUALIFIERS.items() if code & bit)
        return Header(frames, dimensions, ticks / _TICKS, kind, order, compressed, spare == 2)
    raise InputError(f"{path}: {cause}")


def _checksum(body: bytes, order: str) -> int:
    """HTK's check: the data, read as one long number in 16-bit digits, modulo 36897."""
    return int.from_bytes(np.frombuffer(body, order + "u2").astype(">u2").tobytes(), "big") % 36897


def read_features(path: Path) -> Array:
    """(frames, dimensions) float32."""
    header = read_header(path)
    body, order, size = read_start(path, file_size(path))[_HEADER:], header.order, header.dimensions
    if header.checksum:
        body, (stored,) = body[:-2], struct.unpack(order + "H", body[-2:])
        # HTK sums the words as they lie in the file, so a swapped copy may carry either sum.
        swapped = np.frombuffer(body, "u2" if header.compressed else "u4").byteswap().tobytes()
        if stored not in {_checksum(data, o) for data in (body, swapped) for o in "><"}:
            raise InputError(f"{path}: the checksum does not match: the file is damaged")
    with np.errstate(all="ignore"):
        if header.compressed:
            scale, bias = np.frombuffer(body, order + "f4", 2 * size).reshape(2, size)
            values = (np.frombuffer(body, order + "i2", offset=8 * size).reshape(-1, size) + bias) / scale
        else:
            values = np.frombuffer(body, order + "f4").reshape(-1, size)
        values = values.astype(np.float32)
        if not (np.abs(values) < 1e15).all():
            raise InputError(f"{path}: holds NaN, infinite or absurdly large values")
    return values


def write_features(path: Path, features: Array, period: float = 0.01) -> None:
    """Big-endian, of kind USER."""
    frames, dimensions = features.shape
    header = struct.pack(">iiHH", frames, round(period * _TICKS), 4 * dimensions, BASE_KINDS.index("USER"))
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
    beside, here = listed_path(entry, folder), listed_path(entry, Path())
    if not os.path.isfile(beside):
        return here if os.path.isfile(here) else beside
    if os.path.isfile(here) and not filecmp.cmp(beside, here, shallow=False):
        raise InputError(
            f"{place}: {entry} could be {beside.absolute()}, beside the list, or {here.absolute()}, "
            "from the working folder as in HTK. Write the full path of the one that is meant"
        )
    return beside


def read_list(path: Path, encoding: str | None = None) -> dict[str, Listed]:
    """An .scp file, with lines of `[id=]path[[first,last]]`. By default the id is the file's stem."""
    files: dict[str, Listed] = {}
    for number, line in numbered_lines(read_text(path, encoding)):
        place, match = f"{path}, line {number}", _ENTRY.fullmatch(line.strip("\"'"))
        alias, entry, span = None, line, None
        if match and not os.path.isfile(listed_path(line, path.parent, Path())):
            alias, entry, span = match[1], match[2], (int(match[3]), int(match[4])) if match[3] else None
        file = _locate(place, entry, path.parent)
        name = "_".join(canonical((Path(alias) if alias else file).stem).split())
        require(name not in files, f"{place}: the id {name!r} is repeated")
        files[name] = Listed(file, span)
        require(len(files) <= limits.UTTERANCES, f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    require(files, f"{path}: lists no files")
    return files


def missing_derivatives(kind: str, wanted: str) -> int | None:
    """How many of _D, _A and _T features of `kind` lack to be of the `wanted` kind; None if they differ otherwise."""
    have, want = (set(name.split("_")) - {"C", "K"} for name in (kind, wanted))
    lacking = want - have
    if not have <= want or not lacking <= {"D", "A", "T"} or (lacking and "N" in have):
        return None
    return len(lacking)
