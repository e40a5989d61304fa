"""A system: the stages of its front end, and how their output is recognised."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from aurora_bench.backends.base import BackEnd
from aurora_bench.backends.external import Transcribe
from aurora_bench.backends.single_words import Classifier, SingleWords
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.stage import LearntFrom, Stage, widest
from aurora_bench.frontend.streams import Branch
from aurora_bench.hmm.adaptation import Adaptation
from aurora_bench.parameters import Parameters
from aurora_bench.plugins.calling import is_users_class, runs_users_code
from aurora_bench.plugins.functions import Enhance, Features


def as_paths(depends: str | Path | Iterable[str | Path]) -> list[Path]:
    if isinstance(depends, str | Path):
        return [Path(depends)]
    return [Path(path) for path in depends]


class System:
    """Stages from samples to features, and what recognises them. One that ends in samples is an enhancer.

    Parameters
    ----------
    stages : `Stage` objects, in order
        Where the values are still samples, a plain function `features(signal, rate)` or one named `enhance`.
    adaptation : `Mllr()` or `Vts()`
        Adapts the HMMs to each utterance.
    recogniser : `ConvHybrid()`, `Ffnn()`, `Dtw()`, `Whisper()`, `Wav2vec2()` or a function `transcribe(signal, rate)`
        Takes the HMMs' place. The last three take samples.
    depends : paths
        Files and folders that the system reads. Results hold their digests, and `--reuse` notices a change to one.
    learnt_from : "training set", "made-up interference", "training noises" or "outside data"
        The widest data that your own code in it has learnt from. Without this, results say "not stated".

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
        learnt_from: LearntFrom | None = None,
    ) -> None:
        require(stages or recogniser, "a System needs at least one stage")
        for part in (*stages, adaptation, recogniser):
            if inspect.isclass(part):
                raise InputError(f"write {part.__name__}() with brackets, to make a stage of it")
        self.adaptation = adaptation
        self.recogniser = Transcribe(recogniser) if callable(recogniser) else recogniser
        self.stages = _in_sequence(stages, self.own_back_end)
        self.depends = as_paths(depends)
        self._check_ending()
        self.declared_learning = None if learnt_from is None else widest([learnt_from])

    def _check_ending(self) -> None:
        require(isinstance(self.adaptation, Adaptation | None), "adaptation must be one such as Mllr()")
        require(isinstance(self.recogniser, Classifier | BackEnd | None), "recogniser must be one such as Ffnn()")
        require(
            not (self.adaptation and self.recogniser),
            "adaptation works on HMMs, so it cannot go with another recogniser",
        )
        back_end = self.own_back_end
        if back_end and back_end.takes == "samples":
            require(self._ends_in_samples, "this recogniser takes samples, but the System's last stage gives frames")
        elif back_end or self.adaptation:
            require(not self._ends_in_samples, "the System's last stage gives samples, not frames")

    @property
    def _ends_in_samples(self) -> bool:
        return not self.stages or self.stages[-1].gives == "samples"

    @property
    def is_enhancer(self) -> bool:
        return self._ends_in_samples and not self.recogniser

    @property
    def oracle(self) -> bool:
        """Whether a stage is given the true noise."""
        return any(stage.needs_noise for stage in self.stages)

    @property
    def learnt_from(self) -> LearntFrom:
        """The widest data that any stage or the system's own back end has learnt from, or that was declared."""
        sources = [self._learning_of_users_code(), *(stage.learnt_from for stage in self.stages)]
        if back_end := self.own_back_end:
            sources.append(back_end.learnt_from)
        return widest(sources)

    def _learning_of_users_code(self) -> LearntFrom:
        if self.declared_learning:
            return self.declared_learning
        return "not stated" if any(map(_is_undeclared, self.parts.values())) else "training set"

    @property
    def extras(self) -> set[str]:
        """The optional parts of the installation that it needs."""
        parts = [*self.stages, self.own_back_end]
        return {part.extra for part in parts if part is not None and part.extra}

    @property
    def own_back_end(self) -> BackEnd | None:
        """The back end that `recogniser` is, or that it makes. Without one, `--backend` chooses."""
        return SingleWords(self.recogniser) if isinstance(self.recogniser, Classifier) else self.recogniser

    @property
    def parts(self) -> dict[str, Parameters]:
        """The stages in order, then the adaptation or recogniser, by name. A second stage of a kind is `wiener2`."""
        parts: dict[str, Parameters] = {}
        seen: Counter[str] = Counter()
        for part in (*self.stages, self.adaptation, self.recogniser):
            if part is not None:
                seen[part.key] += 1
                name = part.key if seen[part.key] == 1 else f"{part.key}{seen[part.key]}"
                parts[name] = part
        return parts

    def with_parts(self, parts: Sequence[Any]) -> "System":
        """A system like this one, with other `parts` in the same order."""
        count = len(self.stages)
        return System(
            *parts[:count],
            adaptation=parts[count] if self.adaptation else None,
            recogniser=parts[count] if self.recogniser else None,
            depends=self.depends,
            learnt_from=self.declared_learning,
        )

    def before(self, following: "System") -> "System":
        """This enhancer and the system that follows it, as one."""
        return System(
            *self.stages,
            *following.stages,
            adaptation=following.adaptation,
            recogniser=following.recogniser,
            depends=[*self.depends, *following.depends],
            learnt_from=widest([self._learning_of_users_code(), following._learning_of_users_code()]),
        )


def _is_undeclared(part: object) -> bool:
    """Whether it is users' code that does not itself say what it has learnt from, as a `Stage` class can."""
    if isinstance(part, Branch):
        return any(map(_is_undeclared, part.stages))
    if is_users_class(part):
        users_classes = [kind for kind in type(part).__mro__ if not kind.__module__.startswith("aurora_bench.")]
        return not any("learnt_from" in vars(kind) for kind in users_classes)
    return runs_users_code(part)


def _function_as_stage(function: Callable[..., Any], following: object) -> Stage:
    """A function enhances if what follows takes samples or, if nothing follows, if it is named `enhance`."""
    if following is None:
        enhances = getattr(function, "__name__", "") == "enhance"
    else:
        enhances = getattr(following, "takes", "samples") == "samples"
    return Enhance(function) if enhances else Features(function)


def _in_sequence(given: Sequence[Stage | Callable[..., Any]], back_end: object) -> list[Stage]:
    """The stages, with functions made into stages. Each must take what the one before it gives."""
    stages = []
    kind = "samples"
    for stage, following in zip(given, [*given[1:], back_end], strict=False):
        if not isinstance(stage, Stage):
            require(callable(stage) and kind == "samples", f"{stage!r} is not a stage, nor a function of the signal")
            stage = _function_as_stage(stage, following)
        fits = stage.takes == kind or (stage.takes == "frames" and kind == "spectra")
        require(fits, f"{type(stage).__name__} takes {stage.takes}, but at its place in the System there are {kind}")
        kind = stage.gives
        stages.append(stage)
    return stages
