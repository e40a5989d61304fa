"""Chunks of a data set, as workers see them: which utterances, in which conditions, and how to make their audio.

Noisy audio is made when it is needed and never stored. Each random draw is seeded by the protocol's seed,
the condition and the utterance's id.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from aurora_bench.acoustics.channels import Channel, apply_channel
from aurora_bench.acoustics.mixing import SILENT_DBOV, Noise, Speech, mix, quantise
from aurora_bench.acoustics.rooms import Room
from aurora_bench.arrays import Array
from aurora_bench.corpus import synth
from aurora_bench.corpus.base import NoiseSource, Utterance, seeded
from aurora_bench.data.protocol import Condition
from aurora_bench.errors import InputError
from aurora_bench.frontend.spectrum import FRAME
from aurora_bench.frontend.stage import Track
from aurora_bench.runtime import cache

Half = Literal["train", "test"]


@dataclass(frozen=True)
class Signals:
    """A cache entry: clean utterances, or a noise's training and test parts."""

    samples: list[Array]


@dataclass(frozen=True)
class KnownRoom:
    """A room that compares by the digest of its file."""

    fingerprint: str
    room: Room = field(compare=False)


def prepare_speech(utterances: Sequence[Utterance], path: Path) -> None:
    """Read or synthesise clean speech, so that any bad file is found before the long work starts."""
    clips = [u.clip for u in utterances]
    spoken = [clip for clip in clips if isinstance(clip, synth.Spoken)]
    signals = synth.render(spoken) if spoken else [clip.load() for clip in clips]
    for utterance, samples in zip(utterances, [] if spoken else signals, strict=False):
        if len(samples) >= FRAME and Speech.through(samples, "none").level <= SILENT_DBOV:
            where = getattr(utterance.clip, "path", None) or getattr(utterance.clip, "paths", [""])[0]
            raise InputError(f"{where}: the utterance {utterance.id} is silent, so no SNR can be set for it")
    cache.store(path, Signals(signals))


def prepare_noise(source: NoiseSource, path: Path) -> None:
    cache.store(path, Signals(list(source.halves())))


@lru_cache(maxsize=6)
def _clean(path: Path) -> list[Array]:
    return cache.load(path, Signals).samples


@lru_cache(maxsize=600)
def _speech(path: Path, index: int, room: KnownRoom | None, channel: Channel) -> Speech:
    samples = _clean(path)[index]
    return Speech.through(room.room.apply(samples) if room else samples, channel)


@lru_cache(maxsize=16)
def _noise(path: Path, half: Half, channel: Channel) -> Noise:
    return Noise.through(cache.load(path, Signals).samples[half == "test"], channel)


@dataclass(frozen=True)
class Mixing:
    """What a chunk is mixed from. `speech` and `conditions` have an item for each utterance."""

    speech: Sequence[tuple[Path, int]]  # a cache entry, and the place in it
    conditions: Sequence[Condition]
    noises: Mapping[str, Path]
    rooms: Mapping[str, KnownRoom]
    half: Half
    seed: int

    def mixture(self, index: int, name: str) -> tuple[Array, Array]:
        """The utterance's samples, and the noise that was added."""
        channel, noise_name, snr, room, codec = self.conditions[index]
        speech = _speech(*self.speech[index], self.rooms[room] if room else None, channel)
        if noise_name is None or snr is None or len(speech.samples) < FRAME:  # no system sees less than a frame
            samples, added = quantise(speech.samples)[0], np.zeros_like(speech.samples)
        else:
            noise = _noise(self.noises[noise_name], self.half, channel)
            try:
                rng = seeded(self.seed, channel, noise_name, float(snr), name)
                samples, added = mix(speech, noise, snr, noise.draw_offset(len(speech.samples), rng))
            except InputError as error:
                raise InputError(f"utterance {name} with the noise {noise_name}: {error}") from None
        if codec:
            samples = codec.apply(samples, seeded(self.seed, "packets", noise_name, snr and float(snr), room, name))
        return samples, added

    def target(self, index: int) -> Array:
        """What an enhancer should give: the speech through the channel, with a room's first 50 ms alone."""
        (path, place), condition = self.speech[index], self.conditions[index]
        samples = _clean(path)[place]
        if condition.room:
            samples = self.rooms[condition.room].room.apply(samples, early=True)
        return apply_channel(samples, condition.channel)


@dataclass(frozen=True)
class Chunk:
    utterances: Sequence[Utterance]
    key: str  # a digest of all that its audio and words depend on, and of nothing else
    mixing: Mixing | None = None  # None where the files are already mixed

    @property
    def ids(self) -> list[str]:
        return [utterance.id for utterance in self.utterances]

    def tracks(self, with_noise: bool = False) -> list[Track]:
        """The samples and, for oracle systems, the noise in them."""
        if self.mixing is None:
            return [Track(utterance.clip.load()) for utterance in self.utterances]
        pairs = (self.mixing.mixture(index, name) for index, name in enumerate(self.ids))
        return [Track(samples, extras={"noise": noise} if with_noise else {}) for samples, noise in pairs]
