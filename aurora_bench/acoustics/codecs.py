"""Speech codecs from libsndfile, and lost packets. Output has the input's length and timing."""

import io
from typing import Literal, NamedTuple

import numpy as np
import soundfile

from aurora_bench.arrays import FULL_SCALE, RATE, Array
from aurora_bench.errors import require

CodecName = Literal["none", "alaw", "ulaw", "gsm", "g726", "opus"]
PACKET = RATE // 50
# G.721 is G.726 at 32 kbit/s.
_FORMATS = {
    "alaw": ("AU", "ALAW"),
    "ulaw": ("AU", "ULAW"),
    "gsm": ("WAV", "GSM610"),
    "g726": ("AU", "G721_32"),
    "opus": ("OGG", "OPUS"),
}


def _round_trip(samples: Array, name: str) -> tuple[Array, bytes]:
    container, coding = _FORMATS[name]
    require(soundfile.check_format(container, coding), f"this libsndfile lacks the codec {name}: upgrade soundfile")
    coded = io.BytesIO()
    pcm = np.clip(np.rint(np.pad(samples, (0, 2 * PACKET))), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)
    soundfile.write(coded, pcm, RATE, coding, format=container)
    coded.seek(0)
    decoded = soundfile.read(coded, len(samples), dtype="float32")[0]
    return np.clip(np.rint(decoded * FULL_SCALE), -FULL_SCALE, FULL_SCALE - 1), coded.getvalue()


def opus_version() -> str:
    """Unlike the other codecs, Opus leaves the encoder free, so its output depends on the library's version."""
    coded = _round_trip(np.zeros(PACKET), "opus")[1]
    start = coded.index(b"OpusTags") + 12
    vendor = coded[start : start + int.from_bytes(coded[start - 4 : start], "little")].decode(errors="replace")
    return f"{vendor}, libsndfile {soundfile.__libsndfile_version__}"


def lost_packets(count: int, loss: float, burst: float, rng: np.random.Generator) -> Array:
    """Gilbert's two-state chain: a share `loss` of the packets is lost, in runs of `burst` on average."""
    chances = loss / (1 - loss) / burst, 1 - 1 / burst  # of a loss after an arrival, and after a loss
    lost, chance = np.zeros(count, bool), loss
    for index, draw in enumerate(rng.random(count).tolist()):
        lost[index] = gone = draw < chance
        chance = chances[gone]
    return lost


class Codec(NamedTuple):
    """A codec, and then the loss of 20 ms packets, which are silenced."""

    name: CodecName = "none"
    loss: float = 0.0
    burst: float = 2.0

    def __str__(self) -> str:
        parts = [self.name] * (self.name != "none") + [f"{100 * self.loss:g} % lost"] * (self.loss > 0)
        return ", ".join(parts)

    def apply(self, samples: Array, rng: np.random.Generator) -> Array:
        if self.name != "none" and len(samples):
            samples = _round_trip(samples, self.name)[0]
        if self.loss:
            lost = lost_packets(-(-len(samples) // PACKET), self.loss, self.burst, rng)
            samples = samples * ~lost.repeat(PACKET)[: len(samples)]
        return samples
