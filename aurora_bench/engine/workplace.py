"""Where the steps of one run are done, and how their time is kept."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from aurora_bench.data.dataset import Dataset
from aurora_bench.engine.keys import Marks
from aurora_bench.runtime.cache import Cache
from aurora_bench.runtime.pool import Pool

T = TypeVar("T")


@dataclass
class RunContext:
    dataset: Dataset
    store: Cache
    pool: Pool
    marks: Marks = field(default_factory=lambda: Marks(Cache(), reuse=True))
    is_rehearsal: bool = False
    did_work: bool = False  # False while the cache has held everything

    def start_work(self) -> None:
        """Call this before any work that the cache could not spare. Only then is the data set's audio prepared."""
        self.did_work = True
        self.dataset.prepare(self.pool)

    def run(self, label: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """The results of tasks that need the data set's audio, with their progress shown."""
        if not tasks:
            return []
        self.start_work()
        return self.pool.run(label, tasks)

    def run_briefly(self, task: Callable[[], T]) -> T:
        """The result of a task on a few utterances, which is not worth a line of progress."""
        self.start_work()
        return self.pool.map([task])[0]

    @property
    def training_threads(self) -> int:
        """For training in the command's own process. A cluster's workers have one thread each."""
        if self.pool.scheduler:
            return 1
        import loky

        return self.pool.jobs or loky.cpu_count()


def _cpu_seconds() -> float:
    times = os.times()
    return time.thread_time() + times.children_user + times.children_system


@dataclass
class Clock:
    """CPU seconds by step, those of external commands included."""

    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        start = _cpu_seconds()
        yield
        self.seconds[step] = self.seconds.get(step, 0.0) + _cpu_seconds() - start
