"""Finished work on disk. An entry is a dataclass in a checksummed .npz file, written whole or not at all.

Entries are named by a digest of all that went into them and never change, so runs can share a cache
without locks. Whoever finds an entry missing or damaged raises `LostEntry`, and the run makes it again.
"""

import copy
import json
import os
import shutil
import time
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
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
    "audio": "clean speech and noise",
    "models": "trained models and fitted stages",
    "outcomes": "error counts",
    "outputs": "enhanced audio and users' features, kept for a sweep or for --reuse",
    "work": "parts of unfinished runs",
    "digests": "checksums of source files, and marks of --fresh and --reuse",
}
_TAG = "Signature: 8a477f597d28d172789f06886806bc55\n# A cache of aurora-bench; see https://bford.info/cachedir/\n"
_ATTEMPTS = 5
_INDEX = "values"  # the member that lists the others, and holds the plain fields
_DAY = 86400  # seconds
_EXPENDABLE = ("audio", "models", "outcomes", "work")
_BULKY = "outputs"  # it gives way to all the others
_OF_SYSTEMS = ("models", "outcomes", "outputs", "work")
T = TypeVar("T")


class LostEntry(Exception):
    """An entry that should be there is not, or was damaged and has been removed."""


def store(path: Path, record: Any) -> None:
    """A field of the dataclass `record` is an array, a list or dictionary of arrays, or what JSON can hold.

    The file's members are named `form.field.key`, where the form says which of the first three the field is.
    """
    members: dict[str, Any] = {}
    plain_fields = {}
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            members[f"array.{name}."] = value
        elif isinstance(value, list) and value and isinstance(value[0], np.ndarray):
            members[f"joined.{name}."] = np.concatenate(value)
            plain_fields[name] = [len(array) for array in value]
        elif isinstance(value, dict) and any(isinstance(item, np.ndarray) for item in value.values()):
            members |= {f"item.{name}.{key}": np.asarray(item) for key, item in value.items()}
        else:
            plain_fields[name] = value
    if any(array.dtype.hasobject for array in members.values()):
        raise InputError("a fitted stage or a back end must return arrays of numbers or strings")
    index = json.dumps([path.name, sorted(members), plain_fields])
    members[_INDEX] = np.frombuffer(index.encode(), np.uint8)
    with replacing(path) as file:
        np.savez(file, **members)


def _read_members(path: Path) -> dict[str, Any]:
    members = {}
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                members[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
                if member.read(1):  # reading to the end is what verifies the checksum
                    raise ValueError(name)
    return members


def load(path: Path, kind: type[T]) -> T:
    try:
        members = _read_members(path)
        file_name, member_names, fields = json.loads(members.pop(_INDEX).tobytes())
        if file_name != path.name or member_names != sorted(members):
            raise ValueError(file_name)
    except FileNotFoundError:
        raise LostEntry(str(path)) from None
    except Exception:  # damage can surface as nearly any error of zipfile or NumPy
        path.unlink(missing_ok=True)
        raise LostEntry(str(path)) from None
    for member_name, array in members.items():
        form, name, key = member_name.split(".", 2)
        if form == "array":
            fields[name] = array
        elif form == "joined":
            fields[name] = np.split(array, np.cumsum(fields[name])[:-1])
        else:
            fields.setdefault(name, {})[key] = array
    _mark_as_used(path)
    return kind(**fields)


def find(path: Path, kind: type[T]) -> T | None:
    try:
        return load(path, kind)
    except LostEntry:
        return None


def _mark_as_used(path: Path) -> None:
    with suppress(OSError):
        os.utime(path)


def has(path: Path) -> bool:
    """Whether the entry is there. If so, it now counts as recently used."""
    _mark_as_used(path)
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


def _limit_in_bytes() -> float:
    try:
        gigabytes = float(os.environ.get(LIMIT_VARIABLE) or 10)
    except ValueError:
        gigabytes = -1
    require(gigabytes >= 0, f"{LIMIT_VARIABLE} must be a number of gigabytes")
    return gigabytes * 1e9


def _statuses(paths: Iterable[Path]) -> dict[Path, os.stat_result]:
    """Of the files that are still there, the most recently used first."""
    statuses = {}
    for path in paths:
        with suppress(OSError):
            statuses[path] = path.stat()
    return dict(sorted(statuses.items(), key=lambda item: -item[1].st_mtime_ns))


class Cache:
    def __init__(self) -> None:
        folder = os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("aurora-bench")
        self.root = Path(folder).expanduser().absolute()
        self.tag = self.root / "CACHEDIR.TAG"
        self.limit = _limit_in_bytes()
        self._systems_root = self.root  # of the sections that hold what systems have computed

    def _folder(self, section: str) -> Path:
        return (self._systems_root if section in _OF_SYSTEMS else self.root) / section

    def entry(self, section: str, key: str) -> Path:
        return self._folder(section) / f"{key}.npz"

    @contextmanager
    def scratch(self) -> Iterator["Cache"]:
        """A cache with this one's audio, but none of its models and counts. Its own are gone when the block ends.

        It lies inside this one, where a cluster's workers can see it.
        """
        scratch = copy.copy(self)
        scratch._systems_root = self.root / "work" / f"{PARTIAL_PREFIX}{uuid.uuid4().hex}"
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch._systems_root, ignore_errors=True)

    def recent(self, section: str, pattern: str) -> list[Path]:
        """The entries whose keys match the pattern, the most recently used first."""
        return list(_statuses(self._folder(section).glob(f"{pattern}.npz")))

    def has_room(self, section: str, pattern: str) -> bool:
        """Whether the entries whose keys match the pattern are still within the cache's limit."""
        statuses = _statuses(self._folder(section).glob(f"{pattern}.npz"))
        return sum(status.st_size for status in statuses.values()) < self.limit

    def open(self) -> "Cache":
        """Create the folder, and remove what killed runs left half-written more than a day ago."""
        if not self.tag.exists():
            write_file(self.tag, _TAG)
        for path, status in _statuses(self.root.glob(f"*/{PARTIAL_PREFIX}*")).items():
            if status.st_mtime > time.time() - _DAY:
                continue
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                with suppress(OSError):
                    path.unlink()
        return self

    def trim(self) -> None:
        """Drop the least recently used entries beyond the limit. Downloads neither count nor go."""
        entries = (path for section in _EXPENDABLE for path in (self.root / section).glob("*.npz"))
        total = 0
        for path, status in (_statuses(entries) | _statuses((self.root / _BULKY).glob("*.npz"))).items():
            total += status.st_size
            if total > self.limit:
                discard([path])

    def size(self, section: str) -> int:
        files = (path for path in (self.root / section).rglob("*") if path.is_file())
        return sum(status.st_size for status in _statuses(files).values())

    def clear(self, sections: Iterable[str]) -> None:
        if self.tag.exists():  # otherwise the folder is not one of ours
            for section in sections:
                shutil.rmtree(self.root / section, ignore_errors=True)
