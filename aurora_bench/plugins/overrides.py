"""`--set stage.field=value`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, get_origin, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from aurora_bench.errors import InputError, require, unknown
from aurora_bench.parameters import Parameters

P = TypeVar("P", bound=Parameters)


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


def _full_keys(parts: Mapping[str, Parameters]) -> list[str]:
    return [f"{name}.{field}" for name, part in parts.items() for field in part.settings()]


def resolve(key: str, *groups: Mapping[str, Parameters]) -> tuple[str, str]:
    """The part and field that `key` means, in the first group that has one.

    A key is `part.field`, or the field alone if only one part has it.
    """
    for keys in map(_full_keys, groups):
        matches = [full for full in keys if key.lower() in (full.lower(), full.partition(".")[2].lower())]
        require(len(matches) < 2, f"--set {key} is ambiguous: write {' or '.join(matches)}")
        if matches:
            name, field = matches[0].split(".")
            return name, field
    keys = [full for parts in groups for full in _full_keys(parts)]
    raise unknown("parameter", key, keys if "." in key else {full.partition(".")[2] for full in keys})


def with_texts(part: P, texts: Mapping[str, str]) -> P:
    """`part` with the fields that `texts` names."""
    hints = get_type_hints(type(part)) if texts else {}
    changes = {field: _convert(f"{part.key}.{field}", text, hints[field]) for field, text in texts.items()}
    return replace(part, **changes) if changes else part


def without_paths(value: Any) -> Any:
    """A JSON value, with any path cut down to its last part: results hold no paths."""
    if isinstance(value, tuple | list):
        return [without_paths(item) for item in value]
    if isinstance(value, Path) or (isinstance(value, str) and ("/" in value or "\\" in value)):
        return str(value).replace("\\", "/").rstrip("/").rpartition("/")[2]
    try:
        return json.loads(json.dumps(value.item() if hasattr(value, "item") else value, allow_nan=False))
    except (TypeError, ValueError):
        return str(value) if isinstance(value, float) else type(value).__name__
