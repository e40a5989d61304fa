"""Rehearsing a user's `train` on a few utterances, before every run.

It brings errors to light before the long work. It is also the trial of that function: what it has learnt earlier is
reused unless the rehearsal shows that it now does something else. A `train` that takes long whatever it is given is
stopped, and one that draws unseeded numbers is not trained again for that.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

from aurora_bench.arrays import Array
from aurora_bench.engine.trial import same_outputs
from aurora_bench.engine.workplace import RunContext
from aurora_bench.errors import InputError, first_few, require
from aurora_bench.plugins.origins import Origin
from aurora_bench.plugins.reading import files_digest, files_read
from aurora_bench.plugins.surroundings import time_limit, training_surroundings
from aurora_bench.plugins.training_files import TrainingFiles
from aurora_bench.runtime import cache, package
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)

T = TypeVar("T")
REHEARSED_UTTERANCES = 48
_LONGEST_SECONDS = 20.0  # of CPU time
_SHARE_AFTER_A_STOP = 0.2  # of that time, for a function that is known not to finish: it only shows the files it reads
_REMEMBERED = 8


class RehearsalFailed(InputError):
    pass


class Trainee(Protocol):
    """A user's model with the few utterances of its rehearsal. It can be pickled. Its methods raise `InputError`."""

    @property
    def origin(self) -> Origin: ...

    @property
    def data_name(self) -> str:
        """What the argument of `train` is called."""

    def load(self) -> Any:
        """Run the user's file afresh."""

    def train(self, loaded: Any) -> dict[str, Array]:
        """The packed state."""

    def outputs(self, loaded: Any, state: Mapping[str, Array]) -> dict[str, Array]:
        """What the model gives for some utterances, checked."""


class Rehearsed(NamedTuple):
    key: str  # stands for what `train` does and reads
    files: TrainingFiles  # for the real training to add to
    warnings: list[str]  # for the user and the result


@dataclass(frozen=True)
class _Rehearsal:
    state: dict[str, Array]  # empty if it was stopped
    read: set[Path]
    written: set[Path]


@dataclass(frozen=True)
class _Behaviour:
    """A cache entry: what `train` did in a rehearsal."""

    files: list[str]
    files_digest: str
    state: dict[str, Array] = field(default_factory=dict)


def run_training(pool: Pool, task: Callable[[], T]) -> T:
    """In this process, where it has every core, the terminal and a debugger; with Dask, on a worker."""
    return pool.map([task])[0] if pool.scheduler else task()


def training_threads(pool: Pool) -> int:
    """A cluster's workers have one thread each."""
    if pool.scheduler:
        return 1
    import loky

    return pool.jobs or loky.cpu_count()


def _check_use(trainee: Trainee, as_trained: Any, state: Mapping[str, Array]) -> None:
    """Workers, and later runs, have only the file and the state."""
    outputs = trainee.outputs(as_trained, state)
    is_repeatable = same_outputs(outputs, trainee.outputs(as_trained, state))
    with training_surroundings(trainee.origin, threads=1, seed=1):
        outputs_elsewhere = trainee.outputs(trainee.load(), state)
    require(
        not is_repeatable or same_outputs(outputs, outputs_elsewhere),
        f"{trainee.origin}: gives another output for the same state once the file is loaded anew. It depends on "
        "something outside the state, such as a network at the top of the file. Return all that train learns, and "
        "take it from the state",
    )


def _rehearse(trainee: Trainee, seconds: float) -> _Rehearsal:
    """A task. One thread gives the same sums on any number of cores."""
    state: dict[str, Array] = {}
    written: set[Path] = set()
    with training_surroundings(trainee.origin, threads=1):
        loaded = trainee.load()
        try:
            with files_read(written) as read, time_limit(seconds) as watch:
                state = trainee.train(loaded)
            if state:
                _check_use(trainee, loaded, state)
        except cache.LostEntry:
            raise
        except InputError as error:
            raise RehearsalFailed(
                f"{error}\nThis was the rehearsal, on at most {REHEARSED_UTTERANCES} {trainee.data_name}, which comes "
                f"before the real training. Code that needs more can ask {trainee.data_name}.is_rehearsal."
            ) from None
    written |= watch.saved
    return _Rehearsal(state, read - written, {path for path in written if path.is_file()})


