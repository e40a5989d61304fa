"""Finding and loading systems. Built-in ones are files, loaded exactly as a user's own are."""

import ast
import importlib
import json
import threading
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from aurora_bench.errors import InputError, require, unknown
from aurora_bench.plugins.overrides import override
from aurora_bench.plugins.sources import Sources, module_signature
from aurora_bench.plugins.system import System, Transcriber, named_parts
from aurora_bench.runtime import package

ENTRY_POINTS = "aurora_bench.systems"
BASELINE = "baseline_mfcc"

_lock = threading.RLock()
_loaded: dict[str, "Loaded"] = {}  # holds one system at a time, as two may import different modules of one name


@contextmanager
def reporting_failures(context: str) -> Iterator[None]:
    """Turn a plug-in's failure into an `InputError` that carries its own part of the traceback."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{context}: {error}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if not f.filename.startswith((str(package.ROOT / "plugins"), "<frozen"))]
        own = [f for f in own if not f.filename.endswith(("contextlib.py", str(Path("frontend", "stage.py"))))]
        cause = "".join(traceback.format_exception_only(error)).strip()
        raise InputError(f"{context}: {cause}\n{''.join(traceback.format_list(own))}".rstrip()) from None


def plain(value: Any) -> Any:
    """A JSON value, with any path cut down to its last part: results hold no paths."""
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, Path) or (isinstance(value, str) and ("/" in value or "\\" in value)):
        return str(value).replace("\\", "/").rstrip("/").rpartition("/")[2]
    try:
        return json.loads(json.dumps(value.item() if hasattr(value, "item") else value, allow_nan=False))
    except (TypeError, ValueError):
        return str(value) if isinstance(value, float) else type(value).__name__


@dataclass(frozen=True)
class Loaded:
    """Either `system` or `transcribe` is set."""

    description: str
    system: System | None = None
    transcribe: Transcriber | None = None

    def parameters(self) -> dict[str, dict[str, Any]]:
        parts = named_parts(self.system) if self.system else {}
        return {name: {key: plain(value) for key, value in part.settings().items()} for name, part in parts.items()}


def summary(docstring: str | None) -> str:
    """A docstring's first paragraph, on one line."""
    return " ".join((docstring or "").strip().split("\n\n")[0].split())


@dataclass(frozen=True)
class Plugin:
    """All that a worker needs to load a system: its sources or its entry point, and the `--set` values."""

    name: str
    sources: Sources | None = None
    entry_point: str = ""
    settings: Mapping[str, str] = field(default_factory=dict)
    inputs: str = ""  # a digest of whatever else the system is known to read

    @property
    def digest(self) -> str:
        return package.digest(self.sources, self.entry_point, sorted(self.settings.items()), self.inputs)

    def with_inputs(self, *inputs: object) -> "Plugin":
        return replace(self, inputs=package.digest(self.inputs, inputs))

    def _import(self) -> Any:
        if self.sources:
            return self.sources.execute()
        module, _, attribute = self.entry_point.partition(":")
        target = importlib.import_module(module.strip())
        for part in filter(None, attribute.strip().split(".")):
            target = getattr(target, part)
        return target

    def _interpret(self, target: Any) -> Loaded:
        description = "" if isinstance(target, System) else summary(target.__doc__)
        if isinstance(target, System):
            forms: dict[str, Any] = {"system": target}
        elif callable(target):
            forms = {"transcribe" if getattr(target, "__name__", "") == "transcribe" else "features": target}
        else:
            forms = vars(target)
        if isinstance(forms.get("system"), System):
            system = forms["system"]
        elif callable(forms.get("transcribe")):
            require(not self.settings, "a transcribe function has no parameters for --set")
            return Loaded(description, transcribe=forms["transcribe"])
        elif callable(forms.get("features")):
            system = System(forms["features"])
        else:
            raise InputError(
                "defines none of features(signal, rate), transcribe(signal, rate) and system = System(...)"
            )
        return Loaded(description, override(system, self.settings))

    def load(self, afresh: bool = False) -> Loaded:
        with _lock:
            if afresh or self.digest not in _loaded:
                _loaded.clear()
                with reporting_failures(
                    str(self.sources.folder / self.sources.entry) if self.sources else self.entry_point
                ):
                    _loaded[self.digest] = self._interpret(self._import())
            return _loaded[self.digest]


def builtin_systems() -> dict[str, Path]:
    return package.builtin("systems", ".py")


def describe_systems() -> dict[str, str]:
    """Every named system with its summary. None of them is run for it."""
    installed = {
        e.name: f"From the package {e.dist.name if e.dist else '?'}." for e in metadata.entry_points(group=ENTRY_POINTS)
    }
    own = {name: summary(ast.get_docstring(ast.parse(path.read_bytes()))) for name, path in builtin_systems().items()}
    return dict(sorted((installed | own).items()))


def find_plugin(name: str | Path, settings: Mapping[str, str] | None = None) -> Plugin:
    """A built-in system, one that an installed package registers, or a Python file."""
    settings = dict(settings or {})
    path = builtin_systems().get(str(name), Path(name).expanduser())
    if path.suffix.lower() == ".py":
        return Plugin(path.stem, Sources.read(path), settings=settings)
    for entry in metadata.entry_points(group=ENTRY_POINTS, name=str(name)):
        plugin = Plugin(entry.name, entry_point=f"{entry.module}:{entry.attr or ''}", settings=settings)
        return plugin.with_inputs(module_signature(entry.module.partition(".")[0]))
    require(not path.is_file(), f"{path}: a system file's name must end in .py")
    raise unknown("system", str(name), describe_systems())
