"""Which of the user's files a run was made from. A result holds no path, so this machine's cache remembers them.

The note is found by the result's own code and counts, and so belongs to no other run of a system of the same name.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from aurora_bench.engine.context import RunContext
from aurora_bench.engine.plan import Plan
from aurora_bench.plugins.origins import Origin
from aurora_bench.results.result import Result
from aurora_bench.runtime import cache, package


@dataclass(frozen=True)
class SourcePaths:
    """A cache entry. A file is given by its whole path, and is None for what is built in or has no file."""

    system: str | None = None
    then: str | None = None
    backend: str | None = None
    protocol: str | None = None
    settings: dict[str, str] = field(default_factory=dict)  # as --set gave them
    marks: dict[str, str] = field(default_factory=dict)  # under which the cache holds what users' code gave
    folder: str = ""  # in which the command was given


def _entry(result: Result, store: cache.Cache) -> Path:
    provenance = result.provenance
    code = provenance.system, provenance.then, provenance.backend
    counts = package.arrays_digest({"errors": result.errors})
    return store.entry("outcomes", package.digest("source paths", result.data.id, code, result.variant, counts))


def _users_file(origin: Origin | None) -> str | None:
    if origin is None or origin.path is None or origin.is_built_in:
        return None
    return str(origin.path)


def note_source_paths(result: Result, plan: Plan, context: RunContext) -> None:
    setup = plan.setup
    protocol = context.dataset.protocol.path.absolute()
    note = SourcePaths(
        system=_users_file(setup.plugin.origin),
        then=_users_file(setup.plugin.then),
        backend=_users_file(setup.model_file.origin if setup.model_file else None),
        protocol=None if protocol in package.builtin("protocols", ".toml").values() else str(protocol),
        settings=dict(setup.plugin.settings),
        marks=context.marks.by_scope if plan.has_users_code else {},
    )
    if note != SourcePaths():
        cache.store(_entry(result, context.store), replace(note, folder=os.getcwd()))


def _as_seen_from_here(settings: Mapping[str, str], folder: str) -> dict[str, str]:
    """A value that names a file in the run's folder must not mean one in this command's."""
    if folder == os.getcwd():
        return dict(settings)
    return {
        key: os.path.join(folder, text) if os.path.isfile(os.path.join(folder, text)) else text
        for key, text in settings.items()
    }


def source_paths_of(result: Result, store: cache.Cache) -> SourcePaths:
    """What was noted when the result was made here; nothing for a result that was made elsewhere."""
    note = cache.find(_entry(result, store), SourcePaths)
    if note is None:
        return SourcePaths()
    return replace(note, settings=_as_seen_from_here(note.settings, note.folder))