def _earlier_behaviours(prefix: str, store: cache.Cache) -> dict[str, _Behaviour]:
    """By name, the latest first: those whose files are as they were."""
    behaviours = {}
    for path in store.recent("outcomes", f"{prefix}-*")[:_REMEMBERED][::-1]:  # reading one makes it the latest
        behaviour = cache.find(path, _Behaviour)
        if behaviour and behaviour.files_digest == files_digest(map(Path, behaviour.files), store.root / "digests"):
            behaviours[path.stem] = behaviour
    return dict(reversed(behaviours.items()))


def _remember(prefix: str, rehearsal: _Rehearsal, store: cache.Cache) -> str:
    contents = files_digest(rehearsal.read, store.root / "digests")
    path = store.entry("outcomes", f"{prefix}-{package.digest(contents, package.arrays_digest(rehearsal.state))}")
    cache.store(path, _Behaviour(sorted(map(str, rehearsal.read)), contents, rehearsal.state))
    return path.stem


def _warnings(trainee: Trainee, rehearsal: _Rehearsal, is_repeatable: bool) -> list[str]:
    subject = f"The function train of {trainee.origin.name}"
    flag = f"{trainee.data_name}.is_rehearsal"
    warnings = []
    if not rehearsal.state:
        warnings.append(
            f"{subject} was stopped in its rehearsal, for taking too long. So what it returns is checked only after "
            f"the real training, and only a change to its files has it trained again. Shorten it while {flag}."
        )
    if rehearsal.written:
        names = first_few(sorted(path.name for path in rehearsal.written))
        warnings.append(
            f"{subject} wrote {names} in its rehearsal, with which every run starts. The real training may resume "
            f"from that, and a later rehearsal may overwrite what the real one wrote. Write nothing while {flag}."
        )
    if not is_repeatable:
        warnings.append(
            f"{subject} is not repeatable: it draws random numbers without a seed, or runs on a GPU. What it learnt "
            "before is reused until one of its files changes."
        )
    return warnings


def _first_alike(behaviours: Mapping[str, _Behaviour], rehearsal: _Rehearsal) -> str | None:
    """A rehearsal that was stopped shows no difference."""
    for name, behaviour in behaviours.items():
        if not behaviour.state or not rehearsal.state or same_outputs(behaviour.state, rehearsal.state):
            return name
    return None


def rehearse(trainee: Trainee, known_inputs: str, place: RunContext) -> Rehearsed:
    """`known_inputs` is a digest of the user's code, the files that it is known to read, and the utterances."""
    store = place.store
    prefix = package.digest("rehearsal", package.source_digest(), known_inputs)
    earlier = _earlier_behaviours(prefix, store)
    seconds = _LONGEST_SECONDS
    if earlier and not any(behaviour.state for behaviour in earlier.values()):
        seconds *= _SHARE_AFTER_A_STOP
    logger.info("%s: rehearsing train on a few %s", trainee.origin.name, trainee.data_name)
    task = partial(_rehearse, trainee, seconds)
    rehearsal = run_training(place.pool, task)

    read = set(map(str, rehearsal.read))
    earlier = {name: behaviour for name, behaviour in earlier.items() if read <= set(behaviour.files)}
    name = _first_alike(earlier, rehearsal)
    is_repeatable = True
    if earlier and name is None:
        is_repeatable = same_outputs(rehearsal.state, run_training(place.pool, task).state)
        if is_repeatable:
            logger.warning(
                "The function train of %s does not do what it did before, though no file that it is known to read has "
                "changed, so it is trained anew",
                trainee.origin.name,
            )
        else:
            name = next(iter(earlier))
    if name is None or not cache.has(store.entry("outcomes", name)):  # asking makes it the latest
        name = _remember(prefix, rehearsal, store)

    warnings = _warnings(trainee, rehearsal, is_repeatable)
    for warning in warnings:
        logger.warning(warning)
    files = TrainingFiles(store.entry("outcomes", package.digest("training files", name)), store.root / "digests")
    return Rehearsed(package.digest(name, files.version()), files, warnings)
