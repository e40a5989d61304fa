"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

import importlib
import logging
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, as_completed, wait
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self, TypeVar

import psutil
from threadpoolctl import ThreadpoolController

from aurora_bench import extras
from aurora_bench.errors import InputError, require
from aurora_bench.progress import Advance, Progress, silent
from aurora_bench.runtime import package
from aurora_bench.threads import torch_threads

logger = logging.getLogger(__name__)

T = TypeVar("T")
_ONE_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_WORKER_ENVIRONMENT = {
    **_ONE_THREAD,
    # glibc would otherwise hand each batch's arrays back to the system, and fault them in again.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # the buffers that workers keep are no leak
}


def kill_descendants(pid: int) -> None:
    with suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        kill_descendants(os.getpid())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    importlib.import_module("scipy.signal")  # now, or the second it takes would count as a system's cost


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """Looked for again whenever the number of imported modules has changed."""
    return ThreadpoolController()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Limits the numerical libraries that are loaded and, through the environment, those that a plug-in loads later."""
    before = {name: os.environ.get(name) for name in _ONE_THREAD}
    os.environ.update(_ONE_THREAD)
    try:
        with torch_threads(1), _libraries(len(sys.modules)).limit(limits=1):
            yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _in_this_process(tasks: Sequence[Callable[[], T]], advance: Advance) -> list[T]:
    results = []
    for task in tasks:
        with _one_thread():
            results.append(task())
        advance()
    return results


def _on_cluster(task: Callable[[], T], source: str, cache_tag: Path | None) -> T:
    same = package.source_digest() == source
    require(same, "a Dask worker has another version of aurora-bench, NumPy, SciPy or soundfile than this machine")
    if cache_tag is not None:
        require(cache_tag.exists(), f"{cache_tag.parent}: a Dask worker cannot see the cache folder; it must be shared")
    with _one_thread():
        return task()


def _both_steps(task: Callable[[], Callable[[], T]]) -> T:
    second_step = task()
    return second_step()


@contextmanager
def _reporting_lost_workers() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, BrokenExecutor | CancelledError) or type(error).__module__.startswith("distributed"):
            raise InputError(
                f"a worker was lost ({type(error).__name__}): it crashed, was killed or ran out of memory. "
                "Finished work is kept, and the same command resumes from it"
            ) from None
        raise


class Pool:
    """Runs tasks, which are functions of no arguments that can be pickled and may run twice.

    Workers start at the first task, so a run with nothing left to do starts none.
    """

    def __init__(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress = silent,
        cache_tag: Path | None = None,
    ) -> None:
        require(jobs is None or 1 <= jobs <= 1024, f"--jobs must be between 1 and 1024, not {jobs}")
        self.jobs = jobs
        self.scheduler = scheduler
        self.progress = progress
        self.cache_tag = cache_tag
        self._executor: Any = None
        self._client: Any = None
        self._workers = jobs
        self._gpu_pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._client is not None:
            self._client.close()
        elif self._executor is not None:
            self._executor.shutdown(kill_workers=error[0] is not None)
        if self._gpu_pool is not None:
            self._gpu_pool.__exit__(*error)
        self._executor = self._client = self._gpu_pool = None

    def _local_workers(self) -> int:
        import loky

        return self._workers or loky.cpu_count()

    def fit(self, workers: int) -> int:
        """Use at most so many local workers from now on, unless `jobs` was given. Returns the cores that each has."""
        if self.scheduler:
            return 1
        import loky

        wanted = self.jobs or max(1, min(workers, loky.cpu_count()))
        if wanted != self._local_workers():
            self.__exit__(None)
            self._workers = wanted
        return 1 if self.jobs else loky.cpu_count() // wanted

    def on_gpu(self, workers: int) -> "Pool":
        """Where tasks run that put a network on the GPU: in so many processes of their own, beside the others.

        It is this pool itself if `workers` is 0, as without a GPU, and also with one job and on a cluster.
        """
        if not workers or self.jobs == 1 or self.scheduler:
            return self
        if self._gpu_pool is None:
            self._gpu_pool = Pool(progress=self.progress)
        self._gpu_pool.fit(min(workers, self.jobs or workers))
        return self._gpu_pool

    def _connect(self) -> Executor:
        extras.require("cluster", "--scheduler")
        import distributed

        try:
            self._client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {self.scheduler}: {error}") from None
        if not self._client.nthreads():
            logger.info("Waiting for workers to join the scheduler")
        return self._client.get_executor(pure=False)

    def _start(self) -> Executor:
        if self.scheduler:
            return self._connect()
        import loky

        return loky.ProcessPoolExecutor(
            self._local_workers(),
            initializer=_start_worker,
            initargs=(os.getpid(),),
            env=_WORKER_ENVIRONMENT,
        )

    def _submit(self, task: Callable[[], T]) -> Future[T]:
        if self._executor is None:
            self._executor = self._start()
        if self.scheduler:
            return self._executor.submit(_on_cluster, task, package.source_digest(), self.cache_tag)
        return self._executor.submit(task)

    def map(self, tasks: Sequence[Callable[[], T]], advance: Advance = lambda: None) -> list[T]:
        """The tasks' results, in their order."""
        if self.jobs == 1 and not self.scheduler:
            return _in_this_process(tasks, advance)
        with _reporting_lost_workers():
            futures = [self._submit(task) for task in tasks]
            for future in as_completed(futures):
                future.result()
                advance()
        return [future.result() for future in futures]

    def run(self, label: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """`map`, with progress shown."""
        if not tasks:
            return []
        with self.progress(label, len(tasks)) as advance:
            return self.map(tasks, advance)

    def run_in_two_steps(self, label: str, tasks: Sequence[Callable[[], Callable[[], T]]], gpu_workers: int) -> list[T]:
        """`run` for tasks that do their work on the CPU, and return a second task that uses a network.

        With a GPU, all the workers do first steps and feed `on_gpu(gpu_workers)`. Without one, a worker does both.
        """
        gpu_pool = self.on_gpu(gpu_workers)
        if gpu_pool is self or not tasks:
            return self.run(label, [partial(_both_steps, task) for task in tasks])
        with self.progress(label, len(tasks)) as advance, _reporting_lost_workers():
            return self._feed(gpu_pool, tasks, advance)

    def _feed(self, gpu_pool: "Pool", tasks: Sequence[Callable[[], Callable[[], T]]], advance: Advance) -> list[T]:
        """Only a few tasks are under way for each worker, since a second step holds its audio while it waits."""
        most_under_way = 2 * (self._local_workers() + gpu_pool._local_workers())
        waiting = deque(enumerate(tasks))
        first_steps: dict[Future[Any], int] = {}  # with each task's index
        second_steps: dict[Future[Any], int] = {}
        results: dict[int, T] = {}
        while len(results) < len(tasks):
            while waiting and len(first_steps) + len(second_steps) < most_under_way:
                index, task = waiting.popleft()
                first_steps[self._submit(task)] = index
            for future in wait([*first_steps, *second_steps], return_when=FIRST_COMPLETED).done:
                if future in first_steps:
                    second_steps[gpu_pool._submit(future.result())] = first_steps.pop(future)
                else:
                    results[second_steps.pop(future)] = future.result()
                    advance()
        return [results[index] for index in range(len(tasks))]
