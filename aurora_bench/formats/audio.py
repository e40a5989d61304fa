"""Audio files to 8 kHz mono floats on the 16-bit scale, and back."""

import io
import logging
import re
import struct
from collections.abc import Iterable
from functools import cache
from math import gcd
from pathlib import Path
from typing import Literal

import numpy as np
import scipy
import soundfile

from aurora_bench import limits
from aurora_bench.arrays import FULL_SCALE, RATE, Array
from aurora_bench.errors import InputError
from aurora_bench.formats.files import file_size, read_start, write_file

logger = logging.getLogger(__name__)

ByteOrder = Literal["big", "little"]
RAW_SUFFIXES = (".08", ".raw", ".pcm", ".sw")
SUFFIXES = (".wav", ".flac", ".sph", ".nist", ".ogg", ".mp3", ".aif", ".aiff", ".au", *RAW_SUFFIXES)
_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"fLaC", b"NIST", b"OggS", b"FORM", b".snd")
_DTYPES = {"big": ">i2", "little": "<i2"}
_BLOCK = 2**20


def is_headerless(path: Path) -> bool:
    return path.suffix.lower() in RAW_SUFFIXES and not read_start(path, 4).startswith(_MAGIC)


def _check_length(path: Path, seconds: float, limit: float) -> None:
    if seconds > limit:
        raise InputError(f"{path}: {seconds:,.0f} s of audio is over the limit of {limit:,.0f} s")


def check_headerless(path: Path, size: int, limit: float = limits.UTTERANCE_SECONDS) -> None:
    if not size or size % 2:
        raise InputError(f"{path}: {'truncated: an odd number of bytes' if size else 'the file is empty'}")
    _check_length(path, size / 2 / RATE, limit)


