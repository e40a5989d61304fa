"""A sweep's grid: several values for each of some settings, and every combination of them."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product

from aurora_bench.errors import require

_MOST_POINTS = 500


def _values(text: str) -> list[str]:
    """Split at the commas outside brackets."""
    values = [value.strip() for value in re.findall(r"\s*[\[(].*?[\])]|[^,]+", text)]
    return [value for value in values if value]


def parse_grid(options: Sequence[str]) -> dict[str, list[str]]:
    """Each key's values. A value that is itself a list goes in brackets: `medium=[2],[2,3]`."""
    axes = {}
    for option in options:
        key, _, text = option.partition("=")
        key = key.strip()
        require(key and _values(text), f"--grid {key}: expected KEY=A,B,C")
        require(key not in axes, f"--grid {key} is given twice")
        axes[key] = _values(text)
    return axes


def grid_points(axes: Mapping[str, Sequence[str]]) -> list[dict[str, str]]:
    """Every combination of the values, in which a repeated one counts once. Without axes there is one empty point."""
    distinct_values = [list(dict.fromkeys(values)) for values in axes.values()]
    count = math.prod(map(len, distinct_values))
    require(count, "each key of the grid needs a value")
    require(count <= _MOST_POINTS, f"the grid is over the limit of {_MOST_POINTS} combinations")
    return [dict(zip(axes, values, strict=True)) for values in product(*distinct_values)]
