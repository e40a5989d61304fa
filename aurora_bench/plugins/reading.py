"""The files that a system depends on: those that it reads from Python, and those that it declares."""

import importlib.util
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from aurora_bench.corpus.fingerprint import content_digest
from aurora_bench.plugins.sources import is_installed
from aurora_bench.runtime import package

_watch = threading.local()


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        seen = getattr(_watch, "seen", None) if event == "open" else None
        if seen is not None and isinstance(arguments[0], str | os.PathLike):
            seen.append((os.path.abspath(arguments[0]), bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))))

    sys.addaudithook(hook)


@contextmanager
def files_read() -> Iterator[set[Path]]:
    """Collects, on exit, the user's files that Python read in the block and did not also write."""
    _install_hook()
    files: set[Path] = set()
    outer = getattr(_watch, "seen", None)
    _watch.seen = seen = list[tuple[str, bool]]()
    try:
        yield files
    finally:
        _watch.seen = outer
    for name in {name for name, _ in seen} - {name for name, written in seen if written}:
        with suppress(ValueError):
            name = importlib.util.source_from_cache(name)
        if os.path.isfile(name) and not is_installed(Path(name)) and not name.startswith(("/proc/", "/sys/")):
            files.add(Path(name))


def _walk(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir() and path.name not in ("__pycache__", ".git") and path.resolve() not in above:
        for child in sorted(path.iterdir()):
            yield from _walk(child, above | {path.resolve()})


def state(paths: Iterable[Path], memo: Path) -> str:
    """A digest of the names and contents of the files, and of all files in the folders."""
    files = [file for path in sorted(paths) for file in _walk(path)]
    return package.digest(list(map(str, files)), content_digest(files, memo) if files else "")
