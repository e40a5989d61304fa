"""What a result says of the system that was run."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from aurora_bench.arrays import NARROWBAND_RATE
from aurora_bench.backends.base import BackEnd
from aurora_bench.engine.assembly import SystemInfo
from aurora_bench.engine.context import RunContext
from aurora_bench.engine.learnt import Fitting
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.provenance import library_versions, provenance_of
from aurora_bench.engine.setup import Setup
from aurora_bench.errors import InputError, first_few
from aurora_bench.frontend.stage import widest
from aurora_bench.plugins.calibration import calibration_notes
from aurora_bench.plugins.calling import narrower_parts
from aurora_bench.plugins.frame_rates import conversion_note
from aurora_bench.plugins.stage_digests import stage_digests
from aurora_bench.results.result import WEIGHTS
from aurora_bench.runtime import cache, package


def _rate_notes(narrower: Mapping[str, int], audio_rate: int) -> list[str]:
    """`narrower` has the rates of the parts that do not get the whole band."""
    if audio_rate == NARROWBAND_RATE:
        return []
    if not narrower:
        return [f"The system gets the audio at its full rate, {audio_rate / 1000:g} kHz."]
    rate = min(narrower.values())
    return [f"The audio is converted to {rate / 1000:g} kHz for {first_few(narrower)}, so the upper band is not used."]


def _language_notes(setup: Setup) -> list[str]:
    recogniser = setup.plugin.load().system.recogniser
    if isinstance(recogniser, BackEnd) and not recogniser.trains and recogniser != setup.back_end():
        return ["Decoding is free, since the protocol has no small training vocabulary to hold the recogniser to."]
    return []


def _parameters(setup: Setup) -> dict[str, dict[str, Any]]:
    """The system's parameters as they were used, which for its own back end can depend on the language."""
    loaded = setup.plugin.load()
    if not isinstance(loaded.system.recogniser, BackEnd):
        return loaded.parameters(setup.rate)
    system = loaded.system.with_parts([*loaded.system.stages, setup.back_end()])
    return replace(loaded, system=system).parameters(setup.rate)


@dataclass(frozen=True)
class _StageDigests:
    """A cache entry."""

    digests: list[dict[str, Any]]


def _digest_stages(setup: Setup) -> _StageDigests:
    """A task. It ends at a stage that fails on these few artificial signals."""
    names = list(setup.plugin.load().system.parts)
    stages = dict(zip(names, setup.load().stages, strict=False))
    digests = []
    with suppress(InputError):
        for digest in stage_digests(setup.plugin.name, stages, setup.rate):
            digests.append(digest)
    return _StageDigests(digests)


def _stage_digests(plan: Plan, context: RunContext) -> list[dict[str, Any]]:
    names = list(plan.setup.plugin.load().system.parts)
    key = package.digest(
        "stage digests", plan.keys.of_output(plan.stage_count), names[: plan.stage_count], plan.setup.rate
    )
    path = context.store.entry("outcomes", key)
    entry = cache.find(path, _StageDigests)
    if entry is None:
        [entry] = context.pool.map([partial(_digest_stages, plan.setup)])
        cache.store(path, entry)
    return entry.digests


def _versions(plan: Plan) -> dict[str, str]:
    versions = library_versions(plan.setup, has_pretrained_weights=bool(plan.revision))
    for stage in plan.setup.plugin.load().system.stages:
        versions |= stage.versions()
    versions |= plan.back_end.versions()
    if plan.revision:
        versions[WEIGHTS] = plan.revision
    if plan.device:
        versions["device"] = plan.device
    return versions


def warnings_of(plan: Plan) -> list[str]:
    """What the user is told of their code before the long work, and what the result keeps."""
    setup = plan.setup
    return [*setup.plugin.load().warnings, *calibration_notes(plan.name, setup.calibrations, setup.rate)]


def describe(plan: Plan, fittings: Iterable[Fitting], context: RunContext) -> SystemInfo:
    setup = plan.setup
    loaded = setup.plugin.load()
    back_end = plan.back_end
    narrower = narrower_parts(loaded.system.parts, setup.rate)
    frame_notes = sorted({conversion_note(fitting.frame_shift) for fitting in fittings if fitting.frame_shift})
    return SystemInfo(
        system=plan.name,
        description=loaded.description,
        backend=back_end.name,
        variant=setup.plugin.settings_text,
        oracle=loaded.system.oracle,
        learnt_from=widest([loaded.system.learnt_from, back_end.learnt_from]),
        provenance=provenance_of(setup, has_pretrained_weights=bool(plan.revision)),
        parameters={**back_end.parameters(setup.language), **_parameters(setup)},
        stages=_stage_digests(plan, context),
        versions=_versions(plan),
        system_rate=min(narrower.values(), default=setup.rate),
        reused=not context.did_work,
        reuses_users_code=context.marks.reuse and plan.has_users_code,
        notes=[*warnings_of(plan), *_language_notes(setup), *_rate_notes(narrower, setup.rate), *frame_notes],
    )
