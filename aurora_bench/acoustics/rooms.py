"""Room impulse responses: applying one, and measuring it as ISO 3382 does."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.arrays import RATE, Array
from aurora_bench.errors import require

_DIRECT = RATE // 400  # the direct sound is what lies within 2.5 ms of its peak
_EARLY = RATE // 20
_TAIL_DB = -40  # an utterance grows by the time in which the response decays so far
_PAUSE = RATE // 10


def decay_curve(response: Array) -> Array:
    """Schroeder's backward integral: the energy that is still to come, in dB below the whole."""
    energy = np.cumsum(response[::-1] ** 2)[::-1]
    return 10 * np.log10(np.maximum(energy / energy[0], 1e-30))


def _background(samples: Array, length: int) -> Array:
    """The quietest 100 ms, mirrored to `length`; or zeros, if the signal has no pause."""
    blocks = samples[: len(samples) // _PAUSE * _PAUSE].reshape(-1, _PAUSE)
    power = (blocks**2).mean(axis=1)
    if not len(power) or power.min() > 0.03 * power.mean():
        return np.zeros(length)
    return np.pad(blocks[power.argmin()], (0, length), mode="symmetric")[:length]


@dataclass(frozen=True, eq=False)
class Room:
    """A response whose direct sound peaks at sample `lead`, with a gain of 1 over the telephone band."""

    response: Array
    lead: int

    @classmethod
    def of(cls, response: Array) -> "Room":
        """From a measured response at 8 kHz, with any delay and gain."""
        size = np.abs(response := np.asarray(response, float))
        require(np.isfinite(size).all(), "the response holds NaN or infinite samples")
        require(size.any(), "the response is silent")
        onset = int(np.argmax(size >= 0.3 * size.max()))  # a reflection can be stronger than the direct sound
        peak = onset + int(size[onset : onset + RATE // 1000].argmax())
        response = response[max(peak - _DIRECT, 0) :]
        own, flat = (np.linalg.norm(apply_channel(np.pad(h, (0, 400)), "g712")) for h in (response, np.ones(1)))
        return cls(response * flat / own, min(peak, _DIRECT))

    @cached_property
    def tail(self) -> int:
        return max(int((decay_curve(self.response) > _TAIL_DB).sum()) - 1 - self.lead, 0)

    @property
    def reverberation_time(self) -> float:
        """T20 in seconds: a line through the decay from −5 to −25 dB, carried on to 60 dB."""
        curve = decay_curve(self.response)
        (used,) = ((curve <= -5) & (curve >= -25)).nonzero()
        if len(used) < 2 or np.ptp(curve[used]) < 1:
            return 0.0
        return float(-60 / np.polyfit(used / RATE, curve[used], 1)[0])

    @property
    def direct_ratio(self) -> float:
        """The direct sound's energy over the rest, in dB, and at most 100."""
        direct, rest = (float(part @ part) for part in np.split(self.response, [self.lead + _DIRECT + 1]))
        return float(10 * np.log10(direct / max(rest, 1e-10 * direct)))

    def apply(self, samples: Array, early: bool = False) -> Array:
        """With no delay, and `tail` samples longer. `early` keeps the response's first 50 ms alone.

        The recording's own background goes on under the tail, which would otherwise end in digital silence.
        """
        samples = np.asarray(samples, float)
        padded = np.concatenate([samples, _background(samples, self.tail + self.lead)])
        response = self.response[: self.lead + _EARLY] if early else self.response
        return scipy.signal.fftconvolve(padded, response)[self.lead : len(padded)]
