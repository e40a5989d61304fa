"""The step between training and testing: the search's weights are chosen on development speech, for each mode."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

from aurora_bench.backends.base import Decoder
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.protocol import Mode
from aurora_bench.engine.fitting import fit
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.setup import Setup
from aurora_bench.engine.training import Learnt, StoredModel, train
from aurora_bench.engine.workplace import Clock, RunContext
from aurora_bench.hmm.weights import SearchSpace, Weights, best_weights
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.checks import common_dimensions
from aurora_bench.results.tuning import Tuning
from aurora_bench.runtime import cache, package
from aurora_bench.scoring.comparison import compare, counted_words

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Choice:
    """A cache entry: the best weights."""

    penalty: float
    lm_weight: float | None
    errors: int
    seconds: float  # of CPU time


@dataclass(frozen=True)
class _Progress:
    """A cache entry, from which an interrupted choice resumes."""

    errors: dict[str, int] = field(default_factory=dict)  # by the repr of the weights


@dataclass(frozen=True)
class Tuned:
    learnt: dict[Mode, Learnt]  # each with the weights that it is to be tested at
    tuning: dict[Mode, Tuning] = field(default_factory=dict)  # empty if no weight had to be chosen
    seconds: dict[Mode, float] = field(default_factory=dict)  # of CPU time


class _DevelopmentErrors:
    """Counts the errors that some weights give. Features and scores are computed once, when they are first needed."""

    def __init__(self, setup: Setup, learnt: Learnt, chunks: Sequence[Chunk], progress_entry: Path) -> None:
        self.setup = setup
        self.learnt = learnt
        self.chunks = chunks
        self.progress_entry = progress_entry
        self.progress = cache.find(progress_entry, _Progress) or _Progress()
        self.vocabulary = frozenset(setup.language.vocabulary)

    @cached_property
    def _decoders(self) -> list[Decoder]:
        """One for each chunk. Of a back end with several runs, the first stands for all."""
        parts = self.setup.load()
        stages = self.learnt.fitting.applied_to(parts.stages)
        model = cache.load(self.learnt.models[0], StoredModel)
        decoders = []
        for chunk in self.chunks:
            tracks = pipeline.run_stages(parts.name, stages, chunk.ids, chunk.tracks(parts.oracle), final=True)
            shapes = {name: track.values.shape for name, track in zip(chunk.ids, tracks, strict=True)}
            common_dimensions(parts.name, {"(in training)": (1, model.dimensions), **shapes})
            language = self.setup.language
            decoders.append(pipeline.decoder(parts.name, parts.back_end, model.arrays, language, chunk.ids, tracks))
        return decoders

    def _count(self, weights: Weights) -> int:
        total = 0
        for chunk, decoder in zip(self.chunks, self._decoders, strict=True):
            for utterance, hypothesis in zip(chunk.utterances, decoder(weights), strict=True):
                errors = compare(utterance.words, tuple(hypothesis.words), self.vocabulary).errors
                total += errors.substitutions + errors.deletions + errors.insertions
        return total

    def __call__(self, weights: Weights) -> int:
        if repr(weights) not in self.progress.errors:
            self.progress.errors[repr(weights)] = self._count(weights)
            cache.store(self.progress_entry, self.progress)
        return self.progress.errors[repr(weights)]


def _choose(
    setup: Setup, learnt: Learnt, chunks: Sequence[Chunk], space: SearchSpace, progress_entry: Path, out: Path
) -> None:
    """A task: the whole search for one training mode, so that the scores can stay in memory."""
    clock = Clock()
    with clock.timing("tuning"):
        count_errors = _DevelopmentErrors(setup, learnt, chunks, progress_entry)
        best = best_weights(count_errors, space)
    cache.store(out, _Choice(best.penalty, best.lm_weight, count_errors(best), clock.seconds["tuning"]))
    cache.discard([progress_entry])


def _search_space(plan: Plan, learnt_by_mode: Mapping[Mode, Learnt]) -> SearchSpace | None:
    first = next(iter(learnt_by_mode.values()))
    if not first.models:
        return None
    return plan.back_end.search_space(plan.tested.language, cache.load(first.models[0], StoredModel).dimensions)


def _choices(plan: Plan, modes: Sequence[Mode], space: SearchSpace, place: RunContext) -> dict[Mode, _Choice]:
    """`place` has the data set for tuning. Its models are the run's own, unless it holds speakers out."""
    learnt_by_mode = train(plan, fit(plan, modes, place), place)
    chunks = place.dataset.development.chunks
    setup = plan.tested
    if dictation := place.dataset.dictation:
        setup = replace(setup, language=replace(setup.language, model=dictation.model))
    language_model = setup.language.model.digest if setup.language.model else None

    entries = {}
    tasks = {}  # by entry, since two modes may have the same models
    for mode, learnt in learnt_by_mode.items():
        model_key = learnt.fitting.digest, learnt.models[0].name
        key = package.digest("tuning", plan.keys.whole, model_key, language_model, [chunk.key for chunk in chunks])
        entry = entries[mode] = place.store.entry("models", key)
        if not cache.has(entry):
            tasks[entry] = partial(_choose, setup, learnt, chunks, space, place.store.entry("work", key), entry)
    place.run(f"{plan.subject.system}: tuning", list(tasks.values()))
    return {mode: cache.load(entry, _Choice) for mode, entry in entries.items()}


def tune(plan: Plan, learnt_by_mode: Mapping[Mode, Learnt], place: RunContext) -> Tuned:
    """Give each mode's models their weights: those that are fixed, and the best values of the others."""
    space = _search_space(plan, learnt_by_mode)
    if space is None:
        return Tuned(dict(learnt_by_mode))
    if not space.tuned:
        return Tuned({mode: replace(learnt, weights=space.start) for mode, learnt in learnt_by_mode.items()})

    tuning_place = replace(place, dataset=place.dataset.for_tuning())
    choices = _choices(plan, list(learnt_by_mode), space, tuning_place)
    place.did_work |= tuning_place.did_work

    development = place.dataset.development
    words = sum(len(counted_words(said.words)) for chunk in development.chunks for said in chunk.utterances)
    tuned = Tuned({})
    for mode, choice in choices.items():
        tuned.learnt[mode] = replace(learnt_by_mode[mode], weights=Weights(choice.penalty, choice.lm_weight))
        tuned.seconds[mode] = choice.seconds
        tuned.tuning[mode] = Tuning(
            penalty=choice.penalty,
            lm_weight=choice.lm_weight,
            chosen=space.tuned,
            speech=development.description,
            words=words,
            errors=choice.errors,
        )
    return tuned
