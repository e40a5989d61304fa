"""Generated noises. Each scene mixes a steady bed, talkers and events, and is then given a long-term
spectrum like that of the recording it stands for.

Scenes are made at 8 kHz. They depend on the order of the random draws, so that order must not change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.corpus.espeak import SynthesisRequest, platform_mark, speak
from aurora_bench.corpus.shaping import SYNTHESIS_RATE, at_rate, long_term_spectrum, reverberate, shape, unit, wander
from aurora_bench.corpus.synth import ACCENTS, BABBLE_VOICES, REVISION
from aurora_bench.seeds import seeded

# fmt: off
_CHATTER = (
    "the", "and", "we", "they", "should", "perhaps", "morning", "ticket", "window", "coffee", "arrive", "never",
    "yesterday", "children", "market", "really", "think", "about", "little", "garden", "platform", "weather",
    "holiday", "because", "already", "people", "table", "bring", "lovely", "waiting", "outside", "remember",
)
# fmt: on
_SPEECH_DB = (-6, -2, 0, 0, -4, -10, -12, -17, -22, -25)
_THREE_BANDS_DB = (
    (0, 0, 0, 0, 0, -100, -100, -100, -100, -100),
    (-100, -100, -100, -100, -100, 0, 0, 0, -100, -100),
    (-100, -100, -100, -100, -100, -100, -100, -100, 0, 0),
)
_NEAR_TALKERS = 2  # the others have half their amplitude


class _Talkers(NamedTuple):
    number: int
    level: float  # of all together, in dB over the bed


class _Events(NamedTuple):
    a_second: float
    level: float  # of all together, in dB over the bed


@dataclass(frozen=True)
class _Recipe:
    spectrum: tuple[float, ...]  # dB at each of SPECTRUM_HZ
    drift: float = 0  # the deviation of the scene's level over seconds, in dB
    flutter: float = 0  # the deviation of the bed's level over tenths of a second, in dB
    talkers: _Talkers | None = None
    scrambled: bool = False  # whether only the talkers' modulation is kept
    knocks: _Events | None = None
    ring: float = 0.05  # seconds in which a knock dies away
    tones: _Events | None = None  # beeps, horns and whines
    reverberation_time: float = 0.6  # seconds
    direct_db: float = -3  # the direct sound over the reverberation


_RECIPES = {
    "subway": _Recipe(
        spectrum=(-20, -12, 0, -3, -6, -9, -17, -26, -35, -41),
        drift=1.2,
        flutter=1,
        knocks=_Events(a_second=3, level=-5),
        tones=_Events(a_second=0.3, level=-10),
    ),
    "babble": _Recipe(spectrum=_SPEECH_DB, drift=0.7, talkers=_Talkers(number=12, level=6)),
    "car": _Recipe(spectrum=(-4, 0, -11, -19, -24, -27, -33, -42, -51, -55), drift=0.4, flutter=0.3),
    "exhibition": _Recipe(
        spectrum=(0, -8, -9, -11, -13, -13, -19, -21, -20, -25),
        drift=2,
        flutter=1,
        talkers=_Talkers(number=5, level=0),
        knocks=_Events(a_second=1.5, level=-3),
        tones=_Events(a_second=0.3, level=-10),
    ),
    "restaurant": _Recipe(
        spectrum=(-20, -14, -6, 0, -3, -8, -10, -10, -16, -19),
        drift=2,
        flutter=1,
        talkers=_Talkers(number=6, level=4),
        knocks=_Events(a_second=2, level=5),
        ring=0.08,
        reverberation_time=0.5,
    ),
    "street": _Recipe(
        spectrum=(0, -3, -6, -7, -9, -13, -16, -21, -23, -29),
        drift=2.5,
        flutter=1,
        talkers=_Talkers(number=3, level=-4),
        knocks=_Events(a_second=0.5, level=-9),
        tones=_Events(a_second=0.15, level=-7),
    ),
    "airport": _Recipe(
        spectrum=(-3, 0, -2, -7, -11, -17, -18, -21, -24, -28),
        drift=2,
        flutter=0.7,
        talkers=_Talkers(number=6, level=2),
        knocks=_Events(a_second=1, level=-6),
        reverberation_time=1.2,
    ),
    "station": _Recipe(
        spectrum=(-5, 0, -2, -4, -7, -10, -13, -16, -19, -23),
        drift=4,
        flutter=1,
        talkers=_Talkers(number=4, level=-3),
        knocks=_Events(a_second=1, level=-7),
        tones=_Events(a_second=0.2, level=-8),
        reverberation_time=1.2,
    ),
    # For the isolated-word task: steady noise with the spectrum of speech, and the same modulated like speech.
    "speech-shaped": _Recipe(spectrum=_SPEECH_DB),
    "speech-modulated": _Recipe(
        spectrum=_SPEECH_DB, talkers=_Talkers(number=6, level=30), scrambled=True, reverberation_time=0.1, direct_db=30
    ),
}
NAMES = tuple(_RECIPES)


def _chatter(rng: np.random.Generator, voice: str) -> SynthesisRequest:
    accent = rng.choice(ACCENTS)
    words = rng.choice(_CHATTER, rng.integers(5, 12))
    speed, pitch, spread = rng.integers([140, 25, 40], [200, 95, 90]).tolist()
    return SynthesisRequest(f"{accent}+{voice}", " ".join(words) + ".", speed, pitch, spread)


def _talk(rng: np.random.Generator, length: int, talkers: int) -> Array:
    """Sentences of words that are not digits, in voices that neither train nor test."""
    requests = [_chatter(rng, voice) for voice in BABBLE_VOICES * 2]
    sentences = [unit(sentence) for sentence in speak(requests, SYNTHESIS_RATE)]
    total = np.zeros(length)
    for talker in range(talkers):
        gain = 1.0 if talker < _NEAR_TALKERS else 0.5
        position = -int(rng.integers(SYNTHESIS_RATE))  # a talker is already speaking when the scene starts
        while position < length:
            sentence = sentences[rng.integers(len(sentences))]
            start = max(position, 0)
            heard = sentence[start - position : length - position]
            total[start : start + len(heard)] += gain * heard
            pause = int(rng.uniform(0.1, 0.6) * SYNTHESIS_RATE)
            position += len(sentence) + pause
    return total


def _scramble(talk: Array, rng: np.random.Generator) -> Array:
    """Give each sample of each band a random sign, which keeps the band's envelope and destroys the words."""
    bands = []
    for gains_db in _THREE_BANDS_DB:
        signs = rng.choice([-1, 1], len(talk))
        bands.append(shape(shape(talk, gains_db) * signs, gains_db))
    return np.sum(bands, axis=0)


