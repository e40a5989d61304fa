"""Getting a run's models and words again: from the cache or, after saying what it lacks, by computing just that."""

import logging
from dataclasses import dataclass

from aurora_bench.data.protocol import Mode
from aurora_bench.engine.counting import Outcome
from aurora_bench.engine.fitting import fit
from aurora_bench.engine.learnt import Learnt
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.preparation import prepare
from aurora_bench.engine.testing import test, untested_utterances
from aurora_bench.engine.training import train
from aurora_bench.engine.tuning import tune
from aurora_bench.engine.workplace import RunContext
from aurora_bench.runtime.cache import retry_lost_entries

logger = logging.getLogger(__name__)


class _NotInCache(Exception):
    pass


class _CacheOnly(RunContext):
    """Lets a step go only as far as the cache carries it."""

    def start_work(self) -> None:
        raise _NotInCache


@dataclass(frozen=True)
class Trained:
    """A system as it is after one training mode."""

    plan: Plan
    learnt: Learnt


def _trained(plan: Plan, mode: Mode, context: RunContext) -> Trained:
    plan = prepare(plan, context)
    learnt = train(plan, fit(plan, [mode], context), context)
    return Trained(plan, tune(plan, learnt, context).learnt[mode])


def trained_already(plan: Plan, mode: Mode, context: RunContext) -> Trained | None:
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


def recall(plan: Plan, mode: Mode, context: RunContext, label: str) -> tuple[Trained, Outcome]:
    """The system after one training mode, and its words in the cells of the context's data set."""
    if work := _work_to_do(plan, mode, context):
        logger.info(
            "The words of %s are not in the cache, so it must %s. --test-set, --noise and --snr choose fewer",
            label,
            work,
        )

    def steps() -> tuple[Trained, Outcome]:
        trained = _trained(plan, mode, context)
        return trained, test(trained.plan, {mode: trained.learnt}, context, measure=False).outcomes[mode]

    return retry_lost_entries(steps)
