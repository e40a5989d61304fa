"""Two streams of features side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.errors import require
from aurora_bench.frontend.stage import FittedStage, Stage, Track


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
            fits = isinstance(stage, Stage) and not isinstance(stage, FittedStage) and stage.takes == "frames"
            require(fits, "a Branch holds stages that take frames and are not fitted")

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        side = batch
        for stage in self.stages:
            side = stage(side)
        return [track.with_values(track.values, branch=own.values) for track, own in zip(batch, side, strict=True)]


@dataclass(frozen=True)
class Merge(Stage):
    """Appends the stream that `Branch` left: (frames, m) and (frames, n) give (frames, m + n).

    >>> Merge().apply(Track(np.zeros((1, 1)), extras={"branch": np.ones((1, 2))})).values
    array([[0., 1., 1.]])
    """

    def apply(self, track: Track) -> Track:
        require("branch" in track.extras, "Merge() must follow Branch()")
        return track.with_values(np.hstack([track.values, track.extras["branch"]]))
