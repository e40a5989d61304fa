"""Chunks of a data set, as workers see them: which utterances, in which conditions, and how to make their audio.

Noisy audio is made when it is needed and never stored. Each random draw is seeded by the protocol's seed,
the condition and the utterance's id.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from aurora_bench.acoustics.chain import AddedNoise, FilteredSpeech, Mixture, Transmission, apply_chain
from aurora_bench.acoustics.channels import Channel, apply_channel
from aurora_bench.acoustics.mixing import SILENT_DBOV, Noise, Speech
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
from aurora_bench.runtime import cache
from aurora_bench.seeds import seeded

Half = Literal["train", "test"]

_LONGEST_KEPT = 80_000  # samples of an utterance that stays in memory once it is filtered


@dataclass(frozen=True)
class Signals:
    """A cache entry: a noise's training and test parts."""

    samples: list[Array]


@dataclass(frozen=True)
class CleanSpeech:
    """A cache entry: clean utterances."""

    samples: list[Array]
    levels: list[float]  # their active levels in dBov, which no channel changes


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


def prepare_speech(source: Source, utterances: Sequence[Utterance], rate: int, entry: Path) -> None:
    """Read or synthesise clean speech, so that any bad file is found before the long work starts."""
    signals = source.load([utterance.clip for utterance in utterances], rate)
    levels = [Speech.through(samples, "none", rate).level for samples in signals]
    if not source.synthetic:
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


@lru_cache(maxsize=6)
def _clean_speech(entry: Path) -> CleanSpeech:
    return cache.load(entry, CleanSpeech)


@lru_cache(maxsize=1000)
def _lengths(entry: Path) -> list[int]:
    return [len(samples) for samples in _clean_speech(entry).samples]


def _filtered_speech(stored: StoredSpeech, channel: Channel, room: KnownRoom | None, rate: int) -> FilteredSpeech:
    clean = _clean_speech(stored.entry)
    dry = clean.samples[stored.position].copy()  # a view would keep the entry's other utterances in memory too
    if room:
        return FilteredSpeech(dry, channel, room.room, rate)
    return _MeasuredSpeech(dry, channel, rate=rate, level=clean.levels[stored.position])


_kept_filtered_speech = lru_cache(maxsize=600)(_filtered_speech)


@lru_cache(maxsize=16)
def _filtered_noise(entry: Path, half: Half, channel: Channel, rate: int) -> Noise:
    for_training, for_testing = cache.load(entry, Signals).samples
    return Noise.through(for_testing if half == "test" else for_training, channel, rate)


@dataclass(frozen=True)
class Mixing:
    """What a chunk is mixed from. `speech` and `conditions` have an item for each utterance."""

    speech: Sequence[StoredSpeech]
    conditions: Sequence[Condition]
    noises: Mapping[str, Path]  # their cache entries, by name
    rooms: Mapping[str, KnownRoom]
    half: Half
    seed: int
    keeps_speech: bool = True

    def mixture(self, index: int, utterance_id: str, rate: int) -> Mixture:
        condition = self.conditions[index]
        room = self.rooms[condition.room] if condition.room else None
        stored = self.speech[index]
        filtered = _kept_filtered_speech if stored.is_short else _filtered_speech
        speech = filtered(stored, condition.channel, room, rate)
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
        recording = _filtered_noise(self.noises[condition.noise], self.half, condition.channel, speech.rate)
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

    @property
    def ids(self) -> list[str]:
        return [utterance.id for utterance in self.utterances]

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
        return Chunk([self.utterances[index] for index in indices], f"{self.key} only {indices}", self.rate, mixing)

    def mixture(self, index: int) -> Mixture:
        """One utterance with its noise and its clean signal, which only a chunk with a `mixing` can give."""
        assert self.mixing is not None
        return self.mixing.mixture(index, self.utterances[index].id, self.rate)

    def tracks(self, with_noise: bool = False) -> list[Track]:
        """Each utterance's samples and, for oracle systems, the noise in them."""
        if self.mixing is None:
            return [Track(utterance.clip.load(self.rate), rate=self.rate) for utterance in self.utterances]
        tracks = []
        for index in range(len(self.utterances)):
            mixture = self.mixture(index)
            extras = {"noise": mixture.noise} if with_noise else {}
            tracks.append(Track(mixture.samples, extras=extras, rate=self.rate))
        return tracks
