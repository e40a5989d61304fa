"""Validated documents: TOML reading, and pydantic's complaints as one-line messages."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from aurora_bench import limits
from aurora_bench.errors import InputError, unknown
from aurora_bench.formats.text import read_text

Document = TypeVar("Document", bound=BaseModel)


class TomlTable(BaseModel):
    """A TOML table that has no keys but its fields."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limit=limits.PROTOCOL_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = ""
        if any(mark in text for mark in "“”‘’\u00a0−"):
            hint = ". The file has typographic quotes, dashes or spaces: type plain ones"
        elif "\\" in text:
            hint = ". Write paths with backslashes in 'single quotes'"
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def _keys(annotation: Any, location: tuple[int | str, ...]) -> set[str]:
    """The keys that are valid in the table at `location`."""
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return {key for inner in get_args(annotation) for key in _keys(inner, location)}
    fields = annotation.model_fields
    for index, key in enumerate(location):
        if key in fields:
            return _keys(fields[str(key)].annotation, location[index + 1 :])
    return set(fields)


def _describe(model: type[BaseModel], error: Mapping[str, Any]) -> str:
    """One of pydantic's errors as `table.key: cause`, with the nearest valid name for a misspelt one."""
    location = error["loc"]
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        key = str(location[-1])
        location = location[:-1]
        message = str(unknown("key", key, _keys(model, location)))
    elif error["type"] == "literal_error" and "'" in error["ctx"]["expected"]:
        choices = error["ctx"]["expected"].split("'")[1::2]
        message = str(unknown("value", str(error["input"])[:80], choices))
    if not location:
        return message
    return f"{'.'.join(map(str, location))}: {message}"


def validate(model: type[Document], content: object, path: Path) -> Document:
    """`content`, which was read from `path`, as a `model`."""
    try:
        return model.model_validate(content)
    except ValidationError as failure:
        errors = failure.errors()
    # A misspelt key also makes the right one missing, and the misspelling is the cause.
    unknown_keys = [error for error in errors if error["type"] == "extra_forbidden"]
    error = unknown_keys[0] if unknown_keys else errors[0]
    raise InputError(f"{path}: {_describe(model, error)}")
