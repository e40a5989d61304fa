"""Utterances made of separately recorded words.

They are made at 8 kHz. They depend on the order of the random draws, so that order must not change.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.corpus.base import equalise
from aurora_bench.corpus.shaping import SPECTRUM_HZ, SYNTHESIS_RATE, at_rate, shape, unit
from aurora_bench.formats.audio import ByteOrder, read_audio
from aurora_bench.seeds import seeded

_WHITE_FLOOR_DB = -45  # relative to the words' RMS
_WORD_RMS = 1000


def _samples_in(seconds: float) -> int:
    return round(seconds * SYNTHESIS_RATE)


def _short_time_energy(samples: Array) -> Array:
    """At each sample, the power above 200 Hz in the 20 ms around it."""
    rumble = scipy.ndimage.uniform_filter1d(samples, _samples_in(0.0025))
    return scipy.ndimage.uniform_filter1d(np.square(samples - rumble, dtype=float), _samples_in(0.02))


def _speech_threshold(energy: Array) -> float:
    """38 dB below the peak or 8 dB above the floor, whichever is higher. The floor is the quietest quarter."""
    step = _samples_in(0.005)
    quarter = max(len(energy) // (4 * step), 1)
    floor = np.sort(energy[::step])[:quarter].mean()
    peak = energy.max()
    threshold = max(peak * 10**-3.8, floor * 10**0.8)
    return min(threshold, peak)


def word_span(samples: Array) -> slice:
    """Where the word lies in a clip: the loud stretch around the peak, and 25 ms more on each side.

    Dips of up to 150 ms, such as the closures in "six" and "eight", are bridged.
    """
    energy = _short_time_energy(samples)
    loud = np.flatnonzero(energy >= _speech_threshold(energy))
    after_long_dips = np.flatnonzero(np.diff(loud) > _samples_in(0.15)) + 1
    stretches = np.split(loud, after_long_dips)
    word = max(stretches, key=lambda stretch: energy[stretch].max())
    margin = _samples_in(0.025)
    return slice(max(word[0] - margin, 0), word[-1] + margin)


def _levelled(word: Array) -> Array:
    """One speaker's recordings can differ by 10 dB, and the quiet ones would drown in noise set for the string."""
    if not word.std():
        return np.zeros_like(word)
    return (word - word.mean()) * (_WORD_RMS / word.std())


def _faded(word: Array, fade: int) -> Array:
    """The word with a ramp of `fade` samples at each end, so that a join has no click."""
    from_start = np.arange(len(word))
    from_nearer_end = np.minimum(from_start, from_start[::-1])
    return word * np.minimum(from_nearer_end / fade, 1)


def _varied_floor(length: int, rng: np.random.Generator) -> Array:
    """Noise of a random colour, 25 to 40 dB down. A silence model would learn a fixed floor, and fit nothing else."""
    db_an_octave = -rng.uniform(0, 5)
    colour = db_an_octave * np.log2(SPECTRUM_HZ) + rng.normal(0, 3, len(SPECTRUM_HZ))
    noise = unit(shape(rng.standard_normal(length), colour))
    return noise * 10 ** (-rng.uniform(25, 40) / 20)


@dataclass(frozen=True)
class Joined:
    """Words with short gaps, a margin at each end and a faint noise floor, at the common level."""

    paths: tuple[Path, ...]
    seed: str
    byte_order: ByteOrder | None = None
    margin: float = 0.25  # seconds, give or take an eighth
    gaps: tuple[float, float] = (0.01, 0.1)  # the shortest and the longest, in seconds
    varied_floor: bool = False  # or else white, at a fixed level
    trim: bool = False  # for clips that have silence around the word

    def _read_word(self, path: Path) -> Array:
        word = read_audio(path, self.byte_order, rate=SYNTHESIS_RATE)
        if self.trim:
            word = word[word_span(word)]
        return _levelled(word)

    def _join(self, words: list[Array], rng: np.random.Generator) -> Array:
        pauses = rng.uniform(*self.gaps, len(words) + 1)
        pauses[[0, -1]] = self.margin * rng.uniform(0.88, 1.12, 2)
        fade = _samples_in(0.015 if self.trim else 0.005)
        pieces = [np.zeros(_samples_in(pauses[0]))]
        for word, pause in zip(words, pauses[1:], strict=True):
            pieces.append(_faded(word, fade))
            pieces.append(np.zeros(_samples_in(pause)))
        return np.concatenate(pieces)

    def load(self, rate: int = NARROWBAND_RATE) -> Array:
        """The utterance on the 16-bit scale, converted to `rate` Hz."""
        rng = seeded("joined", self.seed)
        words = [self._read_word(path) for path in self.paths]
        string = self._join(words, rng)
        speech_rms = np.concatenate(words).std()
        if self.varied_floor:
            floor = speech_rms * _varied_floor(len(string), rng)
        else:
            floor = speech_rms * 10 ** (_WHITE_FLOOR_DB / 20) * rng.standard_normal(len(string))
        return at_rate(equalise(string + floor), rate)
