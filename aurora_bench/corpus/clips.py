"""Audio that comes from files: utterances, whole or cut, and noise."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.acoustics.channels import TELEPHONE_RATE, apply_channel
from aurora_bench.acoustics.level import rms_level
from aurora_bench.acoustics.mixing import SILENT_DBOV
from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.corpus.base import equalise
from aurora_bench.corpus.fingerprint import signature
from aurora_bench.corpus.shaping import SYNTHESIS_RATE, at_rate
from aurora_bench.errors import InputError, require
from aurora_bench.formats.audio import RECORDER_SUFFIXES, SUFFIXES, ByteOrder, read_audio
from aurora_bench.formats.resampling import resample
from aurora_bench.formats.text import canonical

TO_THE_END = -1.0  # as the end of a segment
_OVERSHOOT = 0.5  # seconds by which a segment may pass the end of its recording, as in Kaldi


@lru_cache(maxsize=2)
def _long_recording(
    path: Path, byte_order: ByteOrder | None, channel: int | None, rate: int, version: tuple[int, ...]
) -> Array:
    """It is kept for the next segment, until the file's `version` changes."""
    return read_audio(path, byte_order, limits.NOISE_SECONDS, channel, rate)


def checked_span(place: str, start: float, end: float) -> tuple[float, float]:
    """A segment's times in seconds, as a list gives them at `place`. An end of −1 is the end of the recording."""
    if start >= limits.NOISE_SECONDS:
        raise InputError(
            f"{place}: the segment starts at {start:g} s, after the limit of one hour for a recording. "
            "Cut the recording; or are the times not in seconds?"
        )
    start_is_valid = start >= 0
    end_is_valid = end == TO_THE_END or start < end <= start + limits.UTTERANCE_SECONDS
    if not (start_is_valid and end_is_valid):
        raise InputError(
            f"{place}: a segment must end after it starts, within {limits.UTTERANCE_SECONDS} s. "
            "Are the times in seconds?"
        )
    return start, end


@dataclass(frozen=True)
class File:
    """A file, or the part of it between two times in seconds."""

    path: Path
    byte_order: ByteOrder | None = None
    span: tuple[float, float] | None = None
    equalised: bool = False  # whether it is brought to the common level, which is done at 8 kHz
    channel: int | None = None  # by default, the mean of all

    def _cut(self, start: float, end: float, rate: int) -> Array:
        recording = _long_recording(self.path, self.byte_order, self.channel, rate, signature(self.path))
        seconds = len(recording) / rate
        if start >= seconds or end > seconds + _OVERSHOOT:
            raise InputError(
                f"{self.path}: ends at {seconds:.2f} s, before the end of the segment from {start:g} to {end:g} s"
            )
        stop = len(recording) if end == TO_THE_END else round(end * rate)
        samples = recording[round(start * rate) : stop]
        if len(samples) > limits.UTTERANCE_SECONDS * rate:
            raise InputError(
                f"{self.path}: the segment from {start:g} s is over the limit of {limits.UTTERANCE_SECONDS} s"
            )
        return samples.copy()

    def _read(self, rate: int) -> Array:
        if self.span is None:
            return read_audio(self.path, self.byte_order, channel=self.channel, rate=rate)
        return self._cut(*self.span, rate)

    def load(self, rate: int = NARROWBAND_RATE) -> Array:
        """The samples at `rate` Hz, on the 16-bit scale."""
        if self.equalised:
            return at_rate(equalise(self._read(SYNTHESIS_RATE)), rate)
        return self._read(rate)


def _is_silent(noise: Array, rate: int) -> bool:
    """In the telephone band, where SNRs are set."""
    narrowband = resample(noise, rate, TELEPHONE_RATE)
    return rms_level(apply_channel(narrowband, "g712")) <= SILENT_DBOV


@dataclass(frozen=True)
class Recordings:
    """Noise files. The first half of each is for training and the second for testing.

    For `development` the first half alone is cut in two. In `thirds`, the first is for training, the second for
    development and the last for testing, so that development and test have the same training set.
    """

    paths: tuple[Path, ...]
    byte_order: ByteOrder | None = None
    development: bool = False
    thirds: bool = False
    folder: Path | None = None  # if the files were not listed one by one. Some of them may then be silent

    def _divide(self, samples: Array) -> tuple[Array, Array]:
        if self.thirds:
            train, development, test = np.array_split(samples, 3)
            if self.development:
                return train, development
            return train, test
        if self.development:
            samples = samples[: len(samples) // 2]
        train, test = np.array_split(samples, 2)
        return train, test

    def _check_not_silent(self, place: Path, train: Array, test: Array, rate: int) -> None:
        portion = "part" if self.thirds else "half"
        require(not _is_silent(train, rate), f"{place}: the first {portion} of the noise is silent")
        require(not _is_silent(test, rate), f"{place}: the second {portion} of the noise is silent")

    def halves(self, rate: int = NARROWBAND_RATE) -> tuple[Array, Array]:
        """The samples for training and those for testing, at `rate` Hz."""
        train_pieces = []
        test_pieces = []
        seconds = 0.0
        for path in self.paths:
            samples = read_audio(path, self.byte_order, limits.NOISE_SECONDS, rate=rate)
            train, test = self._divide(samples)
            seconds += len(samples) / rate
            if self.folder is None:
                self._check_not_silent(path, train, test, rate)
            elif seconds > limits.NOISE_SECONDS:
                raise InputError(
                    f"{self.folder}: its audio is over the limit of one hour for a noise. Name a part of it"
                )
            train_pieces.append(train)
            test_pieces.append(test)
        train, test = np.concatenate(train_pieces), np.concatenate(test_pieces)
        if self.folder is not None:
            self._check_not_silent(self.folder, train, test, rate)
        return train, test


def audio_files_in(folder: Path) -> list[Path]:
    """The audio files at any depth, but for hidden ones, in the order of their paths."""
    files = {}
    for path in folder.rglob("*"):
        inside = path.relative_to(folder)
        is_hidden = any(part.startswith(".") for part in inside.parts)
        if path.suffix.lower() in (*SUFFIXES, *RECORDER_SUFFIXES) and not is_hidden and not path.is_dir():
            files[canonical(inside.as_posix())] = path
    require(files, f"{folder}: holds no audio files")
    return [files[name] for name in sorted(files)]
