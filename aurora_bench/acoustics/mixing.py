"""Adding noise to speech at a given SNR. Samples are on the 16-bit scale, and levels are in dBov.

Speech and noise pass the channel first. Their levels are measured by one of two rules:

telephone  as in Aurora-2, on G.712-filtered copies at 8 kHz, whatever the channel and rate: the active level for
           speech, and the RMS of the chosen stretch for noise
whole      as in work on enhancement: the RMS of each, just as it is added
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from aurora_bench.acoustics.channels import TELEPHONE_RATE, Channel, apply_channel
from aurora_bench.acoustics.level import active_level, rms_level
from aurora_bench.arrays import FULL_SCALE, NARROWBAND_RATE, Array
from aurora_bench.errors import InputError
from aurora_bench.formats.resampling import resample

SnrBand = Literal["telephone", "whole"]

SILENT_DBOV = -100.0  # a tenth of the power of one quantisation step
_MOST_DRAWS = 200


def _for_measuring(samples: Array, rate: int) -> Array:
    """The copy on which levels are measured: at 8 kHz, and after G.712."""
    return apply_channel(resample(np.asarray(samples, float), rate, TELEPHONE_RATE), "g712")


def _filtered(samples: Array, measured: Array, channel: Channel, rate: int) -> Array:
    """The samples after the channel, which the `measured` copy may be already."""
    is_measured = channel == "g712" and rate == TELEPHONE_RATE
    return (measured if is_measured else apply_channel(samples, channel, rate)).astype(np.float32, copy=False)


def stretch(samples: Array, offset: int, length: int) -> Array:
    """`length` samples from `offset`, looping at the end."""
    if offset + length <= len(samples):
        return samples[offset : offset + length]
    return np.resize(np.roll(samples, -offset), length)


@dataclass(frozen=True, eq=False)
class Speech:
    """An utterance after the channel, with the level that the SNR is set from."""

    samples: Array
    level: float

    @classmethod
    def through(
        cls, samples: Array, channel: Channel, rate: int = NARROWBAND_RATE, band: SnrBand = "telephone"
    ) -> "Speech":
        if band == "whole":
            filtered = apply_channel(samples, channel, rate)
            return cls(filtered.astype(np.float32), rms_level(filtered))
        measured = _for_measuring(samples, rate)
        return cls(_filtered(samples, measured, channel, rate), active_level(measured, TELEPHONE_RATE))


@dataclass(frozen=True, eq=False)
class Noise:
    """A whole recording after the channel, with the copy that levels are measured on."""

    samples: Array
    measured: Array
    step: int  # so many of `samples` last as long as one of `measured`

    @classmethod
    def through(
        cls, samples: Array, channel: Channel, rate: int = NARROWBAND_RATE, band: SnrBand = "telephone"
    ) -> "Noise":
        if band == "whole":
            filtered = apply_channel(samples, channel, rate).astype(np.float32)
            return cls(filtered, filtered, step=1)
        measured = _for_measuring(samples, rate).astype(np.float32)
        return cls(_filtered(samples, measured, channel, rate), measured, step=rate // TELEPHONE_RATE)

    def level(self, offset: int, length: int) -> float:
        """The RMS level of `length` samples from `offset`."""
        return rms_level(stretch(self.measured, offset // self.step, length // self.step))

    def draw_offset(self, length: int, rng: np.random.Generator) -> int:
        """A random place for an utterance of `length` samples, drawn again where the recording is silent."""
        spare = len(self.samples) - length
        places = spare + 1 if spare >= 0 else len(self.samples)  # a noise that is looped anyway may start anywhere
        for _ in range(_MOST_DRAWS):
            offset = int(rng.integers(places))
            if self.level(offset, length) > SILENT_DBOV:
                return offset
        raise InputError("the noise is silent nearly everywhere")


class Quantised(NamedTuple):
    samples: Array  # whole numbers that fit 16 bits
    scale: float  # below 1 if the signal would have overloaded


def quantise(samples: Array) -> Quantised:
    """Round to 16 bits, scaling down rather than clipping."""
    peak = max(float(samples.max(initial=0)), -float(samples.min(initial=0)))
    if peak <= FULL_SCALE - 1:
        return Quantised(np.rint(samples), 1.0)
    scale = (FULL_SCALE - 1) / peak
    return Quantised(np.rint(samples * scale), scale)


class NoisySpeech(NamedTuple):
    samples: Array  # (samples,): scale × speech + noise, rounded
    noise: Array  # (samples,), at the level that it has in the sum
    scale: float  # below 1 if the sum would have overloaded


def add_noise(speech: Speech, noise: Noise, snr: float, offset: int) -> NoisySpeech:
    """The speech with the stretch of noise that starts at sample `offset`, `snr` dB below it."""
    if speech.level <= SILENT_DBOV:
        raise InputError("the speech is silent, so no SNR can be set")
    length = len(speech.samples)
    noise_level = noise.level(offset, length)
    if noise_level <= SILENT_DBOV:
        raise InputError(f"the noise is silent from sample {offset}, so no SNR can be set")
    gain = 10 ** ((speech.level - snr - noise_level) / 20)
    added = stretch(noise.samples, offset, length) * gain
    samples, scale = quantise(speech.samples + added)
    if scale < 1:
        added = added * scale
    return NoisySpeech(samples, added, scale)
