"""Audio files to 8 kHz mono floats on the 16-bit scale, and back."""

import io
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from math import gcd
from pathlib import Path
from typing import Any, Literal

import numpy as np
import scipy
import soundfile
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench import limits
from aurora_bench.arrays import FULL_SCALE, RATE, Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats.containers import check_whole
from aurora_bench.formats.files import file_size, read_bytes, read_start, write_file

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


@cache
def _low_pass(factor: int) -> Array:
    return scipy.signal.firwin(80 * factor + 1, 0.98 / factor, window=("kaiser", 7.0))


@lru_cache(maxsize=4)
def _polyphase(up: int, down: int, dtype: np.dtype) -> tuple[Array, int, int]:
    """The filter as an (inputs, outputs) matrix for a block of samples, which is far quicker than filtering.

    Also the inputs from one block to the next, and how many of them come before the block's first output.
    """
    taps, repeats = up * _low_pass(max(up, down)), -(-64 // up)
    centre = len(taps) // 2
    lead, hop = centre // up, repeats * down
    places = centre + down * np.arange(repeats * up) - up * np.arange(-lead, hop + lead + 1)[:, None]
    return np.pad(taps, 1).take(places + 1, mode="clip").astype(dtype), hop, lead


def resample(samples: Array, rate: int, target: int = RATE) -> Array:
    """From `rate` to `target` Hz, flat to 93 % of the lower Nyquist frequency."""
    if rate == target:
        return samples
    up, down = target // gcd(target, rate), rate // gcd(target, rate)
    if max(up, down) > 2000:  # an odd rate would need a filter of millions of taps
        return scipy.signal.resample(samples, max(1, round(len(samples) * target / rate)))
    matrix, hop, lead = _polyphase(up, down, samples.dtype)
    length = -(-len(samples) * up // down)
    blocks = -(-length // matrix.shape[1])
    padded = np.zeros(blocks * hop + len(matrix), samples.dtype)
    padded[lead : lead + len(samples)] = samples
    windows = sliding_window_view(padded, len(matrix))[::hop][:blocks]
    return np.concatenate([own.copy() @ matrix for own in np.array_split(windows, 1 + blocks // 512)]).ravel()[:length]


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    """Not by name, since libsndfile would then guess a format from the suffix."""
    size_field = check_whole(path, file_size(path))
    with path.open("rb") as stream:
        if size_field is None:
            with soundfile.SoundFile(stream.fileno(), closefd=False) as file:
                yield file
            return
        content = io.BytesIO(read_bytes(path, limits.PIPED_AUDIO_BYTES))
    content.seek(size_field[0])
    content.write(size_field[1])
    content.seek(0)
    with soundfile.SoundFile(content) as file:
        yield file


def _decode(path: Path, limit: float, channel: int | None) -> tuple[Array, int]:
    with _open(path) as file:
        if not 1000 <= file.samplerate <= limits.SAMPLE_RATE or file.channels > limits.AUDIO_CHANNELS:
            raise InputError(f"{path}: {file.channels} channels at {file.samplerate} Hz is outside the limits")
        _check_length(path, file.frames / file.samplerate, limit)
        require((channel or 0) < file.channels, f"{path}: has no channel {channel}: they count from 0")
        weights = np.full(file.channels, 1 / file.channels) if channel is None else np.eye(file.channels)[channel]
        blocks, loudest = [np.zeros(0, np.float32)], 0.0
        # soundfile seeks between reads, which makes the MP3 decoder drop samples.
        step = max(file.frames, 1) if file.format == "MP3" else _BLOCK // file.channels
        with np.errstate(all="ignore"):
            while len(block := file.read(step, "float32", always_2d=True)):
                blocks.append(block @ (FULL_SCALE * weights).astype(np.float32))
                loudest = max(loudest, FULL_SCALE * float(np.abs(block).max()))
        samples = np.concatenate(blocks)
        if file.format == "FLAC" and len(samples) < file.frames:
            raise InputError(f"{path}: truncated: {len(samples):,} of {file.frames:,} samples are there")
        if channel is None and loudest > 100 and np.abs(samples).max() < 0.02 * loudest:
            raise InputError(f"{path}: its channels cancel when averaged, as if one were inverted. Keep only one")
        return samples, file.samplerate


def read_audio(
    path: Path, byte_order: ByteOrder | None = None, limit: float = limits.UTTERANCE_SECONDS, channel: int | None = None
) -> Array:
    """float32 samples of one `channel`, or the mean of all.

    Headerless files are 16-bit at 8 kHz; without `byte_order`, the signal decides.
    """
    size = file_size(path)
    if not size:
        raise InputError(f"{path}: the file is empty")
    if is_headerless(path):
        check_headerless(path, size, limit)
        dtype = _DTYPES[byte_order or detect_byte_order([path])]
        return np.frombuffer(read_start(path, size), dtype).astype(np.float32)
    try:
        samples, rate = _decode(path, limit, channel)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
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
