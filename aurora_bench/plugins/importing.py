"""Running a system's `Sources`, so that the code on disk runs and not a version that the process imported earlier."""

import importlib.util
import linecache
import os
import sys
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

import psutil

from aurora_bench.errors import InputError
from aurora_bench.plugins.sources import Sources, is_installed

_MODEL = "_aurora_bench_model"  # the name of an acoustic model's module


@dataclass(eq=False)
class _Importer(MetaPathFinder, Loader):
    """While it is installed, the helpers of one system are imported from their `Sources`."""

    sources: Sources
    module_name: str  # that the file itself gets
    set_aside: dict[str, ModuleType] = field(default_factory=dict)  # the process's own versions of modules
    added_to_path: bool = False

    @cached_property
    def provided(self) -> set[str]:
        """The dotted names of the helpers, and of the packages that they are in."""
        names = set()
        for file in self.sources.helpers:
            parts = file.removesuffix(".py").removesuffix("/__init__").split("/")
            names |= {".".join(parts[: depth + 1]) for depth in range(len(parts))}
        return names

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self.provided:
            return None
        stem = name.replace(".", "/")
        for file in (f"{stem}/__init__.py", f"{stem}.py"):
            if file in self.sources.helpers:
                return self.spec_of(name, file)
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(self.sources.folder / stem)]
        return spec

    def spec_of(self, name: str, file: str) -> ModuleSpec:
        path = self.sources.folder / file
        spec = ModuleSpec(name, self, origin=str(path), loader_state=file)
        spec.has_location = True
        if file.endswith("/__init__.py"):
            spec.submodule_search_locations = [str(path.parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        file = module.__spec__.loader_state
        path = str(self.sources.folder / file)
        text = self.sources.texts[file]
        linecache.cache[path] = len(text), None, text.splitlines(keepends=True), path  # for tracebacks
        exec(compile(text, path, "exec", dont_inherit=True), module.__dict__)

    def run(self) -> ModuleType:
        module = importlib.util.module_from_spec(self.spec_of(self.module_name, self.sources.entry))
        sys.modules[self.module_name] = module
        self.exec_module(module)
        return module

    def install(self) -> None:
        stale_packages = _stale_packages(self.sources)
        for name in list(sys.modules):
            is_stale = name in self.provided or name.partition(".")[0] in stale_packages
            if is_stale and not _is_a_systems(sys.modules[name]):
                self.set_aside[name] = sys.modules.pop(name)
        sys.meta_path.insert(0, self)
        if str(self.sources.folder) not in sys.path:  # for compiled modules, and for names that are computed
            sys.path.append(str(self.sources.folder))
            self.added_to_path = True

    def uninstall(self) -> None:
        sys.meta_path.remove(self)
        for name in self.provided:
            sys.modules.pop(name, None)
        sys.modules.update(self.set_aside)
        if self.added_to_path and str(self.sources.folder) in sys.path:
            sys.path.remove(str(self.sources.folder))


def _is_a_systems(module: ModuleType) -> bool:
    return isinstance(getattr(module, "__dict__", {}).get("__loader__"), _Importer)


@cache
def _is_editable(file: str) -> bool:
    return "site-packages" not in file and not is_installed(Path(file))


def _stale_packages(sources: Sources) -> set[str]:
    """The top-level names of imported code that may no longer be what is on disk, and of what may hold on to it.

    That is plain Python which is not installed, and was written after this process started.
    """
    started = psutil.Process().create_time()
    editable = set()
    edited = set()
    compiled = set()
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        top_level = name.partition(".")[0]
        if not isinstance(file, str) or top_level.startswith("__") or top_level in sys.stdlib_module_names:
            continue
        if not file.endswith(".py"):
            compiled.add(top_level)  # an extension cannot be imported twice
        elif _is_editable(file):
            editable.add(top_level)
            if os.path.exists(file) and os.path.getctime(file) > started:
                edited.add(top_level)
    if not edited:
        return set()
    return (edited | (editable & set(sources.other_packages))) - compiled


def _importers() -> list[_Importer]:
    return [finder for finder in sys.meta_path if isinstance(finder, _Importer)]


def forget_systems() -> None:
    """Leave the process's modules as they were before any system was run."""
    for importer in _importers():
        importer.uninstall()


def _run(sources: Sources, module_name: str) -> ModuleType:
    for other in (importer.sources for importer in _importers()):
        clashing = other.helpers & sources.helpers
        if clashing and other.folder != sources.folder:
            raise InputError(f"it and {other.entry} each import a {min(clashing)} of their own. Rename one")
    importer = _Importer(sources, module_name)
    importer.install()
    return importer.run()


def execute(sources: Sources, follows: bool = False) -> ModuleType:
    """Run a user's system file afresh. If it `follows` an enhancer, that one's module stays as it is."""
    return _run(sources, "_aurora_bench_system_after" if follows else "_aurora_bench_system")


def execute_built_in(sources: Sources) -> ModuleType:
    """It imports only the package, and so leaves a user's system that is loaded as it is."""
    return _Importer(sources, "_aurora_bench_built_in").run()


def execute_model(sources: Sources) -> ModuleType:
    """Run an acoustic model's file afresh, beside the system. The model that ran before is forgotten."""
    for importer in _importers():
        if importer.module_name == _MODEL:
            importer.uninstall()
    return _run(sources, _MODEL)


def is_current(module: ModuleType) -> bool:
    """Whether a module that was run here can still import its helpers."""
    return module.__loader__ in _importers()
