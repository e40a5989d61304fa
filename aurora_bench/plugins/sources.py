"""A system file and the modules it imports from its own folder, as text.

The text is read once, hashed, and sent with every task. So an edit during a run cannot mix two versions,
stale bytecode is never used, and workers on other machines need no copy of the files.
"""

import ast
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from aurora_bench import limits
from aurora_bench.corpus.fingerprint import signature
from aurora_bench.errors import InputError
from aurora_bench.formats.files import read_bytes
from aurora_bench.formats.text import read_text
from aurora_bench.runtime import package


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
