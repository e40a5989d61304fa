"""A run, resolved once: what is tested, what is trained, and what the keys of its steps are made of."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from aurora_bench import extras
from aurora_bench.backends.base import BackEnd
from aurora_bench.engine.assembly import SystemInfo
from aurora_bench.engine.enhancer_training import with_trained_enhancers
from aurora_bench.engine.inputs import Inputs, settle_inputs
from aurora_bench.engine.model_trials import rehearsed_model
from aurora_bench.engine.provenance import code_of, provenance_of
from aurora_bench.engine.setup import Setup
from aurora_bench.engine.subject import describe
from aurora_bench.engine.workplace import RunContext
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.stage import widest
from aurora_bench.plugins.model_file import Choice
from aurora_bench.plugins.pipeline import first_fitted
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.plugins.stage_digests import stage_digests
from aurora_bench.runtime import cache, package

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Keys:
    """Digests of all that a part of the system is made of. A step's key joins one with the step's own data."""

    front_end: str  # the stages that training sees
    enhancer: str | None  # the stages whose output is measured, if there are any
    whole: str  # every stage, and the back end as it decodes


@dataclass(frozen=True)
class Plan:
    tested: Setup
    trained: Setup  # the same or, after a test-only enhancer, the system that follows it
    back_end: BackEnd
    has_fitted_stages: bool
    keys: Keys
    subject: SystemInfo


@dataclass(frozen=True)
class _StageDigests:
    """A cache entry."""

    digests: list[dict[str, Any]]
    complete: bool


def _digest_stages(setup: Setup) -> _StageDigests:
    """A task. A failure is left to the real run, which can name a real utterance."""
    names = list(setup.plugin.load().system.parts)
    stages = dict(zip(names, setup.load().stages, strict=False))
    digests = []
    with suppress(InputError):
        for digest in stage_digests(setup.plugin.name, stages, setup.rate):
            digests.append(digest)
        return _StageDigests(digests, complete=True)
    return _StageDigests(digests, complete=False)


def _stage_digests(setup: Setup, key: str, place: RunContext) -> list[dict[str, Any]]:
    path = place.store.entry("outcomes", package.digest("stage digests", key, setup.rate))
    entry = cache.find(path, _StageDigests)
    if entry is None:
        [entry] = place.pool.map([partial(_digest_stages, setup)])
        if entry.complete:
            cache.store(path, entry)
    return entry.digests


def _key(plugin: Plugin, inputs: Inputs, parts: int | None = None) -> str:
    """For the system's first `parts`, or all of them."""
    return package.digest(package.source_digest(), inputs.digest, plugin.load().identity(parts))


def _front_end_key(plugin: Plugin, inputs: Inputs) -> str:
    return _key(plugin, inputs, len(plugin.load().system.stages))


def make_plan(plugin: Plugin, choice: Choice, place: RunContext) -> Plan:
    """Refuses a system that does not suit the data, trains a user's enhancer, and tries any code of the user's."""
    setup = Setup.of(plugin, place.dataset, choice)
    if reason := setup.why_unsuited(place.dataset):
        raise InputError(f"the system {plugin.name} {reason}")
    return plan_of(setup, place)


def _keys(setup: Setup, inputs: Inputs) -> Keys:
    plugin = setup.plugin
    parts = setup.load()
    language = setup.language
    return Keys(
        front_end=_front_end_key(plugin, inputs),
        enhancer=_key(plugin, inputs, len(parts.enhancer)) if parts.enhancer else None,
        whole=package.digest(
            _key(plugin, inputs),
            parts.back_end.changed_settings,
            language.vocabulary,
            language.connected,
            language.closed,
            language.may_be_silent,
            language.model.digest if language.model else None,
        ),
    )


def _trained_without_enhancer(plan: Plan, place: RunContext) -> Plan:
    loaded = plan.tested.plugin.load()
    require(
        first_fitted(loaded.system.stages) >= loaded.enhancer_stages,
        "an enhancer that learns from the training set cannot be --test-only",
    )
    following = loaded.reference
    inputs = settle_inputs(following, place)
    return replace(
        plan,
        trained=replace(plan.tested, plugin=following, calibrations=inputs.calibrations),
        keys=replace(plan.keys, front_end=_front_end_key(following, inputs)),
    )


def _with_random_training(subject: SystemInfo, warnings: list[str]) -> SystemInfo:
    """Of a user's `train` we cannot tell, so it counts as random."""
    assert subject.provenance is not None
    provenance = subject.provenance.model_copy(update={"random_training": True})
    return replace(subject, provenance=provenance, notes=[*warnings, *subject.notes])


def _with_rehearsed_model(plan: Plan, inputs: Inputs, place: RunContext) -> Plan:
    file, warnings = cache.retry_lost_entries(partial(rehearsed_model, plan.trained, plan.keys.front_end, place))
    tested = replace(plan.tested, model_file=file)
    code = file.load()
    files_read = [*tested.plugin.load().files, *inputs.files, *code.files]
    provenance = provenance_of(tested, files_read, has_pretrained_weights=False)
    subject = replace(
        plan.subject,
        learnt_from=widest([plan.subject.learnt_from, code.learnt_from]),
        provenance=provenance.model_copy(update={"backend": code_of(file.origin)}),
    )
    return replace(
        plan,
        tested=tested,
        trained=replace(plan.trained, model_file=file),
        back_end=tested.back_end(),
        subject=_with_random_training(subject, warnings),
    )


def plan_of(setup: Setup, place: RunContext) -> Plan:
    for stage in setup.plugin.load().system.stages:
        if stage.extra:
            extras.require(stage.extra, stage.key)
    plugin, training_warnings = with_trained_enhancers(setup.plugin, place)
    parts = setup.load()
    place.pool.fit(parts.back_end.most_workers())
    inputs = settle_inputs(plugin, place)
    for warning in inputs.warnings:
        logger.warning(warning)
    tested = replace(setup, plugin=plugin, calibrations=inputs.calibrations)
    keys = _keys(tested, inputs)
    subject = describe(tested, inputs, _stage_digests(tested, keys.front_end, place))
    if plugin.states:
        subject = _with_random_training(subject, training_warnings)
    plan = Plan(tested, tested, parts.back_end, bool(parts.learning), keys, subject)
    if plugin.test_only and parts.back_end.trains:
        plan = _trained_without_enhancer(plan, place)
    if setup.model_file:
        plan = _with_rehearsed_model(plan, inputs, place)
    return plan
