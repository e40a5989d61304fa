"""A system file and the modules it imports from its own folder, as text, and running that text.

The text is read once, hashed, and sent with every task. So an edit during a run cannot mix two versions, neither stale
bytecode nor a module that the process imported earlier is used, and workers on other machines need no copy.
"""

import ast
import importlib.util
import linecache
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

import psutil

from aurora_bench import limits
from aurora_bench.corpus.fingerprint import signature
from aurora_bench.errors import InputError
from aurora_bench.formats.files import read_bytes
from aurora_bench.formats.text import read_text
from aurora_bench.runtime import package

_MODEL = "_aurora_bench_model"  # the name of an acoustic model's module


@cache
def _installation() -> tuple[Path, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return package.ROOT, *map(Path, folders)


def is_installed(path: Path) -> bool:
    """Whether the file belongs to Python, to an installed package or to aurora-bench."""
    return any(path.is_relative_to(folder) for folder in _installation())


def _read_source(path: Path) -> str:
    """As Python would decode the file or, where it could not, as any other text file is read."""
    try:
        text = importlib.util.decode_source(read_bytes(path, limits.TEXT_BYTES))
    except (SyntaxError, UnicodeError):
        return read_text(path)
    return read_text(path) if "\0" in text else text


def _imports(path: Path, text: str, inside: tuple[str, ...]) -> Iterator[list[str]]:
    """The parts of each dotted name that the source may import, also in functions. `inside` is its package."""
    try:
        tree = ast.parse(text, str(path))
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"{path}, line {getattr(error, 'lineno', '?')}: {getattr(error, 'msg', error)}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base: list[str] = []
            if node.level:
                base += inside[: max(0, len(inside) - node.level + 1)]
            if node.module:
                base += node.module.split(".")
            yield from ([*base, alias.name] for alias in node.names)


def _files_behind(name_parts: Sequence[str], folder: Path) -> set[str]:
    """The files in `folder` that importing a dotted name would run."""
    stems = ["/".join(name_parts[: depth + 1]) for depth in range(len(name_parts))]
    candidates = [file for stem in stems for file in (f"{stem}.py", f"{stem}/__init__.py")]
    return {file for file in candidates if (folder / file).is_file()}


def _siblings(folder: Path) -> dict[str, str]:
    texts = {}
    for path in folder.glob("*.py"):
        if path.stem not in sys.stdlib_module_names:
            with suppress(InputError):
                texts[path.name] = _read_source(path)
    return texts


def module_signature(name: str) -> object:
    """Changes when a top-level module elsewhere is reinstalled or, if it is not installed, edited."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None or not spec.origin:
        return None
    origin = Path(spec.origin)
    if spec.submodule_search_locations and not is_installed(origin):
        return [signature(path) for path in sorted(origin.parent.rglob("*.py"))]
    return [signature(origin)]


@dataclass(frozen=True)
class Sources:
    folder: Path
    entry: str  # the system file's name
    texts: dict[str, str]  # by path relative to the folder
    other_packages: Sequence[str] = ()  # the names of those that they import

    @classmethod
    def read(cls, path: Path) -> "Sources":
        folder = path.absolute().parent
        texts = {path.name: _read_source(path)}
        other_packages = set()
        unscanned = [path.name]
        while unscanned:
            file = unscanned.pop()
            for name_parts in _imports(path.parent / file, texts[file], Path(file).parent.parts):
                if name_parts[0] in sys.stdlib_module_names or name_parts[0] == "aurora_bench":
                    continue
                local_files = _files_behind(name_parts, folder) - {path.name}
                if not local_files:
                    other_packages.add(name_parts[0])
                for name in local_files - texts.keys():
                    texts[name] = _read_source(folder / name)
                    unscanned.append(name)
        if any("import_module" in text or "__import__" in text for text in texts.values()):
            texts = _siblings(folder) | texts  # a computed name could be any of them
        return cls(folder, path.name, dict(sorted(texts.items())), tuple(sorted(other_packages)))

    @property
    def helpers(self) -> set[str]:
        return self.texts.keys() - {self.entry}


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
