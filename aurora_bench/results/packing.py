"""Tables of counts and lists of ids as short text, for the result file."""

import base64
import json
import zlib
from collections.abc import Sequence

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array


def _deflated(raw: bytes) -> str:
    return base64.b64encode(zlib.compress(raw, 9)).decode()


def _inflated(text: str, most_bytes: int) -> bytes:
    """Empty if the text is damaged, or holds more."""
    inflater = zlib.decompressobj()
    try:
        raw = inflater.decompress(base64.b64decode(text, validate=True), most_bytes + 1)
    except (zlib.error, ValueError):
        return b""
    return raw if inflater.eof else b""


def pack_counts(counts: Array) -> str:
    """Little-endian uint32, all first bytes first, deflated, in base 64."""
    planes = counts.astype("<u4").ravel().view(np.uint8).reshape(-1, 4).T
    return _deflated(planes.tobytes())


def unpack_counts(text: str, rows: int, columns: int) -> Array:
    """Raises `ValueError` unless the text holds exactly (rows, columns) counts."""
    if rows * columns > limits.RESULT_COUNTS:
        raise ValueError(f"over the limit of {limits.RESULT_COUNTS:,} counts")
    size = 4 * rows * columns
    raw = _inflated(text, size)
    if len(raw) != size:
        raise ValueError("the packed counts of the utterances are damaged")
    planes = np.frombuffer(raw, np.uint8).reshape(4, -1)
    return planes.T.copy().view("<u4").reshape(rows, columns).astype(int)


def pack_ids(ids: Sequence[str], speakers: Sequence[str]) -> str:
    """A JSON list, deflated, in base 64. Each id is the list of its parts around its speaker's name, if it has that."""
    parts = [name.split(speaker, 1) if speaker else [name] for name, speaker in zip(ids, speakers, strict=True)]
    return _deflated(json.dumps(parts, separators=(",", ":")).encode())


def unpack_ids(text: str, speakers: Sequence[str]) -> list[str]:
    """Raises `ValueError` unless the text holds an id for each of the utterances' speakers."""
    try:
        parts = json.loads(_inflated(text, limits.TEXT_BYTES))
        if any(len(around) > 2 for around in parts):
            raise ValueError
        return [speaker.join(around) for around, speaker in zip(parts, speakers, strict=True)]
    except (ValueError, TypeError, RecursionError):
        raise ValueError("the packed ids of the utterances are damaged") from None
