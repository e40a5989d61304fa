"""Bringing a result of an earlier release up to date. Only here is anything read out of a result's names.

up to 0.2   no provenance, no checksum, and nothing on what the system learnt from
up to 0.3   a checksum that leaves out the reference; no identity for the reference; the search's weights of
            triphones and networks were fixed by default, where they are now tuned; and the neural back end had fewer
            epochs for a small vocabulary
"""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from aurora_bench.backends import registry
from aurora_bench.data.protocol import protocol_files
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.plugins.origins import builtin_systems
from aurora_bench.plugins.plugin import BASELINE
from aurora_bench.results.identity import BASELINE_SYSTEM, Component, Identity
from aurora_bench.results.provenance import Code, Provenance, field_of, has_seeded_training, settings_text

if TYPE_CHECKING:
    from aurora_bench.results.result import Reference, Result

_TEST_ONLY = "test-only"
_WEIGHTS = ("penalty", "lm_weight")
_BACK_END_PARTS = ("hmm", "neural")
_TRIPHONE_WEIGHTS = {"penalty": -80}
_DICTATION_WEIGHTS = {"penalty": "-4", "lm_weight": "12"}
_MASKING_STAGES = ("tandem", "conv_tandem")  # those that overlaid their training speech
# A user's protocol could have the name of one of these, which the site leads with.
_DATA_IDS = {"open-large": "8fab20ccc209586b", "open-natural": "5892bc497bfe73b5", "sentences": "2c6c25d69a66f37a"}


def _assignments(text: str) -> dict[str, str]:
    """From "a=1 b.c=x y". A value may have spaces."""
    return dict(re.findall(r"([\w.]+)=(.*?)(?= [\w.]+=|$)", text.removesuffix(f" {_TEST_ONLY}")))


def _code_named(name: str) -> Code:
    return Code(name=name, kind="built-in" if name in builtin_systems() else "file")


def _provenance_from_names(result: "Result") -> Provenance:
    if result.has_untrained_back_end and not result.parameters:
        return Provenance(system=Code(name=result.system, kind="imported"))
    system, _, then = result.system.partition("+")
    if not then and result.signal_measure("si_sdr") is not None:
        then = BASELINE
    return Provenance(
        system=_code_named(system),
        then=_code_named(then) if then else None,
        settings=_assignments(result.variant),
        test_only=result.variant.split(" ")[-1] == _TEST_ONLY,
        random_training=result.runs > 1 or has_seeded_training(result.parameters.values()),
    )


def _reference_name(result: "Result") -> str:
    """Such as "mva (order=3)"; empty unless the reference was measured."""
    if result.reference is None or result.reference.published:
        return ""
    return result.reference.label.removesuffix(" on the same data")


def _full_key(key: str, result: "Result") -> str | None:
    """A `--set` key as `part.field`; None for one of the back end's."""
    for part, settings in result.parameters.items():
        for name in settings:
            if part not in _BACK_END_PARTS and key.lower() in (name.lower(), f"{part}.{name}".lower()):
                return f"{part}.{name}"
    return None


def _completed(code: Code, shown_name: str, settings: dict[str, str]) -> Code:
    prefix = shown_name.removesuffix(code.name) if shown_name.endswith(f"-{code.name}") else ""
    return code.model_copy(update={"prefix": prefix, "settings": settings})


def _systems(result: "Result", provenance: Provenance) -> tuple[Code, Code | None]:
    """The system and what follows it. The settings of the second are those that the reference's name has."""
    of_reference = {field_of(key) for key in _assignments(_reference_name(result).removesuffix(")"))}
    of_first: dict[str, str] = {}
    of_second: dict[str, str] = {}
    for key, text in provenance.settings.items():
        if full_key := _full_key(key, result):
            settings = of_second if provenance.then and field_of(key) in of_reference else of_first
            settings[full_key] = text
    if provenance.then is None:
        return _completed(provenance.system, result.system, of_first), None
    first_name, _, second_name = result.system.partition("+")
    return _completed(provenance.system, first_name, of_first), _completed(provenance.then, second_name, of_second)


def _fixed_weights(result: "Result", provenance: Provenance) -> dict[str, str]:
    """The weights that the search used, by `--set` key, for a back end that now tunes them."""
    part = "conv_hybrid" if result.backend == "conv_hybrid" else "hmm"
    used = result.parameters.get(part, {})
    if result.backend == "triphone":
        used = _TRIPHONE_WEIGHTS | provenance.backend_parameters
    return {f"{part}.{name}": f"{used[name]:g}" for name in _WEIGHTS if isinstance(used.get(name), int | float)}


