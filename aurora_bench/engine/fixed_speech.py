"""The few synthetic utterances on which users' code is tried before every run. They belong to no protocol."""

from dataclasses import dataclass

import numpy as np

from aurora_bench.acoustics.chain import mix
from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.corpus import synth
from aurora_bench.formats.resampling import resample
from aurora_bench.formats.transcripts import Words
from aurora_bench.frontend.stage import Track
from aurora_bench.runtime import cache, package

_SEED = 202
_QUIET_SNRS = (35, 25, 35, 25, 20)  # dB. An enhancer should leave these nearly as they are
_NOISY_SNRS = (15, 5, 0, 10, 5, 0)  # a recogniser is unsure of these, so that other weights show in other words


@dataclass(frozen=True)
class Utterances:
    ids: list[str]
    tracks: list[Track]
    transcripts: list[Words]


@dataclass(frozen=True)
class FixedSpeech:
    """A cache entry."""

    mixtures: list[Array]
    noises: list[Array]
    transcripts: list[list[str]]
    rate: int  # Hz

    def _tracks(self, indices: range) -> dict[str, Track]:
        return {
            f"trial-{index + 1}": Track(self.mixtures[index], extras={"noise": self.noises[index]}, rate=self.rate)
            for index in indices
        }

    @property
    def quiet(self) -> dict[str, Track]:
        return self._tracks(range(len(_QUIET_SNRS)))

    @property
    def noisy(self) -> Utterances:
        indices = range(len(_QUIET_SNRS), len(self.mixtures))
        tracks = self._tracks(indices)
        return Utterances(list(tracks), list(tracks.values()), [tuple(self.transcripts[index]) for index in indices])


def _make(rate: int) -> FixedSpeech:
    snrs = _QUIET_SNRS + _NOISY_SNRS
    utterances = synth.speech(_SEED, (len(snrs), len(snrs)), (1, 1), [4, 5, 3]).train
    signals = synth.render([utterance.clip for utterance in utterances])  # type: ignore[misc]
    generator = np.random.default_rng(_SEED)
    mixtures = []
    noises = []
    for speech, snr in zip(signals, snrs, strict=True):
        noise = np.convolve(generator.standard_normal(len(speech)), [1, 0.8, 0.4])
        mixture = mix(speech, noise, snr)
        mixtures.append(resample(mixture.astype(np.float32), NARROWBAND_RATE, rate))
        added = mixture - apply_channel(speech, "g712")
        noises.append(resample(added.astype(np.float32), NARROWBAND_RATE, rate))
    return FixedSpeech(mixtures, noises, [list(utterance.words) for utterance in utterances], rate)


def fixed_speech(store: cache.Cache, rate: int = NARROWBAND_RATE) -> FixedSpeech:
    path = store.entry("audio", package.digest("fixed speech", package.source_digest(), rate))
    speech = cache.find(path, FixedSpeech)
    if speech is None:
        speech = _make(rate)
        cache.store(path, speech)
    return speech
