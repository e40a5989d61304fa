"""Digit strings spoken by eSpeak NG, each speaker with a voice, a room and a microphone of their own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from aurora_bench.arrays import RATE, Array
from aurora_bench.corpus.base import Corpus, Utterance, equalise, seeded, shuffled
from aurora_bench.corpus.espeak import Request, platform_mark, speak
from aurora_bench.corpus.shaping import SPECTRUM_HZ, reverberate, shape, unit, wander
from aurora_bench.formats.transcripts import VOCABULARY

# Part of the data's identity: raise it with every change to how the speech or the scenes sound.
REVISION = 2

ACCENTS = ("en-us", "en-us", "en-us", "en-us-nyc", "en", "en-gb-x-rp")
# fmt: off
TRAIN_VOICES = (
    "m1", "f1", "m3", "f3", "m5", "f5", "m7", "klatt", "klatt3", "Alex", "Alicia", "Andy", "Annie", "Denis",
    "Gene", "Henrique", "Jacky", "Mario", "Mike", "adam", "antonio", "aunty", "belinda", "boris", "david", "ed",
    "grandma", "gustave", "iven", "john", "marcelo", "michel", "norbert", "paul", "quincy", "robert", "shelby",
    "travis",
)
TEST_VOICES = (
    "m2", "f2", "m4", "f4", "m6", "m8", "klatt2", "klatt4", "Andrea", "Diogo", "Hugo", "Lee", "Michael", "Nguyen",
    "anika", "benjamin", "caleb", "edward", "grandpa", "linda", "max", "miguel", "pedro", "rob", "steph",
)
BABBLE_VOICES = ("pablo", "sandro", "victor", "zac", "Storm", "Reed", "kaukovalta", "ian", "announcer", "croak")
# fmt: on


def aspirate(dry: Array, rng: np.random.Generator, down: float) -> Array:
    """Add breath noise that follows the speech's envelope, `down` dB below it. eSpeak's vowels have none."""
    envelope = np.sqrt(scipy.ndimage.uniform_filter1d(np.square(dry, dtype=float), 3 * RATE // 100).clip(0))
    return dry + 10 ** (-down / 20) * envelope * rng.standard_normal(len(dry))


@dataclass(frozen=True)
class Spoken:
    """One synthetic utterance. `render` makes many at once, which is far quicker than `load`."""

    seed: int
    speaker: str  # the voice's name, a dot and a number
    id: str
    words: tuple[str, ...]

    def request(self) -> Request:
        person, take = seeded(self.seed, "voice", self.speaker), seeded(self.seed, "take", self.id)
        voice = f"{ACCENTS[person.integers(len(ACCENTS))]}+{self.speaker.partition('.')[0]}"
        speed = person.uniform(115, 165) * take.uniform(0.88, 1.12)
        pitch, spread = person.uniform(30, 70) + take.uniform(-8, 8), take.uniform(30, 80)
        text = "".join(word + (", " if take.random() < 0.2 else " ") for word in self.words)
        return Request(voice, text.rstrip(", ") + ".", round(speed), round(pitch), round(spread))

    def record(self, dry: Array) -> Array:
        """The dry speech as a microphone in a quiet room would take it."""
        room, take = seeded(self.seed, "room", self.speaker), seeded(self.seed, "recording", self.id)
        dry = aspirate(dry, take, room.normal(22, 4))
        margins = np.rint(take.uniform(0.22, 0.4, 2) * RATE).astype(int)
        samples = np.pad(unit(dry * wander(take, len(dry), 0.25, 2.5)), margins)
        samples = reverberate(samples, room, room.uniform(0.15, 0.35), -room.uniform(8, 15))
        floor = shape(take.standard_normal(len(samples)), -room.uniform(0, 6) * np.log2(SPECTRUM_HZ))
        samples += unit(floor) * 10 ** (-room.uniform(28, 40) / 20)
        microphone = room.normal(0, 2, len(SPECTRUM_HZ)) + room.normal(0, 1.5) * np.log2(np.divide(SPECTRUM_HZ, 700))
        return equalise(1000 * shape(samples, microphone))

    def load(self) -> Array:
        return render([self])[0]


def render(clips: Sequence[Spoken]) -> list[Array]:
    return [clip.record(dry) for clip, dry in zip(clips, speak([clip.request() for clip in clips]), strict=True)]


def _utterances(seed: int, voices: Sequence[str], speakers: int, count: int, lengths: Sequence[int]) -> list[Utterance]:
    """Words are dealt from shuffled packs of the vocabulary, so that even a small set has them all."""
    utterances, pack = [], list[str]()
    for index in range(count):
        who = index % speakers
        speaker = f"{voices[who % len(voices)]}.{who // len(voices)}"
        name, length = f"{speaker}-{index // speakers:03d}", lengths[(who + index // speakers) % len(lengths)]
        while len(pack) < length:
            pack += shuffled(VOCABULARY, seed, name, len(pack))
        words, pack = tuple(pack[:length]), pack[length:]
        utterances.append(Utterance(name, speaker, words, Spoken(seed, speaker, name, words)))
    return utterances


def speech(seed: int, train: tuple[int, int], test: tuple[int, int], lengths: Sequence[int]) -> Corpus:
    """`train` and `test` are each (speakers, utterances). No voice is in both."""
    return Corpus(
        _utterances(seed, TRAIN_VOICES, *train, lengths),
        _utterances(seed, TEST_VOICES, *test, lengths),
        f"synth {REVISION} {seed}{platform_mark()}",
    )