def detect_byte_order(paths: Iterable[Path]) -> ByteOrder:
    """The order in which the files are smoother: swapped bytes make speech look like loud white noise."""
    roughness = {"big": 0.0, "little": 0.0}
    for path in paths:
        raw = read_start(path, 2**18)
        for order, dtype in _DTYPES.items():
            samples = np.frombuffer(raw, dtype, len(raw) // 2).astype(float)
            roughness[order] += float(np.log1p(np.abs(np.diff(samples))).sum())
    return "big" if roughness["big"] <= roughness["little"] else "little"


def _check_complete(path: Path, size: int) -> None:
    """libsndfile reads a truncated WAV or SPHERE file without complaint, so compare header and size."""
    head, missing = read_start(path, 2**16), 0
    if head.startswith(b"NIST_1A"):
        text = head.split(b"end_head")[0].decode("latin-1")
        if coding := re.search(r"\S*(shorten|wavpack|shortpack)\S*", text):
            raise InputError(f"{path}: SPHERE coded as {coding[0]} is not supported. Convert it with sph2pipe")
        fields = {name: int(value) for name, value in re.findall(r"(\w+) -i (\d{1,18})", text)}
        body = fields.get("sample_count", 0) * fields.get("channel_count", 1) * fields.get("sample_n_bytes", 1)
        missing = 1024 + body - size
    elif head[:4] in (b"RIFF", b"RIFX", b"FORM"):
        order, position = "<" if head[:4] == b"RIFF" else ">", 12
        while position + 8 <= len(head):
            name, length = struct.unpack_from(order + "4sI", head, position)
            position += 8 + length
            if name in (b"data", b"SSND"):
                streamed = length in (0xFFFFFFFF, 0x7FFFF000)  # what ffmpeg and sox write to a pipe
                missing = 0 if streamed else position - size
                break
            position += length % 2
    if missing > 0:
        raise InputError(f"{path}: truncated: the header claims {missing:,} bytes more than the file has")


@cache
def _low_pass(factor: int) -> Array:
    return scipy.signal.firwin(80 * factor + 1, 0.98 / factor, window=("kaiser", 7.0))


def resample(samples: Array, rate: int) -> Array:
    """To 8 kHz, flat to 3.7 kHz."""
    if rate == RATE:
        return samples
    up, down = RATE // gcd(RATE, rate), rate // gcd(RATE, rate)
    if max(up, down) > 2000:  # an odd rate would need a filter of millions of taps
        return scipy.signal.resample(samples, max(1, round(len(samples) * RATE / rate)))
    return scipy.signal.resample_poly(samples, up, down, window=_low_pass(max(up, down)).astype(samples.dtype))


def _decode(path: Path, limit: float) -> tuple[Array, int]:
    with path.open("rb") as stream, soundfile.SoundFile(stream.fileno(), closefd=False) as file:
        if not 1000 <= file.samplerate <= limits.SAMPLE_RATE or file.channels > limits.AUDIO_CHANNELS:
            raise InputError(f"{path}: {file.channels} channels at {file.samplerate} Hz is outside the limits")
        _check_length(path, file.frames / file.samplerate, limit)
        blocks = [np.zeros(0, np.float32)]
        # soundfile seeks between reads, which makes the MP3 decoder drop samples.
        step = max(file.frames, 1) if file.format == "MP3" else _BLOCK // file.channels
        with np.errstate(all="ignore"):
            while len(block := file.read(step, "float32", always_2d=True)):
                blocks.append(block @ np.full(file.channels, FULL_SCALE / file.channels, np.float32))
        samples = np.concatenate(blocks)
        if file.format == "FLAC" and len(samples) < file.frames:
            raise InputError(f"{path}: truncated: {len(samples):,} of {file.frames:,} samples are there")
        return samples, file.samplerate


def read_audio(path: Path, byte_order: ByteOrder | None = None, limit: float = limits.UTTERANCE_SECONDS) -> Array:
    """float32 samples. Headerless files are 16-bit at 8 kHz; without `byte_order`, the signal decides."""
    size = file_size(path)
    if not size:
        raise InputError(f"{path}: the file is empty")
    if is_headerless(path):
        check_headerless(path, size, limit)
        dtype = _DTYPES[byte_order or detect_byte_order([path])]
        return np.frombuffer(read_start(path, size), dtype).astype(np.float32)
    _check_complete(path, size)
    try:
        samples, rate = _decode(path, limit)
    except soundfile.SoundFileError as error:
        cause = getattr(error, "error_string", str(error)).rstrip(".")
        raise InputError(
            f"{path}: not readable audio ({cause}). Headerless files must end in {', '.join(RAW_SUFFIXES)}"
        ) from None
    if not len(samples):
        raise InputError(f"{path}: holds no samples")
    if not np.isfinite(samples).all():
        raise InputError(f"{path}: holds NaN or infinite samples")
    if np.abs(samples).max() > 100 * FULL_SCALE:
        raise InputError(f"{path}: float samples far outside ±1. Scale them to that range")
    return resample(samples, rate)


def read_reporting_order(path: Path, byte_order: ByteOrder | None, limit: float = limits.UTTERANCE_SECONDS) -> Array:
    """`read_audio` for a file on its own, saying which byte order was found."""
    if byte_order is None and file_size(path) and is_headerless(path):
        byte_order = detect_byte_order([path])
        logger.info("%s: %s-endian, judging by the signal (--byte-order overrides this)", path, byte_order)
    return read_audio(path, byte_order, limit)


def write_audio(path: Path, samples: Array, byte_order: ByteOrder = "big") -> None:
    """16-bit at 8 kHz: headerless, FLAC or SPHERE if the suffix says so, else WAV."""
    values = np.clip(np.rint(samples), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)
    if path.suffix.lower() in RAW_SUFFIXES:
        write_file(path, values.astype(_DTYPES[byte_order]).tobytes())
        return
    buffer = io.BytesIO()
    container = {".flac": "FLAC", ".sph": "NIST", ".nist": "NIST"}.get(path.suffix.lower(), "WAV")
    soundfile.write(buffer, values, RATE, "PCM_16", format=container)
    write_file(path, buffer.getvalue())
