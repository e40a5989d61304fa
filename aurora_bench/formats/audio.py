"""Audio files to mono floats on the 16-bit scale (±32768), and back.

libsndfile reads WAV, FLAC, SPHERE and their like, and PyAV all that is compressed with loss. (PyAV refuses some FLAC
files of Speech Commands.) The first bytes say which it is, since corpora name SPHERE files .wav.
"""

import io
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import soundfile

from aurora_bench import limits
from aurora_bench.arrays import FULL_SCALE, NARROWBAND_RATE, Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats import audio_headers, audio_lossy
from aurora_bench.formats.audio_lossy import AudioBlock
from aurora_bench.formats.files import file_size, read_start, write_file
from aurora_bench.formats.interrupts import uninterrupted
from aurora_bench.formats.resampling import resample

logger = logging.getLogger(__name__)

ByteOrder = Literal["big", "little"]

HEADERLESS_RATE = 8000
RAW_SUFFIXES = (".08", ".raw", ".pcm", ".sw")
SUFFIXES = (".wav", ".flac", ".sph", ".nist", ".ogg", ".mp3", ".aif", ".aiff", ".au", *RAW_SUFFIXES)
RECORDER_SUFFIXES = (".m4a", ".mp4", ".aac", ".webm", ".wma", ".amr", ".3gp", ".opus", ".oga", ".caf")

_WRITTEN_CONTAINERS = {".flac": "FLAC", ".sph": "NIST", ".nist": "NIST"}
_DTYPES = {"big": ">i2", "little": "<i2"}
_BYTES_TO_JUDGE_ORDER = 2**18
_OGG_PADDING = 0.25  # seconds that PyAV may leave at the end of a short file, at most
_BLOCK_VALUES = 2**20
_UNKNOWN_LENGTH = 2**63 - 1  # libsndfile's, for a FLAC file that was written to a pipe


class Recording(NamedTuple):
    samples: Array  # (samples,) float32 on the 16-bit scale
    rate: int


class _SequentialFile(soundfile.SoundFile):
    """soundfile seeks after each read, which fails in a FLAC file of unknown length."""

    def seekable(self) -> bool:
        return False


def _check_length(seconds: float, limit: float) -> None:
    require(seconds <= limit, f"{seconds:,.0f} s of audio is over the limit of {limit:,.0f} s")


def is_headerless(path: Path) -> bool:
    return path.suffix.lower() in RAW_SUFFIXES and not audio_headers.has_header(path)


