"""Frozen dataclasses whose fields are a method's parameters, checked on construction."""

import dataclasses
import math
import re
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from aurora_bench.errors import InputError, unknown


def bounded(default: Any, low: float, high: float = math.inf) -> Any:
    """A field that must lie between `low` and `high`; for a tuple, each item must."""
    return dataclasses.field(default=default, metadata={"bounds": (low, high)})


@dataclass(frozen=True)
class Parameters:
    @property
    def key(self) -> str:
        """The name that `--set` and the result file use: the class's, in snake case."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()

    def settings(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init and f.compare}

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, name = getattr(self, field.name, None), f"{self.key}.{field.name}"
            if get_origin(field.type) is Literal and value not in get_args(field.type):
                raise unknown(name, str(value), get_args(field.type))
            if "bounds" in field.metadata and value is not None:
                low, high = field.metadata["bounds"]
                items = value if isinstance(value, tuple | list) else [value]
                if not all(low <= item <= high and math.isfinite(item) for item in items):
                    limit = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
                    raise InputError(f"{name} must be {limit}, not {value}")
