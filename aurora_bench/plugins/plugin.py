"""Loading a system with its settings. Built-in ones are files, loaded exactly as a user's own are."""

import copy
import sys
import threading
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from aurora_bench.backends import registry
from aurora_bench.backends.gaussian.word_hmms import Hmm
from aurora_bench.errors import require
from aurora_bench.frontend.enhancers import Remix
from aurora_bench.frontend.stage import Enhancer, Stage
from aurora_bench.parameters import Parameters
from aurora_bench.plugins.calling import front_end_rate, runs_users_code
from aurora_bench.plugins.command import Command
from aurora_bench.plugins.forms import SystemDefinition, read_definition
from aurora_bench.plugins.functions import StoredState, with_states
from aurora_bench.plugins.origins import Origin, find_origin
from aurora_bench.plugins.overrides import Target, resolve_all, with_texts, without_paths
from aurora_bench.plugins.pipeline import first_fitted
from aurora_bench.plugins.sources import forget_systems
from aurora_bench.plugins.system import System
from aurora_bench.runtime import package

BASELINE = "baseline_mfcc"
HMM_PART = "hmm"  # what `--set` calls the settings of the HMM back ends

_lock = threading.RLock()
# The latest of users' systems, as two may import different modules of one name, and the latest built-in one.
_loaded: dict[bool, tuple[object, "LoadedSystem"]] = {}


@dataclass(frozen=True)
class LoadedSystem:
    """A whole system. If the plug-in is an enhancer, `system` has the stages of what follows after its own."""

    system: System
    description: str
    warnings: list[str]
    origins: list[Origin]  # that of each of the system's parts
    texts: Mapping[str, Mapping[str, str]]  # the --set values by part and field
    declared: list[list[Path]]  # the `depends` of each of the plug-in's origins
    reference: "Plugin"  # what improvement is measured against: what follows an enhancer, or else the baseline
    enhancer_stages: int  # how many stages are the plug-in's own, if it is an enhancer; otherwise 0

    @property
    def is_enhancer(self) -> bool:
        return self.enhancer_stages > 0

    @property
    def measured_stages(self) -> int:
        """After how many stages the signal measures are taken. A system may have an enhancer inside it."""
        ends = [count for count, stage in enumerate(self.system.stages, 1) if isinstance(stage, Enhancer)]
        return max([self.enhancer_stages, *ends])

    def users_end(self, end: int | None = None) -> int:
        """How many stages there are up to the last that runs users' code, among the first `end` or among all."""
        counts = [count for count, stage in enumerate(self.system.stages[:end], 1) if runs_users_code(stage)]
        return max(counts, default=0)

    def part_digests(self, end: int | None = None) -> list[str]:
        """For each of the first `end` parts, or of all, a digest of its code and its settings."""
        parts = list(zip(self.system.parts.items(), self.origins, strict=True))[:end]
        return [_part_digest(part, origin, self.texts.get(name)) for (name, part), origin in parts]

    def boundaries(self) -> dict[int, str]:
        """After how many stages the output is worth sharing, each with a name that other systems with it have too.

        That is after an enhancer, before its `Remix`, and after users' code, before and after any stage that learns.
        """
        stages = self.system.stages
        fixed_end = first_fitted(stages)
        enhancer = enumerate(stages[: min(self.measured_stages, fixed_end)], 1)
        ends = {count for count, stage in enhancer if not isinstance(stage, Remix)}
        ends = {max(ends, default=0), self.users_end(self.measured_stages), self.users_end(fixed_end), self.users_end()}
        return {end: package.digest(self.part_digests(end)) for end in sorted(ends - {0})}

    @property
    def parts_by_origin(self) -> list[range]:
        """The indices of each origin's parts."""
        count = len(self.system.parts)
        return [range(self.enhancer_stages), range(self.enhancer_stages, count)] if self.is_enhancer else [range(count)]

    @property
    def depends_by_origin(self) -> list[list[Path]]:
        """The files and folders that each origin declares, and the files of its commands."""
        parts = list(self.system.parts.values())
        depends = []
        for declared, indices in zip(self.declared, self.parts_by_origin, strict=True):
            commands = [part for part in parts[indices.start : indices.stop] if isinstance(part, Command)]
            depends.append([*declared, *(path for command in commands for path in command.files())])
        return depends

    @property
    def depends(self) -> list[Path]:
        return [path for paths in self.depends_by_origin for path in paths]

    def parameters(self, audio_rate: int) -> dict[str, dict[str, Any]]:
        """Each part's settings as a result holds them."""
        rate = front_end_rate(self.system.stages, audio_rate)
        parameters = {}
        for name, part in self.system.parts.items():
            settings = part.settings_at(rate) if isinstance(part, Stage) else part.settings()
            parameters[name] = {key: without_paths(value) for key, value in settings.items()}
        return parameters


def _part_digest(part: Parameters, origin: Origin, texts: Mapping[str, str] | None) -> str:
    """Our own parts are what their settings say, wherever they are used. A user's are known by their file."""
    if runs_users_code(part):
        return package.digest(origin.digest, type(part).__name__, texts)
    versions = part.versions() if isinstance(part, Stage) else {}
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):  # a setting may be an array
        return package.digest(type(part), part.settings(), versions)


