"""The cache reuses what users' code made only while that code does the same."""

import importlib
import sys

import numpy as np
import pytest

import aurora_bench
from aurora_bench import expects
from aurora_bench.engine import inputs
from aurora_bench.frontend.conventions import call

from support import FEATURES, counts, write

BANDS = FEATURES.replace("features", "bands")

# Reads a file as a C library would, out of Python's sight.
OPAQUE_READ = """
import ctypes, os, pathlib
HERE = pathlib.Path(__file__).parent

def read(path):
    libc, text = ctypes.CDLL(None), ctypes.create_string_buffer(99)
    file = libc.open(str(path).encode(), 0)
    libc.read(file, text, 98)
    libc.close(file)
    return text.value.decode()
"""


@pytest.fixture
def run(tiny, tiny_result):
    return lambda system: aurora_bench.run(system, tiny, training="clean", jobs=1)


def sized(tmp_path, expression):
    """A system with as many dimensions as the expression says."""
    body = f"def features(signal, rate):\n    return bands(signal, rate)[:, :int({expression})]\n"
    return write(tmp_path / "system/mine.py", BANDS + OPAQUE_READ + body)


@pytest.mark.parametrize(
    ("expression", "changed_file"),
    [
        ("max(HERE.glob('runs/*')).read_text()", "runs/2"),
        ("read(max(HERE.glob('runs/*')))", "runs/2"),
        ("read(HERE / 'runs/1')", "runs/1"),
        ("4 if (HERE / 'override').exists() else 9", "override"),
    ],
    ids=["the newest checkpoint", "the newest, read in C", "weights read in C", "a file that may not exist"],
)
def test_other_weights_give_a_new_result(tmp_path, run, expression, changed_file):
    system = sized(tmp_path, expression)
    write(system.parent / "runs/1", "9")
    assert run(system).cost.dimensions == 9
    assert run(system).reused
    write(system.parent / changed_file, "4")
    assert run(system).cost.dimensions == 4


def test_a_relative_path_and_the_environment_count(tmp_path, run, monkeypatch):
    system = sized(tmp_path, "os.environ.get('SIZE') or read('size')")
    for folder, size in (("here", 9), ("there", 4)):
        monkeypatch.chdir(write(tmp_path / folder / "size", str(size)).parent)
        assert run(system).cost.dimensions == size
    monkeypatch.setenv("SIZE", "6")
    assert run(system).cost.dimensions == 6
    monkeypatch.delenv("SIZE")
    assert run(system).reused


def test_a_recogniser_with_other_weights_gives_a_new_result(tmp_path, run):
    body = "def transcribe(signal, rate):\n    return read(HERE / 'words').split()\n"
    system = write(tmp_path / "mine.py", OPAQUE_READ + body)
    for words, insertions in (("one", 0), ("six six six", 24)):
        write(tmp_path / "words", words)
        assert run(system).cells[0].insertions == insertions


@pytest.mark.parametrize("helper_folder", ["system", "library"])
def test_the_code_on_disk_runs_although_a_notebook_has_imported_it(tmp_path, run, monkeypatch, helper_folder):
    system = sized(tmp_path, "sizes.SIZE")
    write(system, "import sizes\n" + system.read_text())
    helper = write(tmp_path / helper_folder / "sizes.py", "SIZE = 9")
    monkeypatch.syspath_prepend(helper.parent)
    notebooks_own = importlib.import_module("sizes")
    try:
        write(helper, "SIZE = 4  # edited")
        assert run(system).cost.dimensions == 4
        assert sys.modules["sizes"] is notebooks_own
    finally:
        del sys.modules["sizes"]


@pytest.mark.parametrize(
    ("setup", "offset", "warned"),
    [
        ("import itertools\ncalls = itertools.count()", "next(calls)", True),
        ("", "np.random.default_rng().normal()", True),
        ("", "np.random.default_rng(0).normal()", False),
        ("", "1e-7 * np.random.default_rng().normal()", False),
    ],
    ids=["state", "unseeded", "seeded", "rounding"],
)
def test_code_that_is_not_repeatable_is_warned_of(tmp_path, run, caplog, setup, offset, warned):
    body = f"{setup}\ndef features(signal, rate):\n    return bands(signal, rate) + {offset}\n"
    system = write(tmp_path / "mine.py", BANDS + body)
    result = run(system)
    assert ("not repeatable" in caplog.text) == warned
    assert any("not repeatable" in note for note in result.data.notes) == warned
    if not warned:
        assert run(system).reused


