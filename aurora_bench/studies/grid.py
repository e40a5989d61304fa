"""Sweeps: many systems, or every combination of some settings."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from itertools import product

from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Protocol, protocol_files
from aurora_bench.engine.setup import Setup
from aurora_bench.errors import require
from aurora_bench.plugins.origins import builtin_systems
from aurora_bench.plugins.plugin import Plugin, find_plugin

logger = logging.getLogger(__name__)

_MOST = 500


def _values(text: str) -> list[str]:
    """Split at the commas outside brackets. A repeated value counts once."""
    values = [value.strip() for value in re.findall(r"\s*[\[(].*?[\])]|[^,]+", text)]
    return list(dict.fromkeys(value for value in values if value))


def parse_grid(options: Sequence[str]) -> dict[str, list[str]]:
    """Each key's values. A value that is itself a list goes in brackets: `medium=[2],[2,3]`."""
    axes = {}
    for option in options:
        key, _, text = option.partition("=")
        key = key.strip()
        require(key and _values(text), f"--grid {key}: expected KEY=A,B,C")
        require(key not in axes, f"--grid {key} is given twice")
        axes[key] = _values(text)
    require(math.prod(map(len, axes.values())) <= _MOST, f"the grid is over the limit of {_MOST} combinations")
    return axes


def combinations(
    systems: Sequence[str],
    settings: Mapping[str, str],
    axes: Mapping[str, Sequence[str]],
    then: str | None,
    test_only: bool,
) -> list[Plugin]:
    """Each is loaded once, so that a bad value is found before the long work starts."""
    require(not settings.keys() & axes, "a key cannot be in both --set and --grid")
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    plugins = [find_plugin(system, {**settings, **point}, then, test_only) for system in systems for point in points]
    for plugin in plugins:
        plugin.load()
    return plugins


def labels(plugins: Sequence[Plugin], axes: Mapping[str, Sequence[str]]) -> list[str]:
    """Each plug-in's place on the grid, after its name if there are several systems."""
    places = [" ".join(plugin.setting_text(key) for key in axes) for plugin in plugins]
    if len({plugin.name for plugin in plugins}) == 1:
        return places
    return [f"{plugin.name} {place}" for plugin, place in zip(plugins, places, strict=True)]


def suited_systems(dataset: Dataset, backend: str | None, settings: Mapping[str, str]) -> list[Plugin]:
    """The built-in systems that fit the data, without the pretrained ones, which take hours."""
    suited = []
    for name in builtin_systems():
        plugin = find_plugin(name, settings)
        if not plugin.load().system.outside_data and not Setup.of(plugin, dataset, backend).why_unsuited(dataset):
            suited.append(plugin)
    return suited


def warn_unless_for_tuning(protocol: Protocol) -> None:
    if not protocol.is_for_tuning:
        twin = f"{protocol.name.removesuffix('-sample')}-dev"
        logger.warning(
            "%s is a test protocol: a setting chosen on it gives too good a figure there. Tune on %s",
            protocol.name,
            twin if twin in protocol_files() else "a -dev protocol or on synth",
        )
