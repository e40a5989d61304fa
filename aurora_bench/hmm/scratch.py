"""Working memory that is used again. Fresh memory for every lattice costs more in page faults than the recursion."""

import math
import threading

import numpy as np

from aurora_bench.arrays import Array

_buffers = threading.local()


def scratch(name: str, *shape: int) -> Array:
    """An uninitialised float32 array whose memory the next call with this `name` reuses."""
    size = math.prod(shape)
    buffer = getattr(_buffers, name, None)
    if buffer is None or len(buffer) < size:
        buffer = np.empty(size, np.float32)
        setattr(_buffers, name, buffer)
    return buffer[:size].reshape(shape)
