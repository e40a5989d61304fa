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


def parse_grid(options: Sequence[str]) -> dict[str, list[str]]:
    """A value that is itself a list goes in brackets: `medium=[2],[2,3]`."""
    axes = {}
    for key, _, text in (option.partition("=") for option in options):
        values = list(dict.fromkeys(filter(None, map(str.strip, re.findall(r"\s*[\[(].*?[\])]|[^,]+", text)))))
        require(key.strip() and values, f"--grid {key}: expected KEY=A,B,C")
        require(key.strip() not in axes, f"--grid {key} is given twice")
        axes[key.strip()] = values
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
    plugins = [
        find_plugin(system, {**settings, **dict(zip(axes, values, strict=True))}, then, test_only)
        for system in systems
        for values in product(*axes.values())
    ]
    for plugin in plugins:
        plugin.load()
    return plugins


def labels(plugins: Sequence[Plugin], axes: Mapping[str, Sequence[str]]) -> list[str]:
    several = len({plugin.name for plugin in plugins}) > 1
    return [" ".join([plugin.name] * several + [f"{key}={plugin.settings[key]}" for key in axes]) for plugin in plugins]


def suited_systems(dataset: Dataset, backend: str, settings: Mapping[str, str]) -> list[Plugin]:
    """The built-in systems that fit the data, without the pretrained ones, which take hours."""
    plugins = (find_plugin(name, settings) for name in builtin_systems())
    return [
        p for p in plugins if not (p.load().system.outside_data or Setup.of(p, dataset, backend).why_unsuited(dataset))
    ]


def warn_unless_for_tuning(protocol: Protocol) -> None:
    if not protocol.is_for_tuning:
        twin = f"{protocol.name.removesuffix('-sample')}-dev"
        logger.warning(
            "%s is a test protocol: a setting chosen on it gives too good a figure there. Tune on %s",
            protocol.name,
            twin if twin in protocol_files() else "a -dev protocol or on synth",
        )