@dataclass(frozen=True)
class Plugin:
    """All that a worker needs to load a system."""

    origin: Origin
    settings: Mapping[str, str] = field(default_factory=dict)
    then: Origin | None = None  # what follows an enhancer; by default the baseline
    test_only: bool = False  # whether an enhancer is kept from the training set
    labels: Mapping[str, str] = field(default_factory=dict)  # what results call those settings' values that are paths
    states: Mapping[str, StoredState] = field(default_factory=dict)  # of trained enhancers, by their origins' digests
    # Each Plugin object is loaded anew, once in a process.
    occasion: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False)

    @property
    def name(self) -> str:
        if self.then and self.then.name != BASELINE:
            return f"{self.origin.name}+{self.then.name}"
        return self.origin.name

    @property
    def origins(self) -> list[Origin]:
        """Its own and, if it is an enhancer, that of the system after it."""
        loaded = self.load()
        return [self.origin, loaded.reference.origin] if loaded.is_enhancer else [self.origin]

    def setting_text(self, key: str) -> str:
        """A setting as results show it."""
        text = self.settings[key]
        return f"{key}={self.labels.get(text, without_paths(text))}"

    @property
    def settings_text(self) -> str:
        texts = [self.setting_text(key) for key in sorted(self.settings)]
        if self.test_only:
            texts.append("test-only")
        return " ".join(texts)

    @property
    def digest(self) -> str:
        then_digest = self.then.digest if self.then else None
        return package.digest(self.origin.digest, then_digest, sorted(self.settings.items()))

    def back_end_settings(self) -> dict[str, str]:
        """Those of its settings that belong to the choice of `--backend`, and not to a part of the system."""
        loaded = self.load()
        names = _back_end_parts().keys() - loaded.system.parts.keys()
        targets = resolve_all(self.settings, loaded.system.parts, _back_end_parts())
        return {key: self.settings[key] for key, target in targets.items() if target.part in names}

    def load(self) -> LoadedSystem:
        key = self.digest, self.occasion
        is_built_in = self.origin.is_built_in and (self.then is None or self.then.is_built_in)
        with _lock:
            if is_built_in not in _loaded or _loaded[is_built_in][0] != key:
                _loaded.pop(is_built_in, None)
                if not is_built_in:
                    forget_systems()
                _loaded[is_built_in] = key, self._load()
            _, loaded = _loaded[is_built_in]
        # Names take no part in loading, and may have been changed since.
        origin = self.then or loaded.reference.origin
        reference = replace(loaded.reference, origin=origin, labels=self.labels, states=self.states)
        system = loaded.system
        if self.states:
            system = copy.copy(system)
            system.stages = with_states(system.stages, self.states, self.occasion)
        return replace(loaded, system=system, reference=reference)

    def _load(self) -> LoadedSystem:
        reference_origin = self.then or find_origin(BASELINE)
        first = read_definition(self.origin)
        following = self._following(first, reference_origin)
        whole = _joined(first, following, reference_origin.name) if following else first
        parts = whole.system.parts
        back_end_parts = {} if whole.system.recogniser else _back_end_parts()
        targets = resolve_all(self.settings, parts, back_end_parts)
        texts: dict[str, dict[str, str]] = {}
        for key, target in targets.items():
            texts.setdefault(target.part, {})[target.field] = self.settings[key]
        for name, part in back_end_parts.items():
            if name not in parts:
                with_texts(part, texts.get(name, {}))  # so that a bad value is refused now
        definitions = [first, following] if following else [first]
        origins = [self.origin] * len(first.system.parts)
        if following:
            origins += [reference_origin] * len(following.system.parts)
        return LoadedSystem(
            system=whole.system.with_parts([with_texts(part, texts.get(name, {})) for name, part in parts.items()]),
            description=whole.description,
            warnings=whole.warnings,
            texts=texts,
            declared=[definition.system.depends for definition in definitions],
            origins=origins,
            reference=Plugin(reference_origin, self._settings_of_reference(targets, whole.system, following)),
            enhancer_stages=len(first.system.stages) if following else 0,
        )

    def _following(self, first: SystemDefinition, origin: Origin) -> SystemDefinition | None:
        """The system after an enhancer."""
        if not first.system.is_enhancer:
            require(
                not self.then and not self.test_only,
                f"{self.origin}: is not an enhancer, so --then and --test-only do not apply",
            )
            return None
        following = read_definition(origin, follows=True)
        require(
            not following.system.is_enhancer, f"{origin}: is an enhancer, and cannot follow one. Put both in one System"
        )
        return following

    def _settings_of_reference(
        self, targets: Mapping[str, Target], whole: System, following: SystemDefinition | None
    ) -> dict[str, str]:
        """Those of the back end, and those of the system after an enhancer. Alone, its `wiener2` may be `wiener`."""
        name_alone = {name: name for name in _back_end_parts() if name not in whole.parts}
        if following:
            last_parts = list(whole.parts)[-len(following.system.parts) :]
            name_alone.update(zip(last_parts, following.system.parts, strict=True))
        settings = {}
        for key, target in targets.items():
            if target.part in name_alone:
                key_alone = f"{name_alone[target.part]}.{target.field}" if "." in key else key
                settings[key_alone] = self.settings[key]
        return settings


def _back_end_parts() -> dict[str, Any]:
    """What `--set` can reach in the choices of `--backend`."""
    return {HMM_PART: Hmm(), **registry.own_settings(*registry.CHOICES)}


def _joined(enhancer: SystemDefinition, following: SystemDefinition, following_name: str) -> SystemDefinition:
    return SystemDefinition(
        enhancer.system.before(following.system),
        f"{enhancer.description} Before {following_name}.".strip(),
        enhancer.warnings + following.warnings,
    )


def unload() -> None:
    """Give the process its own modules back. A plug-in that is used again is loaded again."""
    with _lock:
        _loaded.clear()
        forget_systems()


def find_plugin(
    system: Any, settings: Mapping[str, str] | None = None, then: Any = None, test_only: bool = False
) -> Plugin:
    """`system` and `then` are each a name, a file, a `System` or a function."""
    following = None if then is None else find_origin(then)
    return Plugin(find_origin(system), dict(settings or {}), following, test_only)
