"""Where a system comes from: a file, an installed package, or an object of the running program."""

import ast
import importlib
import uuid
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from aurora_bench.errors import InputError, require, unknown
from aurora_bench.plugins.command import commands_in
from aurora_bench.plugins.sources import Sources, is_declarative, module_signature
from aurora_bench.plugins.system import System
from aurora_bench.runtime import package

ENTRY_POINTS = "aurora_bench.systems"


@dataclass(frozen=True)
class Origin:
    """It has either `sources`, an `entry_point` or a `pickled` object."""

    name: str
    digest: str  # changes with its code
    sources: Sources | None = None
    entry_point: str = ""
    pickled: bytes = field(default=b"", repr=False)
    declarative: bool = False  # whether it has no code of its own

    def __str__(self) -> str:
        return str(self.sources.folder / self.sources.entry) if self.sources else self.entry_point or self.name

    def open(self, beside: bool = False) -> tuple[Any, Any]:
        """The module, function or `System`; and the module that it is in, if any."""
        if self.sources:
            with commands_in(self.sources.folder):
                module = self.sources.execute(beside)
            return module, module
        if self.pickled:
            return cloudpickle.loads(self.pickled), None
        name, _, attribute = self.entry_point.partition(":")
        target = module = importlib.import_module(name.strip())
        for part in filter(None, attribute.strip().split(".")):
            target = getattr(target, part)
        return target, module


def summary(docstring: str | None) -> str:
    """A docstring's first paragraph, on one line."""
    return " ".join((docstring or "").strip().split("\n\n")[0].split())


def builtin_systems() -> dict[str, Path]:
    return package.builtin("systems", ".py")


def describe_systems() -> dict[str, str]:
    """Every named system with its summary. None of them is run for it."""
    installed = {
        e.name: f"From the package {e.dist.name if e.dist else '?'}." for e in metadata.entry_points(group=ENTRY_POINTS)
    }
    own = {name: summary(ast.get_docstring(ast.parse(path.read_bytes()))) for name, path in builtin_systems().items()}
    return dict(sorted((installed | own).items()))


def _of_object(target: Any) -> Origin:
    """What an object refers to cannot be known, so its results are never reused."""
    require(
        isinstance(target, System) or callable(target),
        f"{target!r:.60} is not a system's name or file, a System or a function",
    )
    try:
        pickled = cloudpickle.dumps(target)
    except Exception as error:  # an object can refuse in any way
        raise InputError(f"the system cannot be sent to the workers ({error}). Put it in a file") from None
    return Origin(getattr(target, "__name__", "system").strip("<>"), uuid.uuid4().hex, pickled=pickled)


def find_origin(system: Any) -> Origin:
    """A built-in system, one that an installed package registers, a Python file, or an object."""
    if not isinstance(system, str | Path):
        return _of_object(system)
    path = builtin_systems().get(str(system), Path(system).expanduser())
    if path.suffix.lower() == ".py":
        sources = Sources.read(path)
        return Origin(path.stem, package.digest(sources), sources, declarative=is_declarative(sources))
    for entry in metadata.entry_points(group=ENTRY_POINTS, name=str(system)):
        target = f"{entry.module}:{entry.attr or ''}"
        return Origin(
            entry.name, package.digest(target, module_signature(entry.module.partition(".")[0])), entry_point=target
        )
    require(not path.is_file(), f"{path}: a system file's name must end in .py")
    raise unknown("system", str(system), describe_systems())
