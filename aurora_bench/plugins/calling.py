"""How a stage is called: on audio at a rate for which it is defined and, if it is a user's, on copies of the arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.external import Transcribe
from aurora_bench.formats.resampling import resample
from aurora_bench.frontend.conventions import expectation_of, share_a_buffer, untensored
from aurora_bench.frontend.stage import FittedStage, LearntFrom, Stage, Track
from aurora_bench.frontend.streams import Branch
from aurora_bench.plugins.command import Command
from aurora_bench.plugins.functions import Enhance, Features

HOW_TO_DECLARE_A_RATE = "@expects(rate=…) on a function, only_rate in a Stage class, or rate in a Command"


def is_users_class(part: object) -> bool:
    return not type(part).__module__.startswith("aurora_bench.")


@dataclass(frozen=True)
class Wrapper(Stage):
    """It takes and gives what its `stage` does, and goes by that stage's name in messages."""

    stage: Stage

    def __post_init__(self) -> None:
        for name in ("takes", "gives", "batch_frames"):
            object.__setattr__(self, name, getattr(self.stage, name))

    @property
    def key(self) -> str:
        return self.stage.key

    @property
    def needs_noise(self) -> bool:
        return self.stage.needs_noise

    @property
    def learnt_from(self) -> LearntFrom:
        return self.stage.learnt_from


def required_rate(stage: Stage) -> int | None:
    """The one rate in Hz at which the stage works, if it has one."""
    if isinstance(stage, Branch):
        return next((rate for rate in map(required_rate, stage.stages) if rate), None)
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


def framing_index(stages: Sequence[Stage]) -> int:
    """The index of the stage that turns samples into frames; the number of stages if there is none."""
    return next((index for index, stage in enumerate(stages) if stage.gives != "samples"), len(stages))


def front_end_rate(stages: Sequence[Stage], audio_rate: int) -> int:
    """The rate from which the frames are made: the audio's, unless one of the stages that see them needs another."""
    rates = map(required_rate, stages[framing_index(stages) :])
    return next((rate for rate in rates if rate), audio_rate)


def for_audio_at(stages: Sequence[Stage], audio_rate: int) -> list[Stage]:
    """The stages, with the samples converted where the frames are made if need be. Enhancers get the whole band."""
    adapted = list(stages)
    rate = front_end_rate(stages, audio_rate)
    index = framing_index(stages)
    if rate != audio_rate and not isinstance(stages[index], FittedStage):
        adapted[index] = Converted(stages[index], rate)
    return adapted


def declared_rate(part: object) -> int | None:
    """The rate in Hz that a stage or a back end asks for; None if it takes the protocol's."""
    if isinstance(part, Wrapper):
        return declared_rate(part.stage)
    if isinstance(part, Command):
        return part.rate
    if function := getattr(part, "function", None):
        return expectation_of(function).rate
    return required_rate(part) if isinstance(part, Stage) else None


def narrower_parts(parts: Mapping[str, object], audio_rate: int) -> dict[str, int]:
    """The parts that get less than the audio's whole band, by name, each with its rate in Hz."""
    rates = {name: declared_rate(part) for name, part in parts.items()}
    return {name: rate for name, rate in rates.items() if rate is not None and rate < audio_rate}


def runs_users_code(part: object) -> bool:
    """Whether a stage or a back end does anything that its parameters do not tell."""
    if isinstance(part, Wrapper):
        return runs_users_code(part.stage)
    if isinstance(part, Branch) and any(map(runs_users_code, part.stages)):
        return True
    return is_users_class(part) or isinstance(part, Features | Enhance | Command | Transcribe)


def _copy(values: object) -> object:
    values = untensored(values)
    return values.copy() if isinstance(values, np.ndarray) else values


def copied(track: Track) -> Track:
    """A track that shares no memory with this one. Anything else that a stage returned is left to the checks."""
    if not isinstance(track, Track):
        return track
    arrays = {"values": _copy(track.values), "energy": _copy(track.energy)}
    return replace(track, **arrays, extras={name: _copy(values) for name, values in track.extras.items()})  # type: ignore[arg-type, misc]


@dataclass(frozen=True)
class Isolated(Wrapper):
    """A user's stage, which may write into its input, or return views of a buffer that it fills again."""

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        self.stage.check_rate(batch)
        takes_batches = type(self.stage).__call__ is not Stage.__call__
        if takes_batches:
            outputs = list(self.stage([copied(track) for track in batch]))
            if not share_a_buffer([getattr(track, "values", None) for track in outputs]):
                return [copied(track) for track in outputs]
        return [copied(output) for track in batch for output in self.stage([copied(track)])]


def as_called(stage: Stage, rate: int) -> Stage:
    """The stage as a pipeline calls it on tracks at `rate` Hz: at its own rate and, if it is a user's, on copies."""
    if isinstance(stage, Wrapper):
        return replace(stage, stage=as_called(stage.stage, stage.rate if isinstance(stage, Converted) else rate))
    its_rate = required_rate(stage)
    if is_users_class(stage):
        stage = Isolated(stage)
    elif isinstance(stage, Branch):
        stage = replace(stage, stages=tuple(as_called(member, rate) for member in stage.stages))
    if stage.takes == "samples" and its_rate is not None and its_rate != rate:
        return Converted(stage, its_rate)
    return stage
