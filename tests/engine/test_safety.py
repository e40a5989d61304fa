"""The same counts however the work is spread, interrupted or damaged."""

import errno
import os
import signal
import subprocess
import sys
import zipfile

import numpy as np
import psutil
import pytest

import aurora_bench
from aurora_bench.data import dataset
from aurora_bench.engine.learnt import StoredModel
from aurora_bench.runtime import cache

from support import COMMAND, FEATURES, counts, running, wait_for, write

# Logs every call. With the file "hold" present, it waits at the 20th test utterance or so.
SLOW = (
    FEATURES.replace("features", "good")
    + """
import os, pathlib, time
HERE = pathlib.Path(__file__).parent

def features(signal, rate):
    with open(HERE / "calls", "a") as log:
        print(os.getpid(), file=log)
    while (HERE / "hold").exists() and (HERE / "calls").stat().st_size > 138 * (len(str(os.getpid())) + 1):
        (HERE / "held").write_text(str(os.getpid()))
        time.sleep(0.05)
    return good(signal, rate)
"""
)


@pytest.fixture(scope="module")
def expected(tmp_path_factory, tiny, tiny_result):
    return counts(aurora_bench.run(write(tmp_path_factory.mktemp("plain") / "plain.py", FEATURES), tiny, jobs=1))


@pytest.fixture
def start(tmp_path, tiny):
    started = []
    write(tmp_path / "slow.py", SLOW)
    # A shell starts background jobs with Ctrl-C ignored, and the run would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)

    def call(*options):
        command = [*COMMAND, "run", "slow.py", "--protocol", tiny, *options]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, process_group=0))
        return started[-1]

    yield call
    signal.signal(signal.SIGINT, inherited)
    for process in started:
        process.kill()
        process.communicate()


def finished(process, tmp_path):
    messages = process.communicate(timeout=180)[1]
    assert process.returncode == 0, messages
    return counts(aurora_bench.load_result(tmp_path / "reports/runs/tiny/slow.json")), messages


def test_many_chunks_on_one_or_two_workers_give_the_same_model(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr(dataset, "_CHUNK_WEIGHT", 55)
    models = []
    for jobs in (1, 2):
        monkeypatch.setenv("AURORA_BENCH_CACHE", str(tmp_path / str(jobs)))
        result = aurora_bench.run("baseline_mfcc", tiny, training="multi", jobs=jobs)
        [model] = (tmp_path / f"{jobs}/models").iterdir()
        models.append((counts(result), cache.load(model, StoredModel).arrays))
    np.testing.assert_equal(*models)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill -9"])
def test_an_interrupted_run_leaves_no_worker_and_resumes(start, tmp_path, expected, stop):
    (tmp_path / "hold").touch()
    process = start("--jobs", "2")
    wait_for((tmp_path / "held").exists)
    family = psutil.Process(process.pid).children(recursive=True)
    if stop == signal.SIGINT:
        os.killpg(process.pid, stop)  # as a terminal does
    else:
        os.kill(process.pid, stop)
    wait_for(lambda: process.poll() is not None and not running(family))
    assert len(family) >= 2
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert "Traceback" not in process.stderr.read()
    (tmp_path / "hold").unlink()
    resumed, messages = finished(start("--jobs", "1"), tmp_path)
    assert resumed == expected
    assert "slow: training" not in messages
    assert "slow: testing" in messages


def test_two_runs_can_share_an_empty_cache(start, tmp_path, own_cache, expected):
    first, second = start("--jobs", "1"), start("--jobs", "1")
    assert finished(first, tmp_path)[0] == finished(second, tmp_path)[0] == expected


def test_dask_survives_a_killed_worker(start, tmp_path, expected, tiny):
    from distributed import Client

    def launch(module, *options):
        command = [sys.executable, "-m", f"distributed.cli.{module}", "--scheduler-file", tmp_path / "dask.json"]
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen([*command, *local, *options], cwd=tmp_path.parent, stderr=subprocess.DEVNULL)

    cluster = [launch("dask_scheduler", "--port", "0")]
    cluster += [launch("dask_worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with Client(scheduler_file=tmp_path / "dask.json", timeout=120) as client:
            client.wait_for_workers(2, 120)
            address = client.scheduler.address
        (tmp_path / "hold").touch()
        process = start("--scheduler", address)
        wait_for(lambda: (tmp_path / "held").exists())
        os.kill(int((tmp_path / "calls").read_text().split()[-1]), signal.SIGKILL)
        (tmp_path / "hold").unlink()
        assert finished(process, tmp_path)[0] == expected
        assert sorted(str(worker.poll()) for worker in cluster[1:]) == ["-9", "None"]
        options = {"training": "multi", "backend": "triphone", "settings": {"log_mmse.floor": -9, "gaussians": 2}}
        options["reference"] = "none"
        there = aurora_bench.run("log_mmse", tiny, scheduler=address, **options)
        here = aurora_bench.run("log_mmse", tiny, jobs=1, fresh=True, **options)
        assert there.cells == here.cells
        assert not there.reused
        assert not here.reused
    finally:
        for member in cluster:
            member.kill()
            member.wait()


def test_a_crashing_plugin_is_a_clear_error(cli, tmp_path, tiny):
    system = write(tmp_path / "crash.py", "import os\ndef features(signal, rate):\n    os._exit(9)\n")
    assert "a worker was lost" in cli("run", system, "--protocol", tiny, "--jobs", 2, code=2).err


def test_a_full_disk_leaves_nothing_half_written_and_the_run_resumes(cli, tmp_path, tiny, own_cache, tiny_result):
    command = ["run", "baseline_mfcc", "--protocol", tiny, "--jobs", 1]
    savez = np.savez
    room = iter(range(15))  # for so many entries

    def filling(file, **arrays):
        if next(room, None) is None:
            file.write(b"PK half an entry")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        savez(file, **arrays)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(np, "savez", filling)
        assert "No space left" in cli(*command, code=2).err
    entries = [path for path in own_cache.glob("*/*") if path.suffix != ".lock"]
    assert all(zipfile.ZipFile(path).testzip() is None for path in entries)
    assert "training features" not in cli(*command).err
    assert counts(aurora_bench.load_result(tmp_path / "reports/runs/tiny/baseline_mfcc.json")) == counts(tiny_result)


def test_damaged_entries_are_rebuilt_and_the_cache_can_be_cleared(cli, tiny, own_cache, tiny_result):
    aurora_bench.run("baseline_mfcc", tiny, jobs=1)
    for number, path in enumerate(sorted(own_cache.glob("*/*.npz"))):
        content = bytearray(path.read_bytes())
        content[len(content) // 3] ^= 0x10
        path.write_bytes(content if number % 2 else content[:100])
    assert counts(aurora_bench.run("baseline_mfcc", tiny, jobs=1)) == counts(tiny_result)
    assert " 0.0 MB  in all" not in cli("cache").out
    write(own_cache / "notes.txt", "not ours")
    assert " 0.0 MB  in all" in cli("cache", "clear").out
    assert sorted(path.name for path in own_cache.iterdir()) == ["CACHEDIR.TAG", "notes.txt"]
