"""Digit strings spoken by eSpeak NG, each speaker with a voice, a room and a microphone of their own.

The speech is made at 8 kHz. It depends on the order of the random draws, so that order must not change.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.corpus.base import Corpus, Utterance, equalise
from aurora_bench.corpus.espeak import SynthesisRequest, platform_mark, speak
from aurora_bench.corpus.shaping import SPECTRUM_HZ, SYNTHESIS_RATE, at_rate, reverberate, shape, unit, wander
from aurora_bench.formats.words import DIGIT_WORDS
from aurora_bench.seeds import seeded, shuffled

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
DEV_VOICES = ("AnxiousAndy", "klatt5", "Gene2", "iven2", "Marco", "mike2", "iven3", "klatt6", "iven4")
BABBLE_VOICES = ("pablo", "sandro", "victor", "zac", "Storm", "Reed", "kaukovalta", "ian", "announcer", "croak")
# fmt: on


def aspirate(dry: Array, rng: np.random.Generator, down: float) -> Array:
    """Add breath noise that follows the speech's envelope, `down` dB below it. eSpeak's vowels have none."""
    window = round(0.03 * SYNTHESIS_RATE)
    power = scipy.ndimage.uniform_filter1d(np.square(dry, dtype=float), window)
    envelope = np.sqrt(power.clip(0))
    return dry + 10 ** (-down / 20) * envelope * rng.standard_normal(len(dry))


def _in_room(samples: Array, room: np.random.Generator, take: np.random.Generator) -> Array:
    """Add a little reverberation, and a floor of noise whose colour and level are the room's."""
    reverberation_time = room.uniform(0.15, 0.35)
    reverberation_db = -room.uniform(8, 15)
    samples = reverberate(samples, room, reverberation_time, reverberation_db)
    db_an_octave = -room.uniform(0, 6)
    floor_db = -room.uniform(28, 40)
    floor = shape(take.standard_normal(len(samples)), db_an_octave * np.log2(SPECTRUM_HZ))
    return samples + unit(floor) * 10 ** (floor_db / 20)


def _microphone(room: np.random.Generator) -> Array:
    """The gain in dB at each of SPECTRUM_HZ: a ripple, and a tilt around 700 Hz."""
    ripple = room.normal(0, 2, len(SPECTRUM_HZ))
    db_an_octave = room.normal(0, 1.5)
    return ripple + db_an_octave * np.log2(np.divide(SPECTRUM_HZ, 700))


@dataclass(frozen=True)
class Spoken:
    """One synthetic utterance. `render` makes many at once, which is far quicker than `load`."""

    seed: int
    speaker: str  # the voice's name, a dot and a number
    id: str
    words: tuple[str, ...]

    def request(self) -> SynthesisRequest:
        """How eSpeak is to say it. A speaker has an accent, a speed and a pitch, around which each take varies."""
        person = seeded(self.seed, "voice", self.speaker)
        take = seeded(self.seed, "take", self.id)
        accent = ACCENTS[person.integers(len(ACCENTS))]
        voice = self.speaker.partition(".")[0]
        speed = person.uniform(115, 165) * take.uniform(0.88, 1.12)
        pitch = person.uniform(30, 70) + take.uniform(-8, 8)
        spread = take.uniform(30, 80)
        text = ""
        for word in self.words:
            pauses = take.random() < 0.2
            text += f"{word}, " if pauses else f"{word} "
        sentence = text.rstrip(", ") + "."
        return SynthesisRequest(f"{accent}+{voice}", sentence, round(speed), round(pitch), round(spread))

    def record(self, dry: Array) -> Array:
        """The dry speech as a microphone in a quiet room would take it, in 16 bits at the common level."""
        room = seeded(self.seed, "room", self.speaker)
        take = seeded(self.seed, "recording", self.id)
        breathy = aspirate(dry, take, down=room.normal(22, 4))
        margins = np.rint(take.uniform(0.22, 0.4, 2) * SYNTHESIS_RATE).astype(int)
        uneven = breathy * wander(take, len(breathy), seconds=0.25, depth_db=2.5)
        samples = _in_room(np.pad(unit(uneven), margins), room, take)
        return equalise(1000 * shape(samples, _microphone(room)))

    def load(self, rate: int = NARROWBAND_RATE) -> Array:
        return render([self], rate)[0]


def render(clips: Sequence[Spoken], rate: int = NARROWBAND_RATE) -> list[Array]:
    """The samples of each clip, converted to `rate` Hz."""
    dry_signals = speak([clip.request() for clip in clips], SYNTHESIS_RATE)
    return [at_rate(clip.record(dry), rate) for clip, dry in zip(clips, dry_signals, strict=True)]


def _utterances(seed: int, voices: Sequence[str], speakers: int, count: int, lengths: Sequence[int]) -> list[Utterance]:
    """The speakers take turns. Words are dealt from shuffled packs, so that even a small set has them all."""
    utterances = []
    pack: list[str] = []
    for index in range(count):
        turn, speaker_number = divmod(index, speakers)
        reuse, voice_number = divmod(speaker_number, len(voices))
        speaker = f"{voices[voice_number]}.{reuse}"
        name = f"{speaker}-{turn:03d}"
        length = lengths[(speaker_number + turn) % len(lengths)]
        while len(pack) < length:
            pack += shuffled(DIGIT_WORDS, seed, name, len(pack))
        words = tuple(pack[:length])
        del pack[:length]
        utterances.append(Utterance(name, speaker, words, Spoken(seed, speaker, name, words)))
    return utterances


def speech(seed: int, train: tuple[int, int], test: tuple[int, int], lengths: Sequence[int]) -> Corpus:
    """`train` and `test` are each (speakers, utterances). Development speech is as large as the test set.

    No voice is in two of the three.
    """
    return Corpus(
        _utterances(seed, TRAIN_VOICES, *train, lengths),
        _utterances(seed, TEST_VOICES, *test, lengths),
        f"synth {REVISION} {seed}{platform_mark()}",
        dev=_utterances(seed, DEV_VOICES, *test, lengths),
    )
