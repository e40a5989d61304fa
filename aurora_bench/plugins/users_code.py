"""Telling users' code from the package's own, and keeping its arrays apart from ours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aurora_bench.backends.external import Transcribe
from aurora_bench.frontend.conventions import share_a_buffer, untensored
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.frontend.streams import Branch
from aurora_bench.plugins.command import Command
from aurora_bench.plugins.functions import Enhance, Features
from aurora_bench.plugins.rates import Converted, required_rate
from aurora_bench.plugins.wrapping import Wrapper, is_users_class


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