def _times(seconds: float) -> Array:
    return np.arange(int(seconds * SYNTHESIS_RATE)) / SYNTHESIS_RATE


def _tone(rng: np.random.Generator) -> Array:
    """Three harmonics, held for up to 1.2 s, whose pitch glides a little."""
    times = _times(rng.uniform(0.2, 1.2))
    hz = rng.uniform(350, 1200)
    glide = rng.normal(0, 0.02)
    phase = 2 * np.pi * hz * (times + glide * times * times)
    harmonics = sum(np.sin(number * phase) / number for number in (1, 2, 3))
    return harmonics * np.hanning(len(times)) ** 0.25


def _knock(rng: np.random.Generator, ring: float) -> Array:
    """Noise and four resonances, which die away in about `ring` seconds."""
    times = _times(4 * ring)
    resonances = np.sin(2 * np.pi * np.outer(times, rng.uniform(300, 3600, 4))).sum(axis=1)
    sound = rng.standard_normal(len(times)) + rng.random() * resonances
    return sound * np.exp(-times / ring * rng.uniform(1, 3))


def _scatter(
    rng: np.random.Generator, length: int, a_second: float, make_event: Callable[[np.random.Generator], Array]
) -> Array:
    """Events at random times and levels."""
    total = np.zeros(length)
    count = max(1, round(a_second * length / SYNTHESIS_RATE))
    for start in rng.integers(length, size=count):
        event = make_event(rng)[: length - start]
        gain = 10 ** (rng.normal(0, 4) / 20)
        total[start : start + len(event)] += gain * event
    return total


class _Source(NamedTuple):
    samples: Array
    level: float  # dB over the bed


def _sources(recipe: _Recipe, rng: np.random.Generator, length: int) -> list[_Source]:
    sources = []
    if recipe.talkers is not None:
        talk = _talk(rng, length, recipe.talkers.number)
        if recipe.scrambled:
            talk = _scramble(talk, rng)
        sources.append(_Source(talk, recipe.talkers.level))
    if recipe.knocks is not None:
        knocks = _scatter(rng, length, recipe.knocks.a_second, partial(_knock, ring=recipe.ring))
        sources.append(_Source(knocks, recipe.knocks.level))
    if recipe.tones is not None:
        tones = _scatter(rng, length, recipe.tones.a_second, _tone)
        sources.append(_Source(tones, recipe.tones.level))
    return sources


def _whiten(samples: Array) -> Array:
    """Flatten the long-term spectrum by up to 30 dB, so that a source's level holds in every band."""
    spectrum = long_term_spectrum(samples)
    return unit(shape(samples, -np.maximum(spectrum, spectrum.max() - 30)))


def _generate(recipe: _Recipe, rng: np.random.Generator, length: int) -> Array:
    sources = _sources(recipe, rng, length)
    total = rng.standard_normal(length) * wander(rng, length, seconds=0.15, depth_db=recipe.flutter)
    for source in sources:
        reverberant = reverberate(source.samples, rng, recipe.reverberation_time, -recipe.direct_db)
        total += _whiten(reverberant) * 10 ** (source.level / 20)
    coloured = shape(total, recipe.spectrum - long_term_spectrum(total))
    return 1000 * unit(coloured * wander(rng, length, seconds=2, depth_db=recipe.drift))


@dataclass(frozen=True)
class Scene:
    name: str
    seed: int
    seconds: float

    @property
    def fingerprint(self) -> str:
        return f"{self.name} {self.seed} {self.seconds} {REVISION}{platform_mark()}"

    def halves(self, rate: int = NARROWBAND_RATE) -> tuple[Array, Array]:
        """The float32 samples for training and those for testing, converted to `rate` Hz."""
        rng = seeded(self.seed, "scene", self.name)
        samples = _generate(_RECIPES[self.name], rng, round(self.seconds * SYNTHESIS_RATE))
        train, test = np.array_split(samples.astype(np.float32), 2)
        return at_rate(train, rate), at_rate(test, rate)
