"""MP3, Ogg, M4A, WebM and their like, through PyAV.

An `InputError` here gives the cause, and leaves it to the caller to name the file.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require

if TYPE_CHECKING:
    from av import AudioFrame, AudioStream
    from av.container import InputContainer

# FFmpeg also knows playlists, which would make it open whatever they name.
_FORMATS = "mp3,ogg,mov,matroska,aac,amr,asf,wav,flac,wv,avi"
_DAMAGED = "It is truncated or damaged, or several files are joined in it"


class AudioBlock(NamedTuple):
    samples: Array  # (samples, channels) float32 within ±1
    rate: int


class UnknownFormat(InputError):
    """The file is in none of the formats, or too damaged to tell."""


@contextmanager
def _opened(path: Path) -> Iterator[tuple["InputContainer", "AudioStream"]]:
    """The file and its first audio stream. It is not given by name, which FFmpeg might take for an address."""
    import av

    # A tag need not be UTF-8. PyAV must be told so before its release 19, which Python 3.11 does not get.
    is_strict = int(av.__version__.partition(".")[0]) < 19
    lenient_tags: dict[str, Any] = {"metadata_errors": "ignore"} if is_strict else {}
    with path.open("rb") as file:
        try:
            container = av.open(file, "r", options={"format_whitelist": _FORMATS}, **lenient_tags)
        except av.FFmpegError:
            raise UnknownFormat from None
        with container:
            require(container.streams.audio, "holds no audio")
            stream = container.streams.audio[0]
            require(stream.codec_context, "not readable audio: its coding is not supported")
            try:
                yield container, stream
            except av.FFmpegError as error:
                raise InputError(f"not readable audio ({error.strerror}). {_DAMAGED}") from None


def _frames(container: "InputContainer", stream: "AudioStream") -> Iterator["AudioFrame"]:
    """An MP3 may end in padding or in tags that FFmpeg takes for a frame, so there the last packets may be invalid."""
    import av

    met_invalid_packet = False
    for packet in container.demux(stream):
        try:
            frames = stream.decode(packet)
        except av.InvalidDataError:
            if container.format.name != "mp3":
                raise
            met_invalid_packet = True
            continue
        require(not (frames and met_invalid_packet), f"not readable audio. {_DAMAGED}")
        yield from frames


def _least_end(container: "InputContainer") -> float:
    """The time in seconds that an M4A's or a WebM's audio must reach. Of other formats FFmpeg may only estimate it."""
    import av

    kind = container.format.name.split(",")[0]
    if kind in ("mov", "matroska") and len(container.streams) == 1:
        return (container.duration or 0) / av.time_base - 0.25  # recorders round it, and count their coder's delay
    return 0


def blocks(path: Path) -> Iterator[AudioBlock]:
    """All of a file's audio. The blocks have one rate."""
    import av

    with _opened(path) as (container, stream):
        to_floats = av.AudioResampler(format="flt")
        first_form = None
        end = 0.0
        for frame in _frames(container, stream):
            form = (frame.sample_rate, frame.layout.name, frame.format.name)
            if first_form is None:
                first_form = form
            require(form == first_form, f"its rate or its channels change midway. {_DAMAGED}")
            start = end if frame.time is None else frame.time
            end = start + frame.samples / frame.sample_rate
            for floats in to_floats.resample(frame):
                yield AudioBlock(floats.to_ndarray().reshape(floats.samples, -1), floats.sample_rate)
        require(end >= _least_end(container), f"truncated: it ends after {end:.2f} s, before its stated length")


def seconds(path: Path) -> float:
    """The length of the audio, which only decoding it tells."""
    with _opened(path) as (container, stream):
        return sum(frame.samples / frame.sample_rate for frame in _frames(container, stream))


def stated_rate(path: Path) -> int:
    with _opened(path) as (_, stream):
        return stream.codec_context.sample_rate
