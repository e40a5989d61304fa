"""Tables of counts as short text, for the result file."""

import base64
import zlib

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array


def pack_counts(counts: Array) -> str:
    """Little-endian uint32, all first bytes first, deflated, in base 64."""
    planes = counts.astype("<u4").ravel().view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 9)).decode()


def unpack_counts(text: str, rows: int, columns: int) -> Array:
    """Raises `ValueError` unless the text holds exactly (rows, columns) counts."""
    if rows * columns > limits.RESULT_COUNTS:
        raise ValueError(f"over the limit of {limits.RESULT_COUNTS:,} counts")
    size = 4 * rows * columns
    inflater = zlib.decompressobj()
    try:
        raw = inflater.decompress(base64.b64decode(text, validate=True), size + 1)
    except (zlib.error, ValueError):
        raw = b""
    if len(raw) != size or not inflater.eof:
        raise ValueError("the packed counts of the utterances are damaged")
    planes = np.frombuffer(raw, np.uint8).reshape(4, -1)
    return planes.T.copy().view("<u4").reshape(rows, columns).astype(int)
