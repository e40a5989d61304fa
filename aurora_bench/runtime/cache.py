"""Finished work on disk. An entry is a dataclass in a checksummed .npz file, written whole or not at all.

Entries are named by a digest of all that went into them and never change, so runs can share a cache
without locks. Whoever finds an entry missing or damaged raises `LostEntry`, and the run makes it again.
"""

import json
import os
import shutil
import time
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import platformdirs

from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import PARTIAL_PREFIX, replacing, write_file

CACHE_VARIABLE = "AURORA_BENCH_CACHE"
LIMIT_VARIABLE = "AURORA_BENCH_CACHE_GB"
SECTIONS = {
    "downloads": "downloaded recordings",
    "audio": "clean speech and noise at 8 kHz",
    "models": "trained models and fitted stages",
    "outcomes": "error counts",
    "work": "parts of unfinished runs",
    "digests": "checksums of source files, and marks of --fresh",
}
_TAG = "Signature: 8a477f597d28d172789f06886806bc55\n# A cache of aurora-bench; see https://bford.info/cachedir/\n"
_ATTEMPTS = 5
_EXPENDABLE = ("audio", "models", "outcomes", "work")
T = TypeVar("T")


class LostEntry(Exception):
    """An entry that should be there is not, or was damaged and has been removed."""


def store(path: Path, record: Any) -> None:
    """A field of the dataclass `record` is an array, a list or dictionary of arrays, or what JSON can hold."""
    members: dict[str, Any] = {}
    values = {}
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            members[f"array.{name}."] = value
        elif isinstance(value, list) and value and isinstance(value[0], np.ndarray):
            members[f"joined.{name}."], values[name] = np.concatenate(value), list(map(len, value))
        elif isinstance(value, dict) and any(isinstance(item, np.ndarray) for item in value.values()):
            members |= {f"item.{name}.{key}": np.asarray(item) for key, item in value.items()}
        else:
            values[name] = value
    if any(array.dtype.hasobject for array in members.values()):
        raise InputError("a fitted stage or a recogniser must return arrays of numbers or strings")
    members["values"] = np.frombuffer(json.dumps([path.name, sorted(members), values]).encode(), np.uint8)
    with replacing(path) as file:
        np.savez(file, **members)


def load(path: Path, kind: type[T]) -> T:
    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            arrays = {}
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
                    if member.read(1):  # reading to the end is what verifies the checksum
                        raise ValueError(name)
        own_name, names, values = json.loads(arrays.pop("values").tobytes())
        if own_name != path.name or names != sorted(arrays):
            raise ValueError(own_name)
    except FileNotFoundError:
        raise LostEntry(str(path)) from None
    except Exception:  # damage can surface as nearly any error of zipfile or NumPy
        path.unlink(missing_ok=True)
        raise LostEntry(str(path)) from None
    for member_name, array in arrays.items():
        form, name, key = member_name.split(".", 2)
        if form == "item":
            values.setdefault(name, {})[key] = array
        else:
            values[name] = array if form == "array" else np.split(array, np.cumsum(values[name])[:-1])
    has(path)
    return kind(**values)


def find(path: Path, kind: type[T]) -> T | None:
    try:
        return load(path, kind)
    except LostEntry:
        return None


def has(path: Path) -> bool:
    """Whether the entry is there. If so, it now counts as recently used."""
    with suppress(OSError):
        os.utime(path)
    return path.exists()


def discard(paths: Iterable[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)


def retry_lost_entries(work: Callable[[], T]) -> T:
    """Repeat `work`, which must skip what is already done, for as long as it finds new entries lost."""
    lost: list[str] = []
    while True:
        try:
            return work()
        except LostEntry as error:
            lost.append(str(error))
            if lost.count(lost[-1]) == _ATTEMPTS:
                raise InputError(f"{error}: keeps disappearing. Do all workers share the cache folder?") from None


class Cache:
    def __init__(self) -> None:
        folder = os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("aurora-bench")
        self.root = Path(folder).expanduser().absolute()
        self.tag = self.root / "CACHEDIR.TAG"
        try:
            self.limit = float(os.environ.get(LIMIT_VARIABLE) or 10) * 1e9
        except ValueError:
            self.limit = -1
        require(self.limit >= 0, f"{LIMIT_VARIABLE} must be a number of gigabytes")

    def entry(self, section: str, key: str) -> Path:
        return self.root / section / f"{key}.npz"

    def open(self) -> "Cache":
        """Create the folder, and remove what killed runs left half-written more than a day ago."""
        if not self.tag.exists():
            write_file(self.tag, _TAG)
        for partial in self.root.glob(f"*/{PARTIAL_PREFIX}*"):
            with suppress(OSError):
                if partial.stat().st_mtime < time.time() - 86400:
                    shutil.rmtree(partial) if partial.is_dir() else partial.unlink()
        return self

    def trim(self) -> None:
        """Drop the least recently used entries beyond the limit. Downloads neither count nor go."""
        entries = []
        for path in (path for section in _EXPENDABLE for path in (self.root / section).glob("*.npz")):
            with suppress(OSError):
                status = path.stat()
                entries.append((status.st_mtime_ns, status.st_size, path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > self.limit:
                discard([path])

    def size(self, section: str) -> int:
        total = 0
        for path in (self.root / section).rglob("*"):
            with suppress(OSError):
                total += path.stat().st_size if path.is_file() else 0
        return total

    def clear(self, sections: Iterable[str]) -> None:
        if self.tag.exists():  # otherwise the folder is not one of ours
            for section in sections:
                shutil.rmtree(self.root / section, ignore_errors=True)
