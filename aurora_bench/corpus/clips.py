"""Audio that comes from files: whole, cut, or joined into strings."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.acoustics.level import rms_level
from aurora_bench.acoustics.mixing import SILENT_DBOV
from aurora_bench.arrays import RATE, Array
from aurora_bench.corpus.base import equalise, seeded
from aurora_bench.corpus.fingerprint import signature
from aurora_bench.errors import InputError
from aurora_bench.formats.audio import ByteOrder, read_audio

_FLOOR_DB = -45  # the faint noise around joined words, relative to their RMS


@lru_cache(maxsize=2)
def _recording(path: Path, byte_order: ByteOrder | None, version: tuple[int, ...]) -> Array:
    return read_audio(path, byte_order, limits.NOISE_SECONDS)


@dataclass(frozen=True)
class File:
    """A file, or the part of it between two times in seconds."""

    path: Path
    byte_order: ByteOrder | None = None
    span: tuple[float, float] | None = None
    equalised: bool = False

    def load(self) -> Array:
        if self.span is None:
            samples = read_audio(self.path, self.byte_order)
        else:
            whole = _recording(self.path, self.byte_order, signature(self.path))
            samples = whole[round(self.span[0] * RATE) : round(self.span[1] * RATE)].copy()
            if not len(samples):
                raise InputError(f"{self.path}: ends before the segment that starts at {self.span[0]} s")
        return equalise(samples) if self.equalised else samples


@dataclass(frozen=True)
class Joined:
    """Trimmed words with short gaps, a margin at each end and a faint noise floor, at the common level."""

    paths: tuple[Path, ...]
    seed: str
    byte_order: ByteOrder | None = None
    margin: float = 0.25  # seconds, give or take an eighth

    def load(self) -> Array:
        rng = seeded("joined", self.seed)
        words = [read_audio(path, self.byte_order) for path in self.paths]
        # One speaker's recordings can differ by 10 dB, and the quiet ones would drown in noise set for the string.
        words = [(word - word.mean()) * (1000 / word.std() if word.std() else 0) for word in words]
        gaps = rng.uniform(0.01, 0.1, len(words) + 1)
        gaps[[0, -1]] = self.margin * rng.uniform(0.88, 1.12, 2)
        parts = [np.zeros(round(gaps[0] * RATE))]
        for word, gap in zip(words, gaps[1:], strict=True):
            edge = np.minimum(np.arange(len(word)), np.arange(len(word))[::-1])
            parts += [word * np.minimum(edge / 40, 1), np.zeros(round(gap * RATE))]  # no clicks
        string = np.concatenate(parts)
        floor = np.concatenate(words).std() * 10 ** (_FLOOR_DB / 20)
        return equalise(string + floor * rng.standard_normal(len(string)))


@dataclass(frozen=True)
class Recordings:
    """Noise files. The first half of each is for training and the second for testing.

    For `development` the first half alone is cut in two.
    """

    paths: tuple[Path, ...]
    byte_order: ByteOrder | None = None
    development: bool = False

    def halves(self) -> tuple[Array, Array]:
        pairs = []
        for path in self.paths:
            samples = read_audio(path, self.byte_order, limits.NOISE_SECONDS)
            pair = np.array_split(samples[: len(samples) // 2] if self.development else samples, 2)
            for name, half in zip(("first", "second"), pair, strict=True):
                if rms_level(apply_channel(half, "g712")) <= SILENT_DBOV:
                    raise InputError(f"{path}: the {name} half of the noise is silent")
            pairs.append(pair)
        train, test = map(np.concatenate, zip(*pairs, strict=True))
        return train, test
