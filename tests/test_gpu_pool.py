"""How work is shared out beside a GPU. There is none here: a second step only says where it ran."""

import os
import time
from functools import partial

import loky
import pytest

from aurora_bench import InputError
from aurora_bench.runtime.pool import Pool


def test_all_workers_feed_the_one_that_has_the_gpu(tmp_path, monkeypatch):
    def second_step(number, first_process):
        return number, first_process, os.getpid()

    def first_step(number):
        """It waits until two processes are at work side by side."""
        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 120
        while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        return partial(second_step, number, os.getpid())

    monkeypatch.setattr(loky, "cpu_count", lambda: 2)
    with Pool() as pool:
        results = pool.run_in_two_steps("testing", [partial(first_step, number) for number in range(9)], gpu_workers=1)
        numbers, first_processes, second_processes = zip(*results, strict=True)
        assert numbers == tuple(range(9))
        assert len(set(first_processes)) == 2
        assert len(set(second_processes)) == 1
        assert set(first_processes).isdisjoint(second_processes)
        assert pool.on_gpu(1).map([os.getpid]) == [second_processes[0]]
        with pytest.raises(InputError, match="a worker was lost"):
            pool.run_in_two_steps("testing", [lambda: partial(os._exit, 1)], gpu_workers=1)


def test_without_a_gpu_or_with_one_job_no_other_process_starts():
    for pool, gpu_workers in [(Pool(), 0), (Pool(jobs=1), 4), (Pool(scheduler="tcp://127.0.0.1:1"), 1)]:
        assert pool.on_gpu(gpu_workers) is pool
    assert Pool(jobs=1).run_in_two_steps("testing", [lambda: os.getpid], gpu_workers=1) == [os.getpid()]
