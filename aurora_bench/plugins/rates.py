"""Giving each stage audio at a rate for which it is defined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.formats.resampling import resample
from aurora_bench.frontend.conventions import UNDECLARED_RATE, convention_of
from aurora_bench.frontend.stage import FittedStage, Stage, Track
from aurora_bench.frontend.streams import Branch
from aurora_bench.plugins.command import Command
from aurora_bench.plugins.system import System
from aurora_bench.plugins.wrapping import Wrapper, is_users_class


def required_rate(stage: Stage) -> int | None:
    """The one rate in Hz at which the stage works, if it has one.

    A user's class that sees samples or spectra may count on 8 kHz, unless it sets `only_rate` itself, even to None.
    """
    if isinstance(stage, Branch):
        return next((rate for rate in map(required_rate, stage.stages) if rate), None)
    declares_it = any("only_rate" in vars(kind) for kind in type(stage).__mro__ if kind is not Stage)
    if is_users_class(stage) and stage.takes != "frames" and not declares_it:
        return UNDECLARED_RATE
    return stage.only_rate


def at_rate(track: Track, rate: int | None) -> Track:
    """A track of samples at `rate` Hz, with those of its extras that are samples too. Frames stay as they are."""
    if rate is None or rate == track.rate or not track.holds_samples:
        return track

    def converted(samples: Array) -> Array:
        return resample(np.asarray(samples, np.float32), track.rate, rate)

    shape = np.shape(track.values)
    extras = {name: converted(values) for name, values in track.extras.items() if np.shape(values) == shape}
    return replace(track, values=converted(track.values), extras={**track.extras, **extras}, rate=rate)


@dataclass(frozen=True)
class Converted(Wrapper):
    """A stage that gets samples at its own rate. If it gives samples, they are converted back."""

    rate: int

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        inputs = [at_rate(track, self.rate) for track in batch]
        self.stage.check_rate(inputs)
        outputs = [output.with_timing_of(given) for given, output in zip(inputs, self.stage(inputs), strict=True)]
        if self.gives != "samples":
            return outputs
        return [_back(source, given, output) for source, given, output in zip(batch, inputs, outputs, strict=True)]


def _back(source: Track, given: Track, output: Track) -> Track:
    """The output at the source's rate. The source's extras have kept their upper band."""
    restored = at_rate(output, source.rate)
    kept_its_length = len(output.values) == len(given.values)
    values = restored.values[: len(source.values)] if kept_its_length else restored.values
    return replace(restored, values=values, extras={**restored.extras, **source.extras})


def _framing_index(stages: Sequence[Stage]) -> int:
    """The index of the stage that turns samples into frames; the number of stages if there is none."""
    return next((index for index, stage in enumerate(stages) if stage.gives != "samples"), len(stages))


def front_end_rate(stages: Sequence[Stage], audio_rate: int) -> int:
    """The rate from which the frames are made: the audio's, unless one of the stages that see them needs another."""
    rates = map(required_rate, stages[_framing_index(stages) :])
    return next((rate for rate in rates if rate), audio_rate)


def for_audio_at(stages: Sequence[Stage], audio_rate: int) -> list[Stage]:
    """The stages, with the samples converted where the frames are made if need be. Enhancers get the whole band."""
    adapted = list(stages)
    rate = front_end_rate(stages, audio_rate)
    index = _framing_index(stages)
    if rate != audio_rate and not isinstance(stages[index], FittedStage):
        adapted[index] = Converted(stages[index], rate)
    return adapted


def _rate_heard(part: object, audio_rate: int) -> int:
    if isinstance(part, Command):
        return UNDECLARED_RATE
    if function := getattr(part, "function", None):
        return convention_of(function).rate
    rate = required_rate(part) if isinstance(part, Stage) else None
    return audio_rate if rate is None else rate


def narrower_parts(system: System, audio_rate: int) -> dict[str, int]:
    """The parts that get less than the audio's whole band, by name, each with its rate in Hz."""
    rates = {name: _rate_heard(part, audio_rate) for name, part in system.parts.items()}
    return {name: rate for name, rate in rates.items() if rate < audio_rate}
