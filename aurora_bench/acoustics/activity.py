"""Where a clean signal has speech, judged by its level alone. It needs no model, and no recogniser can sway it."""

import numpy as np
import scipy

from aurora_bench.arrays import Array

_STEP_SECONDS = 0.01
_RUMBLE_SECONDS = 0.0025  # a mean over so long is taken out, which leaves what lies above about 200 Hz
_BELOW_LOUD_DB = 35  # speech reaches so far below its loudest twentieth,
_ABOVE_FLOOR_DB = 8  # unless that is nearer than this to the quietest tenth
_LEAST_RANGE_DB = 15  # and at least so far below the loudest twentieth, in a signal with no pause
_LONGEST_DIP_SECONDS = 0.15  # such as the closures in "six" and "eight", which belong to the speech
_SHORTEST_SECONDS = 0.05  # a sound on its own that is shorter is a click
_GRAZING_SECONDS = 0.1  # hardly a word is shorter


def _levels(samples: Array, step: int, rate: int) -> Array:
    """The (steps,) power above 200 Hz, in dB."""
    samples = np.asarray(samples[: len(samples) // step * step], float)
    rumble = scipy.ndimage.uniform_filter1d(samples, max(round(_RUMBLE_SECONDS * rate), 2))
    power = np.square(samples - rumble).reshape(-1, step).mean(axis=1)
    return 10 * np.log10(power + 1e-3)


def speech_stretches(samples: Array, rate: int) -> Array:
    """The (stretches, 2) starts and ends in seconds. The samples are on the 16-bit scale."""
    step = round(_STEP_SECONDS * rate)
    if len(samples) < step:
        return np.zeros((0, 2))
    levels = _levels(samples, step, rate)
    floor, loud = np.quantile(levels, [0.1, 0.95])
    threshold = min(max(loud - _BELOW_LOUD_DB, floor + _ABOVE_FLOOR_DB), loud - _LEAST_RANGE_DB)
    changes = np.flatnonzero(np.diff(levels > max(threshold, 0), prepend=False, append=False))

    stretches: list[list[float]] = []
    for start, end in changes.reshape(-1, 2) * step / rate:
        if stretches and start - stretches[-1][1] <= _LONGEST_DIP_SECONDS:
            stretches[-1][1] = end
        else:
            stretches.append([start, end])
    return np.reshape([(start, end) for start, end in stretches if end - start >= _SHORTEST_SECONDS], (-1, 2))


def is_outside_speech(times: Array, stretches: Array) -> Array:
    """For words' (words, 2) starts and ends in seconds, whether each misses the stretches, or only grazes them.

    In noise, a word that was really said often takes in a long pause too, so its share of speech would not tell.
    """
    overlaps = np.minimum(times[:, 1:], stretches[:, 1]) - np.maximum(times[:, :1], stretches[:, 0])
    seconds_of_speech = np.maximum(overlaps, 0).sum(axis=1)
    return seconds_of_speech < np.minimum(_GRAZING_SECONDS, (times[:, 1] - times[:, 0]) / 2)
