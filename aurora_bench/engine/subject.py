"""What a result says of the system that was run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from aurora_bench.arrays import NARROWBAND_RATE
from aurora_bench.backends.base import BackEnd
from aurora_bench.engine.assembly import SystemInfo
from aurora_bench.engine.inputs import Inputs
from aurora_bench.engine.provenance import library_versions, provenance_of
from aurora_bench.engine.setup import Setup
from aurora_bench.errors import first_few
from aurora_bench.plugins.rates import narrower_parts
from aurora_bench.results.result import WEIGHTS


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


def describe(setup: Setup, inputs: Inputs, digests: list[dict[str, Any]]) -> SystemInfo:
    loaded = setup.plugin.load()
    back_end = setup.back_end()
    narrower = narrower_parts(loaded.system, setup.rate)
    weights = {WEIGHTS: inputs.revision} if inputs.revision else {}
    return SystemInfo(
        system=setup.plugin.name,
        description=loaded.description,
        backend=back_end.name,
        backend_settings=back_end.changed_settings,
        variant=setup.plugin.settings_text,
        oracle=loaded.system.oracle,
        outside_data="outside data" in (loaded.system.learnt_from, back_end.learnt_from),
        learnt_from=loaded.system.learnt_from,
        provenance=provenance_of(setup, loaded.files | inputs.files, has_pretrained_weights=bool(weights)),
        parameters=_parameters(setup),
        stages=digests,
        versions=library_versions(setup, has_pretrained_weights=bool(weights)) | weights,
        system_rate=min(narrower.values(), default=setup.rate),
        notes=[*inputs.warnings, *_language_notes(setup), *_rate_notes(narrower, setup.rate)],
    )
