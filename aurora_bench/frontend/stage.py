"""What a stage is, and what passes between stages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.parameters import Parameters

Kind = Literal["samples", "spectra", "frames"]
TINY = 1e-20  # keeps ratios and logarithms of silence finite


@dataclass(frozen=True, eq=False)
class Track:
    """One utterance on its way through a front end.

    `values` starts as (samples,) at 8 kHz on the 16-bit scale and becomes (frames, dimensions).
    `energy` is the (frames,) log energy. `extras` is what one stage leaves for a later one.

    >>> Track(np.zeros(8000)).with_values(np.ones((98, 13))).values.shape
    (98, 13)
    """

    values: Array
    energy: Array | None = None
    extras: Mapping[str, Array] = field(default_factory=dict)

    def with_values(self, values: Array, **extras: Array) -> "Track":
        return Track(values, self.energy, {**self.extras, **extras} if extras else self.extras)


@dataclass(frozen=True)
class Stage(Parameters):
    """A step of a front end. Override one of `transform`, `apply` and `__call__`.

    A stage must leave its input unchanged, and never gets an utterance without frames. "spectra" are
    frames of power at the 129 bins of a 256-point FFT.

    >>> class Root(Stage):
    ...     def transform(self, values):
    ...         return np.cbrt(values)
    >>> Root()([Track(np.array([[8.0, 27.0]]))])[0].values
    array([[2., 3.]])
    """

    takes: ClassVar[Kind] = "frames"
    gives: ClassVar[Kind] = "frames"
    batch_frames: ClassVar[int] = 16_000  # about how many a batch holds

    def transform(self, values: Array) -> Array:
        """One utterance's values."""
        raise NotImplementedError(f"{type(self).__name__} must define transform, apply or __call__")

    def apply(self, track: Track) -> Track:
        """One utterance, with its energy and extras."""
        return track.with_values(self.transform(track.values))

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        """Utterances of like length, so that a recursion over time can run across all of them."""
        return [self.apply(track) for track in batch]

    @property
    def needs_noise(self) -> bool:
        """Whether the stage reads the true noise, `extras["noise"]`, which makes its system an oracle."""
        return False


@dataclass(frozen=True)
class FittedStage(Stage):
    """A stage that learns from the training set. What `fit` returns is later found in `state`.

    `fit` gets tracks as the stages before it leave them, and the words of each.

    >>> class Centre(FittedStage):
    ...     def fit(self, batch, transcripts):
    ...         return {"mean": np.concatenate([track.values for track in batch]).mean(axis=0)}
    ...     def transform(self, values):
    ...         return values - self.state["mean"]
    >>> Centre().fitted([Track(np.array([[1.0], [3.0]]))], [["one"]]).transform(np.array([[5.0]]))
    array([[3.]])
    """

    fit_utterances: ClassVar[int] = 1000  # it is fitted on at most so many, taken evenly

    state: Mapping[str, Array] = field(default_factory=dict, compare=False, repr=False, kw_only=True)

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        raise NotImplementedError(f"{type(self).__name__} must define fit")

    def fitted(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> "FittedStage":
        return replace(self, state={name: np.asarray(v) for name, v in self.fit(batch, transcripts).items()})


def stack(arrays: Sequence[Array]) -> Array:
    """(frames, utterances, …) float32; shorter utterances repeat their last frame."""
    out = np.empty((max(map(len, arrays)), len(arrays), *arrays[0].shape[1:]), np.float32)
    for index, array in enumerate(arrays):
        out[: len(array), index] = array
        out[len(array) :, index] = array[-1]
    return out


def unstack(stacked: Array, like: Sequence[Track]) -> list[Array]:
    return [np.ascontiguousarray(stacked[: len(track.values), index]) for index, track in enumerate(like)]


def repeat_edges(values: Array, before: int, after: int) -> Array:
    return values.take(np.arange(-before, len(values) + after), axis=0, mode="clip")


@dataclass(frozen=True)
class Enhancer(Stage):
    """A stage from samples to samples of the same length and timing. Its output gets signal measures."""

    takes = gives = "samples"
