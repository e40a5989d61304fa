"""Where each result's words come from: its system, run again as far as need be, or a folder of transcripts."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from aurora_bench.engine.source_paths import SourcePaths
from aurora_bench.errors import InputError, require
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.results.provenance import Code
from aurora_bench.results.result import Result
from aurora_bench.studies.repeating import backend_of, plugin_of

logger = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(frozen=True)
class Files:
    """What the command line gives that results cannot hold. A list has an item for each result that needs one."""

    systems: Sequence[str] = ()
    thens: Sequence[str] = ()
    backends: Sequence[str] = ()
    words: Sequence[Path] = ()
    settings: Mapping[str, str] = field(default_factory=dict)
    protocol: str | None = None
    data: Path | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Runnable:
    plugin: Plugin
    backend: str | None  # the value of --backend
    marks: Mapping[str, str]  # under which the cache holds what users' code gave in the run


def still_there(path: str | None) -> str | None:
    """A file that a run was noted to have used, unless it has gone since."""
    if path is None or not Path(path).is_file():
        return None
    logger.info("Using %s, as the run did", path)
    return path


def _is_users(code: Code | None) -> bool:
    return code is not None and code.is_users


def _dealt(option: str, given: Sequence[T], results: Sequence[Result], needs: Callable[[Result], bool]) -> dict[int, T]:
    """An option's values, by the index of the result that each is for."""
    needy = [index for index, result in enumerate(results) if needs(result)]
    if not given:
        return {}
    require(needy, f"{option} is not needed here: {' and '.join(result.label for result in results)} can do without")
    labels = " and then ".join(results[index].label for index in needy)
    require(len(given) == len(needy), f"give {option} once for each result that needs it: {labels}")
    return dict(zip(needy, given, strict=True))


def _settings(result: Result, given: Mapping[str, str], note: SourcePaths) -> dict[str, str]:
    """Those of the given settings that the result has, over the noted ones."""
    keys = [key.lower() for key in result.provenance.settings]
    names = {*keys, *(key.rpartition(".")[2] for key in keys)}
    return note.settings | {key: text for key, text in given.items() if key.lower() in names}


def sources_of(results: Sequence[Result], notes: Sequence[SourcePaths], files: Files) -> list[Runnable | Path]:
    """For each result, its system or, if it was imported, the folder of its words."""
    folders = _dealt("--words", files.words, results, lambda result: result.is_imported)
    systems = _dealt(
        "--system",
        files.systems,
        results,
        lambda result: _is_users(result.provenance.system) and not result.is_imported,
    )
    thens = _dealt("--then", files.thens, results, lambda result: _is_users(result.provenance.then))
    backends = _dealt("--backend", files.backends, results, lambda result: _is_users(result.provenance.backend))
    for key, text in files.settings.items():
        is_used = any(_settings(result, {key: text}, SourcePaths()) for result in results)
        require(is_used, f"--set {key} is not needed here: no result was made with that setting")

    sources: list[Runnable | Path] = []
    for index, (result, note) in enumerate(zip(results, notes, strict=True)):
        if result.is_imported:
            require(index in folders, f"{result.label} is of transcripts made elsewhere: give them with --words DIR")
            sources.append(folders[index])
            continue
        system = systems.get(index) or still_there(note.system)
        if system is None and _is_users(result.provenance.system):
            raise InputError(f"{result.label} is not built in, and its file is not known here: give it with --system")
        then = thens.get(index) or still_there(note.then)
        backend = backends.get(index) or still_there(note.backend)
        plugin = plugin_of(result, system, then, _settings(result, files.settings, note))
        sources.append(Runnable(plugin, backend_of(result, backend), note.marks))
    return sources
