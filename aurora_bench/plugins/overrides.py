"""`--set stage.field=value`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, get_origin, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from aurora_bench.errors import InputError, require, unknown
from aurora_bench.plugins.system import System, named_parts, rebuilt


def parse_settings(settings: Sequence[str]) -> dict[str, str]:
    pairs = [setting.partition("=") for setting in settings]
    for key, equals, _ in pairs:
        require(equals and key.strip(), f"--set {key}: expected KEY=VALUE")
    return {key.strip(): value.strip() for key, _, value in pairs}


def _convert(key: str, text: str, annotation: Any) -> Any:
    value: Any = text
    if get_origin(annotation) in (tuple, list):
        value = [item.strip() for item in text.strip("[]()").split(",") if item.strip()]
    for candidate in [None, value] if text.lower() == "none" else [value]:
        try:
            return TypeAdapter(annotation).validate_python(candidate)
        except ValidationError as error:
            cause = error.errors()[0]["msg"]
        except PydanticUserError:
            cause = "this field cannot be set from text"
    raise InputError(f"--set {key}={text}: {cause}")


def override(system: System, settings: Mapping[str, str]) -> System:
    """A key is `stage.field`, or the field alone if only one stage has it."""
    parts = named_parts(system)
    keys = [f"{name}.{field}" for name, part in parts.items() for field in part.settings()]
    changes: dict[str, dict[str, Any]] = {name: {} for name in parts}
    for key, text in settings.items():
        matches = [full for full in keys if key.lower() in (full.lower(), full.partition(".")[2].lower())]
        require(len(matches) < 2, f"--set {key} is ambiguous: write {' or '.join(matches)}")
        if not matches:
            raise unknown("parameter", key, keys if "." in key else {full.partition(".")[2] for full in keys})
        name, field = matches[0].split(".")
        changes[name][field] = _convert(key, text, get_type_hints(type(parts[name]))[field])
    return rebuilt(system, [replace(part, **changes[name]) if changes[name] else part for name, part in parts.items()])
