"""Sweeps: many systems, recognisers and back ends on one protocol, each with every point of a grid of settings."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from aurora_bench.backends import registry
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Protocol, protocol_files
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.names import Names
from aurora_bench.engine.references import NONE, choose_reference
from aurora_bench.engine.setup import Setup
from aurora_bench.errors import InputError, require
from aurora_bench.plugins.acoustic_model import BackEndChoice, read_choice
from aurora_bench.plugins.origins import builtin_systems
from aurora_bench.plugins.plugin import Plugin, find_plugin
from aurora_bench.results.result import Result
from aurora_bench.studies.grid import grid_points

logger = logging.getLogger(__name__)


def separate_values(options: Sequence[Any]) -> list[Any]:
    """The values of an option that may be repeated, or list several with commas. A repeated value counts once."""
    values = []
    for option in options:
        is_a_list = isinstance(option, str) and not os.path.exists(option)
        parts = [part.strip() for part in option.split(",") if part.strip()] if is_a_list else [option]
        for part in parts:
            if part not in values:
                values.append(part)
    return values


def systems_without_extras() -> list[str]:
    """The built-in systems that need neither torch nor onnxruntime."""
    return [name for name in builtin_systems() if not find_plugin(name).load().system.extras]


def _settings_for(back_end: str, back_ends: Sequence[str], settings: Mapping[str, str]) -> dict[str, str]:
    """The settings without those that name another of the sweep's back ends, such as `neural.seeds`."""
    of_others = registry.own_settings(*back_ends).keys() - registry.own_settings(back_end).keys()
    prefixes = tuple(f"{part}." for part in of_others)
    return {key: text for key, text in settings.items() if not key.lower().startswith(prefixes)}


def _warn_unless_for_tuning(protocol: Protocol) -> None:
    if not protocol.is_for_tuning:
        twin = f"{protocol.name.removesuffix('-sample')}-dev"
        logger.warning(
            "%s is a test protocol: a setting chosen on it gives too good a figure there. Tune on %s",
            protocol.name,
            twin if twin in protocol_files() else "a -dev protocol or on synth",
        )


class _Combination(NamedTuple):
    plugin: Plugin
    back_end: str  # a value of --backend


class _PlannedRun(NamedTuple):
    plugin: Plugin
    back_end: str
    choice: BackEndChoice  # that back end, as a bench takes it
    reference: Any  # as `Bench.run` takes it


class SweptRun(NamedTuple):
    result: Result
    reference_run: Result | None  # the reference's own result, unless that is published figures or `result` itself
    back_end: str  # the value of --backend, or that of its reference if it brings its own
    point: Mapping[str, str]  # the grid's values, as results show them
    fixed_settings: list[str]  # the others, such as "penalty=-40" and "test-only"


@dataclass(frozen=True)
class SweepRequest:
    """The options of `sweep`. Systems, and what follows an enhancer, are in any form that `run` takes."""

    systems: Sequence[Any]  # none for every built-in one that suits
    then: Sequence[Any]
    back_ends: Sequence[str]  # none for the protocol's
    settings: Mapping[str, str]
    axes: Mapping[str, Sequence[str]]
    test_only: bool
    training: str | None
    reference: Any
    fresh: bool


