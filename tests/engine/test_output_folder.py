"""One run never spoils, or silently replaces, the result of another."""

import shutil

import numpy as np
import pytest

import aurora_bench

from support import FEATURES, TINY, write


@pytest.fixture
def run(cli, tiny, tiny_result):
    def call(system, *options, protocol=tiny, training=("--training", "clean"), code=0):
        return cli("run", system, "--protocol", protocol, *training, "--jobs", 1, "--out", "out", *options, code=code)

    return call


@pytest.fixture
def stored(tmp_path):
    """The results in the output folder, by their paths in it."""

    def call():
        paths = sorted((tmp_path / "out").rglob("*.json"))
        return {path.relative_to(tmp_path / "out").as_posix(): aurora_bench.load_result(path) for path in paths}

    return call


def sized(dimensions):
    return FEATURES.replace("+ 1)", f"+ 1)[:, :{dimensions}]")


@pytest.mark.parametrize("earlier", [True, False], ids=["after a run of its own", "alone"])
def test_the_system_after_an_enhancer_is_stored_and_keeps_any_reference_that_it_had(run, stored, earlier):
    if earlier:
        run("heq")
    run("log_mmse", "--then", "heq")
    assert (stored()["tiny/heq.json"].reference is not None) == earlier
    assert stored()["tiny/log_mmse+heq.json"].reference.system == "heq"


def test_two_system_files_of_one_name_keep_their_results_through_edits(run, stored, tmp_path):
    for folder, dimensions in (("a", 9), ("b", 8), ("a", 7), ("b", 6)):
        run(write(tmp_path / folder / "model.py", sized(dimensions)))
    results = {path: (result.system, result.cost.dimensions) for path, result in stored().items() if "model" in path}
    assert results == {"tiny/model.json": ("model", 7), "tiny/b-model.json": ("b-model", 6)}


def test_names_survive_a_move_of_the_project_and_a_failed_run_takes_none(run, tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path / "project/b/model.py", sized(9)).parent.parent)
    run(write(tmp_path / "project/a/model.py", "def features(signal, rate): 1 / 0"), code=2)
    assert "out/tiny/model.json" in run("b/model.py").out
    monkeypatch.chdir(shutil.move(tmp_path / "project", tmp_path / "moved"))
    assert "out/tiny/model.json" in run("b/model.py").out


@pytest.mark.parametrize("name", ["cms", "baseline_mfcc"])
def test_a_users_file_does_not_replace_a_built_in_of_its_name(run, stored, tmp_path, name):
    run("cms")
    run(write(tmp_path / f"mine/{name}.py", sized(9)))
    assert stored()[f"tiny/{name}.json"].cost.dimensions == 39
    assert stored()[f"tiny/mine-{name}.json"].cost.dimensions == 9


def test_two_protocol_files_of_one_name_get_two_folders(run, stored, tmp_path):
    run("baseline_mfcc", protocol=write(tmp_path / "a/p.toml", TINY))
    run("baseline_mfcc", protocol=write(tmp_path / "b/p.toml", TINY.replace("0.8", "0.5")))
    assert {path: result.protocol for path, result in stored().items()} == {
        "p/baseline_mfcc.json": "p",
        "b-p/baseline_mfcc.json": "b-p",
    }


@pytest.mark.parametrize("edit", [TINY.replace("0.8", "0.5"), TINY + "[hmm]\npenalty = -9"], ids=["data", "settings"])
def test_a_result_for_an_edited_protocol_moves_the_earlier_one_aside(run, stored, tmp_path, edit):
    run("baseline_mfcc", protocol=write(tmp_path / "p.toml", TINY))
    [first] = stored().values()
    assert "is kept as" in run("baseline_mfcc", protocol=write(tmp_path / "p.toml", edit)).err
    assert stored()["p/baseline_mfcc.json"] != first
    assert first in stored().values()
    run("baseline_mfcc", protocol=write(tmp_path / "p.toml", TINY))
    assert len(stored()) == 2


def test_one_training_mode_does_not_replace_two(run, stored, tmp_path):
    system = write(tmp_path / "mine.py", sized(9))
    run(system, training=())
    both = stored()
    run(system)
    assert stored() == both
    run(write(system, sized(8)))
    assert stored()["tiny/mine.json"].cost.dimensions == 8
    assert both["tiny/mine.json"] in stored().values()
    run(system, training=())
    assert list(stored()) == list(both)


def test_an_edited_result_is_kept_aside(run, stored, tmp_path):
    run("baseline_mfcc")
    path = tmp_path / "out/tiny/baseline_mfcc.json"
    write(path, path.read_text().replace('"oracle": false', '"oracle": true'))
    run("baseline_mfcc")
    assert sorted(result.was_edited for result in stored().values()) == [False, True]


def test_a_file_that_is_no_result_is_kept(run, tmp_path):
    write(tmp_path / "out/tiny/baseline_mfcc.json", "my notes")
    run("baseline_mfcc")
    assert "my notes" in [path.read_text() for path in (tmp_path / "out/tiny").glob("*.json")]


WEIGHTED = """
from dataclasses import dataclass
import numpy as np
from aurora_bench import Stage, System
from aurora_bench.stages import Log, MelBands, Spectrum

@dataclass(frozen=True)
class Project(Stage):
    weights: str = ""

    def transform(self, values):
        return values @ np.load(self.weights)

system = System(Spectrum(), MelBands(), Log(), Project())
"""


def test_a_grid_over_files_of_one_name_gives_a_result_for_each(cli, stored, tmp_path, tiny):
    for folder, dimensions in (("a", 9), ("b", 8)):
        (tmp_path / folder).mkdir()
        np.save(tmp_path / folder / "best.npy", np.eye(23)[:, :dimensions])
    options = ["--protocol", tiny, "--training", "clean", "--jobs", 1, "--out", "out"]
    table = cli("sweep", write(tmp_path / "mine.py", WEIGHTED), "--grid", "weights=a/best.npy,b/best.npy", *options).out
    results = {result.variant: result.cost.dimensions for result in stored().values() if result.variant}
    assert results == {"weights=best.npy": 9, "weights=b-best.npy": 8}
    assert table.count("weights=b-best.npy") == 2


def test_one_setting_under_two_keys_is_refused(cli, tiny):
    options = ["--grid", "penalty=0,-9", "--set", "hmm.penalty=-50"]
    assert "the same setting" in cli("sweep", "cms", "--protocol", tiny, *options, code=2).err


def test_check_finds_a_protocols_other_hmm_settings_not_comparable(run, cli, tmp_path):
    run("baseline_mfcc", protocol=write(tmp_path / "p.toml", TINY))
    check = ["check", "baseline_mfcc", "--against", "out/p/baseline_mfcc.json", "--protocol", "p.toml", "--jobs", 1]
    cli(*check, "--set", "penalty=-1")
    write(tmp_path / "p.toml", TINY + "[hmm]\npenalty = 200")
    assert "penalty=200" in cli(*check, code=3).err
