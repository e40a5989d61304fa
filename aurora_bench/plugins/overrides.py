"""`--set stage.field=value`."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_origin, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from aurora_bench.errors import InputError, require, unknown
from aurora_bench.parameters import Parameters

P = TypeVar("P", bound=Parameters)


class Target(NamedTuple):
    """What a `--set` key means."""

    part: str
    field: str


def parse_settings(options: Sequence[str]) -> dict[str, str]:
    settings = {}
    for option in options:
        key, equals, text = option.partition("=")
        require(equals and key.strip(), f"--set {key}: expected KEY=VALUE")
        settings[key.strip()] = text.strip()
    return settings


def setting_texts(settings: Mapping[str, object]) -> dict[str, str]:
    """Python values as they would be written after `--set`."""
    return {
        key: ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
        for key, value in settings.items()
    }


def _convert(key: str, text: str, annotation: Any) -> Any:
    value: Any = text
    if get_origin(annotation) in (tuple, list):
        value = [item.strip() for item in text.strip("[]()").split(",") if item.strip()]
    candidates = [None, value] if text.lower() == "none" else [value]
    for candidate in candidates:
        try:
            return TypeAdapter(annotation).validate_python(candidate)
        except ValidationError as error:
            cause = error.errors()[0]["msg"]
        except PydanticUserError:
            cause = "this field cannot be set from text"
    raise InputError(f"--set {key}={text}: {cause}")


def _targets(parts: Mapping[str, Parameters]) -> dict[str, Target]:
    return {f"{name}.{field}": Target(name, field) for name, part in parts.items() for field in part.settings()}


def resolve(key: str, *groups: Mapping[str, Parameters]) -> Target:
    """The part and field that `key` means, in the first group of parts that has one.

    A key is `part.field`, or the field alone if only one part has it.
    """
    known = set()
    for targets in map(_targets, groups):
        matches = [full for full, target in targets.items() if key.lower() in (full.lower(), target.field.lower())]
        require(len(matches) < 2, f"--set {key} is ambiguous: write {' or '.join(matches)}")
        if matches:
            return targets[matches[0]]
        known |= {full if "." in key else target.field for full, target in targets.items()}
    raise unknown("parameter", key, known)


def resolve_all(keys: Iterable[str], *groups: Mapping[str, Parameters]) -> dict[str, Target]:
    """`resolve` for each key. Two keys may not mean one field, since only one of their values could be used."""
    key_of: dict[Target, str] = {}
    for key in keys:
        target = resolve(key, *groups)
        if target in key_of:
            raise InputError(f"{key_of[target]} and {key} are the same setting: give only one of them")
        key_of[target] = key
    return {key: target for target, key in key_of.items()}


def with_texts(part: P, texts: Mapping[str, str]) -> P:
    """`part` with the fields that `texts` names."""
    if not texts:
        return part
    hints = get_type_hints(type(part))
    return replace(
        part, **{field: _convert(f"{part.key}.{field}", text, hints[field]) for field, text in texts.items()}
    )


def looks_like_a_path(value: Any) -> bool:
    return isinstance(value, Path) or (isinstance(value, str) and ("/" in value or "\\" in value))


def without_paths(value: Any) -> Any:
    """A JSON value, with any path cut down to its last part: results hold no paths."""
    if isinstance(value, tuple | list):
        return [without_paths(item) for item in value]
    if looks_like_a_path(value):
        without_host = re.sub(r"(?<=\w)://[^/]*", "", str(value))
        return without_host.replace("\\", "/").rstrip("/").rpartition("/")[2]
    try:
        plain = value.item() if hasattr(value, "item") else value
        return json.loads(json.dumps(plain, allow_nan=False))
    except (TypeError, ValueError):
        return str(value) if isinstance(value, float) else type(value).__name__