def test_code_that_fails_in_the_trial_alone_is_never_reused(tmp_path, run):
    body = "def transcribe(signal, rate):\n    assert len(signal) < 20000\n    return ['one']\n"
    system = write(tmp_path / "mine.py", body)
    assert [run(system).reused for _ in range(2)] == [False, False]


UNSEEDED = """
import numpy as np
from aurora_bench import FittedStage, System
from aurora_bench.stages import Cepstrum, Log, MelBands, Spectrum

class Shift(FittedStage):
    def fit(self, batch, transcripts):
        return {"shift": np.random.default_rng().normal(0, 100, batch[0].values.shape[1])}

    def transform(self, values):
        return values + self.state["shift"]

system = System(Spectrum(), MelBands(), Log(), Cepstrum(), Shift())
"""


def test_a_stage_that_is_fitted_again_gets_new_hmms(tmp_path, run, own_cache, monkeypatch):
    """HMMs trained with any shift make about the same errors; with another's, they recognise nothing."""
    monkeypatch.setattr(inputs, "behaviour_name", lambda *_: "")  # as if the trial had missed the randomness
    system = write(tmp_path / "mine.py", UNSEEDED)
    before = run(system)
    min((own_cache / "models").iterdir(), key=lambda path: path.stat().st_size).unlink()
    after = run(system)
    assert len(list((own_cache / "models").iterdir())) == 4  # the stage, two sets of HMMs, and the baseline's
    assert after.wer["clean"]["overall"] == pytest.approx(before.wer["clean"]["overall"], abs=10)


BUFFER = """
buffer = np.zeros((1000, 16), np.float32)

def filled(signal):
    values = bands(signal, 8000)
    buffer[-len(values) :] = values
    return buffer[-len(values) :]
"""
STAGE = "from aurora_bench import *\nclass Mine(Stage):\n    takes = 'samples'\n    {}\nsystem = System(Mine())"


@pytest.mark.parametrize(
    "form",
    [
        "def features(signal, rate): return filled(signal)",
        "from aurora_bench import *\nfeatures = expects(batch=True)(lambda signals, rate: list(map(filled, signals)))",
        STAGE.format("def transform(self, values): return filled(values)"),
        STAGE.format("def __call__(self, batch): return [Track(filled(track.values)) for track in batch]"),
    ],
    ids=["function", "batch function", "stage", "batch stage"],
)
def test_views_of_one_buffer_give_the_right_result(tmp_path, run, form):
    plain = write(tmp_path / "plain.py", FEATURES)
    assert counts(run(write(tmp_path / "mine.py", BANDS + BUFFER + form))) == counts(run(plain))


def test_a_batch_of_views_that_only_overlap_is_made_again_one_by_one():
    buffer = np.zeros(10)

    def filled(signal):
        buffer[-len(signal) :] = signal
        return buffer[-len(signal) :]

    function = expects(batch=True)(lambda signals, rate: [filled(signal) for signal in signals])
    signals = [np.full(3, 1.0), np.full(2, 2.0)]
    np.testing.assert_equal(call(function, signals, 8000), signals)


def test_a_stage_that_writes_into_its_input_does_not_spoil_the_next_training_mode(tmp_path, tiny):
    text = UNSEEDED.replace("default_rng()", "default_rng(0)")
    in_place = text.replace('return values + self.state["shift"]', 'values += self.state["shift"]; return values')
    careful = text.replace('return values + self.state["shift"]', 'return np.float32(values + self.state["shift"])')
    results = [aurora_bench.run(write(tmp_path / "mine.py", text), tiny, jobs=1) for text in (in_place, careful)]
    assert counts(results[0]) == counts(results[1])
