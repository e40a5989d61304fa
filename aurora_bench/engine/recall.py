"""Getting a run's models and words again: from the cache or, after saying what it lacks, by computing just that."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from aurora_bench.data.protocol import Mode
from aurora_bench.engine.counting import Outcome
from aurora_bench.engine.fitting import fit
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.testing import test, untested_utterances
from aurora_bench.engine.training import Learnt, train
from aurora_bench.engine.tuning import tune
from aurora_bench.engine.workplace import RunContext
from aurora_bench.runtime.cache import retry_lost_entries

logger = logging.getLogger(__name__)


class _NotInCache(Exception):
    pass


class _CacheOnly(RunContext):
    """Lets a step go only as far as the cache carries it."""

    def run(self, label: str, tasks: Sequence[Callable[[], None]]) -> None:
        if tasks or self.did_work:
            raise _NotInCache(label)


@dataclass(frozen=True)
class Trained:
    """A system as it is after one training mode."""

    plan: Plan
    learnt: Learnt


def _learn(plan: Plan, mode: Mode, place: RunContext) -> Learnt:
    return tune(plan, train(plan, fit(plan, [mode], place), place), place).learnt[mode]


def trained_already(plan: Plan, mode: Mode, place: RunContext) -> Trained | None:
    """The trained system, if the cache has all that it has learnt."""
    cache_only = _CacheOnly(place.dataset, place.store, place.pool)
    try:
        return Trained(plan, retry_lost_entries(lambda: _learn(plan, mode, cache_only)))
    except _NotInCache:
        return None


def _work_to_do(plan: Plan, mode: Mode, place: RunContext) -> str | None:
    """In words, what the cache lacks."""
    trained = trained_already(plan, mode, place)
    if trained:
        utterances = untested_utterances(plan, {mode: trained.learnt}, place)
        return f"recognise {utterances:,} utterances" if utterances else None
    training = len(place.dataset.utterances(mode))
    utterances = sum(len(chosen.columns) for chosen in place.dataset.tests)
    return f"repeat its {mode} training on {training:,} utterances, and recognise {utterances:,}"


def recall(plan: Plan, mode: Mode, place: RunContext, label: str) -> tuple[Trained, Outcome]:
    """The system after one training mode, and its words in the cells of the workplace's data set."""
    if work := _work_to_do(plan, mode, place):
        logger.info(
            "The words of %s are not in the cache, so it must %s. --test-set, --noise and --snr choose fewer",
            label,
            work,
        )

    def steps() -> tuple[Trained, Outcome]:
        learnt = _learn(plan, mode, place)
        return Trained(plan, learnt), test(plan, {mode: learnt}, place, measure=False).outcomes[mode]

    return retry_lost_entries(steps)
