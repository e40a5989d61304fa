"""Settling all that a system's output depends on, besides its source and the package's."""

import logging
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import metadata
from itertools import islice
from pathlib import Path

from aurora_bench.arrays import Array
from aurora_bench.engine.fixed_speech import fixed_speech
from aurora_bench.engine.trial import Trial, needs_trial, same_outputs, try_out, users_enhancers
from aurora_bench.engine.workplace import RunContext
from aurora_bench.formats.files import write_file
from aurora_bench.frontend.stage import Track
from aurora_bench.plugins.calibration import Calibration
from aurora_bench.plugins.origins import Origin
from aurora_bench.plugins.plugin import Loaded, Plugin
from aurora_bench.plugins.reading import files_digest
from aurora_bench.runtime import cache, package

logger = logging.getLogger(__name__)

_TRAINING_UTTERANCES = 4  # on which, beside the fixed ones, an enhancer is calibrated
_REMEMBERED_BEHAVIOURS = 8  # of one version of a system's files


@dataclass(frozen=True)
class Inputs:
    digest: str  # of the files that the system reads, its pretrained weights, and what its code does
    revision: str = ""  # of pretrained weights
    calibrations: dict[int, Calibration] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # for the user and the result
    files: frozenset[Path] = frozenset()  # that the user's code read in its trial


@dataclass(frozen=True)
class _Behaviour:
    """A cache entry: what users' code gave in a trial. The entry's name stands for it in keys."""

    outputs: dict[str, Array]


def origins_of(plugin: Plugin) -> list[Origin]:
    loaded = plugin.load()
    return [plugin.origin, loaded.reference.origin] if loaded.is_enhancer else [plugin.origin]


def _mark(origin: Origin, store: cache.Cache) -> Path:
    return store.root / "digests" / f"fresh-{origin.digest}"


def _marks(origins: Sequence[Origin], store: cache.Cache) -> list[bytes]:
    """What `forget` has left for them."""
    paths = [_mark(origin, store) for origin in origins]
    return [path.read_bytes() for path in paths if path.exists()]


def files_and_marks(origin: Origin, loaded: Loaded, store: cache.Cache) -> str:
    """A digest that changes with the files that the origin declares or reads while loading, and with `forget`."""
    files = files_digest([*loaded.depends, *loaded.files], store.root / "digests")
    return package.digest(files, _marks([origin], store))


def forget(plugin: Plugin, store: cache.Cache) -> None:
    """Put all that is stored for the system out of reach, on any protocol and with any settings."""
    for origin in origins_of(plugin):
        write_file(_mark(origin, store), uuid.uuid4().hex)


def behaviour_name(name: str, prefix: str, trial: Trial, store: cache.Cache) -> str:
    """The name of an earlier trial that gave the same within rounding, or else a new name.

    `name` is the code's, and `prefix` a digest of all that it is known to depend on.
    """
    if trial.failure:
        return uuid.uuid4().hex
    earlier = store.recent("outcomes", f"{prefix}-*")
    for path in earlier[:_REMEMBERED_BEHAVIOURS]:
        behaviour = cache.find(path, _Behaviour)
        if behaviour and same_outputs(behaviour.outputs, trial.outputs):
            return path.stem
    if earlier and trial.repeatable:
        logger.warning(
            "%s does not do what it did before, though no file that it is known to read has changed, so it is computed "
            "anew. If it draws random numbers, seed them",
            name,
        )
    path = store.entry("outcomes", f"{prefix}-{package.arrays_digest(trial.outputs)}")
    cache.store(path, _Behaviour(trial.outputs))
    return path.stem


def calibration_notes(name: str, calibrations: dict[int, Calibration], rate: int) -> list[str]:
    """What was found of users' enhancers, in sentences."""
    notes = []
    for calibration in calibrations.values():
        notes += [f"The output of {name}'s enhancer {finding}." for finding in calibration.describe(rate)]
        if calibration.changes_level:
            notes[-1] += " If that level is meant, declare keep_level=True."
    return notes


def _warnings(name: str, trial: Trial, rate: int) -> list[str]:
    warnings = calibration_notes(name, trial.calibrations, rate)
    if not trial.repeatable:
        warnings.append(
            f"{name} is not repeatable: it gave another output for the same input. It keeps state between calls, or "
            "draws random numbers without a seed, so its figures can change with the order of work and with --jobs."
        )
    return warnings


def _training_speech(place: RunContext) -> dict[str, Track]:
    """A few of the protocol's longest training utterances, by id. An enhancer may treat real speech otherwise."""
    place.dataset.prepare(place.pool)
    training = place.dataset.training
    chunks = training["clean"] if "clean" in training else training["multi"]
    if not chunks:  # the test set is never used for this
        return {}
    chunk = chunks[0]
    tracks = zip(chunk.ids, chunk.tracks(with_noise=True), strict=True)
    return dict(
        islice(((name, track) for name, track in tracks if not track.shorter_than_a_frame), _TRAINING_UTTERANCES)
    )


def settle_inputs(plugin: Plugin, place: RunContext) -> Inputs:
    store = place.store
    loaded = plugin.load()
    back_end = loaded.system.own_back_end
    revision = back_end.revision() if back_end else ""
    libraries = [metadata.version(name) for name in ("torch", "transformers")] if revision else []
    marks = _marks(origins_of(plugin), store)
    memo = store.root / "digests"
    declared = marks, revision, libraries, files_digest(loaded.depends, memo)
    if not needs_trial(loaded):
        return Inputs(package.digest(declared, files_digest(loaded.files, memo)), revision, warnings=loaded.warnings)

    rate = place.dataset.protocol.rate
    training_speech = cache.retry_lost_entries(partial(_training_speech, place)) if users_enhancers(loaded) else {}
    [trial] = place.pool.map([partial(try_out, plugin, fixed_speech(store, rate), training_speech)])
    if trial.failure:
        logger.info("%s fails on the trial's synthetic speech, so nothing from the cache is reused for it", plugin.name)
    known_inputs = package.digest(declared, files_digest(trial.files, memo), rate)
    corrections = {index: replace(calibration, gain=1) for index, calibration in trial.calibrations.items()}
    prefix = package.digest("trial", package.source_digest(), loaded.identity(), known_inputs, corrections)
    behaviour = behaviour_name(plugin.name, prefix, trial, store)
    warnings = loaded.warnings + _warnings(plugin.name, trial, rate)
    return Inputs(behaviour, revision, trial.calibrations, warnings, frozenset(trial.files))
