"""Generated noises. Each scene mixes a steady bed, talkers and events, and is then given a long-term
spectrum like that of the recording it stands for."""

from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import RATE, Array
from aurora_bench.corpus.base import seeded
from aurora_bench.corpus.espeak import Request, platform_mark, speak
from aurora_bench.corpus.shaping import long_term_spectrum, reverberate, shape, unit, wander
from aurora_bench.corpus.synth import ACCENTS, BABBLE_VOICES, REVISION

# fmt: off
_CHATTER = (
    "the", "and", "we", "they", "should", "perhaps", "morning", "ticket", "window", "coffee", "arrive", "never",
    "yesterday", "children", "market", "really", "think", "about", "little", "garden", "platform", "weather",
    "holiday", "because", "already", "people", "table", "bring", "lovely", "waiting", "outside", "remember",
)
# fmt: on
_SPEECH_DB = (-6, -2, 0, 0, -4, -10, -12, -17, -22, -25)


@dataclass(frozen=True)
class _Recipe:
    """Levels are in dB relative to the bed."""

    spectrum: tuple[float, ...]  # at SPECTRUM_HZ
    drift: float = 0  # deviation of the level over seconds
    flutter: float = 0  # and of the bed's over tenths of a second
    talkers: int = 0
    talk: float = 0
    knocks: float = 0  # a second
    knock: float = 0
    ring: float = 0.05  # seconds in which a knock dies away
    tones: float = 0  # beeps, horns and whines a second
    tone: float = 0
    room: float = 0.6  # reverberation time in seconds
    direct: float = -3  # direct sound relative to reverberation


_RECIPES = {
    "subway": _Recipe((-20, -12, 0, -3, -6, -9, -17, -26, -35, -41), 1.2, 1, knocks=3, knock=-5, tones=0.3, tone=-10),
    "babble": _Recipe(_SPEECH_DB, 0.7, talkers=12, talk=6),
    "car": _Recipe((-4, 0, -11, -19, -24, -27, -33, -42, -51, -55), 0.4, 0.3),
    "exhibition": _Recipe((0, -8, -9, -11, -13, -13, -19, -21, -20, -25), 2, 1, 5, 0, 1.5, -3, tones=0.3, tone=-10),
    "restaurant": _Recipe((-20, -14, -6, 0, -3, -8, -10, -10, -16, -19), 2, 1, 6, 4, 2, 5, 0.08, room=0.5),
    "street": _Recipe((0, -3, -6, -7, -9, -13, -16, -21, -23, -29), 2.5, 1, 3, -4, 0.5, -9, tones=0.15, tone=-7),
    "airport": _Recipe((-3, 0, -2, -7, -11, -17, -18, -21, -24, -28), 2, 0.7, 6, 2, 1, -6, room=1.2),
    "station": _Recipe((-5, 0, -2, -4, -7, -10, -13, -16, -19, -23), 4, 1, 4, -3, 1, -7, tones=0.2, tone=-8, room=1.2),
    # For the isolated-word task: steady noise with the spectrum of speech, and the same modulated like speech.
    "speech-shaped": _Recipe(_SPEECH_DB),
    "speech-modulated": _Recipe(_SPEECH_DB, talkers=6, talk=30, room=0.1, direct=30),
}
NAMES = tuple(_RECIPES)


def _talk(rng: np.random.Generator, length: int, talkers: int) -> Array:
    """Sentences of words that are not digits, in voices that neither train nor test."""
    requests = [
        Request(
            f"{rng.choice(ACCENTS)}+{voice}",
            " ".join(rng.choice(_CHATTER, rng.integers(5, 12))) + ".",
            *rng.integers([140, 25, 40], [200, 95, 90]).tolist(),
        )
        for voice in BABBLE_VOICES * 2
    ]
    sentences, total = [unit(sentence) for sentence in speak(requests)], np.zeros(length)
    for talker in range(talkers):
        position, gain = -int(rng.integers(RATE)), 1.0 if talker < 2 else 0.5  # two are near
        while position < length:
            sentence = sentences[rng.integers(len(sentences))]
            part = sentence[max(-position, 0) : length - position]
            total[max(position, 0) :][: len(part)] += gain * part
            position += len(sentence) + int(rng.uniform(0.1, 0.6) * RATE)
    return total


def _events(rng: np.random.Generator, length: int, rate: float, ring: float | None) -> Array:
    """Knocks that die away in about `ring` seconds or, without it, held harmonic tones."""
    total = np.zeros(length)
    for start in rng.integers(length, size=max(1, round(rate * length / RATE))):
        if ring is None:
            t = np.arange(int(rng.uniform(0.2, 1.2) * RATE)) / RATE
            phase = 2 * np.pi * rng.uniform(350, 1200) * (t + rng.normal(0, 0.02) * t * t)
            event = sum(np.sin(k * phase) / k for k in (1, 2, 3)) * np.hanning(len(t)) ** 0.25
        else:
            t = np.arange(int(4 * ring * RATE)) / RATE
            resonances = np.sin(2 * np.pi * np.outer(t, rng.uniform(300, 3600, 4))).sum(axis=1)
            event = (rng.standard_normal(len(t)) + rng.random() * resonances) * np.exp(-t / ring * rng.uniform(1, 3))
        total[start : start + len(t)] += (10 ** (rng.normal(0, 4) / 20) * event)[: length - start]
    return total


@dataclass(frozen=True)
class Scene:
    name: str
    seed: int
    seconds: float

    @property
    def fingerprint(self) -> str:
        return f"{self.name} {self.seed} {self.seconds} {REVISION}{platform_mark()}"

    def halves(self) -> tuple[Array, Array]:
        recipe, rng = _RECIPES[self.name], seeded(self.seed, "scene", self.name)
        length = round(self.seconds * RATE)
        sources = []
        if recipe.talkers:
            talk = _talk(rng, length, recipe.talkers)
            if self.name == "speech-modulated":  # random signs keep each band's envelope and destroy the words
                bands = 100 * (np.repeat(np.eye(3), (5, 3, 2), axis=1) - 1)
                talk = np.sum([shape(shape(talk, band) * rng.choice([-1, 1], length), band) for band in bands], axis=0)
            sources.append((talk, recipe.talk))
        if recipe.knocks:
            sources.append((_events(rng, length, recipe.knocks, recipe.ring), recipe.knock))
        if recipe.tones:
            sources.append((_events(rng, length, recipe.tones, None), recipe.tone))
        # The sources are mixed with a flat spectrum each, so that their levels hold in every band.
        total = rng.standard_normal(length) * wander(rng, length, 0.15, recipe.flutter)
        for source, level in sources:
            source = reverberate(source, rng, recipe.room, -recipe.direct)
            spectrum = long_term_spectrum(source)
            total += unit(shape(source, -np.maximum(spectrum, spectrum.max() - 30))) * 10 ** (level / 20)
        total = shape(total, recipe.spectrum - long_term_spectrum(total))
        train, test = np.array_split(1000 * unit(total * wander(rng, length, 2, recipe.drift)), 2)
        return train.astype(np.float32), test.astype(np.float32)
