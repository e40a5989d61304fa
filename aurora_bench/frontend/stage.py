"""What a stage is, and what passes between stages."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.frontend.framing import STANDARD_FRAME_RATE, standard_framing
from aurora_bench.parameters import Parameters

Kind = Literal["samples", "spectra", "frames"]
TINY = 1e-20  # keeps ratios and logarithms of silence finite

# From the narrowest claim to the widest. "training set" is the training mode's set alone, or nothing at all.
# "not stated" is for users' code that declares nothing: it may have learnt from anything.
LearntFrom = Literal["training set", "made-up interference", "training noises", "not stated", "outside data"]


def widest(declared: Iterable[LearntFrom]) -> LearntFrom:
    """Return what a whole has learnt from, given what each of its parts has."""
    order = get_args(LearntFrom)
    sources: list[LearntFrom] = ["training set", *declared]
    for source in sources:
        if source not in order:
            raise unknown("learnt_from", str(source), order)
    return max(sources, key=order.index)


class _AssumedRate(int):
    """The rate of a track that was given none. Its type tells it from an 8000 that was stated."""


_ASSUMED_RATE = _AssumedRate(NARROWBAND_RATE)


@dataclass(frozen=True, eq=False)
class Track:
    """One utterance on its way through a front end.

    Parameters
    ----------
    values : (samples,) on the 16-bit scale at first, and later (frames, dimensions)
    energy : the (frames,) log energy
    extras : what one stage leaves for a later one
    rate : Hz; of the audio that the values are, or came from. It is 8000 unless given
    frame_shift : seconds from one frame to the next; None for samples, and for frames whose maker did not say

    >>> Track(np.zeros(16000), rate=16000).with_values(np.ones(16000)).rate
    16000
    """

    values: Array
    energy: Array | None = None
    extras: Mapping[str, Array] = field(default_factory=dict)
    rate: int = _ASSUMED_RATE
    frame_shift: float | None = None

    def with_values(self, values: Array, **extras: Array) -> "Track":
        """Return this track with other values, and with `extras` added to those that it has."""
        all_extras = {**self.extras, **extras} if extras else self.extras
        return Track(values, self.energy, all_extras, self.rate, self.frame_shift)

    def with_timing_of(self, source: "Track") -> "Track":
        """Return this track with the rate and frame shift of `source`, where it states none itself.

        Whatever runs a stage calls this on the stage's output, so that a stage may return a plain `Track(values)`.

        >>> source = Track(np.ones((9, 13)), rate=16000, frame_shift=0.01)
        >>> thinned = Track(source.values[::2], frame_shift=0.02).with_timing_of(source)
        >>> thinned.rate, thinned.frame_shift
        (16000, 0.02)
        """
        rate = source.rate if isinstance(self.rate, _AssumedRate) else self.rate
        if self.holds_samples:
            frame_shift = None
        elif self.frame_shift is None:
            frame_shift = source.frame_shift
        else:
            frame_shift = self.frame_shift
        if rate is self.rate and frame_shift is self.frame_shift:
            return self
        return replace(self, rate=rate, frame_shift=frame_shift)

    @property
    def holds_samples(self) -> bool:
        return np.ndim(self.values) == 1

    @property
    def frame_rate(self) -> float:
        """Frames a second. Frames whose shift nobody stated are taken to be the standard 10 ms apart."""
        if self.frame_shift is None:
            return STANDARD_FRAME_RATE
        return 1 / self.frame_shift

    @property
    def shorter_than_a_frame(self) -> bool:
        """Whether the track has no frames, or fewer samples than one standard frame of 25 ms."""
        if self.holds_samples:
            return len(self.values) < standard_framing(self.rate).length
        return len(self.values) == 0

    @property
    def approximate_frames(self) -> int:
        """The number of frames, or for samples the number of standard 10 ms shifts in them."""
        if self.holds_samples:
            return len(self.values) // standard_framing(self.rate).shift
        return len(self.values)


@dataclass(frozen=True)
class Stage(Parameters):
    """A step of a front end. Override one of `transform`, `apply` and `__call__`.

    A stage must leave its input unchanged, and never gets an utterance without frames. "spectra" are
    frames of power at the bins of the standard FFT: 129 at 8 kHz, and 257 at 16 kHz.

    >>> class Root(Stage):
    ...     def transform(self, values):
    ...         return np.cbrt(values)
    >>> Root()([Track(np.array([[8.0, 27.0]]))])[0].values
    array([[2., 3.]])
    """

    takes: ClassVar[Kind] = "frames"
    gives: ClassVar[Kind] = "frames"
    batch_frames: ClassVar[int] = 16_000  # about how many frames a batch holds
    only_rate: ClassVar[int | None] = None  # Hz, if the method is defined at one sampling rate only
    extra: ClassVar[str | None] = None  # the optional part of the installation that a system with it needs

    def transform(self, values: Array) -> Array:
        """Return one utterance's new values."""
        raise NotImplementedError(f"{type(self).__name__} must define transform, apply or __call__")

    def apply(self, track: Track) -> Track:
        """Process one utterance, with its energy, extras, rate and frame shift."""
        return track.with_values(self.transform(track.values))

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        """Process utterances of like length, so that a recursion over time can run across all of them."""
        self.check_rate(batch)
        return [self.apply(track) for track in batch]

    def check_rate(self, batch: Sequence[Track]) -> None:
        """Refuse tracks from audio at another rate than `only_rate`."""
        if self.only_rate is None:
            return
        for track in batch:
            if track.rate != self.only_rate:
                raise InputError(f"{self.key} is defined for audio at {self.only_rate} Hz only, not {track.rate} Hz")

    @property
    def needs_noise(self) -> bool:
        """Whether the stage reads the true noise, `extras["noise"]`, which makes its system an oracle."""
        return False

    @property
    def learnt_from(self) -> LearntFrom:
        """The widest data that the stage has learnt from. Results state it."""
        return "training set"

    def versions(self) -> dict[str, str]:
        """Return those of the libraries that it needs beyond the package's own, which results and cache keys hold."""
        return {}

    def settings_at(self, rate: int) -> dict[str, Any]:
        """Return the parameters as they are for audio at `rate` Hz, which is how a result states them."""
        return self.settings()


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
    fit_seconds: ClassVar[float] = 7200  # and on at most so much audio, all of which is in memory at once
    most_words: ClassVar[int | None] = None  # different ones in the training set, if it cannot learn from any number

    state: Mapping[str, Array] = field(default_factory=dict, compare=False, repr=False, kw_only=True)

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        raise NotImplementedError(f"{type(self).__name__} must define fit")

    def fitted(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> "FittedStage":
        """Return a copy of the stage whose `state` is what `fit` learns."""
        self.check_rate(batch)
        learnt = self.fit(batch, transcripts)
        return replace(self, state={name: np.asarray(array) for name, array in learnt.items()})


@dataclass(frozen=True)
class RateAwareStage(Stage):
    """A stage whose values depend on the track's rate or frame shift. Override `compute`.

    `transform` sees a bare array, and so stands for audio at 8 kHz and for frames 10 ms apart.
    """

    def compute(self, track: Track) -> Array:
        """Return one utterance's new values."""
        raise NotImplementedError(f"{type(self).__name__} must define compute")

    def transform(self, values: Array) -> Array:
        return self.compute(Track(values))

    def apply(self, track: Track) -> Track:
        if type(self).transform is RateAwareStage.transform:
            return track.with_values(self.compute(track))
        # A user's subclass of a built-in stage has its own `transform`, which cannot pass the timing on.
        require(
            track.rate == NARROWBAND_RATE and track.frame_rate == STANDARD_FRAME_RATE,
            f"{type(self).__name__} overrides transform, which assumes 8 kHz and 10 ms frames. "
            "Override apply instead, or declare only_rate = 8000",
        )
        return super().apply(track)


@dataclass(frozen=True)
class Enhancer(Stage):
    """A stage from samples to samples of the same length and timing. Its output gets signal measures."""

    takes = "samples"
    gives = "samples"
