"""Where a measured room response sinks into the noise of the measurement.

ISO 3382-1 ends a response where a line through its late decay meets the noise. The two are found by turns, after
Lundeby, Vigran, Bietz and Vorländer, "Uncertainties of measurements in room acoustics", Acustica 81, 1995.
Levels are those of 10 ms blocks in dB, and times are counted in blocks.
"""

from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array

_BLOCKS_A_SECOND = 100
_FEWEST_BLOCKS = 10
_TURNS = 5
_FITTED_DB = 20  # of decay
_MARGINS_DB = (7, -3)  # where the fit ends, relative to the noise. The second is for a decay that starts lower
_CLEAR_DB = 5  # the noise is measured from where the decay is this far below it
_LEAST_RANGE_DB = 10  # without so much decay, there is nothing to tell the noise from
_NEGLIGIBLE_SHARE = 1e-6  # of the response's energy
_ECHO_SHARE = 1e-3  # likewise
_ECHO_DB = 15  # above the noise


class NoiseFloor(NamedTuple):
    start: int  # the sample at which the response ends
    power: float  # of the noise, in each sample
    hidden_energy: float  # of the decay that goes on under the noise after `start`
    range_db: float  # from the loudest block down to the noise


class _Decay(NamedTuple):
    crossing: float  # the time at which it meets the noise
    slope: float  # dB a block, or −inf if it is too quick to measure

    @property
    def clear_of_noise(self) -> int:
        return int(np.ceil(self.crossing - _CLEAR_DB / self.slope))


def _time_above(levels: Array, threshold: float) -> int:
    """The time that best divides the levels above a threshold from those below it, whatever a few blocks do."""
    excess = np.clip(levels - threshold, -10, 10)
    return int(np.argmax(np.cumsum(np.append(0, excess))))


def _late_decay(levels: Array, noise_level: float) -> _Decay:
    """The line through the last part of the decay that stands clear of the noise."""
    over_noise = 10 ** ((levels - noise_level) / 10)
    decay_levels = 10 * np.log10(np.maximum(over_noise - 1, 0.1))  # without the noise, and relative to it
    for margin in _MARGINS_DB:
        first = _time_above(decay_levels, margin + _FITTED_DB)
        last = _time_above(decay_levels, margin)
        first = max(min(first, last - 3), 1)  # block 0 holds the direct sound
        if last - first < 3:
            continue
        slope, intercept = np.polyfit(np.arange(first, last) + 0.5, decay_levels[first:last], 1)
        if slope * (last - first) < -_CLEAR_DB:
            return _Decay(max(-intercept / slope, last), slope)
    return _Decay(max(_time_above(decay_levels, 0), 1), -np.inf)


def _is_steady(levels: Array, decay: _Decay) -> bool:
    """Whether these last levels are noise, and not the same decay going on, or the slower one of a coupled room."""
    earlier, later = np.array_split(levels, 2)
    fall = np.median(earlier) - np.median(later)
    slope = -fall / (len(levels) / 2)
    much_slower = slope > decay.slope / 4
    too_slow_for_a_room = fall < 3 or slope * _BLOCKS_A_SECOND > -10
    return bool(much_slower and too_slow_for_a_room)


def _end_of_echoes(powers: Array, noise_power: float) -> int:
    """The time after the last block that is plainly sound. A distinct echo may come after the decay."""
    threshold = max(noise_power * 10 ** (_ECHO_DB / 10), _ECHO_SHARE * powers.sum())
    return int(np.flatnonzero(powers > threshold).max(initial=0)) + 1


def find_noise_floor(response: Array, rate: int) -> NoiseFloor | None:
    """The floor of a response that starts with its direct sound, or None if it has none that matters."""
    response = np.trim_zeros(response, "b")
    block_length = rate // _BLOCKS_A_SECOND
    count = len(response) // block_length
    if count < _FEWEST_BLOCKS:
        return None
    powers = (response[: count * block_length] ** 2).reshape(count, block_length).mean(axis=1)
    levels = 10 * np.log10(np.maximum(powers, 1e-30 * powers.max()))

    # Medians are not misled by a click, or by a fade at the end.
    noise_start = count * 3 // 4
    for _ in range(_TURNS):
        noise_level = float(np.median(levels[noise_start:]))
        decay = _late_decay(levels, noise_level)
        noise_start = min(decay.clear_of_noise, count * 9 // 10 - 1)

    range_db = float(levels.max()) - noise_level
    if decay.crossing > noise_start or range_db < _LEAST_RANGE_DB or not _is_steady(levels[noise_start:], decay):
        return None
    noise_power = 10 ** (noise_level / 10)
    end = max(round(decay.crossing), _end_of_echoes(powers, noise_power))
    if powers[end:].sum() < _NEGLIGIBLE_SHARE * powers.sum():
        return None

    hidden_energy = 0.0
    if np.isfinite(decay.slope):
        power_at_end = noise_power * 10 ** (decay.slope * (end - decay.crossing) / 10)
        time_constant = -10 / np.log(10) / decay.slope * block_length  # samples
        hidden_energy = float(power_at_end * time_constant)
    return NoiseFloor(end * block_length, noise_power, hidden_energy, range_db)
