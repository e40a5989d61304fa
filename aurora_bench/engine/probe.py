"""Settling what a system's results depend on besides its source, by a trial run on fixed audio."""

import uuid
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from aurora_bench.backends.base import Language
from aurora_bench.backends.word_hmms import Hmm
from aurora_bench.errors import InputError
from aurora_bench.formats.files import write_file
from aurora_bench.formats.transcripts import DIGIT_WORDS
from aurora_bench.plugins.pipeline import recognise
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.plugins.reading import files_read, state
from aurora_bench.plugins.stage_digests import probe_audio, stage_digests
from aurora_bench.plugins.system import back_end_of
from aurora_bench.runtime import cache, package
from aurora_bench.runtime.pool import Pool


@dataclass(frozen=True)
class _Trial:
    digests: list[dict[str, Any]]
    files: list[str]  # that the system read
    finished: bool
    state: str = ""  # of those files


def _try_out(plugin: Plugin, recogniser_too: bool) -> _Trial:
    loaded, digests, finished = plugin.load(), [], False
    # A failure here is left to the real run, which can name a real utterance.
    with files_read() as files, suppress(InputError):
        for digest in stage_digests(plugin.name, loaded.system):
            digests.append(digest)
        if recogniser_too:
            back_end = back_end_of(loaded.system, "standard", Hmm())
            recognise(plugin.name, back_end, {}, Language(DIGIT_WORDS), ["probe"], [np.add(*probe_audio()[0])])
        finished = True
    return _Trial(digests, sorted(map(str, files | loaded.files)), finished)


def _mark(plugin: Plugin, store: cache.Cache) -> Path:
    return store.root / "digests" / f"fresh-{plugin.origin.digest}"


def forget(plugin: Plugin, store: cache.Cache) -> None:
    """Put all that is stored for the system out of reach, on any protocol and with any settings."""
    for own in filter(None, [plugin, plugin.load().then]):
        write_file(_mark(own, store), uuid.uuid4().hex)


def probe(plugin: Plugin, store: cache.Cache, pool: Pool) -> tuple[Plugin, list[dict[str, Any]]]:
    """The plug-in with its `inputs` settled, and the digests of its stages."""
    loaded, memo = plugin.load(), store.root / "digests"
    marks = [path.read_bytes() for own in filter(None, [plugin, loaded.then]) if (path := _mark(own, store)).exists()]
    back_end = back_end_of(loaded.system, "standard", Hmm())
    revision = back_end.revision()
    declared = (
        marks,
        state(loaded.depends, memo),
        revision and (revision, metadata.version("torch"), metadata.version("transformers")),
    )
    path = store.entry(
        "outcomes", package.digest("trial", package.source_digest(), plugin.digest, loaded.code, declared)
    )
    trial = cache.find(path, _Trial)
    if trial is None or trial.state != state(map(Path, trial.files), memo):
        [found] = pool.map([partial(_try_out, plugin, not back_end.trains and not revision)])
        trial = replace(found, state=state(map(Path, found.files), memo))
        if trial.finished:
            cache.store(path, trial)
    return replace(plugin, inputs=package.digest(declared, trial.state), revision=revision), trial.digests