def _earlier_defaults(result: "Result", provenance: Provenance) -> dict[str, str]:
    """The values that the run used, by `--set` key, of the back end's settings whose defaults have changed since."""
    used = _fixed_weights(result, provenance)
    if result.backend == "neural" and not provenance.backend_parameters.get("is_dictation"):
        used["neural.epochs"] = str(result.parameters["neural"]["epochs"])
    return used


def _protocol(result: "Result") -> Code:
    has_its_data = _DATA_IDS.get(result.protocol, result.data.id) == result.data.id
    is_built_in = result.protocol in protocol_files() and has_its_data
    return Code(name=result.protocol, kind="built-in" if is_built_in else "file")


def _provenance(result: "Result") -> Provenance:
    provenance = result.provenance if "provenance" in result.model_fields_set else _provenance_from_names(result)
    system, then = _systems(result, provenance)
    back_end = provenance.backend
    if back_end:
        back_end = _completed(back_end, result.backend.removesuffix(registry.FILE_SUFFIX), {})
    changed = _assignments(result.backend_settings)
    defaults = _earlier_defaults(result, provenance)
    given = {field_of(key) for key in [*provenance.settings, *changed]}
    by_mode = np.array_split(result.errors, len(result.wer))
    could_be_trained = system.kind == "imported" and any(result.data.training_utterances.values())
    has_one_outcome = all(np.array_equal(errors, by_mode[0]) for errors in by_mode)
    additions = {
        "system": system,
        "then": then,
        "backend": back_end,
        "protocol": _protocol(result),
        "backend_settings": {field_of(key): text for key, text in defaults.items()} | changed,
        "untrained": result.has_untrained_back_end and has_one_outcome and not could_be_trained,
        "upgraded": True,
        "earlier_defaults": {key: text for key, text in defaults.items() if field_of(key) not in given},
    }
    return provenance.model_copy(update=additions)


def _learnt_from(result: "Result") -> LearntFrom:
    if result.outside_data or result.has_untrained_back_end:
        return "outside data"
    if "learnt_from" in result.model_fields_set:
        return result.learnt_from
    for name, settings in result.parameters.items():
        if name.rstrip("0123456789") in _MASKING_STAGES and settings.get("masking") and settings.get("epochs"):
            return "made-up interference"
    return "training set"


def _identity_of_reference(result: "Result") -> Identity:
    """It was the system after an enhancer, or else the baseline, with the result's back end if it could have that."""
    identity = replace(result.identity, enhancer=None, test_only=False)
    if result.provenance.then:
        return identity
    if identity.backend.kind != "own":
        return replace(identity, system=BASELINE_SYSTEM)
    weights = _DICTATION_WEIGHTS if result.data.backend == "triphone" else {}
    back_end = Component(result.data.backend, "built-in", settings=tuple(sorted(weights.items())))
    return Identity(BASELINE_SYSTEM, None, back_end, identity.data)


def _reference(result: "Result") -> "Reference | None":
    if result.reference is None or result.reference.published:
        return result.reference
    identity = _identity_of_reference(result)
    is_random = identity.backend.name == "neural" or identity.backend.kind == "file"
    additions = {"system": _reference_name(result), "identity": identity, "random_training": is_random}
    return result.reference.model_copy(update=additions)


def _fits_its_reference(result: "Result", had_a_checksum: bool) -> bool:
    """The reference's WERs follow from its errors, and those are the result's if it is its own reference.

    Without a checksum, the baseline's errors under another built-in system's name show that the file was renamed.
    """
    reference = result.reference
    if reference is None or reference.identity is None:
        return True
    errors = result.reference_errors
    if errors is None:
        return False
    cell_wers = result.reference_cell_wer
    for mode in result.wer:
        for name, weights in result.weights(mode).items():
            if abs(weights @ cell_wers - reference.wer[mode][name]) > 0.01:
                return False
    has_its_errors = np.array_equal(errors, result.errors)
    if reference.identity == result.identity:
        return has_its_errors
    is_a_plain_built_in = result.provenance.system.kind == "built-in" and not result.provenance.settings
    return had_a_checksum or not (is_a_plain_built_in and has_its_errors and errors.any())


def upgraded(stored: "Result") -> "Result":
    """The result as this release holds it. It gets this release's checksum unless it was edited."""
    if stored.provenance.protocol is not None:
        return stored
    had_a_checksum = bool(stored.model_fields_set & {"checksum", "provenance", "learnt_from"})
    fits_its_checksum = not had_a_checksum or stored.checksum == stored.content_checksum(without={"reference"})

    provenance = _provenance(stored)
    additions = {
        "provenance": provenance,
        "backend_settings": settings_text(provenance.backend_settings),
        "learnt_from": _learnt_from(stored),
    }
    result = stored.model_copy(update=additions)
    result = result.model_copy(update={"reference": _reference(result), "checksum": ""})
    return result.sealed() if fits_its_checksum and _fits_its_reference(result, had_a_checksum) else result
