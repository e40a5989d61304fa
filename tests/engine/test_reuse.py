"""A step is repeated exactly when one of its inputs has changed."""

import ctypes
import os
import re
import shutil

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import aurora_bench
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.runtime import cache, package
from aurora_bench.runtime.pool import Pool
from aurora_bench.threads import torch_threads

from support import ROOT, TINY, counts, write


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache with the one result of mfcc_mllr."""
    folder = tmp_path_factory.mktemp("filled")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AURORA_BENCH_CACHE", str(folder / "cache"))
        aurora_bench.run("mfcc_mllr", write(folder / "p.toml", TINY), training="multi", jobs=1)
    return folder / "cache"


TRAINING = '[training]\nnoises = ["car"]\n'
CHANGES = {  # the protocol's text, the options, and how many models and test chunks are then new
    "nothing": ("description = 'other'" + TINY, {}, 0, 0),
    "the weights of the sets": (TINY.replace("0.8", "0.5"), {}, 0, 0),
    "one more SNR": (TINY.replace("[20, 10]", "[20, 10, 0]"), {}, 0, 2),
    "a test channel": (TINY.replace("mirs", "none"), {}, 0, 3),
    "a test codec": (TINY.replace('"mirs"', '"mirs", codec = "alaw"'), {}, 0, 3),
    "a test noise": (
        TINY.replace("[sets]", 'street = { scene = "street", seconds = 6 }\n[sets]').replace(
            '"car"], ch', '"street"], ch'
        ),
        {},
        0,
        2,
    ),
    "a sample": ("sample = 5" + TINY, {}, 0, 6),
    "the adaptation": (TINY, {"settings": {"mllr.transform": "bias"}}, 0, 6),
    "the penalty": (TINY, {"settings": {"penalty": -20}}, 0, 6),
    "the protocol's penalty": (TINY + "[hmm]\npenalty = -20", {}, 0, 6),
    "a stage's parameter": (TINY, {"settings": {"order": 9}}, 1, 6),
    "the states": (TINY, {"settings": {"states": 8}}, 1, 6),
    "the Gaussians": (TINY + "[hmm]\ngaussians = 1", {}, 1, 6),
    "the back end": (TINY, {"backend": "triphone"}, 2, 6),  # with its choice of weights
    "the training SNRs": (TINY + TRAINING + "snrs = [7]", {}, 1, 6),
    "the training channel": (TINY + TRAINING + "channel = 'mirs'", {}, 1, 6),
    "the training codec": (TINY + TRAINING + "codec = 'ulaw'", {}, 1, 6),
    "the noise": (TINY.replace("seconds = 6", "seconds = 7"), {}, 1, 6),
    "the seed": ("seed = 1" + TINY, {}, 1, 6),
}


@pytest.mark.parametrize("change", CHANGES)
def test_only_the_steps_that_a_change_reaches_are_repeated(filled, own_cache, tmp_path, change):
    text, options, models, chunks = CHANGES[change]
    shutil.copytree(filled, own_cache)
    plugin = find_plugin("mfcc_mllr", {key: str(value) for key, value in options.get("settings", {}).items()})
    with Bench(jobs=1) as bench:
        dataset = bench.dataset(load_protocol(write(tmp_path / "p.toml", text)))
        result = bench.measure(plugin, dataset, "multi", options.get("backend"))
    new = [path for path in own_cache.glob("*/*.npz") if not (filled / path.relative_to(own_cache)).exists()]
    assert sum(path.parent.name == "models" for path in new) == models
    assert sum("array.counts." in np.load(path) for path in new) == chunks
    assert result.reused == (chunks == 0)


def test_the_digest_of_the_package_covers_the_engine_and_every_file_below_it(tmp_path, monkeypatch):
    monkeypatch.setattr(package, "ROOT", shutil.copytree(ROOT / "aurora_bench", tmp_path / "copy"))

    def changes_digest(name):
        before = package.source_digest.__wrapped__()
        write(package.ROOT / name, "edited")
        return package.source_digest.__wrapped__() != before

    for name in ["engine/plan.py", "corpus/speech_commands.txt", "hmm/new/deep/part.py", "new/a.npy", "limits.py"]:
        assert changes_digest(name), name
    for name in ["hmm/__pycache__/model.pyc", "report/templates/style.css", "cli/running.py", "studies/grid.py"]:
        assert not changes_digest(name), name


def test_the_cache_drops_what_was_used_least_recently(own_cache, monkeypatch):
    monkeypatch.setenv("AURORA_BENCH_CACHE_GB", "2.5e-6")
    store = cache.Cache().open()
    for age, name in enumerate(["models/a", "audio/b", "outcomes/c", "models/d", "downloads/e"]):
        os.utime(write(own_cache / f"{name}.npz", "x" * 1000), (9 - age, 9 - age))
    cache.has(own_cache / "models/d.npz")
    store.trim()
    assert sorted(path.stem for path in own_cache.glob("*/*.npz")) == ["a", "d", "e"]


def test_a_library_that_a_task_loads_gets_one_thread(tmp_path):
    def load_another_blas():
        blas = next(library["filepath"] for library in threadpool_info() if library["user_api"] == "blas")
        ctypes.CDLL(shutil.copy(blas, tmp_path))
        return [library["num_threads"] for library in threadpool_info() if str(tmp_path) in library["filepath"]]

    assert Pool(jobs=1).map([load_another_blas]) == [[1]]


def test_a_task_has_one_thread_in_torch_after_a_training_with_more():
    torch = pytest.importorskip("torch", reason="needs the extra neural")
    with torch_threads(2):
        [settings] = Pool(jobs=1).map([torch.__config__.parallel_info])
        assert torch.get_num_threads() == 2
    assert set(re.findall(r"_max_threads\(\) : (\d+)", settings)) == {"1"}


def test_a_grid_shares_its_training_and_shows_every_combination(cli, tmp_path, tiny, tiny_result):
    grid = ["--grid", "penalty=0,-33,-77", "--grid", "mllr.transform=bias,diagonal"]
    outcome = cli("sweep", "mfcc_mllr", "--protocol", tiny, *grid, "--jobs", 1, "--out", "out")
    assert "training" not in outcome.err
    assert "test protocol" not in outcome.err
    rows = dict(re.findall(r"(penalty=\S+ mllr.transform=\w+) +([\d.]+)", outcome.out))
    alone = aurora_bench.run("mfcc_mllr", tiny, settings={"penalty": -77, "transform": "bias"}, jobs=1)
    assert len(rows) == 6
    assert rows["penalty=-77 mllr.transform=bias"] == f"{alone.wer['clean']['overall']:.2f}"
    assert counts(alone) != counts(tiny_result)
    assert [path.read_bytes()[1:4] for path in (tmp_path / "out/studies").iterdir()] == [b"PNG"]


def test_a_grid_on_test_speakers_is_warned_of(cli, tmp_path):
    outcome = cli("sweep", "cms", "--protocol", "open-large", "--grid", "order=8,9", "--data", tmp_path, code=2)
    assert "Tune on open-large-dev" in outcome.err
