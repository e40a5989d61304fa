"""Dry speech from eSpeak NG, which runs in a process of its own."""

import ctypes
import json
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import espeakng_loader
import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError
from aurora_bench.formats.audio import resample

_RATE = 22050
_GLIBC_FIRST_RAND = 1804289383


class Request(NamedTuple):
    voice: str  # accent+variant
    text: str
    speed: int  # words a minute
    pitch: int  # 0 to 100
    spread: int  # of the pitch, 0 to 100


def speak(requests: Sequence[Request]) -> list[Array]:
    """8 kHz samples without the silence at either end. The same list always gives the same audio."""
    job = {"library": espeakng_loader.get_library_path(), "rate": _RATE, "requests": requests}
    process = subprocess.run(
        [sys.executable, "-I", str(Path(__file__).with_name("espeak_process.py"))],
        input=json.dumps(job).encode(),
        capture_output=True,
        cwd=Path(espeakng_loader.get_data_path()).parent,
    )
    if process.returncode:
        raise InputError(f"speech synthesis failed: {process.stderr.decode(errors='replace').strip()}")
    spoken, position = [], 0
    for _ in requests:
        size = int.from_bytes(process.stdout[position : position + 4], "big")
        samples = np.frombuffer(process.stdout, np.int16, size // 2, position + 4).astype(np.float32)
        audible = np.flatnonzero(np.abs(samples) > 0.002 * np.abs(samples).max())
        spoken.append(resample(samples[audible[0] : audible[-1] + 1], _RATE))
        position += 4 + size
    return spoken


@cache
def platform_mark() -> str:
    """Empty with the GNU C library. Some voices call its `rand()`, so with another they are other data."""
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    library.srand(1)
    first = library.rand()
    return "" if first == _GLIBC_FIRST_RAND else f" rand {first}"
