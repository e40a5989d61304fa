"""Room impulse responses: applying one, and measuring it as ISO 3382 does."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from aurora_bench.acoustics.channels import TELEPHONE_RATE, apply_channel
from aurora_bench.acoustics.noise_floor import NoiseFloor, find_noise_floor
from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.errors import require
from aurora_bench.formats.resampling import resample

_DIRECT_SECONDS = 0.0025  # the direct sound is what lies so near to its peak
_EARLY_SECONDS = 0.05
_PAUSE_SECONDS = 0.1
_TAIL_DB = -40  # an utterance grows by the time in which the response decays so far


def decay_curve(response: Array, floor: NoiseFloor | None = None) -> Array:
    """Schroeder's backward integral: at each sample, the energy that is still to come, in dB below the whole.

    For a response that was cut at a `floor`, the noise is taken out and the decay that it hid is put back.
    """
    power = response**2
    if floor is not None:
        power = power - floor.power
        power[-1] += floor.hidden_energy
    energy = np.cumsum(power[::-1])[::-1]
    return 10 * np.log10(np.maximum(energy / energy[0], 1e-30))


def _direct_peak(response: Array, rate: int) -> int:
    """The sample at which the direct sound peaks. A reflection can be stronger, so the first strong peak counts."""
    magnitude = np.abs(response)
    onset = int(np.argmax(magnitude >= 0.3 * magnitude.max()))
    first_millisecond = magnitude[onset : onset + rate // 1000]
    return onset + int(first_millisecond.argmax())


def _telephone_band_norm(response: Array, rate: int) -> float:
    if rate != TELEPHONE_RATE:
        padded = np.pad(response, rate // 100)  # the resampling filter rings on both sides
        response = resample(padded, rate, TELEPHONE_RATE) * (rate / TELEPHONE_RATE)
    return float(np.linalg.norm(apply_channel(np.pad(response, (0, 400)), "g712")))


def _background(samples: Array, length: int, rate: int) -> Array:
    """The quietest 100 ms, mirrored to `length` samples; or zeros, if the signal has no pause."""
    pause = round(_PAUSE_SECONDS * rate)
    blocks = samples[: len(samples) // pause * pause].reshape(-1, pause)
    power = (blocks**2).mean(axis=1)
    if not len(power) or power.min() > 0.03 * power.mean():
        return np.zeros(length)
    quietest = blocks[power.argmin()]
    return np.pad(quietest, (0, length), mode="symmetric")[:length]


@dataclass(frozen=True, eq=False)
class Room:
    """A response at `rate` Hz whose direct sound peaks at sample `lead`, with a gain of 1 over the telephone band."""

    response: Array
    lead: int
    rate: int = NARROWBAND_RATE
    floor: NoiseFloor | None = None  # at which the measured response was cut

    @classmethod
    def of(cls, response: Array, rate: int = NARROWBAND_RATE, *, cut_noise: bool = True) -> "Room":
        """The room of a measured response, which may have any delay and gain, and may end in noise."""
        response = np.asarray(response, float)
        require(np.isfinite(response).all(), "the response holds NaN or infinite samples")
        require(response.any(), "the response is silent")
        peak = _direct_peak(response, rate)
        lead = min(peak, round(_DIRECT_SECONDS * rate))
        response = response[peak - lead :]

        floor = find_noise_floor(response, rate) if cut_noise else None
        if floor is not None:
            response = response[: floor.start]

        flat_norm = _telephone_band_norm(np.ones(1), TELEPHONE_RATE)
        norm = _telephone_band_norm(response, rate)
        if floor is not None:
            power_gain = (flat_norm / norm) ** 2
            floor = floor._replace(power=floor.power * power_gain, hidden_energy=floor.hidden_energy * power_gain)
        return cls(response * flat_norm / norm, lead, rate, floor)

    @cached_property
    def tail(self) -> int:
        """The samples by which the room lengthens an utterance."""
        audible = int((decay_curve(self.response) > _TAIL_DB).sum())
        return max(audible - 1 - self.lead, 0)

    @property
    def reverberation_time(self) -> float:
        """T20 in seconds: a line through the decay from −5 to −25 dB, carried on to 60 dB."""
        curve = decay_curve(self.response, self.floor)
        used = np.flatnonzero((curve <= -5) & (curve >= -25))
        if len(used) < 2 or np.ptp(curve[used]) < 1:
            return 0.0
        db_a_second, _ = np.polyfit(used / self.rate, curve[used], 1)
        return float(-60 / db_a_second)

    @property
    def direct_ratio(self) -> float:
        """The direct sound's energy over that of the rest, in dB, and at most 100."""
        direct_end = self.lead + round(_DIRECT_SECONDS * self.rate) + 1
        direct, reverberant = np.split(self.response, [direct_end])
        direct_energy = float(direct @ direct)
        reverberant_energy = max(float(reverberant @ reverberant), 1e-10 * direct_energy)
        return float(10 * np.log10(direct_energy / reverberant_energy))

    def apply(self, samples: Array, early: bool = False) -> Array:
        """(samples,) at the room's rate as they are heard in it, with no delay, and `tail` samples longer.

        With `early`, only the response's first 50 ms are used. The recording's own background goes on under the tail,
        which would otherwise end in digital silence.
        """
        samples = np.asarray(samples, float)
        padded = np.concatenate([samples, _background(samples, self.tail + self.lead, self.rate)])
        response = self.response
        if early:
            response = response[: self.lead + round(_EARLY_SECONDS * self.rate)]
        return scipy.signal.fftconvolve(padded, response)[self.lead : len(padded)]
