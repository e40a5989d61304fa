"""Codecs from libsndfile, and lost packets. All keep a signal's length and timing.

The codecs are defined at 8 kHz: audio at 16 kHz is converted to that and back.

alaw, ulaw  G.711, at 64 kbit/s
gsm         GSM 06.10 full rate, at 13 kbit/s
g726        ADPCM at 32 kbit/s, which libsndfile knows by its older name, G.721
opus        Opus in its music mode (CELT) at about 22 kbit/s. libsndfile cannot ask for the speech mode of calls
"""

from math import ceil
from typing import Literal, NamedTuple

import numpy as np
import soundfile

from aurora_bench.acoustics.channels import TELEPHONE_RATE
from aurora_bench.arrays import FULL_SCALE, Array
from aurora_bench.errors import require
from aurora_bench.formats.audio import decode, encode, to_16_bits
from aurora_bench.formats.resampling import resample

CodecName = Literal["none", "alaw", "ulaw", "gsm", "g726", "opus"]
PACKET = TELEPHONE_RATE // 50  # samples in 20 ms

_CONTAINER_AND_CODING = {
    "alaw": ("AU", "ALAW"),
    "ulaw": ("AU", "ULAW"),
    "gsm": ("WAV", "GSM610"),
    "g726": ("AU", "G721_32"),
    "opus": ("OGG", "OPUS"),
}
# Part of the data's identity: change a codec's entry with every change to its audio.
_REVISIONS = {"g726": "without overflow"}


def _encode(samples: Array, name: str) -> bytes:
    container, coding = _CONTAINER_AND_CODING[name]
    require(soundfile.check_format(container, coding), f"this libsndfile lacks the codec {name}: upgrade soundfile")
    padded = np.pad(samples, (0, 2 * PACKET))  # so that the last samples leave the codec
    return encode(padded, TELEPHONE_RATE, container, coding)


def _round_trip(samples: Array, name: str) -> Array:
    return decode(_encode(samples, name), len(samples))


def _g726_round_trip(samples: Array) -> Array:
    """libsndfile's decoder wraps around where it overshoots full scale, which gives a click of the other sign.

    Such a signal is coded again at half the level. The codec's step size adapts, so its SNR stays the same.
    """
    samples = to_16_bits(samples).astype(np.float32)
    gain = 1.0
    while True:
        decoded = _round_trip(gain * samples, "g726")
        largest_error = np.abs(decoded - gain * samples).max()
        if largest_error < FULL_SCALE / 2:
            return decoded / gain
        gain /= 2


def opus_version() -> str:
    """Unlike the other codecs, Opus leaves the encoder free, so its output depends on the library's version."""
    tags = _encode(np.zeros(PACKET), "opus").partition(b"OpusTags")[2]
    vendor_length = int.from_bytes(tags[:4], "little")
    vendor = tags[4 : 4 + vendor_length].decode(errors="replace")
    return f"{vendor}, libsndfile {soundfile.__libsndfile_version__}"


def lost_packets(count: int, loss: float, burst: float, rng: np.random.Generator) -> Array:
    """(count,) booleans from Gilbert's two-state chain: a share `loss` is lost, in runs of `burst` on average."""
    chance_after_arrival = loss / (1 - loss) / burst
    chance_after_loss = 1 - 1 / burst
    lost = np.zeros(count, bool)
    chance = loss
    for index, draw in enumerate(rng.random(count).tolist()):
        is_lost = draw < chance
        lost[index] = is_lost
        chance = chance_after_loss if is_lost else chance_after_arrival
    return lost


class Codec(NamedTuple):
    """A codec, and then the loss of 20 ms packets, which are silenced."""

    name: CodecName = "none"
    loss: float = 0.0  # the share of packets
    burst: float = 2.0  # packets lost in a row, on average

    def __str__(self) -> str:
        labels: list[str] = []
        if self.name != "none":
            labels.append(self.name)
        if self.loss > 0:
            labels.append(f"{100 * self.loss:g} % lost")
        return ", ".join(labels)

    @property
    def identity(self) -> tuple[str | float, ...]:
        """What a data id holds of the codec."""
        if self.name in _REVISIONS:
            return (*self, _REVISIONS[self.name])
        return tuple(self)

    def _code(self, samples: Array, rate: int) -> Array:
        narrow = resample(samples, rate, TELEPHONE_RATE)
        decoded = _g726_round_trip(narrow) if self.name == "g726" else _round_trip(narrow, self.name)
        decoded = resample(decoded, TELEPHONE_RATE, rate)[: len(samples)]
        return np.clip(np.rint(decoded), -FULL_SCALE, FULL_SCALE - 1)

    def apply(self, samples: Array, rng: np.random.Generator, rate: int = TELEPHONE_RATE) -> Array:
        """(samples,) at `rate` Hz on the 16-bit scale, as the far end receives them. `rng` draws the losses."""
        if self.name != "none" and len(samples):
            samples = self._code(samples, rate)
        if self.loss:
            packet = PACKET * rate // TELEPHONE_RATE
            lost = lost_packets(ceil(len(samples) / packet), self.loss, self.burst, rng)
            samples = np.where(lost.repeat(packet)[: len(samples)], 0, samples)
        return samples
