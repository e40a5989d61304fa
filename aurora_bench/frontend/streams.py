"""Two streams of features side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.errors import InputError, require
from aurora_bench.frontend.stage import FittedStage, LearntFrom, Stage, Track, widest


@dataclass(frozen=True)
class Branch(Stage):
    """Passes (frames, dimensions) on unchanged, and leaves a second stream made from them for `Merge`.

    Parameters
    ----------
    stages : those of the second stream, from frames to frames; none may be fitted

    >>> from aurora_bench.stages import Deltas
    >>> Merge()(Branch((Deltas(),))([Track(np.ones((5, 2)))]))[0].values.shape
    (5, 8)
    """

    stages: tuple[Stage, ...] = ()

    def __post_init__(self) -> None:
        for stage in self.stages:
            if not isinstance(stage, Stage) or isinstance(stage, FittedStage) or stage.takes != "frames":
                raise InputError("a Branch holds stages that take frames and are not fitted")

    @property
    def learnt_from(self) -> LearntFrom:
        return widest(stage.learnt_from for stage in self.stages)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        stream = batch
        for stage in self.stages:
            stage.check_rate(stream)
            outputs = stage(stream)
            stream = [output.with_timing_of(source) for output, source in zip(outputs, stream, strict=True)]
        return [main.with_values(main.values, branch=side.values) for main, side in zip(batch, stream, strict=True)]


@dataclass(frozen=True)
class Merge(Stage):
    """Appends the stream that `Branch` left: (frames, m) and (frames, n) give (frames, m + n).

    >>> Merge().apply(Track(np.zeros((1, 1)), extras={"branch": np.ones((1, 2))})).values
    array([[0., 1., 1.]])
    """

    def apply(self, track: Track) -> Track:
        require("branch" in track.extras, "Merge() must follow Branch()")
        branch = track.extras["branch"]
        require(
            len(branch) == len(track.values),
            f"Merge() needs as many frames in the branch as beside it, not {len(branch)} and {len(track.values)}",
        )
        return track.with_values(np.hstack([track.values, branch]))
