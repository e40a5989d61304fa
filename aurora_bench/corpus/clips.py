"""Audio that comes from files: utterances, whole or cut, and noise."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.acoustics.level import rms_level
from aurora_bench.acoustics.mixing import SILENT_DBOV
from aurora_bench.arrays import RATE, Array
from aurora_bench.corpus.base import equalise
from aurora_bench.corpus.fingerprint import signature
from aurora_bench.errors import InputError, require
from aurora_bench.formats.audio import ByteOrder, read_audio

_OVERSHOOT = 0.5  # seconds by which a segment may pass the end of its recording, as in Kaldi


@lru_cache(maxsize=2)
def _recording(path: Path, byte_order: ByteOrder | None, channel: int | None, version: tuple[int, ...]) -> Array:
    return read_audio(path, byte_order, limits.NOISE_SECONDS, channel)


def checked_span(place: str, start: float, end: float) -> tuple[float, float]:
    """Times in seconds from a list, where an end of −1 is the end of the recording."""
    valid = 0 <= start < limits.NOISE_SECONDS and (end == -1 or start < end <= start + limits.UTTERANCE_SECONDS)
    require(
        valid,
        f"{place}: a segment must end after it starts, within {limits.UTTERANCE_SECONDS} s. Are the times in seconds?",
    )
    return start, end


@dataclass(frozen=True)
class File:
    """A file, or the part of it between two times in seconds."""

    path: Path
    byte_order: ByteOrder | None = None
    span: tuple[float, float] | None = None
    equalised: bool = False
    channel: int | None = None  # by default, the mean of all

    def _cut(self, start: float, end: float) -> Array:
        whole = _recording(self.path, self.byte_order, self.channel, signature(self.path))
        seconds = len(whole) / RATE
        inside = start < seconds and end <= seconds + _OVERSHOOT
        require(
            inside, f"{self.path}: ends at {seconds:.2f} s, before the end of the segment from {start:g} to {end:g} s"
        )
        samples = whole[round(start * RATE) : None if end == -1 else round(end * RATE)]
        short = len(samples) <= limits.UTTERANCE_SECONDS * RATE
        require(short, f"{self.path}: the segment from {start:g} s is over the limit of {limits.UTTERANCE_SECONDS} s")
        return samples.copy()

    def load(self) -> Array:
        samples = self._cut(*self.span) if self.span else read_audio(self.path, self.byte_order, channel=self.channel)
        return equalise(samples) if self.equalised else samples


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

    def halves(self) -> tuple[Array, Array]:
        pairs = []
        for path in self.paths:
            samples = read_audio(path, self.byte_order, limits.NOISE_SECONDS)
            if self.thirds:
                pair = np.array_split(samples, 3)[:: 1 if self.development else 2][:2]
            else:
                pair = np.array_split(samples[: len(samples) // 2] if self.development else samples, 2)
            for name, half in zip(("first", "second"), pair, strict=True):
                if rms_level(apply_channel(half, "g712")) <= SILENT_DBOV:
                    raise InputError(f"{path}: the {name} {'part' if self.thirds else 'half'} of the noise is silent")
            pairs.append(pair)
        train, test = map(np.concatenate, zip(*pairs, strict=True))
        return train, test
