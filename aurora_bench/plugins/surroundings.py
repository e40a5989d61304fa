"""The surroundings in which a user's `train` runs: seeded generators, threads, and in a rehearsal a limit of time."""

import importlib.util
import multiprocessing
import os
import random
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from aurora_bench.plugins.origins import Origin
from aurora_bench.plugins.sources import is_installed

_WALL_FACTOR = 6


def _seed_generators(seed: int, restoring: ExitStack) -> None:
    restoring.callback(random.setstate, random.getstate())
    restoring.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        restoring.callback(torch.set_rng_state, torch.get_rng_state())
        torch.manual_seed(seed)


def _limit_threads(threads: int, restoring: ExitStack) -> None:
    if torch := sys.modules.get("torch"):
        restoring.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(threads)
    restoring.enter_context(threadpool_limits(threads))


def _allow_child_processes(restoring: ExitStack) -> None:
    """Only a forked child has the user's file. A Dask worker is a daemon, which may have no children at all."""
    if sys.platform == "linux":
        start_method = multiprocessing.get_start_method(allow_none=True)
        restoring.callback(multiprocessing.set_start_method, start_method, force=True)
        multiprocessing.set_start_method("fork", force=True)
    process = multiprocessing.current_process()
    if process.daemon:
        process.daemon = False
        restoring.callback(setattr, process, "daemon", True)


@contextmanager
def training_surroundings(origin: Origin, threads: int, seed: int = 0) -> Iterator[None]:
    """The global generators of Python, NumPy and torch are seeded, and a `DataLoader` can have workers.

    Load the user's file within the block, so that a network that is made at its top is seeded too.
    """
    uses_torch = origin.sources is not None and "torch" in origin.sources.other_packages
    if uses_torch and importlib.util.find_spec("torch"):
        importlib.import_module("torch")
    with ExitStack() as restoring:
        _seed_generators(seed, restoring)
        _limit_threads(threads, restoring)
        _allow_child_processes(restoring)
        yield


def process_seconds() -> float:
    """CPU time so far, of all threads and of the child processes that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


class _OutOfTime(BaseException):
    """It passes a user's `except Exception`."""


@dataclass
class Watch:
    ran_out: bool = False
    saved: set[Path] = field(default_factory=set)  # by `torch.save`, which opens its files outside Python


@cache
def _is_users(file_name: str) -> bool:
    return not file_name.startswith("<") and not is_installed(Path(file_name))


@contextmanager
def time_limit(seconds: float) -> Iterator[Watch]:
    """Leaves the block after so much CPU time, at the next line of the user's own code: no library is stopped halfway.

    The clock on the wall is given longer. It is for code that waits, and a busy machine should not look like that.
    """
    watch = Watch()
    cpu_deadline = time.process_time() + seconds
    wall_deadline = time.monotonic() + _WALL_FACTOR * seconds
    process = os.getpid()

    def on_line(frame: FrameType, event: str, _: Any) -> Callable[..., Any]:
        is_late = time.process_time() > cpu_deadline or time.monotonic() > wall_deadline
        if event == "line" and is_late and os.getpid() == process:
            raise _OutOfTime
        return on_line

    def on_call(frame: FrameType, *_: Any) -> Callable[..., Any] | None:
        if frame.f_code.co_name == "save" and frame.f_globals.get("__name__") == "torch.serialization":
            file = frame.f_locals.get("f")
            if isinstance(file, str | Path):
                watch.saved.add(Path(file).absolute())
        return on_line if _is_users(frame.f_code.co_filename) else None

    earlier = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield watch
    except _OutOfTime:
        watch.ran_out = True
    finally:
        sys.settrace(earlier)
