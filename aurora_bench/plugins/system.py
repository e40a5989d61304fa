"""A system: the stages of its front end, and how its features are recognised."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from aurora_bench.arrays import RATE, Array
from aurora_bench.backends.single_words import Recogniser
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.stage import Stage
from aurora_bench.hmm.adaptation import Adaptation
from aurora_bench.parameters import Parameters

Transcriber = Callable[[Array, int], Sequence[str]]


@dataclass(frozen=True)
class Features(Stage):
    """A user's `features(signal, rate)`."""

    takes = "samples"
    function: Callable[[Array, int], Any] = field(compare=False)

    def transform(self, values: Array) -> Array:
        return self.function(values.astype(np.float64), RATE)


class System:
    """Stages from samples to features, for the HMM back end unless a `recogniser` is given.

    The first stage may be a plain function `features(signal, rate)`. `depends` names files that the system
    reads outside Python, such as a C library, so that a change to one is noticed.
    """

    def __init__(
        self,
        *stages: Stage | Callable[[Array, int], Any],
        adaptation: Adaptation | None = None,
        recogniser: Recogniser | None = None,
        depends: Iterable[str | Path] = (),
    ) -> None:
        require(stages, "a System needs at least one stage")
        self.stages: list[Stage] = []
        kind = "samples"
        for stage in stages:
            if inspect.isclass(stage):
                raise InputError(f"write {stage.__name__}() with brackets, to make a stage of it")
            if not isinstance(stage, Stage):
                require(
                    callable(stage) and kind == "samples", f"{stage!r} is not a stage, nor a function of the signal"
                )
                stage = Features(stage)
            fits = stage.takes == kind or (stage.takes, kind) == ("frames", "spectra")
            require(
                fits, f"{type(stage).__name__} takes {stage.takes}, but at its place in the System there are {kind}"
            )
            kind = stage.gives
            self.stages.append(stage)
        require(kind != "samples", "the System's last stage gives samples, not frames")
        require(isinstance(adaptation, Adaptation | None), "adaptation must be one such as Mllr()")
        require(isinstance(recogniser, Recogniser | None), "recogniser must be one such as Ffnn()")
        require(not (adaptation and recogniser), "adaptation works on HMMs, so it cannot go with another recogniser")
        self.adaptation, self.recogniser = adaptation, recogniser
        self.depends = [Path(path) for path in ([depends] if isinstance(depends, str | Path) else depends)]

    @property
    def oracle(self) -> bool:
        return any(stage.needs_noise for stage in self.stages)


def named_parts(system: System) -> dict[str, Parameters]:
    """The stages in order, then the adaptation or recogniser. A second stage of a kind is `wiener2`."""
    seen: Counter[str] = Counter()
    parts: dict[str, Parameters] = {}
    for part in filter(None, [*system.stages, system.adaptation, system.recogniser]):
        seen[part.key] += 1
        parts[part.key + (str(seen[part.key]) if seen[part.key] > 1 else "")] = part
    return parts


def rebuilt(system: System, parts: Sequence[Any]) -> System:
    """`system` with other `named_parts`."""
    count = len(system.stages)
    return System(
        *parts[:count],
        adaptation=parts[count] if system.adaptation else None,
        recogniser=parts[count] if system.recogniser else None,
        depends=system.depends,
    )
