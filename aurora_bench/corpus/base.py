"""What every source of speech or noise provides."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.acoustics.level import active_level
from aurora_bench.acoustics.mixing import quantise
from aurora_bench.arrays import Array
from aurora_bench.seeds import seeded, shuffled  # noqa: F401

SPEECH_DBOV = -26.0


class Clip(Protocol):
    """A small, picklable recipe for some audio."""

    def load(self) -> Array: ...


class NoiseSource(Protocol):
    def halves(self) -> tuple[Array, Array]:
        """The samples for training and those for testing."""


@dataclass(frozen=True)
class Utterance:
    id: str
    speaker: str
    words: tuple[str, ...]
    clip: Clip


@dataclass(frozen=True)
class Corpus:
    """Clean speech. The fingerprint changes whenever the audio's sources do; notes hold no paths."""

    train: Sequence[Utterance]
    test: Sequence[Utterance]
    fingerprint: str
    notes: tuple[str, ...] = ()
    training_fingerprint: str = ""  # if the training set's sources can be told apart from the test set's
    lexicon: Path | None = None


def equalise(samples: Array) -> Array:
    """16-bit samples with the common active level; silence stays as it is."""
    level = active_level(apply_channel(samples, "g712"))
    gain = 10 ** ((SPEECH_DBOV - level) / 20) if np.isfinite(level) else 1
    return quantise(samples * gain)[0].astype(np.int16)
