"""The surroundings in which a user's `train` runs: seeded generators, threads and child processes."""

import importlib.util
import multiprocessing
import os
import random
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

from aurora_bench.plugins.origins import Origin


def _seed_generators(restoring: ExitStack) -> None:
    restoring.callback(random.setstate, random.getstate())
    restoring.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        restoring.callback(torch.set_rng_state, torch.get_rng_state())
        torch.manual_seed(0)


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
def training_surroundings(origin: Origin, threads: int) -> Iterator[None]:
    """The global generators of Python, NumPy and torch are seeded, and a `DataLoader` can have workers.

    Load the user's file within the block, so that a network that is made at its top is seeded too.
    """
    uses_torch = origin.sources is not None and "torch" in origin.sources.other_packages
    if uses_torch and importlib.util.find_spec("torch"):
        importlib.import_module("torch")
    with ExitStack() as restoring:
        _seed_generators(restoring)
        _limit_threads(threads, restoring)
        _allow_child_processes(restoring)
        yield


def process_seconds() -> float:
    """CPU time so far, of all threads and of the child processes that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
