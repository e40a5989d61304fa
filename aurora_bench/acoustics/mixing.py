"""Adding noise to speech at a given SNR.

Speech and noise pass the channel first. Their levels are always measured on G.712-filtered copies,
whatever the channel: the active level for speech, and the RMS of the chosen stretch for noise.
"""

from dataclasses import dataclass

import numpy as np

from aurora_bench.acoustics.channels import Channel, apply_channel
from aurora_bench.acoustics.level import active_level, rms_level
from aurora_bench.arrays import FULL_SCALE, Array
from aurora_bench.errors import InputError

SILENT_DBOV = -100.0  # a tenth of the power of one quantisation step
_DRAWS = 200


def stretch(samples: Array, offset: int, length: int) -> Array:
    """`length` samples from `offset`, looping at the end."""
    if offset + length <= len(samples):
        return samples[offset : offset + length]
    return np.resize(np.roll(samples, -offset), length)


@dataclass(frozen=True, eq=False)
class Speech:
    """An utterance after the channel, with its level."""

    samples: Array
    level: float

    @classmethod
    def through(cls, samples: Array, channel: Channel) -> "Speech":
        measured = apply_channel(samples, "g712")
        filtered = measured if channel == "g712" else apply_channel(samples, channel)
        return cls(filtered.astype(np.float32), active_level(measured))


@dataclass(frozen=True, eq=False)
class Noise:
    """A whole recording after the channel, with the copy that levels are measured on."""

    samples: Array
    measured: Array

    @classmethod
    def through(cls, samples: Array, channel: Channel) -> "Noise":
        measured = apply_channel(samples, "g712").astype(np.float32)
        return cls(measured if channel == "g712" else apply_channel(samples, channel).astype(np.float32), measured)

    def level(self, offset: int, length: int) -> float:
        return rms_level(stretch(self.measured, offset, length))

    def draw_offset(self, length: int, rng: np.random.Generator) -> int:
        """A random place for an utterance, drawn again where the recording is silent."""
        room = len(self.samples) - length
        for _ in range(_DRAWS):
            offset = int(rng.integers(room + 1 if room >= 0 else len(self.samples)))
            if self.level(offset, length) > SILENT_DBOV:
                return offset
        raise InputError("the noise is silent nearly everywhere")


def quantise(samples: Array) -> tuple[Array, float]:
    """Round to 16 bits, scaling down rather than clipping. Also returns the scale."""
    peak = max(float(samples.max(initial=0)), -float(samples.min(initial=0)))
    scale = min(1.0, (FULL_SCALE - 1) / peak) if peak else 1.0
    return np.rint(samples * scale if scale < 1 else samples), scale


def mix(speech: Speech, noise: Noise, snr: float, offset: int) -> tuple[Array, Array]:
    """The 16-bit mixture at `snr` dB, and the noise that is in it."""
    if speech.level <= SILENT_DBOV:
        raise InputError("the speech is silent, so no SNR can be set")
    noise_level = noise.level(offset, len(speech.samples))
    if noise_level <= SILENT_DBOV:
        raise InputError(f"the noise is silent from sample {offset}, so no SNR can be set")
    added = stretch(noise.samples, offset, len(speech.samples)) * 10 ** ((speech.level - snr - noise_level) / 20)
    mixture, scale = quantise(speech.samples + added)
    return mixture, added * scale if scale < 1 else added
