"""Dry speech from eSpeak NG, which runs in a process of its own."""

import ctypes
import io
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
from aurora_bench.formats.resampling import resample

_ESPEAK_RATE = 22050
_GLIBC_FIRST_RAND = 1804289383


class SynthesisRequest(NamedTuple):
    voice: str  # accent+variant
    text: str
    speed: int  # words a minute
    pitch: int  # 0 to 100
    spread: int  # of the pitch, 0 to 100


def _synthesise(requests: Sequence[SynthesisRequest]) -> list[Array]:
    """The float32 samples of each request, at eSpeak's own rate."""
    job = {"library": espeakng_loader.get_library_path(), "rate": _ESPEAK_RATE, "requests": requests}
    process = subprocess.run(
        [sys.executable, "-I", str(Path(__file__).with_name("espeak_process.py"))],
        input=json.dumps(job).encode(),
        capture_output=True,
        cwd=Path(espeakng_loader.get_data_path()).parent,
    )
    if process.returncode:
        raise InputError(f"speech synthesis failed: {process.stderr.decode(errors='replace').strip()}")
    output = io.BytesIO(process.stdout)
    signals = []
    for _ in requests:
        size = int.from_bytes(output.read(4), "big")
        signals.append(np.frombuffer(output.read(size), np.int16).astype(np.float32))
    return signals


def _without_silent_ends(samples: Array) -> Array:
    audible = np.flatnonzero(np.abs(samples) > 0.002 * np.abs(samples).max())
    return samples[audible[0] : audible[-1] + 1]


def speak(requests: Sequence[SynthesisRequest], rate: int) -> list[Array]:
    """Samples at `rate` Hz, without the silence at either end. The same list always gives the same audio."""
    return [resample(_without_silent_ends(samples), _ESPEAK_RATE, rate) for samples in _synthesise(requests)]


@cache
def platform_mark() -> str:
    """What a data id holds of the C library, since some voices call its `rand()`. It is empty for GNU's."""
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    library.srand(1)
    first = library.rand()
    return "" if first == _GLIBC_FIRST_RAND else f" rand {first}"
