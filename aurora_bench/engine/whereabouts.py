"""Which of the user's files a run was made from. A result holds no path, so this machine's cache remembers them.

The note is found by the result's own counts, and so belongs to no other run of a system of the same name.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.protocol import Mode, Protocol
from aurora_bench.engine.plan import Plan
from aurora_bench.plugins.origins import Origin
from aurora_bench.results.result import Result
from aurora_bench.runtime import cache, package


@dataclass(frozen=True)
class Whereabouts:
    """A cache entry. A file is given by its whole path, and is None for what is built in or has no file."""

    system: str | None = None
    then: str | None = None
    protocol: str | None = None
    settings: dict[str, str] | None = None  # as --set gave them
    backend: str | None = None


def _entry(store: cache.Cache, protocol: str, system: str, variant: str, mode: Mode, errors: Array) -> Path:
    counts = package.arrays_digest({"errors": errors.astype(np.int32)})
    return store.entry("outcomes", package.digest("whereabouts", protocol, system, variant, mode, counts))


def _users_file(path: Path | None, kind: str, suffix: str) -> str | None:
    if path is None or path.absolute() in package.builtin(kind, suffix).values():
        return None
    return str(path.absolute())


def _system_file(origin: Origin | None) -> str | None:
    return _users_file(origin.path if origin else None, "systems", ".py")


def note_whereabouts(store: cache.Cache, plan: Plan, protocol: Protocol, mode: Mode, errors: Array) -> None:
    """`errors` has the (cells, utterances) counts of that training mode."""
    plugin = plan.tested.plugin
    choice = str(plan.tested.choice)
    note = Whereabouts(
        system=_system_file(plugin.origin),
        then=_system_file(plugin.then),
        protocol=_users_file(protocol.path, "protocols", ".toml"),
        settings=dict(plugin.settings) if plugin.settings else None,
        backend=str(Path(choice).absolute()) if choice.endswith(".py") else None,
    )
    path = _entry(store, protocol.name, plan.subject.system, plan.subject.variant, mode, errors)
    if note != Whereabouts() and note != cache.find(path, Whereabouts):
        cache.store(path, note)


def whereabouts_of(result: Result, store: cache.Cache) -> Whereabouts:
    """What was noted when the result was made here; nothing for a result that was made elsewhere."""
    for mode in result.wer:
        errors = result.errors[[cell.training == mode for cell in result.cells]]
        path = _entry(store, result.protocol, result.system, result.variant, mode, errors)
        if note := cache.find(path, Whereabouts):
            return note
    return Whereabouts()
