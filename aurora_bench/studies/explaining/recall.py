"""Getting a run's models and words again, and what those models make of a few utterances besides their words.

All comes from the cache or, after saying what that lacks, by computing just that.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.corpus.base import Utterance
from aurora_bench.data.protocol import Mode
from aurora_bench.engine.context import RunContext
from aurora_bench.engine.counting import Outcome, word_times
from aurora_bench.engine.fitting import fit
from aurora_bench.engine.learnt import Learnt, StoredModel
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.preparation import prepare
from aurora_bench.engine.testing import test, untested_utterances
from aurora_bench.engine.training import train
from aurora_bench.engine.tuning import tune
from aurora_bench.frontend.stage import Track
from aurora_bench.hmm.forced_alignment import Transcripts
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.search import search
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.frame_rates import ToStandardFrameRate
from aurora_bench.runtime import cache
from aurora_bench.runtime.cache import retry_lost_entries
from aurora_bench.scoring.comparison import counted_words

logger = logging.getLogger(__name__)


class _NotInCache(Exception):
    pass


class _CacheOnly(RunContext):
    """Lets a step go only as far as the cache carries it."""

    def start_work(self) -> None:
        raise _NotInCache


@dataclass(frozen=True)
class TrainedSystem:
    """A system as it is after one training mode."""

    plan: Plan
    learnt: Learnt


def _trained(plan: Plan, mode: Mode, context: RunContext) -> TrainedSystem:
    plan = prepare(plan, context)
    learnt = train(plan, fit(plan, [mode], context), context)
    return TrainedSystem(plan, tune(plan, learnt, context).learnt[mode])


def trained_already(plan: Plan, mode: Mode, context: RunContext) -> TrainedSystem | None:
    """The trained system, if the cache has all that it has learnt."""
    cache_only = _CacheOnly(context.dataset, context.store, context.pool, context.marks)
    try:
        return retry_lost_entries(lambda: _trained(plan, mode, cache_only))
    except _NotInCache:
        return None


def _work_to_do(plan: Plan, mode: Mode, context: RunContext) -> str | None:
    """In words, what the cache lacks."""
    trained = trained_already(plan, mode, context)
    if trained:
        utterances = untested_utterances(trained.plan, {mode: trained.learnt}, context)
        return f"recognise {utterances:,} utterances" if utterances else None
    training = len(context.dataset.utterances(mode))
    utterances = sum(len(chosen.columns) for chosen in context.dataset.tests)
    return f"repeat its {mode} training on {training:,} utterances, and recognise {utterances:,}"


def recall(plan: Plan, mode: Mode, context: RunContext, label: str) -> tuple[TrainedSystem, Outcome]:
    """The system after one training mode, and its words in the cells of the context's data set."""
    if work := _work_to_do(plan, mode, context):
        logger.info(
            "The words of %s are not in the cache, so it must %s. --test-set, --noise and --snr choose fewer",
            label,
            work,
        )

    def steps() -> tuple[TrainedSystem, Outcome]:
        trained = _trained(plan, mode, context)
        return trained, test(trained.plan, {mode: trained.learnt}, context, measure=False).outcomes[mode]

    return retry_lost_entries(steps)


def enhanced_signals(system: TrainedSystem, ids: Sequence[str], noisy: Sequence[Track]) -> list[Array]:
    """The (samples,) that the system's enhancer makes of each track. The list is empty if it has no enhancer."""
    setup = system.plan.setup
    parts = setup.load()
    stages = system.learnt.fitting.applied_to(parts.stages)[: setup.plugin.load().measured_stages]
    if not stages:
        return []
    return [track.values.ravel() for track in pipeline.run_stages(parts.name, stages, ids, noisy)]


def hmms_of(system: TrainedSystem) -> Model | None:
    """The system's models, if they are HMMs of Gaussians over its own features."""
    if not system.learnt.models:
        return None
    try:
        return Model.from_arrays(cache.load(system.learnt.models[0], StoredModel).arrays)
    except KeyError:
        return None


def _aligned(hmms: Model, words: Sequence[str], features: Track, duration: float) -> Array | None:
    """A marker such as [noise] is aligned if it has a model, and is left out of the times."""
    counted = counted_words(tuple(words))
    if not len(features.values) or any(word not in hmms.pronunciations for word in counted):
        return None
    modelled = [word for word in words if word in hmms.pronunciations]
    [path] = search(GaussianScores(hmms, [features.values]), Transcripts(hmms, [modelled]))
    times = word_times(path.spans, features, duration)
    return None if times is None else times[[word in counted for word in modelled]]


def aligned_times(
    system: TrainedSystem, utterances: Sequence[Utterance], clean: Sequence[Array | None]
) -> list[Array | None]:
    """For each utterance, the (words, 2) seconds of its counted words, by forced alignment of its clean signal.

    It is None where there is no such signal, or where the models lack a word or find no path.
    """
    hmms = hmms_of(system)
    if hmms is None:
        return [None] * len(utterances)
    setup = system.plan.setup
    parts = setup.load()
    signals = [np.zeros(0, np.float32) if samples is None else samples.astype(np.float32) for samples in clean]
    tracks = [Track(samples, extras={"noise": np.zeros_like(samples)}, rate=setup.rate) for samples in signals]
    ids = [utterance.id for utterance in utterances]
    fitting = system.learnt.fitting
    conversion = [ToStandardFrameRate(fitting.frame_shift)] if fitting.frame_shift else []
    features = pipeline.run_stages(parts.name, [*fitting.applied_to(parts.stages), *conversion], ids, tracks)
    return [
        _aligned(hmms, utterance.words, track, len(samples) / setup.rate)
        for utterance, track, samples in zip(utterances, features, signals, strict=True)
    ]
