"""A system: the stages of its front end, and how their output is recognised."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from aurora_bench.backends import registry
from aurora_bench.backends.base import BackEnd
from aurora_bench.backends.external import Transcribe
from aurora_bench.backends.single_words import Classifier, SingleWords
from aurora_bench.backends.word_hmms import Hmm
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.stage import Stage
from aurora_bench.hmm.adaptation import Adaptation
from aurora_bench.parameters import Parameters
from aurora_bench.plugins.functions import Enhance, Features


def as_paths(depends: str | Path | Iterable[str | Path]) -> list[Path]:
    return [Path(path) for path in ([depends] if isinstance(depends, str | Path) else depends)]


class System:
    """Stages from samples to features, and what recognises them. One that ends in samples is an enhancer.

    Parameters
    ----------
    stages : `Stage` objects, in order
        Where the values are still samples, a plain function `features(signal, rate)` or one named `enhance`.
    adaptation : `Mllr()` or `Vts()`
        Adapts the HMMs to each utterance.
    recogniser : `Ffnn()`, `Dtw()`, `Whisper()`, `Wav2vec2()` or a function `transcribe(signal, rate)`
        Takes the HMMs' place. The last three take samples.
    depends : paths
        Files and folders that the system reads outside Python, so that a change to one is noticed.
    outside_data : bool
        Whether any part has learnt from more than the protocol's training set. Such systems are ranked apart.

    >>> from aurora_bench.stages import Log, MelBands, Mllr, Spectrum
    >>> System(Spectrum(), MelBands(), Log(), adaptation=Mllr()).oracle
    False
    """

    def __init__(
        self,
        *stages: Stage | Callable[..., Any],
        adaptation: Adaptation | None = None,
        recogniser: Classifier | BackEnd | Callable[..., Any] | None = None,
        depends: Iterable[str | Path] = (),
        outside_data: bool = False,
    ) -> None:
        require(stages or recogniser, "a System needs at least one stage")
        self.stages: list[Stage] = []
        kind = "samples"
        for part in (*stages, adaptation, recogniser):
            if inspect.isclass(part):
                raise InputError(f"write {part.__name__}() with brackets, to make a stage of it")
        for index, stage in enumerate(stages, 1):
            if not isinstance(stage, Stage):
                require(
                    callable(stage) and kind == "samples", f"{stage!r} is not a stage, nor a function of the signal"
                )
                following = getattr(stages[index], "takes", "samples") if index < len(stages) else None
                enhances = following == "samples" or (not following and getattr(stage, "__name__", "") == "enhance")
                stage = Enhance(stage) if enhances else Features(stage)
            fits = stage.takes == kind or (stage.takes, kind) == ("frames", "spectra")
            require(
                fits, f"{type(stage).__name__} takes {stage.takes}, but at its place in the System there are {kind}"
            )
            kind = stage.gives
            self.stages.append(stage)
        recogniser = Transcribe(recogniser) if callable(recogniser) else recogniser
        require(isinstance(adaptation, Adaptation | None), "adaptation must be one such as Mllr()")
        require(isinstance(recogniser, Classifier | BackEnd | None), "recogniser must be one such as Ffnn()")
        require(not (adaptation and recogniser), "adaptation works on HMMs, so it cannot go with another recogniser")
        if isinstance(recogniser, BackEnd):
            require(kind == "samples", "this recogniser takes samples, but the System's last stage gives frames")
        elif adaptation or recogniser:
            require(kind != "samples", "the System's last stage gives samples, not frames")
        self.adaptation, self.recogniser, self.depends = adaptation, recogniser, as_paths(depends)
        self.is_enhancer = kind == "samples" and not recogniser
        self.outside_data = outside_data or isinstance(recogniser, BackEnd)

    @property
    def oracle(self) -> bool:
        """Whether a stage is given the true noise."""
        return any(stage.needs_noise for stage in self.stages)


def back_end_of(system: System, choice: str, hmm: Hmm) -> BackEnd:
    """`choice` and `hmm` apply to a system without a recogniser of its own."""
    kind = registry.chosen(choice)
    if system.recogniser is None:
        return kind(hmm, system.adaptation)
    return SingleWords(system.recogniser) if isinstance(system.recogniser, Classifier) else system.recogniser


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
        outside_data=system.outside_data,
    )


def chained(enhancer: System, then: System) -> System:
    return System(
        *enhancer.stages,
        *then.stages,
        adaptation=then.adaptation,
        recogniser=then.recogniser,
        depends=[*enhancer.depends, *then.depends],
        outside_data=enhancer.outside_data or then.outside_data,
    )
