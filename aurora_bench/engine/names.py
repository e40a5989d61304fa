"""Keeping apart the systems, back ends, protocols and weights whose files have one name, as a/model.py and b/model.py.

In an output folder the first to come keeps the plain name, and a later one gets its folder's name before it: `b-model`.
A hidden file there remembers who has which. Its paths are relative, so a project can move with its results.
"""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from filelock import FileLock

from aurora_bench.data.protocol import Protocol, protocol_files, safe_name
from aurora_bench.errors import InputError
from aurora_bench.formats.files import write_file
from aurora_bench.formats.text import read_text
from aurora_bench.plugins.acoustic_model import AcousticModelFile, BackEndChoice
from aurora_bench.plugins.origins import Origin, builtin_systems
from aurora_bench.plugins.overrides import looks_like_a_path, without_paths
from aurora_bench.plugins.plugin import BASELINE, Plugin
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache

logger = logging.getLogger(__name__)

FILE_NAME = ".aurora-bench-names"
_BUILT_IN = "built-in"
_IMPORTED = "imported"
Kind = Literal["system", "protocol", "back end", "value"]


def _longer_names(name: str, folders: list[str]) -> Iterator[str]:
    """The name, then with more and more of the `folders` before it, nearest first; in the end with a number."""
    yield name
    longer = name
    for folder in folders:
        longer = f"{folder}-{longer}"
        yield longer
    for number in range(2, 10**6):
        yield f"{number}-{name}"


class Names:
    """The names in one output folder. Those taken by a run that fails before it has stored a result are given back."""

    def __init__(self, out: Path) -> None:
        self._out = out.resolve()
        self._path = out / FILE_NAME
        self._unused: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._unused:
            with self._holders() as holders:
                for key in self._unused:
                    holders.pop(key, None)

    def keep(self) -> None:
        """Call this once a result is stored."""
        self._unused.clear()

    def plugin(self, plugin: Plugin) -> Plugin:
        labels = {text: self._value(text) for text in plugin.settings.values() if _may_be_a_file(text)}
        then = self._origin(plugin.then) if plugin.then else None
        return replace(plugin, origin=self._origin(plugin.origin), then=then, labels=labels)

    def protocol(self, protocol: Protocol) -> Protocol:
        built_in = protocol_files().get(protocol.name)
        return replace(protocol, name=self._of_file("protocol", protocol.name, protocol.path, built_in))

    def back_end(self, choice: BackEndChoice) -> BackEndChoice:
        if not isinstance(choice, AcousticModelFile):
            return choice
        origin = choice.origin
        assert origin.path is not None
        return replace(choice, origin=replace(origin, name=self._of_file("back end", origin.name, origin.path)))

    def imported(self, name: str) -> str:
        return self._claim("system", name, _IMPORTED, [_IMPORTED])

    def _origin(self, origin: Origin) -> Origin:
        if os.path.isabs(origin.hub_model):
            name = self._of_file("system", origin.name, Path(origin.hub_model))
        elif origin.path is None:
            name = self._claim("system", origin.name, origin.entry_point, ["installed"])
        else:
            name = self._of_file("system", origin.name, origin.path, builtin_systems().get(origin.name))
        return replace(origin, name=name)

    def _of_file(self, kind: Kind, name: str, path: Path, built_in: Path | None = None) -> str:
        path = path.parent.resolve() / path.name
        if built_in and path == built_in.resolve():
            return self._claim(kind, name, _BUILT_IN, [_BUILT_IN])
        holder = Path(os.path.relpath(path, self._out)).as_posix()
        return self._claim(kind, name, holder, [folder.name for folder in path.parents if folder.name])

    def _value(self, text: str) -> str:
        name = without_paths(text)
        if os.path.exists(os.path.expanduser(text)):
            return self._of_file("value", name, Path(text).expanduser())
        folders = text.replace("\\", "/").rstrip("/").split("/")[-2::-1]
        return self._claim("value", name, text, [folder for folder in folders if folder.strip(".")])

    def _claim(self, kind: Kind, name: str, holder: str, folders: list[str]) -> str:
        with self._holders() as holders:
            candidates = _longer_names(name, folders)
            granted = next(free for free in candidates if self._holder_of(kind, free, holders) in (None, holder))
            key = _key(kind, granted)
            if key not in holders and (holder != _BUILT_IN or granted != name):
                holders[key] = holder
                self._unused.add(key)
        if granted != name:
            logger.warning(
                "%s has results of another %s named %s, so this one is %s", self._path.parent, kind, name, granted
            )
        return granted

    def _holder_of(self, kind: Kind, name: str, holders: dict[str, str]) -> str | None:
        """Built-ins are not listed: one holds its name once it has a result here. The baseline always does."""
        if _key(kind, name) in holders:
            return holders[_key(kind, name)]
        if kind == "protocol" and name in protocol_files() and (self._out / name).exists():
            return _BUILT_IN
        if kind == "system" and name in builtin_systems():
            has_results = any(any(self._out.glob(pattern)) for pattern in (f"*/{name}[.+]*json", f"*/*+{name}.*json"))
            return _BUILT_IN if has_results or name == BASELINE else None
        return None

    @contextmanager
    def _holders(self) -> Iterator[dict[str, str]]:
        """Who holds each name. Changes are written back, under a lock that lies in the cache."""
        lock = Cache().open().root / "digests" / f"names-{package.digest(str(self._out))}.lock"
        lock.parent.mkdir(exist_ok=True)
        with FileLock(lock):
            before = self._read()
            holders = dict(before)
            yield holders
            if holders and holders != before:
                write_file(self._path, json.dumps(holders, indent=1) + "\n")
            elif before and not holders:
                self._path.unlink()

    def _read(self) -> dict[str, str]:
        if not self._path.exists():
            return {}
        with suppress(ValueError, RecursionError):
            holders = json.loads(read_text(self._path))
            if isinstance(holders, dict):
                return holders
        raise InputError(
            f"{self._path}: is damaged. Delete it; the systems that are run next then take the plain names"
        )


def _key(kind: Kind, name: str) -> str:
    """Systems, back ends and protocols name files, in which different names may become one."""
    return f"{kind} {name if kind == 'value' else safe_name(name)}"


def _may_be_a_file(text: str) -> bool:
    return looks_like_a_path(text) or (bool(Path(text).suffix) and os.path.isfile(text))
