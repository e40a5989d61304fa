"""Loading a system with its settings. Built-in ones are files, loaded exactly as a user's own are."""

import threading
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aurora_bench.backends.word_hmms import Hmm
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.enhancers import Remix
from aurora_bench.frontend.stage import Enhancer
from aurora_bench.plugins.command import Command
from aurora_bench.plugins.failures import reporting_failures
from aurora_bench.plugins.functions import Enhance
from aurora_bench.plugins.origins import Origin, find_origin, summary
from aurora_bench.plugins.overrides import resolve, with_texts, without_paths
from aurora_bench.plugins.reading import files_read
from aurora_bench.plugins.system import System, as_paths, chained, named_parts, rebuilt
from aurora_bench.runtime import package

BASELINE = "baseline_mfcc"

_lock = threading.RLock()
_loaded: dict[tuple[str, str], "Loaded"] = {}  # one system at a time, as two may import different modules of one name


@dataclass(frozen=True)
class Loaded:
    """A whole system. If the plug-in is an enhancer, `system` has the stages of `then` after its own."""

    description: str
    system: System
    code: list[str]  # digests of the code that is not the package's
    texts: Mapping[str, Mapping[str, str]]  # the --set values by part and field, the back end's under "hmm"
    files: set[Path]  # that were read while loading
    then: "Plugin | None"
    reference: "Plugin"  # what improvement is measured against
    enhancers: int  # how many leading stages make up its enhancer

    @property
    def depends(self) -> list[Path]:
        commands = [stage for stage in self.system.stages if isinstance(stage, Command)]
        return [*self.system.depends, *(path for command in commands for path in command.files())]

    def parameters(self) -> dict[str, dict[str, Any]]:
        parts = named_parts(self.system).items()
        return {name: {key: without_paths(value) for key, value in part.settings().items()} for name, part in parts}

    def identity(self, parts: slice = slice(None)) -> list[object]:
        """All that some of the `named_parts` depend on. Declarative systems with equal stages have equal identities."""
        own = [
            (
                type(part),
                repr(part.settings()) if type(part).__module__.startswith("aurora_bench.") else "",
                self.texts.get(name),
            )
            for name, part in named_parts(self.system).items()
        ]
        return [self.code, own[parts]]


def _interpret(target: Any, module: Any) -> System:
    if isinstance(target, System):
        forms: dict[str, Any] = {"system": target}
    elif callable(target):
        name = getattr(target, "__name__", "")
        forms = {name if name in ("transcribe", "enhance") else "features": target}
    else:
        forms = vars(target)
    if isinstance(forms.get("system"), System):
        system = forms["system"]
    elif callable(forms.get("transcribe")):
        system = System(recogniser=forms["transcribe"])
    elif callable(forms.get("features")):
        system = System(forms["features"])
    elif callable(forms.get("enhance")):
        system = System(Enhance(forms["enhance"]))
    else:
        raise InputError(
            "defines none of features, enhance and transcribe, which take (signal, rate), nor system = System(...)"
        )
    parts = list(named_parts(system).values())
    remixed = system.is_enhancer and not any(isinstance(part, Remix) for part in parts)
    system = (
        System(*system.stages, Remix(), depends=system.depends, outside_data=system.outside_data)
        if remixed
        else rebuilt(system, parts)
    )
    declared = getattr(module, "depends", ())
    folder = Path(module.__file__).parent if getattr(module, "__file__", None) else Path.cwd()
    own = as_paths(declared) if isinstance(declared, str | Path | Iterable) else []
    system.depends = [folder / path.expanduser() for path in (*system.depends, *own)]
    for path in system.depends:
        require(path.exists(), f"depends: there is no file or folder {path}")
    system.outside_data |= getattr(module, "outside_data", False) is True
    return system


def _open(origin: Origin, beside: bool = False) -> tuple[System, str]:
    """The system and its description."""
    with reporting_failures(str(origin)):
        target, module = origin.open(beside)
        return _interpret(target, module), "" if isinstance(target, System) else summary(target.__doc__)


@dataclass(frozen=True)
class Plugin:
    """All that a worker needs to load a system."""

    origin: Origin
    settings: Mapping[str, str] = field(default_factory=dict)
    then: Origin | None = None  # what follows an enhancer; by default the baseline
    test_only: bool = False  # whether an enhancer is kept from the training set
    inputs: str = ""  # a digest of whatever else the system is known to read
    revision: str = ""  # of pretrained weights
    # Each Plugin object is loaded anew, once in a process.
    occasion: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False)

    @property
    def name(self) -> str:
        return self.origin.name + (f"+{self.then.name}" if self.then and self.then.name != BASELINE else "")

    @property
    def variant(self) -> str:
        texts = [f"{key}={without_paths(text)}" for key, text in sorted(self.settings.items())]
        return " ".join(texts + ["test-only"] * self.test_only)

    @property
    def digest(self) -> str:
        return package.digest(self.origin.digest, self.then and self.then.digest, sorted(self.settings.items()))

    def _load(self) -> Loaded:
        with files_read() as files:
            system, description = _open(self.origin)
            first = len(system.stages) if system.is_enhancer else 0
            require(
                first or not (self.then or self.test_only),
                f"{self.origin}: is not an enhancer, so --then and --test-only do not apply",
            )
            then = (self.then or find_origin(BASELINE)) if first else None
            later = named_parts(system)
            if then:
                following, _ = _open(then, beside=True)
                require(
                    not following.is_enhancer, f"{then}: is an enhancer, and cannot follow one. Put both in one System"
                )
                system, later = chained(system, following), named_parts(following)
        parts, hmm = named_parts(system), {} if system.recogniser else {"hmm": Hmm()}
        own_names = dict(zip(list(parts)[first:], later, strict=True)) if then else {}
        texts: dict[str, dict[str, str]] = {}
        passed_on = {}
        for key, text in self.settings.items():
            name, own = resolve(key, parts, hmm)
            texts.setdefault(name, {})[own] = text
            if name in own_names or name not in parts:
                passed_on[f"{own_names.get(name, name)}.{own}" if "." in key else key] = text
        system = rebuilt(system, [with_texts(part, texts.get(name, {})) for name, part in parts.items()])
        with_texts(Hmm(), texts.get("hmm", {}) if "hmm" not in parts else {})
        reference = Plugin(then or find_origin(BASELINE), passed_on)
        enhancers = max([first, *(n for n, stage in enumerate(system.stages, 1) if isinstance(stage, Enhancer))])
        code = [origin.digest for origin in (self.origin, then) if origin and not origin.declarative]
        description += f" Before {then.name}." if then else ""
        return Loaded(
            description.strip(), system, code, texts, files, reference if then else None, reference, enhancers
        )

    def load(self) -> Loaded:
        key = self.digest, self.occasion
        with _lock:
            if key not in _loaded:
                _loaded.clear()
                _loaded[key] = self._load()
            return _loaded[key]


def find_plugin(
    system: Any, settings: Mapping[str, str] | None = None, then: Any = None, test_only: bool = False
) -> Plugin:
    """`system` and `then` are each a name, a file, a `System` or a function."""
    return Plugin(find_origin(system), dict(settings or {}), None if then is None else find_origin(then), test_only)
