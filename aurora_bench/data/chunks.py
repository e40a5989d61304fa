"""Chunks of a data set, as workers see them: which utterances, in which conditions, and how to make their audio.

Noisy audio is made when it is needed. Only what is slow to make is kept in the cache for the next system: speech in a
room, and what comes out of a codec. Each random draw is seeded by the protocol's seed, the condition and the
utterance's id.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from aurora_bench.acoustics.chain import AddedNoise, FilteredSpeech, Mixture, Transmission, apply_chain
from aurora_bench.acoustics.channels import Channel, apply_channel
from aurora_bench.acoustics.codecs import opus_version
from aurora_bench.acoustics.mixing import SILENT_DBOV, Noise, SnrBand, Speech
from aurora_bench.acoustics.rooms import Room
from aurora_bench.arrays import Array
from aurora_bench.corpus import own
from aurora_bench.corpus.base import NoiseSource, Utterance
from aurora_bench.corpus.registry import Source
from aurora_bench.data.protocol import Condition, snr_for_id
from aurora_bench.errors import InputError
from aurora_bench.formats.audio import to_16_bits
from aurora_bench.frontend.framing import standard_framing
from aurora_bench.frontend.stage import Track
from aurora_bench.runtime import cache, package
from aurora_bench.seeds import seeded

Half = Literal["train", "test"]

_LONGEST_KEPT = 80_000  # samples of an utterance that stays in memory once it is filtered


@dataclass(frozen=True)
class Signals:
    """A cache entry: a noise's training and test parts, or a chunk's mixtures."""

    samples: list[Array]


@dataclass(frozen=True)
class CleanSpeech:
    """A cache entry: clean utterances."""

    samples: list[Array]
    levels: list[float]  # their active levels in dBov, which no channel changes


@dataclass(frozen=True)
class ReceivedSpeech:
    """A cache entry: a chunk's utterances after their rooms and channels."""

    samples: list[Array]
    levels: list[float]  # in dBov, from which SNRs are set


class StoredSpeech(NamedTuple):
    """Where a clean utterance is in the cache."""

    entry: Path
    position: int

    @property
    def is_short(self) -> bool:
        return _lengths(self.entry)[self.position] <= _LONGEST_KEPT


@dataclass(frozen=True)
class KnownRoom:
    """A room that compares by its fingerprint."""

    fingerprint: str
    room: Room = field(compare=False)


def _fills_a_frame(samples: Array, rate: int) -> bool:
    """No system hears anything of a signal that is shorter, so it needs neither a level nor noise."""
    return len(samples) >= standard_framing(rate).length


def _check_not_silent(utterance: Utterance, samples: Array, level: float, rate: int) -> None:
    if _fills_a_frame(samples, rate) and level <= SILENT_DBOV:
        files = own.audio_files([utterance])
        place = f"{files[0]}: " if files else ""
        raise InputError(f"{place}the utterance {utterance.id} is silent, so no SNR can be set for it")


def _compact(samples: Array) -> Array:
    """The samples as int16, if that loses nothing."""
    rounded = to_16_bits(samples)
    return rounded if np.array_equal(rounded, samples) else samples


def prepare_speech(
    source: Source, utterances: Sequence[Utterance], rate: int, entry: Path, gets_noise: bool = True
) -> None:
    """Read or synthesise clean speech, so that any bad file is found before the long work starts."""
    signals = source.load([utterance.clip for utterance in utterances], rate)
    levels = [Speech.through(samples, "none", rate).level for samples in signals]
    if gets_noise and not source.synthetic:
        for utterance, samples, level in zip(utterances, signals, levels, strict=True):
            _check_not_silent(utterance, samples, level, rate)
    cache.store(entry, CleanSpeech([_compact(samples) for samples in signals], levels))


def prepare_noise(source: NoiseSource, rate: int, entry: Path) -> None:
    cache.store(entry, Signals(list(source.halves(rate))))


@dataclass(frozen=True, eq=False, kw_only=True)
class _MeasuredSpeech(FilteredSpeech):
    """Speech in no room, whose level is already known."""

    level: float

    @cached_property
    def received(self) -> Speech:
        return Speech(apply_channel(self.dry, self.channel, self.rate).astype(np.float32), self.level)


