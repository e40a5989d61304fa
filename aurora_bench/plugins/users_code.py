"""Telling users' code from the package's own, and keeping its arrays apart from ours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aurora_bench.backends.external import Transcribe
from aurora_bench.frontend.conventions import share_a_buffer, untensored
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.frontend.streams import Branch
from aurora_bench.plugins.calibrated import Calibrated
from aurora_bench.plugins.command import Command
from aurora_bench.plugins.functions import Enhance, Features


def is_users_class(part: object) -> bool:
    return not type(part).__module__.startswith("aurora_bench.")


def runs_users_code(part: object) -> bool:
    """Whether a stage or a back end does anything that its parameters do not tell."""
    if isinstance(part, Branch) and any(map(runs_users_code, part.stages)):
        return True
    return is_users_class(part) or isinstance(part, Features | Enhance | Command | Transcribe | Calibrated | Isolated)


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
class Isolated(Stage):
    """A user's stage, which may write into its input, or return views of a buffer that it fills again."""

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

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        takes_batches = type(self.stage).__call__ is not Stage.__call__
        if takes_batches:
            outputs = list(self.stage([copied(track) for track in batch]))
            if not share_a_buffer([getattr(track, "values", None) for track in outputs]):
                return [copied(track) for track in outputs]
        return [copied(output) for track in batch for output in self.stage([copied(track)])]


def isolated(stage: Stage) -> Stage:
    """The stage as a pipeline calls it. The package's own stages need no copies."""
    if is_users_class(stage):
        return Isolated(stage)
    if isinstance(stage, Calibrated):
        return replace(stage, stage=isolated(stage.stage))
    if isinstance(stage, Branch):
        return replace(stage, stages=tuple(map(isolated, stage.stages)))
    return stage
