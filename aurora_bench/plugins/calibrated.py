"""A user's enhancer with its `Calibration` applied to every utterance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError
from aurora_bench.frontend.stage import FittedStage, Stage, Track
from aurora_bench.plugins.calibration import (
    MOST_LOST,
    RATE_HINT,
    Calibration,
    calibrate,
    calibrate_level,
    calibration_inputs,
)
from aurora_bench.plugins.failures import reporting_failures
from aurora_bench.plugins.pipeline import run_stages
from aurora_bench.plugins.plugin import Loaded, Plugin
from aurora_bench.plugins.users_code import runs_users_code
from aurora_bench.plugins.wrapping import Wrapper, is_users_class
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
        if self.calibration.level_only:
            return [output.with_values(output.values * self.calibration.factor) for output in self.stage(batch)]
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


def _classes_of_enhancer(loaded: Loaded) -> list[int]:
    """The indices of the user's `Stage` classes that make up an enhancer; none if one of its stages learns."""
    stages = loaded.system.stages[: loaded.enhancer_stages]
    if any(isinstance(stage, FittedStage) for stage in stages):
        return []
    return [index for index, stage in enumerate(stages) if is_users_class(stage)]


def users_enhancers(loaded: Loaded) -> list[int]:
    """The indices of the stages whose output must be calibrated.

    Of a user's `Stage` classes only an enhancer's last is among them. Within a front end, or before others of its kind,
    one may well change the signal's timing or level on purpose.
    """
    stages = loaded.system.stages
    functions = [
        index
        for index, stage in enumerate(stages)
        if stage.gives == "samples" and runs_users_code(stage) and not is_users_class(stage)
    ]
    return sorted(functions + _classes_of_enhancer(loaded)[-1:])


def calibrations_of(plugin: Plugin, speech: Mapping[str, Track]) -> dict[int, Calibration]:
    """From utterances with little noise, by id. Raises `InputError` for an enhancer whose output cannot be used."""
    loaded = plugin.load()
    stages = loaded.system.stages
    classes = _classes_of_enhancer(loaded)
    inputs = calibration_inputs(list(speech.values()))
    ids = [*speech, *(f"{name} (made quieter)" for name in speech)][: len(inputs)]
    calibrations: dict[int, Calibration] = {}
    for index in users_enhancers(loaded):
        ends_a_chain = index in classes[1:]
        first = classes[0] if ends_a_chain else index
        tried = with_calibrations(stages, calibrations)[first : index + 1]
        outputs = run_stages(plugin.name, tried, ids, inputs)
        keep_level = any(getattr(stage, "keep_level", False) for stage in stages[first : index + 1])
        with reporting_failures(f"system {plugin.name}, stage {stages[index].key}"):
            if not ends_a_chain:
                calibrations[index] = calibrate(inputs, [track.values for track in outputs], keep_level)
            elif keep_level:
                calibrations[index] = Calibration(level_only=True)
            else:
                calibrations[index] = calibrate_level(inputs, outputs)
    return calibrations


def calibration_notes(name: str, calibrations: Mapping[int, Calibration], rate: int) -> list[str]:
    """What was found of users' enhancers, in sentences."""
    notes = []
    for calibration in calibrations.values():
        notes += [f"The output of {name}'s enhancer {finding}." for finding in calibration.describe(rate)]
        if calibration.changes_level:
            notes[-1] += " If that level is meant, declare keep_level=True."
    return notes