class Sweep:
    """Making one loads every system with every setting, so that a bad value is found before the long work starts."""

    def __init__(self, request: SweepRequest, protocol: Protocol) -> None:
        require(request.systems or not (request.axes or request.then), "--grid and --then need a system")
        require(not request.settings.keys() & request.axes, "a key cannot be in both --set and --grid")
        self.request = request
        self._default_back_end = protocol.recipe.backend
        self.back_ends = list(request.back_ends) if request.back_ends else [self._default_back_end]
        for back_end in self.back_ends:
            if not registry.is_users_file(back_end):
                registry.chosen(back_end)
        self._choices = {back_end: read_choice(back_end) for back_end in [*self.back_ends, self._default_back_end]}
        self._candidates = list(self._combinations())
        if request.axes:
            _warn_unless_for_tuning(protocol)

    def _combinations(self) -> Iterator[_Combination]:
        """The runs of one system follow each other, so that an enhancer's output is needed for a short time only."""
        request = self.request
        systems = request.systems if request.systems else systems_without_extras()
        recognisers = request.then if request.then else [None]
        for system, then, back_end in product(systems, recognisers, self.back_ends):
            settings = _settings_for(back_end, self.back_ends, request.settings)
            for point in grid_points(request.axes):
                plugin = find_plugin(system, settings | point, then, request.test_only)
                has_its_own_back_end = plugin.load().system.own_back_end is not None
                if then is None or not has_its_own_back_end:
                    yield _Combination(plugin, back_end)
                elif back_end == self.back_ends[0]:  # --backend is for the other recognisers, and this one runs once
                    yield _Combination(plugin, self._default_back_end)

    def leave_out_unsuited(self, dataset: Dataset) -> list[str]:
        """Keeps the runs whose systems suit their back ends and the data. Returns a sentence for each other one.

        A system that the user has not named, and that suits none of the back ends, is left out without a word.
        """
        suited = []
        reasons = []
        for candidate in self._candidates:
            setup = Setup.of(candidate.plugin, dataset, self._choices[candidate.back_end])
            if reason := setup.why_unsuited(dataset):
                reasons.append((candidate, reason))
            else:
                suited.append(candidate)
        if not suited:
            candidate, reason = reasons[0]
            raise InputError(f"the system {candidate.plugin.name} {reason}")
        self._candidates = suited
        running = {candidate.plugin.name for candidate in suited}
        sentences = [
            f"Skipped with the {back_end} back end: {plugin.name} {reason}"
            for (plugin, back_end), reason in reasons
            if self.request.systems or plugin.name in running
        ]
        return list(dict.fromkeys(sentences))

    def _planned(self, dataset: Dataset, names: Names) -> list[_PlannedRun]:
        """With the names that the output folder gives, and with their references."""
        planned = []
        for candidate in self._candidates:
            plugin = names.plugin(candidate.plugin)
            choice = names.back_end(self._choices[candidate.back_end])
            reference = choose_reference(plugin, dataset, choice, self.request.reference)
            if isinstance(reference, Plugin):
                reference = names.plugin(reference)
            planned.append(_PlannedRun(plugin, candidate.back_end, choice, reference if reference else NONE))
        counts = Counter((run.plugin.name, run.plugin.settings_text, run.back_end) for run in planned)
        (name, _, _), count = counts.most_common(1)[0]
        require(count == 1, f"two of the sweep's systems are called {name}. Give each a name of its own")
        return planned

    def _share_scores(self, bench: Bench, dataset: Dataset, planned: Sequence[_PlannedRun]) -> None:
        """Runs that differ only in the search's weights need their state scores once. So do their references."""
        for back_end in dict.fromkeys(run.back_end for run in planned):
            runs = [run for run in planned if run.back_end == back_end]
            systems = [run.plugin for run in runs] + [
                run.reference for run in runs if isinstance(run.reference, Plugin)
            ]
            plugins = {(plugin.digest, plugin.test_only): plugin for plugin in systems}
            bench.share_scores(list(plugins.values()), dataset, self.request.training, runs[0].choice)

    def runs(
        self, bench: Bench, dataset: Dataset, names: Names, on_measured: Callable[[Result], None]
    ) -> Iterator[SweptRun]:
        """Each run as it is finished. `on_measured` gets its result before the reference runs."""
        request = self.request
        planned = self._planned(dataset, names)
        bench.expect([run.plugin for run in planned])
        shares_scores = any(key.endswith(("penalty", "lm_weight")) for key in request.axes) and not request.fresh
        if shares_scores:
            self._share_scores(bench, dataset, planned)
        for plugin, back_end, choice, reference in planned:
            compared = bench.run(
                plugin, dataset, request.training, choice, reference, request.fresh, on_measured=on_measured
            )
            point = {key: plugin.setting_text(key).partition("=")[2] for key in request.axes}
            fixed_settings = [plugin.setting_text(key) for key in plugin.settings if key not in request.axes]
            if request.test_only:
                fixed_settings.append("test-only")
            # Counts that this command has just put into the cache are not an earlier one's.
            result = compared.result.model_copy(update={"reused": False}) if shares_scores else compared.result
            if result.brings_its_back_end and result.tuning:
                back_end = registry.with_tuning(back_end)
            yield SweptRun(result, compared.reference_run, back_end, point, fixed_settings)
