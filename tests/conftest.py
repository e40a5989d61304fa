import logging
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import aurora_bench
from aurora_bench.cli import main
from aurora_bench.corpus import download, read_sentences

from support import TINY, write

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
threadpool_limits(1)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With the reference data at hand nothing needs to be skipped, so a skip is then a failure."""
    report = yield
    if report.skipped and os.environ.get("AURORA_BENCH_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def shared():
    if "AURORA_BENCH_SHARED" not in os.environ:
        pytest.skip("needs the reference data: set AURORA_BENCH_SHARED")
    return Path(os.environ["AURORA_BENCH_SHARED"]).absolute()


@pytest.fixture(scope="session")
def reference(shared):
    return shared / "reference"


@pytest.fixture(scope="session", autouse=True)
def isolated_from_the_user(tmp_path_factory):
    """One cache for all test processes, no mirror, and no download from anywhere but loopback."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "AURORA_BENCH_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")
        )
        patch.delenv("AURORA_BENCH_MIRROR", raising=False)
        patch.setattr(download, "GITHUB", "unset://nowhere")
        for name in ("TRAINING", "HELD_OUT"):
            patch.setattr(read_sentences, name, replace(getattr(read_sentences, name), url="unset://nowhere"))
        patch.setenv("AURORA_BENCH_SPEECH_COMMANDS_URL", "unset://nowhere")
        yield


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("AURORA_BENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """A protocol file that runs in about a second."""
    return write(tmp_path_factory.mktemp("protocol") / "tiny.toml", TINY)


@pytest.fixture(scope="session")
def tiny_result(tiny, isolated_from_the_user):
    return aurora_bench.run("baseline_mfcc", tiny, jobs=1)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command line in this process, in the test's own folder. An uncaught exception fails the test."""
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)

    def call(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["aurora-bench", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        outcome = Outcome(stop.value.code or 0, *capsys.readouterr())
        assert code in (None, outcome.code), outcome
        return outcome

    yield call
    signal.signal(signal.SIGTERM, handler)
    logging.getLogger("aurora_bench").handlers = []
