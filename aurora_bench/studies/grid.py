"""Sweeps: many systems and back ends, or every combination of some settings."""

import logging
import math
import os
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

from aurora_bench.backends import registry
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Protocol, protocol_files
from aurora_bench.engine.setup import Setup
from aurora_bench.errors import InputError, require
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


def parse_back_ends(options: Sequence[str], protocol: Protocol) -> list[str]:
    """The values of `--backend`, each of which may list several with commas. Without any, the protocol's own."""
    names = []
    for option in options:
        names += [option] if os.path.exists(option) else _values(option)
    for name in names:
        registry.chosen(name)  # so that a misspelt one is found before the long work starts
    return list(dict.fromkeys(names)) or [protocol.recipe.backend]


def settings_for(back_end: str, back_ends: Sequence[str], settings: Mapping[str, str]) -> dict[str, str]:
    """The settings without those that name another of the sweep's back ends, such as `neural.seeds`."""
    of_others = registry.own_settings(*back_ends).keys() - registry.own_settings(back_end).keys()
    prefixes = tuple(f"{part}." for part in of_others)
    return {key: text for key, text in settings.items() if not key.lower().startswith(prefixes)}


def systems_without_extras() -> list[str]:
    """The built-in systems without those that need torch, which take far longer."""
    back_ends = {name: find_plugin(name).load().system.own_back_end for name in builtin_systems()}
    return [name for name, back_end in back_ends.items() if back_end is None or back_end.extra is None]


class Skipped(NamedTuple):
    system: str
    back_end: str
    reason: str  # it completes "the system …"


def suited(
    plugins: Mapping[str, Sequence[Plugin]], dataset: Dataset, were_named: bool
) -> tuple[dict[str, list[Plugin]], list[Skipped]]:
    """Of each back end's plug-ins, those that suit it and the data; and the others, with their reasons.

    A system that the user has not named, and that suits none of the back ends, is left out without a word.
    """
    runs: dict[str, list[Plugin]] = {back_end: [] for back_end in plugins}
    skipped = []
    for back_end, candidates in plugins.items():
        for plugin in candidates:
            if reason := Setup.of(plugin, dataset, back_end).why_unsuited(dataset):
                skipped.append(Skipped(plugin.name, back_end, reason))
            else:
                runs[back_end].append(plugin)
    running = {plugin.name for back_end in runs for plugin in runs[back_end]}
    if not running:
        raise InputError(f"the system {skipped[0].system} {skipped[0].reason}")
    return runs, [skip for skip in dict.fromkeys(skipped) if were_named or skip.system in running]


def warn_unless_for_tuning(protocol: Protocol) -> None:
    if not protocol.is_for_tuning:
        twin = f"{protocol.name.removesuffix('-sample')}-dev"
        logger.warning(
            "%s is a test protocol: a setting chosen on it gives too good a figure there. Tune on %s",
            protocol.name,
            twin if twin in protocol_files() else "a -dev protocol or on synth",
        )
