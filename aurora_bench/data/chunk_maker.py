"""Making chunks of clean speech, noises and rooms: where each lies in the cache, and what a chunk is keyed on."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from aurora_bench.acoustics.codecs import opus_version
from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.data.chunks import Chunk, Half, KnownRoom, Mixing, StoredSpeech, prepare_noise, prepare_speech
from aurora_bench.data.dataset import cut, uses_opus, who_says_what
from aurora_bench.data.protocol import Condition, Protocol, snr_for_id
from aurora_bench.data.sources import KnownNoise
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache

# The size of the groups in which clean speech is made. eSpeak's output depends on what it said before, so this
# is part of the synthetic data: a change needs a new `synth.REVISION`.
_SPOKEN_TOGETHER = 1100


def _microphones(protocol: Protocol, corpus: Corpus) -> list[str]:
    """Those that the test sets name."""
    names = []
    for set_name, test_set in protocol.sets.items():
        if test_set.microphone:
            place = f"{protocol.path}: sets.{set_name}.microphone"
            require(corpus.microphones, f"{place}: this speech has only one microphone")
            if test_set.microphone not in corpus.microphones:
                raise InputError(f"{place}: {unknown('microphone', test_set.microphone, corpus.microphones)}")
            names.append(test_set.microphone)
    return names


class ChunkMaker:
    """Makes chunks, and lists in `preparation` the cache entries that they need."""

    def __init__(
        self,
        protocol: Protocol,
        corpus: Corpus,
        noises: Mapping[str, KnownNoise],
        rooms: Mapping[str, KnownRoom],
        cache: Cache,
    ) -> None:
        self.protocol = protocol
        self.noises = noises
        self.rooms = rooms
        self.cache = cache
        self.is_as_recorded = protocol.is_as_recorded
        self.preparation: dict[Path, Callable[[], None]] = {}

        training_fingerprint = corpus.training_fingerprint if corpus.training_fingerprint else corpus.fingerprint
        has_a_set_without_microphone = not all(test_set.microphone for test_set in protocol.sets.values())
        self.speech = {
            "train": self._plan_speech("train", corpus.train, training_fingerprint),
            "test": self._plan_speech("test", corpus.test if has_a_set_without_microphone else (), corpus.fingerprint),
        }
        self.by_microphone = {
            name: self._plan_speech("test", corpus.microphones[name], f"{corpus.fingerprint} {name}")
            for name in _microphones(protocol, corpus)
        }
        self.noise_entries = {name: self._plan_noise(noise) for name, noise in noises.items()}

    def _entry(self, *key: object) -> Path:
        code = package.source_digest("acoustics", "corpus", "data", "formats", "runtime")
        return self.cache.entry("audio", package.digest(code, self.protocol.rate, *key))

    def _plan_speech(self, half: Half, utterances: Sequence[Utterance], fingerprint: str) -> dict[str, StoredSpeech]:
        """Where each utterance will be, by its id."""
        stored = {}
        gets_noise = bool(self.noises)
        for group in cut(utterances, _SPOKEN_TOGETHER):
            entry = self._entry(fingerprint, half, who_says_what(group))
            self.preparation[entry] = partial(
                prepare_speech, self.protocol.source, group, self.protocol.rate, entry, gets_noise
            )
            for position, utterance in enumerate(group):
                stored[utterance.id] = StoredSpeech(entry, position)
        return stored

    def _plan_noise(self, noise: KnownNoise) -> Path:
        entry = self._entry(noise.fingerprint)
        self.preparation[entry] = partial(prepare_noise, noise.source, self.protocol.rate, entry)
        return entry

    def _key(self, utterances: Sequence[Utterance], mixing: Mixing) -> str:
        distinct = {condition: number for number, condition in enumerate(dict.fromkeys(mixing.conditions))}
        noises = [self.noises[condition.noise] for condition in distinct if condition.noise]
        return package.digest(
            [utterance.words for utterance in utterances],
            mixing.seed,
            mixing.snr_band,
            [(stored.entry.name, stored.position) for stored in mixing.speech],
            [distinct[condition] for condition in mixing.conditions],
            [condition._replace(snr=snr_for_id(condition.snr)) for condition in distinct],
            [noise.training_fingerprint if mixing.half == "train" else noise.fingerprint for noise in noises],
            [room.fingerprint for room in mixing.rooms.values()],
            opus_version() if uses_opus(distinct) else None,
        )

    def chunk(self, half: Half, utterances: Sequence[Utterance], conditions: Sequence[Condition]) -> Chunk:
        """`conditions` has an item for each utterance."""
        speech = []
        for utterance, condition in zip(utterances, conditions, strict=True):
            stored = self.by_microphone[condition.microphone] if condition.microphone else self.speech[half]
            speech.append(stored[utterance.id])
        rooms = {condition.room: self.rooms[condition.room] for condition in conditions if condition.room}
        recipe = self.protocol.recipe
        mixing = Mixing(
            speech,
            conditions,
            self.noise_entries,
            rooms,
            half,
            recipe.seed,
            recipe.snr_band,
            self.is_as_recorded and half == "test",
        )
        return Chunk(utterances, self._key(utterances, mixing), self.protocol.rate, mixing)
