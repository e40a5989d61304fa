"""Trying users' code on fixed speech, to see what it does today.

No list of files can cover all that code may depend on: the newest checkpoint of a folder, a library's own reading, the
environment. So each run makes a trial, and the cache reuses only what was made by code that did the same.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import BackEnd, Language
from aurora_bench.engine.fixed_speech import FixedSpeech, Utterances
from aurora_bench.errors import InputError
from aurora_bench.formats.transcripts import DIGIT_WORDS
from aurora_bench.frontend.stage import FittedStage, Stage, Track
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.calibrated import with_calibrations
from aurora_bench.plugins.calibration import Calibration, calibrate, calibration_inputs
from aurora_bench.plugins.failures import reporting_failures
from aurora_bench.plugins.plugin import Loaded, Plugin
from aurora_bench.plugins.rates import for_audio_at
from aurora_bench.plugins.reading import files_read
from aurora_bench.plugins.users_code import runs_users_code
from aurora_bench.plugins.wrapping import is_users_class

_ROUNDING = 1e-5  # of a dimension's RMS: outputs that differ by less are the same
_REPEATED = 2  # utterances that are given again, after the others

Outputs = Mapping[str, Array]  # all that the code returned, by utterance, stage and kind


@dataclass
class Trial:
    outputs: dict[str, Array] = field(default_factory=dict)
    calibrations: dict[int, Calibration] = field(default_factory=dict)  # by the stage's index
    files: set[Path] = field(default_factory=set)  # that the code read from Python
    repeatable: bool = True
    failure: str = ""


def _finite(values: Array) -> Array:
    """In double precision, where the squares of powers fit. Only extras can hold NaN."""
    return np.nan_to_num(np.atleast_1d(values), posinf=0, neginf=0).astype(np.result_type(values, np.float64))


def _same_values(first: Array, second: Array) -> bool:
    if first.shape != second.shape:
        return False
    if first.dtype.kind not in "fc" or second.dtype.kind not in "fc" or not first.size:
        return bool(np.array_equal(first, second))
    change = np.linalg.norm(_finite(first) - _finite(second), axis=0)
    return bool(np.all(change <= _ROUNDING * np.linalg.norm(_finite(first), axis=0)))


def same_outputs(first: Outputs, second: Outputs) -> bool:
    """Whether two trials gave the same, within rounding."""
    return first.keys() == second.keys() and all(_same_values(first[name], second[name]) for name in first)


def needs_trial(loaded: Loaded) -> bool:
    return any(map(runs_users_code, loaded.system.parts.values()))


def users_enhancers(loaded: Loaded) -> list[int]:
    """The indices of the stages whose output must be calibrated.

    A user's `Stage` class is among them only if it is an enhancer by itself. Within a front end, or among others of
    its kind, it may well change the signal's timing or level on purpose.
    """
    stages = loaded.system.stages
    indices = [index for index, stage in enumerate(stages) if stage.gives == "samples" and runs_users_code(stage)]
    classes = [index for index in indices if is_users_class(stages[index])]
    if len(classes) == 1 and classes[0] < loaded.enhancer_stages and not isinstance(stages[classes[0]], FittedStage):
        return indices
    return [index for index in indices if index not in classes]


def calibrations_of(plugin: Plugin, speech: Mapping[str, Track]) -> dict[int, Calibration]:
    """From utterances with little noise, by id. Raises `InputError` for an enhancer whose output cannot be used."""
    loaded = plugin.load()
    inputs = calibration_inputs(list(speech.values()))
    ids = [*speech, *(f"{name} (made quieter)" for name in speech)][: len(inputs)]
    calibrations = {}
    for index in users_enhancers(loaded):
        stage = loaded.system.stages[index]
        outputs = pipeline.run_stages(plugin.name, [stage], ids, inputs)
        with reporting_failures(f"system {plugin.name}, stage {stage.key}"):
            keep_level = getattr(stage, "keep_level", False)
            calibrations[index] = calibrate(inputs, [track.values for track in outputs], keep_level)
    return calibrations


def _arrays_of(track: Track) -> dict[str, Array]:
    members = {"values": track.values, "energy": track.energy, **track.extras}
    arrays = {name: np.asarray(value) for name, value in members.items() if isinstance(value, np.ndarray | float | int)}
    arrays["timing"] = np.array([track.rate, track.frame_rate])
    return {name: array for name, array in arrays.items() if not array.dtype.hasobject}


@dataclass(frozen=True)
class _TriedCode:
    """A system as far as its last piece of users' code."""

    name: str
    stages: Sequence[Stage]
    back_end: BackEnd | None

    def outputs(self, ids: Sequence[str], tracks: Sequence[Track]) -> dict[str, Array]:
        outputs: dict[str, Array] = {}
        for index, stage in enumerate(self.stages):
            tracks = pipeline.run_stages(self.name, [stage], ids, tracks)
            if runs_users_code(stage):
                for name, track in zip(ids, tracks, strict=True):
                    outputs |= {f"{name} {index} {kind}": array for kind, array in _arrays_of(track).items()}
        if self.back_end:
            transcripts = pipeline.recognise(self.name, self.back_end, {}, Language(DIGIT_WORDS), ids, tracks)
            for name, heard in zip(ids, transcripts, strict=True):
                outputs[f"{name} words"] = np.array(" ".join(heard.words))
        return outputs


def _tried_code(plugin: Plugin, calibrations: Mapping[int, Calibration], speech: Utterances) -> _TriedCode:
    system = plugin.load().system
    stages = with_calibrations(for_audio_at(system.stages, speech.tracks[0].rate), calibrations)
    back_end = system.own_back_end
    if back_end is None or back_end.trains or not runs_users_code(back_end):
        back_end = None
        while stages and not runs_users_code(stages[-1]):
            stages.pop()
    learnt = pipeline.fit_stages(plugin.name, stages, speech.ids, speech.tracks, speech.transcripts)
    return _TriedCode(plugin.name, pipeline.with_state(stages, learnt), back_end)


def try_out(plugin: Plugin, speech: FixedSpeech, training_speech: Mapping[str, Track]) -> Trial:
    """A task. The first utterances are given twice, with the others between, which shows code that keeps state."""
    trial = Trial(files=set(plugin.load().files))
    noisy = speech.noisy
    with files_read() as files:
        trial.calibrations = calibrations_of(plugin, {**training_speech, **speech.quiet})
        try:
            code = _tried_code(plugin, trial.calibrations, noisy)
            first = code.outputs(noisy.ids[:_REPEATED], noisy.tracks[:_REPEATED])
            others = code.outputs(noisy.ids[_REPEATED:], noisy.tracks[_REPEATED:])
            again = code.outputs(noisy.ids[:_REPEATED], noisy.tracks[:_REPEATED])
        except InputError as error:  # left to the real run, which can name a real utterance
            trial.failure = str(error).partition("\n")[0]
        else:
            trial.outputs = first | others
            trial.repeatable = same_outputs(first, again)
    trial.files |= files
    return trial
