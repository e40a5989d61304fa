"""What every source of speech or noise provides. Samples are on the 16-bit scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.acoustics.level import active_level
from aurora_bench.acoustics.mixing import quantise
from aurora_bench.arrays import NARROWBAND_RATE, Array

SPEECH_DBOV = -26.0


class Clip(Protocol):
    """A small, picklable recipe for some audio."""

    def load(self, rate: int = NARROWBAND_RATE) -> Array:
        """The (samples,) at `rate` Hz."""


class NoiseSource(Protocol):
    def halves(self, rate: int = NARROWBAND_RATE) -> tuple[Array, Array]:
        """The samples for training and those for testing, at `rate` Hz."""


@dataclass(frozen=True)
class Utterance:
    id: str
    speaker: str
    words: tuple[str, ...]
    clip: Clip
    # What else its list says of it, such as {"Accent": "Irish"}, by the column's title. An empty cell is left out.
    columns: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)


@dataclass(frozen=True)
class Corpus:
    """Clean speech, divided into a training set and a test set."""

    train: Sequence[Utterance]
    test: Sequence[Utterance]
    fingerprint: str  # changes whenever the audio's sources do
    notes: tuple[str, ...] = ()  # for reports, so they hold no paths
    training_fingerprint: str = ""  # if the training set's sources can be told apart from the test set's
    lexicon: Path | None = None  # if the corpus brings one; the fingerprint must cover it
    dev: Sequence[Utterance] = ()  # for tuning, if the source has no `development` protocol to give it
    held_out_words: frozenset[str] = frozenset()  # of both its development and its test set, if it has both
    # The test set as each of several microphones recorded it, by name. `test` is the first of them.
    microphones: Mapping[str, Sequence[Utterance]] = field(default_factory=dict)


def load_each(clips: Sequence[Clip], rate: int) -> list[Array]:
    return [clip.load(rate) for clip in clips]


def equalise(samples: Array) -> Array:
    """Samples at 8 kHz as int16, with the active level `SPEECH_DBOV`. Silence stays as it is."""
    level = active_level(apply_channel(samples, "g712"))
    gain = 10 ** ((SPEECH_DBOV - level) / 20) if np.isfinite(level) else 1
    return quantise(samples * gain).samples.astype(np.int16)
