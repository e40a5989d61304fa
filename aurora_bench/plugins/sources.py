"""A system file and the modules it imports from its own folder, as text.

The text is read once, hashed, and sent with every task. So an edit during a run cannot mix two versions,
stale bytecode is never used, and workers on other machines need no copy of the files.
"""

import ast
import importlib.util
import linecache
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from aurora_bench import limits
from aurora_bench.corpus.fingerprint import signature
from aurora_bench.errors import InputError
from aurora_bench.formats.files import read_bytes
from aurora_bench.formats.text import read_text
from aurora_bench.runtime import package


@cache
def _installation() -> tuple[Path, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return package.ROOT, *map(Path, [*folders, *site.getsitepackages(), site.getusersitepackages()])


def is_installed(path: Path) -> bool:
    """Whether the file belongs to Python, to an installed package or to aurora-bench."""
    return any(path.is_relative_to(folder) for folder in _installation())


def _read_source(path: Path) -> str:
    try:
        text = importlib.util.decode_source(read_bytes(path, limits.TEXT_BYTES))
        return text if "\0" not in text else read_text(path)
    except (SyntaxError, UnicodeError):
        return read_text(path)


def _imports(path: Path, text: str, inside: tuple[str, ...]) -> Iterator[list[str]]:
    """The dotted names that the source may import, also inside functions."""
    try:
        tree = ast.parse(text, str(path))
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"{path}, line {getattr(error, 'lineno', '?')}: {getattr(error, 'msg', error)}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = list(inside[: max(0, len(inside) - node.level + 1)]) if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def module_signature(name: str) -> object:
    """Changes when a top-level module elsewhere is reinstalled or, if it is not installed, edited."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None or not spec.origin:
        return None
    origin = Path(spec.origin)
    tree = spec.submodule_search_locations and not is_installed(origin)
    return [signature(path) for path in (sorted(origin.parent.rglob("*.py")) if tree else [origin])]


@dataclass(frozen=True)
class Sources(MetaPathFinder, Loader):
    folder: Path
    entry: str
    texts: dict[str, str]  # by path relative to the folder
    elsewhere: str  # a digest of the other packages that they import

    @classmethod
    def read(cls, path: Path) -> "Sources":
        folder, texts, others = path.absolute().parent, {path.name: _read_source(path)}, set()
        pending = [path.name]
        while pending:
            file = pending.pop()
            for parts in _imports(path.parent / file, texts[file], Path(file).parent.parts):
                if parts[0] in sys.stdlib_module_names or parts[0] == "aurora_bench":
                    continue
                stems = ["/".join(parts[: depth + 1]) for depth in range(len(parts))]
                own = [
                    f
                    for s in stems
                    for f in (f"{s}.py", f"{s}/__init__.py")
                    if f != path.name and (folder / f).is_file()
                ]
                if not own:
                    others.add(parts[0])
                for name in set(own) - set(texts):
                    texts[name] = _read_source(folder / name)
                    pending.append(name)
        if any("import_module" in text or "__import__" in text for text in texts.values()):
            for sibling in folder.glob("*.py"):  # a computed name could be any of them
                with suppress(InputError):
                    if sibling.stem not in sys.stdlib_module_names:
                        texts.setdefault(sibling.name, _read_source(sibling))
        elsewhere = package.digest([(name, module_signature(name)) for name in sorted(others)])
        return cls(folder, path.name, dict(sorted(texts.items())), elsewhere)

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        stem = name.replace(".", "/")
        for file in (f"{stem}/__init__.py", f"{stem}.py"):
            if file in self.texts and file != self.entry:
                return self._spec(name, file)
        if any(file.startswith(f"{stem}/") for file in self.texts):
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(self.folder / stem)]
            return spec
        return None

    def _spec(self, name: str, file: str) -> ModuleSpec:
        spec = ModuleSpec(name, self, origin=str(self.folder / file), loader_state=file)
        spec.has_location = True
        if file.endswith("/__init__.py"):
            spec.submodule_search_locations = [str((self.folder / file).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None and module.__spec__.origin is not None
        origin, text = module.__spec__.origin, self.texts[module.__spec__.loader_state]
        linecache.cache[origin] = len(text), None, text.splitlines(keepends=True), origin  # for tracebacks
        exec(compile(text, origin, "exec", dont_inherit=True), module.__dict__)

    def _forget_others(self) -> None:
        for finder in [f for f in sys.meta_path if isinstance(f, Sources)]:
            sys.meta_path.remove(finder)
            for name in [n for n in list(sys.modules) if finder.find_spec(n)]:
                del sys.modules[name]
        for folder in _added_folders:
            if folder in sys.path:
                sys.path.remove(folder)
        _added_folders.clear()

    def execute(self, beside: bool = False) -> ModuleType:
        """Run the system file afresh. The modules of the system that ran before are forgotten, unless this one
        runs `beside` it."""
        if not beside:
            self._forget_others()
        for other in [f for f in sys.meta_path if isinstance(f, Sources) and f.folder != self.folder]:
            if shared := (other.texts.keys() - {other.entry}) & (self.texts.keys() - {self.entry}):
                raise InputError(f"it and {other.entry} each import a {min(shared)} of their own. Rename one")
        sys.meta_path.insert(0, self)
        if str(self.folder) not in sys.path:  # for compiled modules, and for names that are computed
            _added_folders.append(str(self.folder))
            sys.path.append(str(self.folder))
        spec = self._spec("_aurora_bench_system" + "_after" * beside, self.entry)
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        self.exec_module(module)
        return module


_added_folders: list[str] = []


def is_declarative(sources: Sources) -> bool:
    """Whether the file only lists aurora-bench's own stages with constants, so that they say all about it."""
    allowed = (
        ast.Module,
        ast.Expr,
        ast.Assign,
        ast.Call,
        ast.keyword,
        ast.Name,
        ast.Constant,
        ast.Tuple,
        ast.Load,
        ast.Store,
    )
    nodes = list(ast.walk(ast.parse(sources.texts[sources.entry])))
    imports = [
        n for n in nodes if isinstance(n, ast.ImportFrom) and n.module in ("aurora_bench", "aurora_bench.stages")
    ]
    names = {"system", *(alias.name for node in imports for alias in node.names)}
    return all(
        node.id in names if isinstance(node, ast.Name) else isinstance(node, (*allowed, ast.alias)) or node in imports
        for node in nodes
    )
