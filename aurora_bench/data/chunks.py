"""Parts of a data set, as workers see them: which utterances, in which conditions, and how to make their audio.

Noisy audio is made when it is needed and never stored. Each noise offset is seeded by the protocol's seed,
the condition and the utterance's id.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from aurora_bench.acoustics.channels import Channel
from aurora_bench.acoustics.mixing import SILENT_DBOV, Noise, Speech, mix, quantise
from aurora_bench.arrays import Array
from aurora_bench.corpus import synth
from aurora_bench.corpus.base import NoiseSource, Utterance, seeded
from aurora_bench.data.protocol import Condition
from aurora_bench.errors import InputError
from aurora_bench.frontend.spectrum import FRAME
from aurora_bench.frontend.stage import Track
from aurora_bench.runtime import cache

Half = Literal["train", "test"]


def prepare_speech(utterances: Sequence[Utterance], path: Path) -> None:
    """Read or synthesise clean speech, so that any bad file is found before the long work starts."""
    clips = [u.clip for u in utterances]
    spoken = [clip for clip in clips if isinstance(clip, synth.Spoken)]
    signals = synth.render(spoken) if spoken else [clip.load() for clip in clips]
    for utterance, samples in zip(utterances, [] if spoken else signals, strict=False):
        if len(samples) >= FRAME and Speech.through(samples, "none").level <= SILENT_DBOV:
            where = getattr(utterance.clip, "path", None) or getattr(utterance.clip, "paths", [""])[0]
            raise InputError(f"{where}: the utterance {utterance.id} is silent, so no SNR can be set for it")
    cache.store(path, None, cache.pack(signals))


def prepare_noise(source: NoiseSource, path: Path) -> None:
    cache.store(path, None, dict(zip(("train", "test"), source.halves(), strict=True)))


@lru_cache(maxsize=2)
def _speech(path: Path, channel: Channel) -> list[Speech]:
    return [Speech.through(samples, channel) for samples in cache.load(path).unpack()]


@lru_cache(maxsize=16)
def _noise(path: Path, half: Half, channel: Channel) -> Noise:
    return Noise.through(cache.load(path).arrays[half], channel)


@dataclass(frozen=True)
class Mixing:
    """The cache entries that a part is mixed from."""

    speech: Path
    noises: Mapping[str, Path]
    half: Half
    seed: int
    conditions: Sequence[Condition]
    shares: Sequence[int]  # which condition each utterance is in


@dataclass(frozen=True)
class Part:
    utterances: Sequence[Utterance]
    mixing: Mixing | None = None  # None where the files are already mixed

    @property
    def ids(self) -> list[str]:
        return [utterance.id for utterance in self.utterances]

    def tracks(self, with_noise: bool = False) -> list[Track]:
        """The samples and, for oracle systems, the noise in them."""
        if self.mixing is None:
            return [Track(utterance.clip.load()) for utterance in self.utterances]
        pairs = (self._mix(self.mixing, index) for index in range(len(self.utterances)))
        return [Track(samples, extras={"noise": noise} if with_noise else {}) for samples, noise in pairs]

    def _mix(self, mixing: Mixing, index: int) -> tuple[Array, Array]:
        (channel, name, snr), utterance = mixing.conditions[mixing.shares[index]], self.utterances[index]
        speech = _speech(mixing.speech, channel)[index]
        if name is None or snr is None or len(speech.samples) < FRAME:  # no system sees less than a frame
            return quantise(speech.samples)[0], np.zeros_like(speech.samples)
        noise = _noise(mixing.noises[name], mixing.half, channel)
        try:
            rng = seeded(mixing.seed, channel, name, float(snr), utterance.id)
            return mix(speech, noise, snr, noise.draw_offset(len(speech.samples), rng))
        except InputError as error:
            raise InputError(f"utterance {utterance.id} with the noise {name}: {error}") from None
