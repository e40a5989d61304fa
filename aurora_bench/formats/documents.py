"""Validated documents: TOML reading, and pydantic's complaints as one-line messages."""

import tomllib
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
    for index, part in enumerate(location):
        if part in fields:
            return _keys(fields[str(part)].annotation, location[index + 1 :])
    return set(fields)


def validate(model: type[Document], content: object, path: Path) -> Document:
    try:
        return model.model_validate(content)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    location, message = error["loc"], error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        location, message = location[:-1], str(unknown("key", str(location[-1]), _keys(model, location[:-1])))
    elif error["type"] == "literal_error" and "'" in (expected := error["ctx"]["expected"]):
        message = str(unknown("value", str(error["input"])[:80], expected.split("'")[1::2]))
    where = f"{'.'.join(map(str, location))}: " if location else ""
    raise InputError(f"{path}: {where}{message}")
