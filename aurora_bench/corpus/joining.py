"""Utterances made of separately recorded words."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from aurora_bench.arrays import RATE, Array
from aurora_bench.corpus.base import equalise, seeded
from aurora_bench.corpus.shaping import SPECTRUM_HZ, shape, unit
from aurora_bench.formats.audio import ByteOrder, read_audio

_WHITE_FLOOR_DB = -45  # relative to the words' RMS
_WINDOW, _BRIDGE, _KEPT = (round(seconds * RATE) for seconds in (0.02, 0.15, 0.025))


def word_span(samples: Array) -> slice:
    """Where the word lies in a clip: around the peak, until the energy above 200 Hz has fallen by 38 dB or to
    8 dB above the clip's floor. Dips of up to 150 ms, such as the closures in "six" and "eight", are bridged."""
    band = samples - scipy.ndimage.uniform_filter1d(samples, RATE // 400)
    energy = scipy.ndimage.uniform_filter1d(np.square(band, dtype=float), _WINDOW)
    floor = np.sort(energy[::40])[: max(len(energy) // 160, 1)].mean()
    (loud,) = (energy >= min(max(energy.max() * 10**-3.8, floor * 10**0.8), energy.max())).nonzero()
    runs = np.split(loud, np.flatnonzero(np.diff(loud) > _BRIDGE) + 1)
    word = max(runs, key=lambda run: energy[run].max())
    return slice(max(word[0] - _KEPT, 0), word[-1] + _KEPT)


def _varied_floor(length: int, rng: np.random.Generator) -> Array:
    """Noise of a random colour, 25 to 40 dB down. A silence model would learn a fixed floor, and fit nothing else."""
    colour = -rng.uniform(0, 5) * np.log2(SPECTRUM_HZ) + rng.normal(0, 3, len(SPECTRUM_HZ))
    return unit(shape(rng.standard_normal(length), colour)) * 10 ** (-rng.uniform(25, 40) / 20)


@dataclass(frozen=True)
class Joined:
    """Words with short gaps, a margin at each end and a faint noise floor, at the common level."""

    paths: tuple[Path, ...]
    seed: str
    byte_order: ByteOrder | None = None
    margin: float = 0.25  # seconds, give or take an eighth
    gaps: tuple[float, float] = (0.01, 0.1)
    varied_floor: bool = False  # or else white, at a fixed level
    trim: bool = False  # for clips that have silence around the word

    def load(self) -> Array:
        rng = seeded("joined", self.seed)
        words = [read_audio(path, self.byte_order) for path in self.paths]
        words = [word[word_span(word)] for word in words] if self.trim else words
        # One speaker's recordings can differ by 10 dB, and the quiet ones would drown in noise set for the string.
        words = [(word - word.mean()) * (1000 / word.std() if word.std() else 0) for word in words]
        gaps = rng.uniform(*self.gaps, len(words) + 1)
        gaps[[0, -1]] = self.margin * rng.uniform(0.88, 1.12, 2)
        parts, fade = [np.zeros(round(gaps[0] * RATE))], 120 if self.trim else 40
        for word, gap in zip(words, gaps[1:], strict=True):
            edge = np.minimum(np.arange(len(word)), np.arange(len(word))[::-1])
            parts += [word * np.minimum(edge / fade, 1), np.zeros(round(gap * RATE))]  # no clicks
        string, level = np.concatenate(parts), np.concatenate(words).std()
        if self.varied_floor:
            return equalise(string + level * _varied_floor(len(string), rng))
        return equalise(string + level * 10 ** (_WHITE_FLOOR_DB / 20) * rng.standard_normal(len(string)))
