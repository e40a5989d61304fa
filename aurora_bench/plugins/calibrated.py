"""A user's enhancer with its `Calibration` applied to every utterance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.plugins.calibration import MOST_LOST, RATE_HINT, Calibration
from aurora_bench.plugins.wrapping import Wrapper
from aurora_bench.scoring.timing import envelope_lag, undelayed, waveform_lag


def _matching_factor(signal: Array, output: Array) -> float:
    """The factor that best fits the output's magnitude spectrum to the input's. Removed noise hardly moves it."""
    wanted = np.abs(np.fft.rfft(np.asarray(signal, float)))
    given = np.abs(np.fft.rfft(np.asarray(output, float)))
    return float(wanted @ given / (given @ given)) if given.any() else 1.0


def _delay(track: Track, output: Array, calibration: Calibration) -> int:
    if calibration.delay is not None:
        return calibration.delay
    find_lag = waveform_lag if calibration.same_waveform else envelope_lag
    return find_lag(track.values, output, track.rate).samples


def _lengthened(track: Track, samples: int) -> Track:
    extras = {name: np.pad(values, (0, samples), mode="symmetric") for name, values in track.extras.items()}
    return track.with_values(np.pad(track.values, (0, samples), mode="symmetric"), **extras)


@dataclass(frozen=True)
class Calibrated(Wrapper):
    """A user's enhancer, whose output has the length, timing, sign and level of its input."""

    calibration: Calibration

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        inputs = list(batch)
        if self.calibration.loses_end and self.calibration.delay:  # more input pushes the end of the speech out
            inputs = [_lengthened(track, self.calibration.delay) for track in batch]
        restored = []
        for track, output in zip(batch, self.stage(inputs), strict=True):
            new_extras = {name: values for name, values in output.extras.items() if name not in track.extras}
            restored.append(track.with_values(self._restored(track, output.values), **new_extras))
        return restored

    def _restored(self, track: Track, output: Array) -> Array:
        missing = len(track.values) + max(self.calibration.delay or 0, 0) - len(output)
        if missing > 2 * MOST_LOST * track.rate or not len(output):
            raise InputError(f"returned {len(output)} samples for {len(track.values)}, so speech is lost. {RATE_HINT}")
        delay = _delay(track, output, self.calibration)
        samples = self.calibration.sign * undelayed(output, delay, len(track.values))
        if self.calibration.factor is None:
            return samples * _matching_factor(track.values, samples)
        return samples * self.calibration.factor


def with_calibrations(stages: Sequence[Stage], calibrations: Mapping[int, Calibration]) -> list[Stage]:
    """`calibrations` is by the stage's index."""
    return [
        Calibrated(stage, calibrations[index]) if index in calibrations else stage for index, stage in enumerate(stages)
    ]
