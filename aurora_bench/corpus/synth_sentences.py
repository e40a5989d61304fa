"""Short sentences of a small grammar, spoken by eSpeak NG at 16 kHz. They exercise dictation without a download."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aurora_bench.acoustics.channels import WIDEBAND_RATE
from aurora_bench.acoustics.mixing import quantise
from aurora_bench.arrays import FULL_SCALE, NARROWBAND_RATE, Array
from aurora_bench.corpus.base import SPEECH_DBOV, Corpus, Utterance
from aurora_bench.corpus.espeak import SynthesisRequest, platform_mark, speak
from aurora_bench.corpus.shaping import unit
from aurora_bench.corpus.synth import DEV_VOICES, TEST_VOICES, TRAIN_VOICES
from aurora_bench.formats.resampling import resample
from aurora_bench.formats.words import Words
from aurora_bench.seeds import seeded, shuffled

# Part of the data's identity: raise it with every change to how the speech sounds, or to the lexicon.
REVISION = 1
LEXICON = Path(__file__).with_suffix(".dict")

# A sentence follows one of the patterns. A name in capitals stands for one of its words.
_PATTERNS = (
    "ARTICLE PERSON VERB ARTICLE THING",
    "ARTICLE PERSON VERB ARTICLE QUALITY THING",
    "mister smith VERB the THING PLACING the PLACE",
    "oh the QUALITY PERSON VERB the THING",
    "the THING and the THING PLACING ARTICLE PLACE",
)
_CHOICES = {
    "ARTICLE": ("the", "a", "one"),
    "PERSON": ("bird", "boy", "child", "cook", "dog", "judge", "woman"),
    "PLACE": ("garden", "house", "river"),
    "PLACING": ("behind", "in", "near"),
    "QUALITY": ("big", "brown", "green", "little", "red", "thin", "yellow"),
    "THING": ("apple", "boat", "box", "chair", "fish", "table"),
    "VERB": ("brings", "finds", "likes", "moves", "paints", "sees"),
}
_FLOOR_DB = -35  # of the white noise under each recording


@dataclass(frozen=True)
class SpokenSentence:
    """One synthetic utterance. `render` makes many at once, which is far quicker than `load`."""

    seed: int
    voice: str
    id: str
    words: Words

    def request(self) -> SynthesisRequest:
        take = seeded(self.seed, "take", self.id)
        speed, pitch, spread = take.integers((150, 35, 30), (190, 65, 80)).tolist()
        return SynthesisRequest(f"en-us+{self.voice}", " ".join(self.words) + ".", speed, pitch, spread)

    def record(self, dry: Array) -> Array:
        """The dry speech at 16 kHz with a pause at either end, over a floor of noise."""
        take = seeded(self.seed, "recording", self.id)
        margins = np.rint(take.uniform(0.15, 0.25, 2) * WIDEBAND_RATE).astype(int)
        samples = np.pad(unit(dry), margins)
        samples = samples + 10 ** (_FLOOR_DB / 20) * take.standard_normal(len(samples))
        return quantise(samples * FULL_SCALE * 10 ** (SPEECH_DBOV / 20)).samples

    def load(self, rate: int = NARROWBAND_RATE) -> Array:
        return render([self], rate)[0]


def render(clips: Sequence[SpokenSentence], rate: int = NARROWBAND_RATE) -> list[Array]:
    """The samples of each clip, converted to `rate` Hz."""
    dry_signals = speak([clip.request() for clip in clips], WIDEBAND_RATE)
    recordings = [clip.record(dry) for clip, dry in zip(clips, dry_signals, strict=True)]
    return [resample(samples, WIDEBAND_RATE, rate).astype(np.float32) for samples in recordings]


def _utterances(seed: int, voices: Sequence[str], speakers: int, count: int) -> list[Utterance]:
    """The speakers take turns. Words are dealt from shuffled packs, so that even a small set has them all."""
    packs: dict[str, list[str]] = {name: [] for name in _CHOICES}
    utterances = []
    for index in range(count):
        turn, speaker_number = divmod(index, speakers)
        reuse, voice_number = divmod(speaker_number, len(voices))
        speaker = f"{voices[voice_number]}.{reuse}"
        name = f"{speaker}-{turn:03d}"
        words = _PATTERNS[(speaker_number + turn) % len(_PATTERNS)].split()
        for place, slot in enumerate(words):
            if slot in packs:
                packs[slot] = packs[slot] or shuffled(_CHOICES[slot], seed, name, place)
                words[place] = packs[slot].pop()
        clip = SpokenSentence(seed, voices[voice_number], name, tuple(words))
        utterances.append(Utterance(name, speaker, clip.words, clip))
    return utterances


def speech(seed: int, train: tuple[int, int], test: tuple[int, int]) -> Corpus:
    """`train` and `test` are each (speakers, utterances). No voice is in both."""
    return Corpus(
        _utterances(seed, TRAIN_VOICES, *train),
        _utterances(seed, TEST_VOICES, *test),
        f"synth sentences {REVISION} {seed}{platform_mark()}",
        lexicon=LEXICON,
        dev=_utterances(seed, DEV_VOICES, *test),
    )