@dataclass(frozen=True, eq=False, kw_only=True)
class _RecalledSpeech(FilteredSpeech):
    """Speech whose way through room and channel is in the cache."""

    recalled: Speech

    @cached_property
    def received(self) -> Speech:
        return self.recalled


@lru_cache(maxsize=6)
def _clean_speech(entry: Path) -> CleanSpeech:
    return cache.load(entry, CleanSpeech)


@lru_cache(maxsize=1000)
def _lengths(entry: Path) -> list[int]:
    return [len(samples) for samples in _clean_speech(entry).samples]


def _filtered_speech(
    stored: StoredSpeech, channel: Channel, room: KnownRoom | None, rate: int, band: SnrBand
) -> FilteredSpeech:
    clean = _clean_speech(stored.entry)
    dry = clean.samples[stored.position].copy()  # a view would keep the entry's other utterances in memory too
    if room or band != "telephone":
        return FilteredSpeech(dry, channel, room.room if room else None, rate, band)
    return _MeasuredSpeech(dry, channel, rate=rate, level=clean.levels[stored.position])


_kept_filtered_speech = lru_cache(maxsize=600)(_filtered_speech)


@lru_cache(maxsize=16)
def _filtered_noise(entry: Path, half: Half, channel: Channel, rate: int, band: SnrBand) -> Noise:
    for_training, for_testing = cache.load(entry, Signals).samples
    return Noise.through(for_testing if half == "test" else for_training, channel, rate, band)


@dataclass(frozen=True)
class Mixing:
    """What a chunk is mixed from. `speech` and `conditions` have an item for each utterance."""

    speech: Sequence[StoredSpeech]
    conditions: Sequence[Condition]
    noises: Mapping[str, Path]  # their cache entries, by name
    rooms: Mapping[str, KnownRoom]
    half: Half
    seed: int
    snr_band: SnrBand = "telephone"
    is_as_recorded: bool = False  # whether the speech comes with its own noise, so that nobody knows it clean
    keeps_speech: bool = True

    def mixture(self, index: int, utterance_id: str, rate: int) -> Mixture:
        return self._mix(self._filtered(index, rate), self.conditions[index], utterance_id)

    def mixtures(self, ids: Sequence[str], rate: int) -> list[Mixture]:
        if any(condition.room for condition in self.conditions):
            speeches = self._in_rooms(rate)
        else:
            speeches = [self._filtered(index, rate) for index in range(len(ids))]
        return [
            self._mix(speech, condition, utterance_id)
            for speech, condition, utterance_id in zip(speeches, self.conditions, ids, strict=True)
        ]

    def samples(self, ids: Sequence[str], rate: int) -> list[Array]:
        """What a system hears of each of the `mixtures`."""
        codecs = {condition.codec.name for condition in self.conditions if condition.codec} - {"none"}
        if not codecs:
            return [mixture.samples for mixture in self.mixtures(ids, rate)]
        noises = [self.noises[condition.noise].name for condition in self.conditions if condition.noise]
        library = opus_version() if "opus" in codecs else None
        entry = self._entry("coded", ids, self.conditions, noises, self.half, self.seed, self.keeps_speech, library)
        coded = cache.find(entry, Signals)
        if coded is None:
            coded = Signals([to_16_bits(mixture.samples) for mixture in self.mixtures(ids, rate)])
            cache.store(entry, coded)
        return [samples.astype(np.float32) for samples in coded.samples]

    def _entry(self, *key: object) -> Path:
        """Beside the clean speech, for what is made of it. The clean entries' names cover the rate and the code."""
        speech = [(stored.entry.name, stored.position) for stored in self.speech]
        rooms = [self.rooms[condition.room].fingerprint if condition.room else None for condition in self.conditions]
        channels = [condition.channel for condition in self.conditions]
        return self.speech[0].entry.with_stem(package.digest(speech, rooms, channels, self.snr_band, *key))

    def _filtered(self, index: int, rate: int) -> FilteredSpeech:
        condition = self.conditions[index]
        room = self.rooms[condition.room] if condition.room else None
        stored = self.speech[index]
        filtered = _kept_filtered_speech if stored.is_short else _filtered_speech
        return filtered(stored, condition.channel, room, rate, self.snr_band)

    def _in_rooms(self, rate: int) -> Sequence[FilteredSpeech]:
        """Every noise and SNR in the same rooms shares the entry."""
        speeches = [self._filtered(index, rate) for index in range(len(self.speech))]
        entry = self._entry("in rooms")
        kept = cache.find(entry, ReceivedSpeech)
        if kept is None:
            received = [speech.received for speech in speeches]
            cache.store(entry, ReceivedSpeech([each.samples for each in received], [each.level for each in received]))
            return speeches
        return [
            _RecalledSpeech(speech.dry, speech.channel, speech.room, rate, recalled=Speech(samples, level))
            for speech, samples, level in zip(speeches, kept.samples, kept.levels, strict=True)
        ]

    def _mix(self, speech: FilteredSpeech, condition: Condition, utterance_id: str) -> Mixture:
        try:
            noise = self._draw_noise(condition, utterance_id, speech)
            return apply_chain(speech, noise, self._transmission(condition, utterance_id), self.keeps_speech)
        except InputError as error:
            with_noise = f" with the noise {condition.noise}" if condition.noise else ""
            raise InputError(f"utterance {utterance_id}{with_noise}: {error}") from None

    def _draw_noise(self, condition: Condition, utterance_id: str, speech: FilteredSpeech) -> AddedNoise | None:
        samples = speech.received.samples
        if condition.noise is None or condition.snr is None or not _fills_a_frame(samples, speech.rate):
            return None
        recording = _filtered_noise(
            self.noises[condition.noise], self.half, condition.channel, speech.rate, self.snr_band
        )
        rng = seeded(self.seed, condition.channel, condition.noise, float(condition.snr), utterance_id)
        return AddedNoise(recording, condition.snr, recording.draw_offset(len(samples), rng))

    def _transmission(self, condition: Condition, utterance_id: str) -> Transmission | None:
        if condition.codec is None:
            return None
        rng = seeded(self.seed, "packets", condition.noise, snr_for_id(condition.snr), condition.room, utterance_id)
        return Transmission(condition.codec, rng)


