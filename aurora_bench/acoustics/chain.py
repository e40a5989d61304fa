"""The chain of conditions: room, noise, channel, codec. Runs, exports and `mix` all get their audio from here.

    speech ─► room ─► channel ─┐
                               + ─► 16 bits ─► codec ─► lost packets
    noise ──────────► channel ─┘

The channel is linear, so speech and noise pass it apart. That is the slow step, and a run keeps its results,
`FilteredSpeech` and `Noise`, for every SNR. `apply_chain` does the rest. Samples are on the 16-bit scale.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np

from aurora_bench.acoustics.channels import TELEPHONE_RATE, WIDEBAND_RATE, Channel, apply_channel
from aurora_bench.acoustics.codecs import Codec
from aurora_bench.acoustics.mixing import Noise, SnrBand, Speech, add_noise, quantise
from aurora_bench.acoustics.rooms import Room
from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.errors import require, unknown


@dataclass(frozen=True, eq=False)
class FilteredSpeech:
    """An utterance with the room and the channel that it passes. Each signal is computed when it is first used."""

    dry: Array
    channel: Channel
    room: Room | None = None
    rate: int = NARROWBAND_RATE
    snr_band: SnrBand = "telephone"

    @cached_property
    def received(self) -> Speech:
        """The speech after room and channel. A room makes it longer."""
        samples = self.room.apply(self.dry) if self.room else self.dry
        return Speech.through(samples, self.channel, self.rate, self.snr_band)

    def without_late_echoes(self) -> Array:
        """As many samples as `received` has, with only the first 50 ms of the room's response."""
        samples = self.room.apply(self.dry, early=True) if self.room else self.dry
        return apply_channel(samples, self.channel, self.rate)


class AddedNoise(NamedTuple):
    """Which noise to add, and how loud. It must have passed the same channel as the speech."""

    recording: Noise
    snr: float  # dB
    offset: int  # the sample of the recording at which the speech starts


class Transmission(NamedTuple):
    codec: Codec
    rng: np.random.Generator  # decides which packets are lost


@dataclass(frozen=True, eq=False)
class Mixture:
    """What the chain gives. `samples`, `noise` and `clean` are each (samples,), with the same length and timing."""

    samples: Array  # what a system hears, in whole numbers
    noise: Array  # as it was in the mixture before the codec; zeros if none was added
    scale: float  # below 1 if the mixture was scaled down to avoid overload
    speech: FilteredSpeech

    @cached_property
    def clean(self) -> Array:
        """What a perfect enhancer would give: the speech after the channel, at the level it has in the mixture,
        without noise, codec or the room's late echoes. Few runs need it, so it is computed on demand."""
        return self.speech.without_late_echoes() * self.scale


def apply_chain(
    speech: FilteredSpeech,
    noise: AddedNoise | None = None,
    transmission: Transmission | None = None,
    keeps_speech: bool = True,
) -> Mixture:
    """The speech after its room and channel, with the noise, rounded to 16 bits, and then transmitted.

    Without `keeps_speech`, the speech only sets the noise's level and length.
    """
    if noise is None:
        samples, scale = quantise(speech.received.samples)
        added = np.zeros_like(samples)
    else:
        samples, added, scale = add_noise(speech.received, noise.recording, noise.snr, noise.offset)
    if not keeps_speech:
        samples = quantise(added).samples
    if transmission is not None:
        samples = transmission.codec.apply(samples, transmission.rng, speech.rate)
    return Mixture(samples, added, scale, speech)


def mix(
    speech: Array,
    noise: Array,
    snr: float,
    *,
    channel: Channel = "g712",
    offset: int = 0,
    rate: int = NARROWBAND_RATE,
    snr_band: SnrBand = "telephone",
) -> Array:
    """Mix as FaNT, the tool that made Aurora-2, does: SNR = P.56 active speech level − RMS level of the noise.

    Parameters
    ----------
    speech, noise : (samples,)
        On the 16-bit scale, ±32768. Noise that is too short is looped.
    snr : dB
    channel : "g712", "mirs", "highpass", "tilt", "p341", "desktop" or "none"
        Both signals pass it.
    offset : samples
        Where in the noise to start.
    rate : Hz
        Of both signals: 8000 or 16000.
    snr_band : "telephone" or "whole"
        FaNT's levels are measured after G.712, whatever the channel. With "whole", the SNR is instead the energy of
        the speech over that of the noise, as they are added.

    Returns
    -------
    (samples,)
        As long as `speech`, in whole numbers; scaled down if it would overload.

    >>> tone = 1000 * np.sin(np.arange(80_000))
    >>> noise = np.random.default_rng(0).normal(size=80_000)
    >>> filtered = mix(tone, noise, 100)
    >>> residue = mix(tone, noise, 20) - filtered
    >>> round(float(filtered.std() / residue.std()))
    10
    """
    if channel not in get_args(Channel):
        raise unknown("channel", channel, get_args(Channel))
    if snr_band not in get_args(SnrBand):
        raise unknown("snr_band", snr_band, get_args(SnrBand))
    require(rate in (TELEPHONE_RATE, WIDEBAND_RATE), f"the rate must be 8000 or 16000 Hz, not {rate}")
    for name, signal in (("speech", speech), ("noise", noise)):
        require(np.ndim(signal) == 1 and np.isfinite(signal).all(), f"the {name} must be one channel of finite samples")
    require(np.abs(speech).max(initial=0) > 2, "the speech must be on the 16-bit scale: multiply ±1 by 32768")
    require(0 <= offset < len(noise) and np.isfinite(snr), "the offset must lie in the noise, and the SNR be finite")

    # The noise may come on any scale. It gets a peak of 1000, so that a faint one is not taken for silence.
    noise = np.asarray(noise, float)
    if noise.any():
        noise = noise * 1000 / np.abs(noise).max()
    added = AddedNoise(Noise.through(noise, channel, rate, snr_band), snr, offset)
    return apply_chain(FilteredSpeech(speech, channel, rate=rate, snr_band=snr_band), added).samples
