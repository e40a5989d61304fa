"""The third step of a run: every test chunk is recognised, under every training mode."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from aurora_bench.arrays import Array
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.protocol import Mode
from aurora_bench.engine.counting import Outcome, Recognised, gather, invented_by_cell
from aurora_bench.engine.evaluation import Measured, Test, evaluate
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.training import Learnt, StoredModel
from aurora_bench.engine.whereabouts import note_whereabouts
from aurora_bench.engine.workplace import RunContext
from aurora_bench.runtime import cache, package
from aurora_bench.scoring.comparison import is_digit_string

logger = logging.getLogger(__name__)

_MEASURED_UTTERANCES = 50  # about so many in a cell get signal measures, which cost more than recognition
_LONG_SECONDS = 120


@dataclass(frozen=True)
class Tested:
    outcomes: dict[Mode, Outcome]
    measures: list[Array]  # with an enhancer, the signal measures of each of the data set's tests


def _test_of(chunk: Chunk, plan: Plan, learnt_by_mode: Mapping[Mode, Learnt], place: RunContext) -> Test:
    counts = {}
    for learnt in learnt_by_mode.values():
        model_names = [path.name for path in learnt.models]
        key = package.digest(plan.keys.whole, learnt.fitting.digest, model_names, learnt.weights, chunk.key)
        counts[learnt] = place.store.entry("outcomes", key)
    cell_size = place.dataset.protocol.recipe.sample or len(place.dataset.test)
    stride = max(1, round(cell_size / _MEASURED_UTTERANCES))
    measures = None
    has_clean_speech = chunk.mixing is not None and chunk.mixing.keeps_speech  # to measure against
    if plan.keys.enhancer and has_clean_speech:
        measures = place.store.entry("outcomes", package.digest(plan.keys.enhancer, chunk.key, stride))
    return Test(chunk, counts, measures, stride)


def _still_due(test: Test) -> Test:
    counts = {learnt: path for learnt, path in test.counts.items() if not cache.has(path)}
    is_measured = test.measures is not None and cache.has(test.measures)
    return replace(test, counts=counts, measures=None if is_measured else test.measures)


def _in_tasks(tests: Sequence[Test], most_utterances: int) -> list[list[Test]]:
    """Small chunks go several to a task, so that batches are large enough."""

    def can_join(group: Sequence[Test], test: Test) -> bool:
        utterances = sum(len(member.chunk.utterances) for member in [*group, test])
        return group[0].counts.keys() == test.counts.keys() and utterances <= most_utterances

    groups: list[list[Test]] = []
    for test in tests:
        if groups and can_join(groups[-1], test):
            groups[-1].append(test)
        else:
            groups.append([test])
    return groups


def _utterances_in(tests: Sequence[Test]) -> int:
    """Each counts once for every training mode that it is to be recognised under."""
    return sum(len(test.chunk.utterances) * len(test.counts) for test in tests)


def _announce_if_long(plan: Plan, due: Sequence[Test], place: RunContext) -> None:
    utterances = _utterances_in(due)
    seconds = plan.back_end.expected_seconds(utterances)
    if seconds <= _LONG_SECONDS:
        return
    logger.info(
        "%s: expect about %.0f minutes of one core, without a GPU, to recognise %s utterances; interruptions resume",
        plan.subject.system,
        seconds / 60,
        f"{utterances:,}",
    )
    if not place.dataset.protocol.recipe.sample and is_digit_string(plan.tested.language.vocabulary):
        logger.info("The protocol open-large-sample is made for slow systems")


def _outcome(learnt: Learnt, tests: Sequence[Test], speechless: Sequence[Test], place: RunContext) -> Outcome:
    def recognised(some_tests: Sequence[Test]) -> list[Recognised]:
        return [cache.load(test.counts[learnt], Recognised) for test in some_tests]

    outcome = gather(place.dataset, recognised(tests))
    if speechless:
        outcome.invented = invented_by_cell(place.dataset.speechless_tests, recognised(speechless))
    for path in learnt.models:
        model = cache.load(path, StoredModel)
        outcome.seconds.update(model.seconds)
        outcome.skipped = model.skipped
        outcome.dimensions = model.dimensions
    if learnt.fitting.path:
        outcome.seconds.update({"fitting": learnt.fitting.seconds})
    return outcome


def untested_utterances(plan: Plan, learnt_by_mode: Mapping[Mode, Learnt], place: RunContext) -> int:
    """How many utterances `test` would have to recognise, since the cache lacks their words."""
    due = [_still_due(_test_of(test.chunk, plan, learnt_by_mode, place)) for test in place.dataset.tests]
    return _utterances_in(due)


def _run_due(plan: Plan, tests: Sequence[Test], place: RunContext) -> None:
    due = [test for test in map(_still_due, tests) if test.counts or test.measures]
    if due:
        _announce_if_long(plan, due, place)
        threads = place.pool.fit(plan.back_end.most_workers())
        groups = _in_tasks(due, plan.back_end.task_utterances)
        place.run(
            f"{plan.subject.system}: testing", [partial(evaluate, plan.tested, group, threads) for group in groups]
        )


def test_together(runs: Sequence[tuple[Plan, Mapping[Mode, Learnt]]], place: RunContext) -> None:
    """Put into the cache the counts of plans that differ only in the search's weights, from one set of scores."""
    tests = []
    for test_chunk in [*place.dataset.tests, *place.dataset.speechless_tests]:
        alone = [_test_of(test_chunk.chunk, plan, learnt_by_mode, place) for plan, learnt_by_mode in runs]
        tests.append(replace(alone[0], counts={key: path for test in alone for key, path in test.counts.items()}))
    first_plan, _ = runs[0]
    _run_due(first_plan, tests, place)


def test(plan: Plan, learnt_by_mode: Mapping[Mode, Learnt], place: RunContext, measure: bool = True) -> Tested:
    """Without `measure`, an enhancer's output gets no signal measures, and no noise is played without its speech."""
    tests = [_test_of(test.chunk, plan, learnt_by_mode, place) for test in place.dataset.tests]
    speechless = []
    if measure:
        speechless = [_test_of(test.chunk, plan, learnt_by_mode, place) for test in place.dataset.speechless_tests]
    else:
        tests = [replace(test, measures=None) for test in tests]
    _run_due(plan, [*tests, *speechless], place)
    outcomes = {mode: _outcome(learnt, tests, speechless, place) for mode, learnt in learnt_by_mode.items()}
    for mode, outcome in outcomes.items():
        note_whereabouts(place.store, plan, place.dataset.protocol, mode, outcome.errors)
    return Tested(outcomes, [cache.load(test.measures, Measured).values for test in tests if test.measures])
