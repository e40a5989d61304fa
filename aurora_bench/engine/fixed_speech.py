"""The few synthetic utterances on which users' enhancers are calibrated. They belong to no protocol."""

from dataclasses import dataclass

import numpy as np

from aurora_bench.acoustics.chain import mix
from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.corpus import synth
from aurora_bench.formats.resampling import resample
from aurora_bench.frontend.stage import Track
from aurora_bench.runtime import cache, package

_SEED = 202
_SNRS = (35, 25, 35, 25, 20)  # dB. An enhancer should leave these nearly as they are


@dataclass(frozen=True)
class _FixedSpeech:
    """A cache entry."""

    mixtures: list[Array]
    noises: list[Array]


def _make(rate: int) -> _FixedSpeech:
    utterances = synth.speech(_SEED, (11, 11), (1, 1), [4, 5, 3]).train[: len(_SNRS)]
    signals = synth.render([utterance.clip for utterance in utterances])  # type: ignore[misc]
    generator = np.random.default_rng(_SEED)
    mixtures = []
    noises = []
    for speech, snr in zip(signals, _SNRS, strict=True):
        noise = np.convolve(generator.standard_normal(len(speech)), [1, 0.8, 0.4])
        mixture = mix(speech, noise, snr)
        mixtures.append(resample(mixture.astype(np.float32), NARROWBAND_RATE, rate))
        added = mixture - apply_channel(speech, "g712")
        noises.append(resample(added.astype(np.float32), NARROWBAND_RATE, rate))
    return _FixedSpeech(mixtures, noises)


def fixed_speech(store: cache.Cache, rate: int = NARROWBAND_RATE) -> dict[str, Track]:
    """The utterances by id."""
    path = store.entry("audio", package.digest("fixed speech", package.source_digest(), rate))
    speech = cache.find(path, _FixedSpeech)
    if speech is None:
        speech = _make(rate)
        cache.store(path, speech)
    return {
        f"calibration-{number}": Track(mixture, extras={"noise": noise}, rate=rate)
        for number, (mixture, noise) in enumerate(zip(speech.mixtures, speech.noises, strict=True), 1)
    }