@dataclass(frozen=True)
class Chunk:
    utterances: Sequence[Utterance]
    key: str  # a digest of all that its audio and words depend on, and of nothing else
    rate: int  # Hz
    mixing: Mixing | None = None  # None where the files are already mixed
    whole_key: str = ""  # if it is a part of another chunk: that one's key

    @property
    def ids(self) -> list[str]:
        return [utterance.id for utterance in self.utterances]

    @property
    def has_clean_speech(self) -> bool:
        """Whether `mixture` gives a clean signal, against which an enhancer's output can be measured."""
        return self.mixing is not None and self.mixing.keeps_speech and not self.mixing.is_as_recorded

    def without_speech(self) -> "Chunk":
        """The noise of each mixture alone, just as loud and as long. Nothing is said in it."""
        assert self.mixing is not None
        utterances = [replace(utterance, words=()) for utterance in self.utterances]
        return Chunk(utterances, f"{self.key} without speech", self.rate, replace(self.mixing, keeps_speech=False))

    def only(self, kept: Collection[Utterance]) -> "Chunk":
        """The chunk without its other utterances."""
        indices = [index for index, utterance in enumerate(self.utterances) if utterance in kept]
        if len(indices) == len(self.utterances):
            return self
        mixing = self.mixing
        if mixing is not None:
            speech = [mixing.speech[index] for index in indices]
            mixing = replace(mixing, speech=speech, conditions=[mixing.conditions[index] for index in indices])
        utterances = [self.utterances[index] for index in indices]
        whole_key = self.whole_key if self.whole_key else self.key
        return Chunk(utterances, f"{self.key} only {indices}", self.rate, mixing, whole_key)

    def mixture(self, index: int) -> Mixture:
        """One utterance with its noise and its clean signal, which only a chunk with a `mixing` can give."""
        assert self.mixing is not None
        return self.mixing.mixture(index, self.utterances[index].id, self.rate)

    def tracks(self, with_noise: bool = False) -> list[Track]:
        """Each utterance's samples and, for oracle systems, the noise in them."""
        if self.mixing is None:
            return [Track(utterance.clip.load(self.rate), rate=self.rate) for utterance in self.utterances]
        if not with_noise:
            return [Track(samples, rate=self.rate) for samples in self.mixing.samples(self.ids, self.rate)]
        mixtures = self.mixing.mixtures(self.ids, self.rate)
        return [Track(mixture.samples, extras={"noise": mixture.noise}, rate=self.rate) for mixture in mixtures]
