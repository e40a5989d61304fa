"""Loading a system with its settings. Built-in ones are files, loaded exactly as a user's own are."""

import copy
import threading
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from aurora_bench.backends import registry
from aurora_bench.backends.gaussian.word_hmms import Hmm
from aurora_bench.errors import require
from aurora_bench.frontend.stage import Enhancer, Stage
from aurora_bench.plugins.command import Command
from aurora_bench.plugins.forms import Definition, read_definition
from aurora_bench.plugins.importing import forget_systems
from aurora_bench.plugins.origins import Origin, find_origin
from aurora_bench.plugins.overrides import Target, resolve_all, with_texts, without_paths
from aurora_bench.plugins.rates import front_end_rate
from aurora_bench.plugins.reading import files_read
from aurora_bench.plugins.system import System
from aurora_bench.plugins.trainable import StoredState, trained_enhancers, with_states
from aurora_bench.plugins.wrapping import is_users_class
from aurora_bench.runtime import package

BASELINE = "baseline_mfcc"
HMM_PART = "hmm"  # what `--set` calls the settings of the HMM back ends

_lock = threading.RLock()
# The latest of users' systems, as two may import different modules of one name, and the latest built-in one.
_loaded: dict[bool, tuple[object, "Loaded"]] = {}


@dataclass(frozen=True)
class Loaded:
    """A whole system. If the plug-in is an enhancer, `system` has the stages of what follows after its own."""

    system: System
    description: str
    warnings: list[str]
    code: list[str]  # digests of the code that is not the package's
    texts: Mapping[str, Mapping[str, str]]  # the --set values by part and field
    files: set[Path]  # that were read while loading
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

    @property
    def depends(self) -> list[Path]:
        """The files and folders that the system declares, and those of its commands."""
        commands = [stage for stage in self.system.stages if isinstance(stage, Command)]
        return [*self.system.depends, *(path for command in commands for path in command.files())]

    def parameters(self, audio_rate: int) -> dict[str, dict[str, Any]]:
        """Each part's settings as a result holds them."""
        rate = front_end_rate(self.system.stages, audio_rate)
        parameters = {}
        for name, part in self.system.parts.items():
            settings = part.settings_at(rate) if isinstance(part, Stage) else part.settings()
            parameters[name] = {key: without_paths(value) for key, value in settings.items()}
        return parameters

    def identity(self, count: int | None = None) -> list[object]:
        """All that the system's first `count` parts are made of. Built-in systems with equal stages are equal."""
        parts = []
        for name, part in list(self.system.parts.items())[:count]:
            settings = "" if is_users_class(part) else repr(part.settings())  # a user's repr may be anything
            parts.append((type(part), settings, self.texts.get(name)))
        states = [stage.state_digest for stage in trained_enhancers(self.system.stages[:count])]
        versions = [stage.versions() for stage in self.system.stages[:count]]
        return [self.code, parts, states, versions]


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

    def load(self) -> Loaded:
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

    def _load(self) -> Loaded:
        reference_origin = self.then or find_origin(BASELINE)
        with files_read() as files:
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
        origins = [self.origin, reference_origin] if following else [self.origin]
        return Loaded(
            system=whole.system.with_parts([with_texts(part, texts.get(name, {})) for name, part in parts.items()]),
            description=whole.description,
            warnings=whole.warnings,
            code=[origin.digest for origin in origins if not origin.is_built_in],
            texts=texts,
            files=files,
            reference=Plugin(reference_origin, self._settings_of_reference(targets, whole.system, following)),
            enhancer_stages=len(first.system.stages) if following else 0,
        )

    def _following(self, first: Definition, origin: Origin) -> Definition | None:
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
        self, targets: Mapping[str, Target], whole: System, following: Definition | None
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


def _joined(enhancer: Definition, following: Definition, following_name: str) -> Definition:
    return Definition(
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
