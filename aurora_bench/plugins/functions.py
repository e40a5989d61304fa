"""Users' plain functions as stages: `features`, `enhance`, and an `enhance` whose state comes from `train(pairs)`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.frontend.conventions import Expectations, SignalFormat, call, expectation_of
from aurora_bench.frontend.stage import Enhancer, LearntFrom, Stage, Track
from aurora_bench.plugins.checks import checked
from aurora_bench.plugins.users_training import unpacked
from aurora_bench.runtime import cache


@dataclass(frozen=True)
class Features(Stage):
    """A user's `features(signal, rate)`."""

    takes = "samples"

    function: Callable[..., Any] = field(compare=False)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        outputs = call(self.function, [track.values for track in batch], batch[0].rate)
        return [checked(track.with_values(output), self.gives) for track, output in zip(batch, outputs, strict=True)]


def _one_channel(output: Any) -> Array:
    samples = np.squeeze(np.asarray(output))
    require(
        samples.dtype.kind in "fi" and samples.ndim == 1,
        f"returned {type(output).__name__} of shape {samples.shape}, not one channel of samples",
    )
    require(samples.size, "returned no samples")
    require(np.isfinite(samples).all(), "returned NaN or infinite values")
    return samples


@dataclass(frozen=True)
class Enhance(Enhancer):
    """A user's `enhance(signal, rate)`. Its timing and level are as it leaves them: `calibration` sets them right."""

    function: Callable[..., Any] = field(compare=False)

    @property
    def keep_level(self) -> bool:
        return expectation_of(self.function).keep_level

    @property
    def arguments(self) -> tuple[Any, ...]:
        """What the function gets after the signal and the rate."""
        return ()

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        convention = expectation_of(self.function).convention(batch[0].rate)
        outputs = call(self.function, [track.values for track in batch], batch[0].rate, *self.arguments)
        return [
            track.with_values(convention.convert_back(_one_channel(output), track.rate))
            for track, output in zip(batch, outputs, strict=True)
        ]


@dataclass(frozen=True)
class EnhancerState:
    """A cache entry: what an enhancer's `train` returned."""

    arrays: dict[str, Array]
    digest: str  # of the arrays
    seconds: float  # of CPU time


@dataclass(frozen=True)
class StoredState:
    """Refers to `EnhancerState`. Later steps are keyed on the `digest`, since training again may give others."""

    path: Path
    digest: str
    seconds: float


@lru_cache(maxsize=2)
def _state(stored: StoredState, occasion: str) -> dict[str, Any]:
    """It is read again for each `occasion`, in case the user's code has changed it."""
    state = cache.load(stored.path, EnhancerState)
    if state.digest != stored.digest:  # another run has trained it again meanwhile
        raise cache.LostEntry(str(stored.path))
    return unpacked(state.arrays)


@dataclass(frozen=True)
class TrainedEnhance(Enhance):
    """It is trained once for all training modes, as a run is prepared. From then on it is like any enhancer."""

    train: Callable[..., Any] = field(compare=False)
    code: str = field(compare=False)  # the digest of the origin that defines it
    state: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)

    @property
    def key(self) -> str:
        return "enhance"

    @property
    def learnt_from(self) -> LearntFrom:
        return "training noises"

    @property
    def arguments(self) -> tuple[Any, ...]:
        require(self.state is not None, "has not been trained: that needs a protocol")
        return (self.state,)

    def pair_convention(self, audio_rate: int) -> SignalFormat:
        """`train` gets its signals as `enhance` does."""
        return expectation_of(self.function).convention(audio_rate)


def _positional_parameters(function: object) -> list[inspect.Parameter]:
    try:
        parameters = inspect.signature(function).parameters.values()  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return []
    return [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]


def takes_pairs(train: object) -> bool:
    """A file may well have a `train` for its author's own use. Ours is told by the name of its argument."""
    return [parameter.name for parameter in _positional_parameters(train)][:1] == ["pairs"]


def _wants_state(stage: Stage, train: object) -> bool:
    if not isinstance(stage, Enhance):
        return False
    after_the_rate = _positional_parameters(stage.function)[2:]
    if not after_the_rate:
        return False
    third = after_the_rate[0]
    if third.default is third.empty:  # a decorator may supply it, and still show the signature of what it wraps
        return callable(train) or third.name == "state"
    return third.name == "state" and takes_pairs(train)


def with_training(stages: Sequence[Stage], train: Any, code: str) -> list[Stage]:
    """The stages, where an `enhance` that takes a state gets it from `train`, which is whatever the file calls so."""
    if not any(_wants_state(stage, train) for stage in stages):
        return list(stages)
    require(callable(train), "enhance takes a state, so it must be in a file that also defines train(pairs)")
    first, *others = stages
    require(
        not any(_wants_state(stage, train) for stage in others),
        "an enhancer that is trained must be the System's first stage, since its pairs pass no other",
    )
    assert isinstance(first, Enhance)
    trained = TrainedEnhance(first.function, train, code)
    of_train = expectation_of(train)
    of_enhance = expectation_of(first.function)
    require(
        of_train == Expectations() or (of_train.rate, of_train.scale) == (of_enhance.rate, of_enhance.scale),
        "train gets its pairs at the rate and scale of enhance: put @expects there",
    )
    return [trained, *others]


def trained_enhancers(stages: Sequence[Stage]) -> list[TrainedEnhance]:
    return [stage for stage in stages if isinstance(stage, TrainedEnhance)]


def with_states(stages: Sequence[Stage], states: Mapping[str, StoredState], occasion: str) -> list[Stage]:
    """The stages, each trained enhancer with its state. `states` is by the digest of the enhancer's origin."""
    ready = []
    for stage in stages:
        if isinstance(stage, TrainedEnhance) and stage.code in states:
            stored = states[stage.code]
            stage = replace(stage, state=_state(stored, occasion))
        ready.append(stage)
    return ready
