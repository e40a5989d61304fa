"""Audio files to mono floats on the 16-bit scale (±32768), and back."""

import io
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import soundfile

from aurora_bench import limits
from aurora_bench.arrays import FULL_SCALE, NARROWBAND_RATE, Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats.containers import SIGNATURE_BYTES, Stream, conversion_advice, find_streams, has_header
from aurora_bench.formats.files import file_size, read_start, write_file
from aurora_bench.formats.interrupts import uninterrupted
from aurora_bench.formats.resampling import resample

logger = logging.getLogger(__name__)

ByteOrder = Literal["big", "little"]

HEADERLESS_RATE = 8000
RAW_SUFFIXES = (".08", ".raw", ".pcm", ".sw")
SUFFIXES = (".wav", ".flac", ".sph", ".nist", ".ogg", ".mp3", ".aif", ".aiff", ".au", *RAW_SUFFIXES)

_WRITTEN_CONTAINERS = {".flac": "FLAC", ".sph": "NIST", ".nist": "NIST"}
_DTYPES = {"big": ">i2", "little": "<i2"}
_BYTES_TO_JUDGE_ORDER = 2**18
_BLOCK_VALUES = 2**20
_UNKNOWN_LENGTH = 2**63 - 1  # libsndfile's, for a FLAC file that was written to a pipe


class Recording(NamedTuple):
    samples: Array  # (samples,) float32 on the 16-bit scale
    rate: int


class _SequentialFile(soundfile.SoundFile):
    """soundfile seeks after each read, which makes MP3 drop samples and fails in a FLAC file of unknown length."""

    def seekable(self) -> bool:
        return False


def _check_length(seconds: float, limit: float) -> None:
    require(seconds <= limit, f"{seconds:,.0f} s of audio is over the limit of {limit:,.0f} s")


def is_headerless(path: Path) -> bool:
    return path.suffix.lower() in RAW_SUFFIXES and not has_header(read_start(path, SIGNATURE_BYTES))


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


def _channel_weights(channels: int, channel: int | None) -> Array:
    """(channels,) factors that take one channel, or the mean of all, from ±1 to the 16-bit scale."""
    if channel is None:
        weights = np.full(channels, 1 / channels)
    else:
        require(channel < channels, f"has no channel {channel}: they count from 0")
        weights = np.eye(channels)[channel]
    return (FULL_SCALE * weights).astype(np.float32)


def _read_mono(file: soundfile.SoundFile, channel: int | None, limit: float) -> Array:
    """Read an open file to its end, but not much beyond `limit` seconds."""
    weights = _channel_weights(file.channels, channel)
    block_length = min(_BLOCK_VALUES // file.channels, file.frames)
    blocks = [np.zeros(0, np.float32)]
    length = 0
    loudest = 0.0
    while length < file.frames:
        block = file.read(block_length, "float32", always_2d=True)
        if not len(block):
            break
        length += len(block)
        require(length <= (limit + 1) * file.samplerate, f"the audio is over the limit of {limit:,.0f} s")
        with np.errstate(all="ignore"):
            blocks.append(block @ weights)
        loudest = max(loudest, FULL_SCALE * float(np.abs(block).max()))

    samples = np.concatenate(blocks)
    if channel is None and loudest > 100 and np.abs(samples).max() < 0.02 * loudest:
        raise InputError("its channels cancel when averaged, as if one were inverted. Keep only one")
    return samples


def _stated_length(file: soundfile.SoundFile, stream: Stream) -> int | None:
    """The samples in each channel, if that is known before decoding."""
    if stream.samples is not None:
        return stream.samples
    if file.frames == _UNKNOWN_LENGTH:
        return None
    return file.frames


@uninterrupted()
def _decode_stream(path: Path, stream: Stream, channel: int | None, limit: float) -> Recording:
    with path.open("rb") as opened:
        # The file is not given by name, since libsndfile would then guess a format from the suffix.
        source = opened.fileno() if stream.content is None else io.BytesIO(stream.content)
        with _SequentialFile(source, closefd=False) as file:
            rate = file.samplerate
            usual = limits.LOWEST_SAMPLE_RATE <= rate <= limits.SAMPLE_RATE and file.channels <= limits.AUDIO_CHANNELS
            require(usual, f"{file.channels} channels at {rate} Hz is outside the limits")
            stated_length = _stated_length(file, stream)
            if stated_length is not None:
                _check_length(stated_length / rate, limit)

            samples = _read_mono(file, channel, limit)[stream.added_samples :]
            length_is_exact = file.format == "FLAC" or stream.samples is not None
            if length_is_exact and stated_length is not None and len(samples) < stated_length:
                raise InputError(f"truncated: {len(samples):,} of {stated_length:,} samples are there")
            return Recording(samples, rate)


def _decode(path: Path, channel: int | None, limit: float) -> Recording:
    """All of a file's streams, one after the other, at the highest of their rates."""
    recordings = []
    seconds = 0.0
    for stream in find_streams(path, limit):
        recording = _decode_stream(path, stream, channel, limit)
        seconds += len(recording.samples) / recording.rate
        _check_length(seconds, limit)
        if len(recording.samples):
            recordings.append(recording)
    require(recordings, "holds no samples")
    if len(recordings) == 1:
        return recordings[0]
    rate = max(recording.rate for recording in recordings)
    converted = [resample(recording.samples, recording.rate, rate) for recording in recordings]
    return Recording(np.concatenate(converted), rate)


def _unreadable_error(path: Path, error: soundfile.SoundFileError) -> InputError:
    cause = getattr(error, "error_string", str(error)).rstrip(".")
    if has_header(read_start(path, SIGNATURE_BYTES)):
        advice = f"It is damaged, or in a coding that is not supported. {conversion_advice(path)}"
    else:
        advice = f"Headerless files must end in {', '.join(RAW_SUFFIXES)}"
    return InputError(f"{path}: not readable audio ({cause}). {advice}")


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
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except soundfile.SoundFileError as error:
        raise _unreadable_error(path, error) from None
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
def has_more_than_it_states(path: Path) -> bool:
    """Whether libsndfile on its own would miss some of the audio. A file that it cannot open has not."""
    try:
        if not file_size(path) or is_headerless(path):
            return False
        first, *others = find_streams(path, limits.NOISE_SECONDS)
        if not others and first.samples is None:
            return False
        with path.open("rb") as opened, soundfile.SoundFile(opened.fileno(), closefd=False) as file:
            return first.samples is None or bool(others) or file.frames < first.samples
    except (InputError, OSError, soundfile.SoundFileError):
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
