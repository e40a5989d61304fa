"""A run, resolved once: what is tested, what is trained, and the keys of its steps. Planning computes nothing.

Nobody can know what users' code depends on. So its keys hold a *mark* that each command makes anew, and no command
finds what an earlier one got from that code. With `--reuse` a command takes over the latest mark. Our own work on the
code's output has a second key, in which a digest of the output stands for the code, and is found again under that.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from importlib import metadata

from aurora_bench import extras
from aurora_bench.backends.base import BackEnd, Language
from aurora_bench.engine.context import RunContext
from aurora_bench.engine.setup import Setup
from aurora_bench.errors import InputError, require
from aurora_bench.plugins.acoustic_model import BackEndChoice, SearchCache
from aurora_bench.plugins.calling import runs_users_code
from aurora_bench.plugins.origins import Origin
from aurora_bench.plugins.pipeline import first_fitted
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache


@dataclass(frozen=True)
class Keys:
    """Digests of all that a system's parts are made of. A step's key joins some of them with the step's own data."""

    stages: tuple[str, ...]
    back_end: str  # as it decodes, with the language
    users_back_end: str  # the mark of any code of the user's in the back end; empty if there is none
    package: str  # our code and its libraries
    refreshes: str  # changes with each `--fresh` of the system

    def of_output(self, end: int) -> str:
        """For the output of the first `end` stages."""
        return package.digest(self.package, self.stages[:end])

    def of_our_work(self, start: int, end: int) -> str:
        """For the work of the stages from `start` to `end`, on whatever they are given."""
        return package.digest(self.package, self.refreshes, self.stages[start:end])

    def with_fact(self, index: int, fact: object) -> "Keys":
        """The keys once more is known of one stage, such as its calibration."""
        stages = list(self.stages)
        stages[index] = package.digest(stages[index], fact)
        return replace(self, stages=tuple(stages))


@dataclass(frozen=True)
class Plan:
    """It travels with each task."""

    setup: Setup
    keys: Keys
    store: Cache
    revision: str = ""  # of pretrained weights
    device: str = ""  # that our own back end runs on, once the run is prepared
    boundaries: frozenset[int] = frozenset()  # see `Loaded.boundaries`
    kept: frozenset[int] = frozenset()  # the boundaries at which the output is stored for later runs
    without_enhancer: "Plan | None" = None  # after a test-only enhancer: the system that follows it

    @property
    def name(self) -> str:
        return self.setup.plugin.name

    @property
    def back_end(self) -> BackEnd:
        return self.setup.back_end()

    @property
    def trained(self) -> "Plan":
        """The system that the training set passes."""
        return self.without_enhancer or self

    @property
    def stage_count(self) -> int:
        return len(self.keys.stages)

    def users_end(self, end: int | None = None) -> int:
        """How many stages there are up to the last that runs users' code, among the first `end` or among all."""
        return self.setup.plugin.load().users_end(end)

    @property
    def has_users_code(self) -> bool:
        return bool(self.users_end() or self.keys.users_back_end)


def _training_data(context: RunContext) -> list[str]:
    return [chunk.key for chunks in context.dataset.training.values() for chunk in chunks]


def refresh(plugin: Plugin, choice: BackEndChoice, context: RunContext) -> None:
    """From now on the system's plans find nothing that earlier commands computed with this training set and choice."""
    setup = Setup.of(plugin, context.dataset, choice)
    for origin in plugin.origins:
        context.marks.refresh(origin, (_training_data(context), setup.choice))


def _last_refresh(origin: Origin, setup: Setup, context: RunContext) -> str:
    return context.marks.last_refresh(origin, (_training_data(context), setup.choice))


