"""HTK parameter files, in either byte order, compressed (_C) or with a checksum (_K), and lists of them."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.errors import InputError
from aurora_bench.formats.files import file_size, read_start, write_file
from aurora_bench.formats.text import canonical, listed_path, numbered_lines, read_text

_BASES = "WAVEFORM LPC LPREFC LPCEPSTRA LPDELCEP IREFC MFCC FBANK MELSPEC USER DISCRETE PLP".split()  # noqa: SIM905
_QUALIFIERS = {"E": 0o100, "N": 0o200, "D": 0o400, "A": 0o1000, "T": 0o100000, "Z": 0o4000, "0": 0o20000}
_COMPRESSED, _CHECKSUM = 0o2000, 0o10000
_HEADER = 12
_TICKS = 10_000_000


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
        if frames < 0 or not 0 < ticks <= _TICKS or not dimensions or odd or code & 63 >= len(_BASES):
            continue
        spare = size - _HEADER - rows * width
        if spare not in (0, 2 * checksum):
            cause = f"{'truncated' if spare < 0 else 'too long'}: the header claims {frames:,} frames of {width} bytes"
            continue
        kind = _BASES[code & 63]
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
    header = struct.pack(">iiHH", frames, round(period * _TICKS), 4 * dimensions, _BASES.index("USER"))
    write_file(path, header + features.astype(">f4").tobytes())


def read_list(path: Path, encoding: str | None = None) -> dict[str, Path]:
    """An .scp file: one path a line, relative to the list. The id is the file's stem."""
    files: dict[str, Path] = {}
    for number, line in numbered_lines(read_text(path, encoding)):
        file = listed_path(line, path.parent, Path())
        name = "_".join(canonical(file.stem).split())
        if name in files:
            raise InputError(f"{path}, line {number}: the id {name!r} is repeated")
        files[name] = file
        if len(files) > limits.UTTERANCES:
            raise InputError(f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    if not files:
        raise InputError(f"{path}: lists no files")
    return files
