"""The fifth step of a run: every test chunk is recognised, under every training mode."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from aurora_bench.arrays import Array
from aurora_bench.data.dataset import TestChunk
from aurora_bench.data.protocol import Mode
from aurora_bench.engine.context import RunContext
from aurora_bench.engine.counting import Outcome, Recognised, gather, invented_by_cell
from aurora_bench.engine.learnt import Learnt, StoredModel
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.recognition import OutcomeEntry, SignalMeasures, Test, run_tests
from aurora_bench.runtime import cache, package
from aurora_bench.scoring.comparison import is_digit_string

logger = logging.getLogger(__name__)

_MEASURED_UTTERANCES = 50  # about so many in a cell get signal measures, which cost more than recognition
_LONG_SECONDS = 120


@dataclass(frozen=True)
class Tested:
    outcomes: dict[Mode, Outcome]
    measures: list[Array]  # with an enhancer, the signal measures of each of the data set's tests


def _entry(plan: Plan, end: int, step: object, is_ours: bool) -> OutcomeEntry:
    """For a step that follows the first `end` stages."""
    path = plan.store.entry("outcomes", package.digest(plan.keys.of_output(end), step))
    users_end = plan.users_end(end)
    if not (users_end and is_ours):
        return OutcomeEntry(path)
    return OutcomeEntry(path, package.digest(plan.keys.of_our_work(users_end, end), step))


def _tests_of(
    chunks: Sequence[TestChunk], plan: Plan, learnt_by_mode: Mapping[Mode, Learnt], context: RunContext
) -> list[Test]:
    cell_size = context.dataset.protocol.recipe.sample or len(context.dataset.test)
    stride = max(1, round(cell_size / _MEASURED_UTTERANCES))
    enhancer_end = len(plan.setup.load().enhancer)
    tests = []
    for chunk in (test.chunk for test in chunks):
        counts = {}
        for learnt in learnt_by_mode.values():
            step = plan.keys.back_end, plan.device, learnt.digest, chunk.key
            counts[learnt] = _entry(plan, plan.stage_count, step, is_ours=not plan.keys.users_back_end)
        measures = None
        if enhancer_end and chunk.has_clean_speech:
            measures = _entry(plan, enhancer_end, ("measures", chunk.key, stride), is_ours=True)
        tests.append(Test(chunk, counts, measures, stride))
    return tests


def _still_due(test: Test) -> Test:
    counts = {learnt: entry for learnt, entry in test.counts.items() if not cache.has(entry.path)}
    is_measured = test.measures is not None and cache.has(test.measures.path)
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


def _announce_if_long(plan: Plan, due: Sequence[Test], context: RunContext) -> None:
    utterances = _utterances_in(due)
    seconds = plan.back_end.expected_seconds(utterances)
    if seconds <= _LONG_SECONDS:
        return
    logger.info(
        "%s: expect about %.0f minutes of one core, without a GPU, to recognise %s utterances%s",
        plan.name,
        seconds / 60,
        f"{utterances:,}",
        ", less those whose input an earlier run had too" if plan.users_end() else "; interruptions resume",
    )
    if not context.dataset.protocol.recipe.sample and is_digit_string(plan.setup.language.vocabulary):
        logger.info("The protocol open-large-sample is made for slow systems")


def _outcome(learnt: Learnt, tests: Sequence[Test], speechless: Sequence[Test], context: RunContext) -> Outcome:
    def recognised(some_tests: Sequence[Test]) -> list[Recognised]:
        return [cache.load(test.counts[learnt].path, Recognised) for test in some_tests]

    outcome = gather(context.dataset, recognised(tests))
    if speechless:
        outcome.invented = invented_by_cell(context.dataset.speechless_tests, recognised(speechless))
    for path in learnt.models:
        model = cache.load(path, StoredModel)
        outcome.seconds.update(model.seconds)
        outcome.skipped = model.skipped
        outcome.dimensions = model.dimensions
    if learnt.fitting.path:
        outcome.seconds.update({"fitting": learnt.fitting.seconds})
    return outcome


def untested_utterances(plan: Plan, learnt_by_mode: Mapping[Mode, Learnt], context: RunContext) -> int:
    """How many utterances `test` would have to recognise, since the cache lacks their words."""
    tests = _tests_of(context.dataset.tests, plan, learnt_by_mode, context)
    return _utterances_in([_still_due(test) for test in tests])


def _run_due(plan: Plan, tests: Sequence[Test], context: RunContext) -> None:
    due = [test for test in map(_still_due, tests) if test.counts or test.measures]
    if not due:
        return
    context.start_work()
    _announce_if_long(plan, due, context)
    back_end = plan.back_end
    threads = context.pool.fit(back_end.most_workers())
    tasks = [partial(run_tests, plan, group, threads) for group in _in_tasks(due, back_end.task_utterances)]
    context.pool.run_in_two_steps(f"{plan.name}: testing", tasks, back_end.gpu_workers())


def test_together(runs: Sequence[tuple[Plan, Mapping[Mode, Learnt]]], context: RunContext) -> None:
    """Put into the cache the counts of plans that differ only in the search's weights, from one set of scores."""
    chunks = [*context.dataset.tests, *context.dataset.speechless_tests]
    tests_by_plan = [_tests_of(chunks, plan, learnt_by_mode, context) for plan, learnt_by_mode in runs]
    tests = []
    for alike in zip(*tests_by_plan, strict=True):
        counts = {learnt: entry for test in alike for learnt, entry in test.counts.items()}
        tests.append(replace(alike[0], counts=counts))
    first_plan, _ = runs[0]
    _run_due(first_plan, tests, context)


def test(plan: Plan, learnt_by_mode: Mapping[Mode, Learnt], context: RunContext, measure: bool = True) -> Tested:
    """Without `measure`, an enhancer's output gets no signal measures, and no noise is played without its speech."""
    tests = _tests_of(context.dataset.tests, plan, learnt_by_mode, context)
    speechless = []
    if measure:
        speechless = _tests_of(context.dataset.speechless_tests, plan, learnt_by_mode, context)
    else:
        tests = [replace(test, measures=None) for test in tests]
    _run_due(plan, [*tests, *speechless], context)
    outcomes = {mode: _outcome(learnt, tests, speechless, context) for mode, learnt in learnt_by_mode.items()}
    return Tested(outcomes, [cache.load(test.measures.path, SignalMeasures).values for test in tests if test.measures])
