"""The fourth step of a run: the search's weights are chosen on development speech, for each mode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

from aurora_bench.backends.base import Decoder
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.protocol import Mode
from aurora_bench.engine.context import Clock, RunContext
from aurora_bench.engine.extraction import Extraction, features_key, store_outputs
from aurora_bench.engine.fitting import fit
from aurora_bench.engine.learnt import Fitting, Learnt, StoredModel
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.training import train
from aurora_bench.hmm.weights import SearchSpace, Weights, best_weights
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.checks import check_as_in_training
from aurora_bench.results.tuning import Tuning
from aurora_bench.runtime import cache, package
from aurora_bench.scoring.comparison import compare, counted_words

_SPEECH = "the development speech"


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

    def __init__(self, plan: Plan, learnt: Learnt, chunks: Sequence[Chunk], progress_entry: Path) -> None:
        self.plan = plan
        self.learnt = learnt
        self.chunks = chunks
        self.progress_entry = progress_entry
        self.progress = cache.find(progress_entry, _Progress) or _Progress()
        self.vocabulary = frozenset(plan.setup.language.vocabulary)

    @cached_property
    def _decoders(self) -> list[Decoder]:
        """One for each chunk. Of a back end with several runs, the first stands for all."""
        parts = self.plan.setup.load()
        model = cache.load(self.learnt.models[0], StoredModel)
        decoders = []
        for chunk in self.chunks:
            [output] = Extraction(self.plan, [chunk], from_store=True).features(self.learnt.fitting)
            tracks = output.tracks
            check_as_in_training(parts.name, model.dimensions, chunk.ids, tracks)
            language = self.plan.setup.language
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


def _words_in(chunks: Sequence[Chunk]) -> int:
    return sum(len(counted_words(utterance.words)) for chunk in chunks for utterance in chunk.utterances)


def _choose(
    plan: Plan, learnt: Learnt, chunks: Sequence[Chunk], space: SearchSpace, progress_entry: Path, out: Path
) -> None:
    """A task: the whole search for one training mode, so that the scores can stay in memory."""
    clock = Clock()
    with clock.timing("tuning"):
        count_errors = _DevelopmentErrors(plan, learnt, chunks, progress_entry)
        best = best_weights(count_errors, space, _words_in(chunks))
    cache.store(out, _Choice(best.penalty, best.lm_weight, count_errors(best), clock.seconds["tuning"]))
    cache.discard([progress_entry])


def _search_space(plan: Plan, learnt_by_mode: Mapping[Mode, Learnt]) -> SearchSpace | None:
    first = next(iter(learnt_by_mode.values()))
    if not first.models:
        return None
    return plan.back_end.search_space(plan.setup.language, cache.load(first.models[0], StoredModel).dimensions)


def _key_of_choice(plan: Plan, learnt: Learnt, context: RunContext) -> str:
    language_model = plan.setup.language.model.digest if plan.setup.language.model else None

    def key_for(features: str) -> str:
        return package.digest("tuning", features, plan.keys.back_end, learnt.digest, language_model, plan.device)

    def is_done(features: str) -> bool:
        return cache.has(context.store.entry("models", key_for(features)))

    chunks = context.dataset.development.chunks
    return key_for(features_key(plan, chunks, learnt.fitting, _SPEECH, context, is_done))


def _choices(plan: Plan, modes: Sequence[Mode], space: SearchSpace, context: RunContext) -> dict[Mode, _Choice]:
    """`context` has the data set for tuning. Its models are the run's own, unless it holds speakers out."""
    learnt_by_mode = train(plan, fit(plan, modes, context), context)
    chunks = context.dataset.development.chunks
    if dictation := context.dataset.dictation:
        language = replace(plan.setup.language, model=dictation.model)
        plan = replace(plan, setup=replace(plan.setup, language=language))

    entries = {}
    tasks = {}  # by entry, since two modes may have the same models
    for mode, learnt in learnt_by_mode.items():
        key = _key_of_choice(plan, learnt, context)
        entry = entries[mode] = context.store.entry("models", key)
        if not cache.has(entry):
            tasks[entry] = partial(_choose, plan, learnt, chunks, space, context.store.entry("work", key), entry)
    if len(tasks) > 1 and plan.boundaries and not plan.users_end():  # the modes share a built-in enhancer's output too
        store_outputs(plan, chunks, min(plan.boundaries), Fitting(), _SPEECH, context)
    context.run(f"{plan.name}: tuning", list(tasks.values()))
    return {mode: cache.load(entry, _Choice) for mode, entry in entries.items()}


def tune(plan: Plan, learnt_by_mode: Mapping[Mode, Learnt], context: RunContext) -> Tuned:
    """Give each mode's models their weights: those that are fixed, and the best values of the others."""
    space = _search_space(plan, learnt_by_mode)
    if space is None:
        return Tuned(dict(learnt_by_mode))
    if not space.tuned:
        return Tuned({mode: replace(learnt, weights=space.start) for mode, learnt in learnt_by_mode.items()})

    tuning_context = replace(context, dataset=context.dataset.for_tuning())
    choices = _choices(plan, list(learnt_by_mode), space, tuning_context)
    context.did_work |= tuning_context.did_work

    development = context.dataset.development
    words = _words_in(development.chunks)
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
