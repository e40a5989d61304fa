"""Users' code runs in every command, once, and our work on its output is reused when the output is the same."""

import importlib
import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import aurora_bench
from aurora_bench import expects
from aurora_bench.backends.gaussian.word_hmms import WordHmms
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine import recognition
from aurora_bench.frontend.conventions import call
from aurora_bench.plugins.plugin import find_plugin

from support import FEATURES, TINY, counts, write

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
    return lambda system, **options: aurora_bench.run(system, tiny, training="clean", jobs=1, **options)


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
    write(system.parent / changed_file, "4")
    assert run(system).cost.dimensions == 4


def test_a_relative_path_and_the_environment_count(tmp_path, run, monkeypatch):
    system = sized(tmp_path, "os.environ.get('SIZE') or read('size')")
    for folder, size in (("here", 9), ("there", 4)):
        monkeypatch.chdir(write(tmp_path / folder / "size", str(size)).parent)
        assert run(system).cost.dimensions == size
    monkeypatch.setenv("SIZE", "6")
    assert run(system).cost.dimensions == 6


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


# Notes every signal that it is given.
COUNTING = """
import calls
from aurora_bench import expects

@expects(keep_level=True)
def enhance(signal, rate):
    calls.signals[signal.tobytes()] += 1
    if len(calls.signals) == calls.interrupt_at:
        raise KeyboardInterrupt
    return signal.clip(-calls.limit, calls.limit)
"""
FRONT_ENDS = {
    "an enhancer": COUNTING,
    "an enhancer and features": COUNTING + FEATURES,
    "before a fitted stage": COUNTING
    + "from aurora_bench import System, stages as s\n"
    + "system = System(enhance, s.Spectrum(), s.MelBands(), s.Log(), s.Pca(9))",
}
OTHER_SIGNALS = 20  # for the calibration and the stage digests


@pytest.fixture
def calls(monkeypatch):
    module = SimpleNamespace(__spec__=None, signals=Counter(), limit=3000, interrupt_at=None)
    monkeypatch.setitem(sys.modules, "calls", module)
    return module


def forbid_our_work(monkeypatch):
    for name in ("train", "decode", "decoder"):
        monkeypatch.setattr(WordHmms, name, None)
    monkeypatch.setattr(recognition, "_measure", None)


@pytest.mark.parametrize("form", FRONT_ENDS)
def test_a_second_run_costs_only_the_users_code_even_after_an_edit(tmp_path, run, calls, monkeypatch, form):
    system = write(tmp_path / "mine.py", FRONT_ENDS[form])
    first = run(system, backend="tuned")
    signals = calls.signals.copy()
    calls.signals.clear()
    forbid_our_work(monkeypatch)
    second = run(write(system, FRONT_ENDS[form] + "\n# edited"), backend="tuned")
    assert calls.signals == signals
    assert sum(count - 1 for count in signals.values()) <= OTHER_SIGNALS
    assert second.cells == first.cells
    assert second.tuning == first.tuning


def test_a_sweep_enhances_each_signal_once(cli, tmp_path, tiny, calls, own_cache):
    write(tmp_path / "mine.py", COUNTING)
    options = ["--grid", "remix.share=0,0.3", "--then", "cms", "--then", "blind_eq", "--protocol", tiny, "--jobs", 1]
    cli("sweep", "mine.py", "--training", "multi", *options)
    assert len(calls.signals) > 140
    assert sum(count > 1 for count in calls.signals.values()) == 3  # those of the stage digests
    assert not any((own_cache / "outputs").iterdir())
    shared = aurora_bench.load_result(max((tmp_path / "reports/runs/tiny").glob("mine+cms*0.3*.json")))
    alone = aurora_bench.run(
        "mine.py", tiny, then="cms", settings={"share": 0.3}, training="multi", fresh=True, reference="none", jobs=1
    )
    assert shared.cells == alone.cells


