"""The files that a system depends on: those that it reads from Python, and those that it declares."""

import importlib.util
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from aurora_bench.corpus.fingerprint import content_digest
from aurora_bench.plugins.sources import is_installed
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache

_watch = threading.local()


class _Opening(NamedTuple):
    path: str
    for_writing: bool


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or getattr(_watch, "openings", None) is None:
            return
        path, _, flags = arguments
        if isinstance(path, str | os.PathLike):
            _watch.openings.append(_Opening(os.path.abspath(path), bool(flags & (os.O_WRONLY | os.O_RDWR))))

    sys.addaudithook(hook)


def _users_files(names: Iterable[str]) -> Iterator[Path]:
    own_cache = Cache().root  # from which the user's code gets the utterances that it learns from
    for name in names:
        if Path(name).is_relative_to(own_cache) and name.endswith(".npz"):
            continue
        with suppress(ValueError):  # raised unless the file is bytecode
            name = importlib.util.source_from_cache(name)
        if os.path.isfile(name) and not is_installed(Path(name)) and not name.startswith(("/proc/", "/sys/")):
            yield Path(name)


@contextmanager
def files_read(written: set[Path] | None = None) -> Iterator[set[Path]]:
    """Collects, on exit, the user's files that Python read in the block and did not also write.

    Those that it wrote are added to `written`.
    """
    _install_hook()
    files: set[Path] = set()
    outer_openings = getattr(_watch, "openings", None)
    openings: list[_Opening] = []
    _watch.openings = openings
    try:
        yield files
    finally:
        _watch.openings = outer_openings
    for_writing = {opening.path for opening in openings if opening.for_writing}
    files.update(_users_files({opening.path for opening in openings} - for_writing))
    if written is not None:
        written.update(_users_files(for_writing))


def _walk(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir() and path.name not in ("__pycache__", ".git") and path.resolve() not in above:
        for child in sorted(path.iterdir()):
            yield from _walk(child, above | {path.resolve()})


def files_digest(paths: Iterable[Path], memo: Path) -> str:
    """A digest of the names and contents of the files, and of all files in the folders."""
    files = [file for path in sorted(paths) for file in _walk(path)]
    return package.digest(list(map(str, files)), content_digest(files, memo) if files else "")
