"""Frozen dataclasses whose fields are a method's parameters, checked on construction."""

import dataclasses
import math
import re
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from aurora_bench.errors import InputError, unknown


def bounded(default: Any, low: float, high: float = math.inf) -> Any:
    """Declare a field that must lie between `low` and `high`. In a tuple, each item must."""
    return dataclasses.field(default=default, metadata={"bounds": (low, high)})


def _check_bounds(name: str, value: Any, low: float, high: float) -> None:
    items = value if isinstance(value, tuple | list) else [value]
    if all(low <= item <= high and math.isfinite(item) for item in items):
        return
    if high == math.inf:
        raise InputError(f"{name} must be at least {low:g}, not {value}")
    raise InputError(f"{name} must be between {low:g} and {high:g}, not {value}")


@dataclass(frozen=True)
class Parameters:
    """The base of whatever `--set` can reach. It checks the fields that are `bounded` or a `Literal`."""

    @property
    def key(self) -> str:
        """The name that `--set` and the result file use: the class's, in snake case."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()

    def settings(self) -> dict[str, Any]:
        """Return the parameters by name. What a stage has learnt is not among them."""
        parameters = [field for field in dataclasses.fields(self) if field.init and field.compare]
        return {field.name: getattr(self, field.name) for field in parameters}

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name = f"{self.key}.{field.name}"
            value = getattr(self, field.name, None)
            if get_origin(field.type) is Literal and value not in get_args(field.type):
                raise unknown(name, str(value), get_args(field.type))
            if "bounds" in field.metadata and value is not None:
                _check_bounds(name, value, *field.metadata["bounds"])
