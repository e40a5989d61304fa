"""Finished work on disk. An entry is a checksummed .npz file, written whole or not at all.

Entries are named by a digest of all that went into them and never change, so runs can share a cache
without locks. Whoever finds an entry missing or damaged raises `LostEntry`, and the run makes it again.
"""

import json
import os
import shutil
import time
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import platformdirs

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError
from aurora_bench.formats.files import PARTIAL_PREFIX, replacing, write_file

CACHE_VARIABLE = "AURORA_BENCH_CACHE"
SECTIONS = {
    "downloads": "downloaded recordings",
    "audio": "clean speech and noise at 8 kHz",
    "models": "trained models and fitted stages",
    "outcomes": "error counts",
    "work": "parts of unfinished runs",
    "digests": "checksums of source files",
}
_TAG = "Signature: 8a477f597d28d172789f06886806bc55\n# A cache of aurora-bench; see https://bford.info/cachedir/\n"
_ATTEMPTS = 5
T = TypeVar("T")


class LostEntry(Exception):
    """An entry that should be there is not, or was damaged and has been removed."""


class Entry(NamedTuple):
    meta: Any
    arrays: dict[str, Array]

    def unpack(self) -> list[Array]:
        """The arrays that `pack` joined."""
        return np.split(self.arrays["values"], np.cumsum(self.arrays["lengths"])[:-1])


def pack(arrays: Sequence[Array]) -> dict[str, Array]:
    return {"values": np.concatenate(arrays), "lengths": np.array([len(array) for array in arrays])}


def store(path: Path, meta: object, arrays: Mapping[str, Array] | None = None) -> None:
    members: dict[str, Any] = {f"array.{name}": array for name, array in (arrays or {}).items()}
    if any(array.dtype.hasobject for array in members.values()):
        raise InputError("a fitted stage or a recogniser must return arrays of numbers or strings")
    members["meta"] = np.frombuffer(json.dumps([path.name, sorted(members), meta]).encode(), np.uint8)
    with replacing(path) as file:
        np.savez(file, **members)


def load(path: Path) -> Entry:
    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            arrays = {}
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
                    if member.read(1):  # reading to the end is what verifies the checksum
                        raise ValueError(name)
        own_name, names, meta = json.loads(arrays.pop("meta").tobytes())
        if own_name != path.name or names != sorted(arrays):
            raise ValueError(own_name)
    except FileNotFoundError:
        raise LostEntry(str(path)) from None
    except Exception:  # damage can surface as nearly any error of zipfile or NumPy
        path.unlink(missing_ok=True)
        raise LostEntry(str(path)) from None
    return Entry(meta, {name.removeprefix("array."): array for name, array in arrays.items()})


def find(path: Path) -> Entry | None:
    try:
        return load(path)
    except LostEntry:
        return None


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
