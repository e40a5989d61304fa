"""Where the steps of one run are done, and how their time is kept."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from aurora_bench.data.dataset import Dataset
from aurora_bench.runtime.cache import Cache
from aurora_bench.runtime.pool import Pool


@dataclass
class RunContext:
    dataset: Dataset
    store: Cache
    pool: Pool
    did_work: bool = False  # False while the cache has held everything

    def run(self, label: str, tasks: Sequence[Callable[[], None]]) -> None:
        """Run tasks that need the data set's audio, which is prepared only when there are any."""
        if tasks:
            self.did_work = True
            self.dataset.prepare(self.pool)
            self.pool.run(label, tasks)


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