def test_reuse_trusts_the_latest_run_until_the_source_or_depends_change(tmp_path, run, calls):
    write(tmp_path / "weights/deep/layer", "1")
    system = write(tmp_path / "mine.py", COUNTING + "depends = ['weights']")
    first = run(system)
    calls.limit = 300
    latest = run(system)
    assert counts(latest) != counts(first)
    assert not latest.provenance.reuse

    calls.limit = 3000
    calls.signals.clear()
    reused = run(system, reuse=True)
    assert not calls.signals
    assert counts(reused) == counts(latest)
    assert reused.provenance.reuse
    write(tmp_path / "weights/deep/layer", "2")
    assert counts(run(system, reuse=True)) == counts(first)
    calls.signals.clear()
    run(system, reuse=True, settings={"share": 0.5})
    assert len(calls.signals) == 3  # those of the stage digests


def test_an_interrupted_run_continues_with_reuse_and_mixes_in_no_older_output(cli, tmp_path, calls):
    write(tmp_path / "mine.py", COUNTING)
    write(tmp_path / "loudness.py", "def transcribe(signal, rate):\n    return 'one ' * int(abs(signal).max() / 999)")
    protocol = write(tmp_path / "p.toml", TINY)
    command = ["run", "mine.py", "--then", "loudness.py", "--protocol", protocol, "--reference", "none", "--jobs", 1]
    cli(*command)
    everything = len(calls.signals)
    calls.signals.clear()
    calls.limit, calls.interrupt_at = 900, 80
    assert "with --reuse, a run continues" in cli(*command, code=130).err
    calls.signals.clear()
    calls.interrupt_at = None
    cli(*command, "--reuse")
    assert 0 < len(calls.signals) < everything - 48
    result = aurora_bench.load_result(tmp_path / "reports/runs/p/mine+loudness.json")
    assert all(cell.deletions == cell.words for cell in result.cells)


def test_a_rehearsal_is_small_and_stores_nothing(cli, tmp_path, calls, own_cache):
    write(tmp_path / "mine.py", COUNTING)
    assert (
        "Nothing was stored"
        in cli("run", "mine.py", "--backend", "tuned", "--protocol", "smoke", "--rehearse", "--jobs", 1).out
    )
    assert len(calls.signals) <= 2 * 48 + 2 * len(load_protocol("smoke").cells) + OTHER_SIGNALS
    assert not (tmp_path / "reports").exists()
    assert {path.parent.name for path in own_cache.glob("*/*.npz")} == {"audio"}


@pytest.mark.parametrize("function", ["features", "transcribe"])
def test_a_wrong_return_value_stops_the_run_at_the_first_utterance(tmp_path, run, calls, function):
    text = f"import calls\ndef {function}(signal, rate):\n    calls.signals[signal.tobytes()] += 1"
    with pytest.raises(aurora_bench.InputError, match="returned None"):
        run(write(tmp_path / "mine.py", text))
    assert len(calls.signals) == 1


def test_a_missing_dependency_is_an_error(cli, tmp_path):
    system = write(tmp_path / "mine.py", FEATURES + "depends = ['absent.bin']")
    assert "no file or folder" in cli("run", system, code=2).err


def test_a_command_depends_on_its_program_and_the_files_that_it_names(tmp_path):
    write(tmp_path / "program.py", "")
    write(tmp_path / "weights", "")
    arguments = [sys.executable, "program.py", "--model=weights", ".", "{audio}", "{features}"]
    system = write(tmp_path / "mine.py", f"from aurora_bench import *\nsystem = System(Command({arguments}))")
    assert find_plugin(system).load().depends[1:] == [tmp_path / "program.py", tmp_path / "weights"]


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


def test_a_stage_that_is_fitted_again_gets_new_hmms(tmp_path, run):
    """HMMs trained with any shift make about the same errors; with another's, they recognise nothing."""
    system = write(tmp_path / "mine.py", UNSEEDED)
    before, after = run(system), run(system)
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