def _part_keys(setup: Setup, context: RunContext) -> list[str]:
    """A key for each of the system's parts."""
    plugin = setup.plugin
    loaded = plugin.load()
    marks = context.marks
    parts = list(loaded.system.parts.values())
    digests = loaded.part_digests()
    keys = []
    for origin, indices, depends in zip(plugin.origins, loaded.parts_by_origin, loaded.depends_by_origin, strict=True):
        users_indices = [index for index in indices if runs_users_code(parts[index])]
        if users_indices:
            of_users = marks.of_users_code(origin, depends, _training_data(context))
            of_ours = ""
        else:  # so the files that it declares are read by our own stages
            of_users = ""
            of_ours = marks.of_files(depends) if depends else ""
        refreshed = _last_refresh(origin, setup, context)
        for index in indices:
            mark = of_users if index in users_indices else of_ours
            keys.append(package.digest(digests[index], mark, refreshed))
    return keys


def _users_back_end(setup: Setup, part_keys: list[str], context: RunContext) -> str:
    system = setup.plugin.load().system
    marks = []
    ending = system.adaptation or system.recogniser
    if ending is not None and runs_users_code(ending):
        marks.append(part_keys[-1])
    if setup.model_file:
        given = _training_data(context), setup.plugin.origins[-1].digest
        marks.append(context.marks.of_users_code(setup.model_file.origin, setup.model_file.load().files, given))
    return "".join(marks)


def _language_key(language: Language) -> object:
    model = language.model.digest if language.model else None
    return language.vocabulary, language.connected, language.closed, language.may_be_silent, model


def _keys(setup: Setup, revision: str, context: RunContext) -> Keys:
    part_keys = _part_keys(setup, context)
    stage_count = len(setup.plugin.load().system.stages)
    users_back_end = _users_back_end(setup, part_keys, context)
    libraries = [metadata.version(name) for name in ("torch", "transformers")] if revision else []
    back_end = part_keys[stage_count:], setup.back_end().changed_settings, revision, libraries, users_back_end
    return Keys(
        stages=tuple(part_keys[:stage_count]),
        back_end=package.digest(back_end, _language_key(setup.language)),
        users_back_end=users_back_end,
        package=package.source_digest(),
        refreshes=package.digest([_last_refresh(origin, setup, context) for origin in setup.plugin.origins]),
    )


def _plan(setup: Setup, context: RunContext) -> Plan:
    for stage in setup.plugin.load().system.stages:
        if stage.extra:
            extras.require(stage.extra, stage.key)
    revision = setup.back_end().revision()
    keys = _keys(setup, revision, context)
    if setup.model_file:
        searches = SearchCache(context.store, package.digest(keys.of_our_work(0, 0), _language_key(setup.language)))
        setup = replace(
            setup, model_file=replace(setup.model_file, searches=searches, is_rehearsal=context.is_rehearsal)
        )
    return Plan(setup, keys, context.store, revision, boundaries=frozenset(setup.plugin.load().boundaries()))


def _kept(plan: Plan, shared_outputs: Collection[str], context: RunContext) -> frozenset[int]:
    boundaries = plan.setup.plugin.load().boundaries()
    return frozenset(
        end
        for end, name in boundaries.items()
        if name in shared_outputs or (context.marks.reuse and plan.users_end(end))
    )


def plan_of(setup: Setup, context: RunContext, shared_outputs: Collection[str] = ()) -> Plan:
    """`shared_outputs` has the names of the `Loaded.boundaries` that later runs of the command will need too."""
    plan = _plan(setup, context)
    plan = replace(plan, kept=_kept(plan, shared_outputs, context))
    if not (setup.plugin.test_only and plan.back_end.trains):
        return plan
    loaded = setup.plugin.load()
    require(
        first_fitted(loaded.system.stages) >= loaded.enhancer_stages,
        "an enhancer that learns from the training set cannot be --test-only",
    )
    return replace(plan, without_enhancer=plan_of(replace(setup, plugin=loaded.reference), context, shared_outputs))


def make_plan(plugin: Plugin, choice: BackEndChoice, context: RunContext, shared_outputs: Collection[str] = ()) -> Plan:
    """Refuses a system that does not suit the data."""
    setup = Setup.of(plugin, context.dataset, choice)
    if reason := setup.why_unsuited(context.dataset):
        raise InputError(f"the system {plugin.name} {reason}")
    return plan_of(setup, context, shared_outputs)
