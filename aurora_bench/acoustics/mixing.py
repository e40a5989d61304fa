"""Adding noise to speech at a given SNR.

Speech and noise pass the channel first. Their levels are always measured on G.712-filtered copies,
whatever the channel: the active level for speech, and the RMS of the chosen stretch for noise.
"""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from aurora_bench.acoustics.channels import Channel, apply_channel
from aurora_bench.acoustics.level import active_level, rms_level
from aurora_bench.arrays import FULL_SCALE, Array
from aurora_bench.errors import InputError, require, unknown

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


def add_noise(speech: Array, noise: Array, snr: float, *, channel: Channel = "g712", offset: int = 0) -> Array:
    """Mix as FaNT, the tool that made Aurora-2, does: SNR = P.56 active speech level − RMS level of the noise.

    Parameters
    ----------
    speech, noise : (samples,)
        At 8 kHz on the 16-bit scale, ±32768. Noise that is too short is looped.
    snr : dB
    channel : "g712", "mirs", "highpass", "tilt" or "none"
        Both signals pass it. Levels are measured after G.712 in any case.
    offset : samples
        Where in the noise to start.

    Returns
    -------
    (samples,)
        As long as `speech`, in whole numbers; scaled down if it would overload.

    >>> tone = 1000 * np.sin(np.arange(80_000))
    >>> noise = np.random.default_rng(0).normal(size=80_000)
    >>> residue = add_noise(tone, noise, 20) - apply_channel(tone, "g712")
    >>> round(float(apply_channel(tone, "g712").std() / residue.std()))
    10
    """
    if channel not in get_args(Channel):
        raise unknown("channel", channel, get_args(Channel))
    for name, signal in (("speech", speech), ("noise", noise)):
        require(np.ndim(signal) == 1 and np.isfinite(signal).all(), f"the {name} must be one channel of finite samples")
    require(np.abs(speech).max(initial=0) > 2, "the speech must be on the 16-bit scale: multiply ±1 by 32768")
    require(0 <= offset < len(noise) and np.isfinite(snr), "the offset must lie in the noise, and the SNR be finite")
    scaled = np.asarray(noise, float) * 1000 / (np.abs(noise).max() or 1)
    return mix(Speech.through(speech, channel), Noise.through(scaled, channel), snr, offset)[0]