def check_headerless(path: Path, size: int, limit: float = limits.UTTERANCE_SECONDS) -> None:
    """Refuse a headerless file of `size` bytes that is empty, truncated or longer than `limit` seconds."""
    try:
        require(size > 0, "the file is empty")
        require(size % 2 == 0, "truncated: an odd number of bytes")
        _check_length(size / 2 / HEADERLESS_RATE, limit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def detect_byte_order(paths: Iterable[Path]) -> ByteOrder:
    """The order in which the files are smoother: swapped bytes make speech look like loud white noise."""
    roughness = {"big": 0.0, "little": 0.0}
    for path in paths:
        content = read_start(path, _BYTES_TO_JUDGE_ORDER)
        for order, dtype in _DTYPES.items():
            samples = np.frombuffer(content, dtype, len(content) // 2).astype(float)
            roughness[order] += float(np.log1p(np.abs(np.diff(samples))).sum())
    return "big" if roughness["big"] <= roughness["little"] else "little"


@cache
def _channel_weights(channels: int, channel: int | None) -> Array:
    """(channels,) factors that take one channel, or the mean of all, from ±1 to the 16-bit scale."""
    if channel is None:
        weights = np.full(channels, 1 / channels)
    else:
        require(channel < channels, f"has no channel {channel}: they count from 0")
        weights = np.eye(channels)[channel]
    return (FULL_SCALE * weights).astype(np.float32)


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    """The file is not given by name, since libsndfile would then guess a format from the suffix."""
    with path.open("rb") as opened, _SequentialFile(opened.fileno(), closefd=False) as file:
        yield file


def _libsndfile_blocks(path: Path, limit: float) -> Iterator[AudioBlock]:
    with _opened(path) as file:
        states_its_length = file.frames != _UNKNOWN_LENGTH
        if states_its_length:
            _check_length(file.frames / file.samplerate, limit)
        block_length = min(_BLOCK_VALUES // file.channels, file.frames)
        length = 0
        while length < file.frames:
            samples = file.read(block_length, "float32", always_2d=True)
            if not len(samples):
                break
            length += len(samples)
            yield AudioBlock(samples, file.samplerate)
        if file.format == "FLAC" and states_its_length and length < file.frames:
            raise InputError(f"truncated: {length:,} of {file.frames:,} samples are there")


def _mono(blocks: Iterable[AudioBlock], channel: int | None, limit: float) -> Recording:
    """The blocks joined. Reading stops soon after `limit` seconds."""
    pieces = []
    length = 0
    loudest = 0.0
    for block, rate in blocks:
        channels = block.shape[1]
        is_usual = limits.LOWEST_SAMPLE_RATE <= rate <= limits.SAMPLE_RATE and channels <= limits.AUDIO_CHANNELS
        require(is_usual, f"{channels} channels at {rate} Hz is outside the limits")
        length += len(block)
        require(length <= limit * rate, f"the audio is over the limit of {limit:,.0f} s")
        with np.errstate(all="ignore"):
            pieces.append(block @ _channel_weights(channels, channel))
        loudest = max(loudest, FULL_SCALE * float(np.abs(block).max()))
    require(pieces, "holds no samples")

    samples = np.concatenate(pieces)
    if channel is None and loudest > 100 and np.abs(samples).max() < 0.02 * loudest:
        raise InputError("its channels cancel when averaged, as if one were inverted. Keep only one")
    return Recording(samples, rate)


@uninterrupted()
def _decode(path: Path, channel: int | None, limit: float) -> Recording:
    audio_headers.check_whole(path)
    if audio_headers.is_for_libsndfile(path):
        return _mono(_libsndfile_blocks(path, limit), channel, limit)
    return _mono(audio_lossy.blocks(path), channel, limit)


def read_recording(
    path: Path, byte_order: ByteOrder | None = None, limit: float = limits.UTTERANCE_SECONDS, channel: int | None = None
) -> Recording:
    """One `channel` of a file, or the mean of all, at the file's own rate. It may last `limit` seconds.

    Headerless files are 16-bit at 8 kHz. Without `byte_order`, their signal decides it.
    """
    size = file_size(path)
    require(size > 0, f"{path}: the file is empty")
    if is_headerless(path):
        check_headerless(path, size, limit)
        if byte_order is None:
            byte_order = detect_byte_order([path])
        samples = np.frombuffer(read_start(path, size), _DTYPES[byte_order])
        return Recording(samples.astype(np.float32), HEADERLESS_RATE)

    try:
        recording = _decode(path, channel, limit)
    except audio_lossy.UnknownFormat:
        advice = f"Headerless files must end in {', '.join(RAW_SUFFIXES)}"
        if audio_headers.has_header(path):
            advice = "It is truncated or damaged"
        raise InputError(f"{path}: not readable audio. {advice}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except soundfile.SoundFileError as error:
        cause = getattr(error, "error_string", str(error)).rstrip(".")
        raise InputError(f"{path}: not readable audio ({cause}). It is damaged, or in an unusual coding") from None
    require(np.isfinite(recording.samples).all(), f"{path}: holds NaN or infinite samples")
    peak = np.abs(recording.samples).max()
    require(peak <= 100 * FULL_SCALE, f"{path}: float samples far outside ±1. Scale them to that range")
    return recording


def read_audio(
    path: Path,
    byte_order: ByteOrder | None = None,
    limit: float = limits.UTTERANCE_SECONDS,
    channel: int | None = None,
    rate: int = NARROWBAND_RATE,
) -> Array:
    """The (samples,) float32 of `read_recording`, converted to `rate` Hz."""
    recording = read_recording(path, byte_order, limit, channel)
    return resample(recording.samples, recording.rate, rate)


def read_reporting_order(
    path: Path, byte_order: ByteOrder | None, limit: float = limits.UTTERANCE_SECONDS, rate: int = NARROWBAND_RATE
) -> Array:
    """Like `read_audio`, for a file on its own. It logs the byte order if it has to find it."""
    if byte_order is None and file_size(path) and is_headerless(path):
        byte_order = detect_byte_order([path])
        logger.info("%s: %s-endian, judging by the signal (--byte-order overrides this)", path, byte_order)
    return read_audio(path, byte_order, limit, rate=rate)


@uninterrupted()
def stated_rate(path: Path) -> int:
    """A file's rate in Hz, from its header. A file that cannot be read counts as 8 kHz; reading it gives the cause."""
    with suppress(InputError, OSError, soundfile.SoundFileError):
        if file_size(path) and not is_headerless(path):
            if not audio_headers.is_for_libsndfile(path):
                return audio_lossy.stated_rate(path)
            with _opened(path) as file:
                return int(file.samplerate)
    return HEADERLESS_RATE


@uninterrupted()
def stated_seconds(path: Path) -> float | None:
    """A file's length, if its header or its size tells that exactly. It is None for a file that cannot be read."""
    with suppress(InputError, OSError, soundfile.SoundFileError):
        if is_headerless(path):
            return file_size(path) / 2 / HEADERLESS_RATE
        if file_size(path) and audio_headers.is_for_libsndfile(path):
            with _opened(path) as file:
                return None if file.frames == _UNKNOWN_LENGTH else file.frames / file.samplerate
    return None


@uninterrupted()
def has_more_than_it_states(path: Path) -> bool:
    """Whether this is an MP3 or Ogg file of which libsndfile would miss some audio. Data ids hold that."""
    with suppress(InputError, OSError, soundfile.SoundFileError):
        if file_size(path) and not is_headerless(path) and not audio_headers.is_for_libsndfile(path):
            with _opened(path) as file:
                stated_seconds = (file.frames + 0.5) / file.samplerate
                if file.subtype.startswith("MPEG"):
                    return audio_lossy.seconds(path) > stated_seconds
                if file.format == "OGG":
                    return audio_lossy.seconds(path) > stated_seconds + _OGG_PADDING
    return False


def to_16_bits(samples: Array) -> Array:
    """The samples as int16, rounded and clipped."""
    return np.clip(np.rint(samples), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)


@uninterrupted()
def encode(samples: Array, rate: int, container: str, coding: str) -> bytes:
    """A whole file's bytes. The container and the coding have libsndfile's names."""
    buffer = io.BytesIO()
    soundfile.write(buffer, to_16_bits(samples), rate, coding, format=container)
    return buffer.getvalue()


@uninterrupted()
def decode(content: bytes, length: int) -> Array:
    """The first `length` samples of what `encode` made, as float32 on the 16-bit scale."""
    samples, _ = soundfile.read(io.BytesIO(content), length, dtype="float32")
    return samples * FULL_SCALE


def write_audio(path: Path, samples: Array, byte_order: ByteOrder = "big", rate: int = NARROWBAND_RATE) -> None:
    """Write samples that are at `rate` Hz in 16 bits: headerless, FLAC or SPHERE if the suffix says so, else WAV."""
    suffix = path.suffix.lower()
    if suffix in RAW_SUFFIXES:
        require(rate == HEADERLESS_RATE, f"{path}: headerless audio is at {HEADERLESS_RATE} Hz, not {rate}. Use .wav")
        content = to_16_bits(samples).astype(_DTYPES[byte_order]).tobytes()
    else:
        content = encode(samples, rate, _WRITTEN_CONTAINERS.get(suffix, "WAV"), "PCM_16")
    write_file(path, content)
