"""Users' systems: the four forms, what goes wrong with them, and when they are recomputed."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import psutil
import pytest

import aurora_bench
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.plugins.plugin import find_plugin

from support import FEATURES, ROOT, counts, running, speech, wait_for, write


@pytest.fixture
def run(cli, tiny):
    def call(system, *options, code=0):
        return cli("run", system, "--protocol", tiny, "--training", "clean", "--jobs", 1, *options, code=code)

    return call


@pytest.mark.parametrize("name", ["root_cepstrum", "floored_asbss", "external", "sphinx"])
def test_each_example_recognises_clean_speech(tmp_path, tiny, name):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "my examples")
    if name == "sphinx":
        pytest.importorskip("pocketsphinx", reason="needs the extra sphinx")
    if name == "external":
        if not shutil.which("cc"):
            pytest.skip("needs a C compiler")
        subprocess.run(["cc", "-O2", "-o", "bands", "bands.c", "-lm"], cwd=folder, check=True)
    result = aurora_bench.run(folder / f"{name}.py", tiny, training="clean", jobs=1)
    clean = result.cells[0]
    assert clean.substitutions + clean.deletions < clean.words / 2  # guessing misses nine words in ten
    assert result.backend == ("external" if name == "sphinx" else "standard")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return 1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("return good(signal, rate) * np.nan", "NaN"),
        ("return good(signal, rate).T", "transposed"),
        ("return good(signal, rate)[:, : 5 + len(signal) % 2]", "dimensions changes"),
        ("return good(signal, rate)[:, 0]", "not frames × dimensions"),
        ("return good(signal, rate) * 1j", "complex"),
        ("pass", "NoneType"),
    ],
)
def test_a_failing_plugin_is_named_with_utterance_and_cause(run, tmp_path, body, cause):
    write(tmp_path / "mine.py", FEATURES.replace("features", "good") + f"def features(signal, rate):\n    {body}\n")
    message = run("mine.py", code=2).err
    assert re.search(r"system mine.*utterance \w+\.0-0", message)
    assert cause in message
    assert ('mine.py", line 9, in features' in message) == cause.startswith(("Zero", "System"))
    assert "aurora_bench" not in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def features(:\n", "mine.py, line 1"),
        ("import no_such_module\n", "No module named 'no_such_module'"),
        ("x = 1\n", "defines none of"),
        ("def transcribe(signal, rate):\n    return 12\n", "not a string or a list of words"),
        ("from aurora_bench import *\nfrom aurora_bench.stages import *\nsystem = System(MelBands())", "takes spectra"),
    ],
    ids=range(5),
)
def test_a_bad_system_file_names_the_cause(run, tmp_path, text, cause):
    assert cause in run(write(tmp_path / "mine.py", text), code=2).err


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["asbs"], "Did you mean 'asbss'"),
        (["asbss", "--protocol", "smoek"], "Did you mean 'smoke'"),
        (["asbss", "--set", "asbss.betta=1"], "Did you mean 'asbss.beta'"),
        (["asbss", "--set", "bands=3"], "asbss.bands or mel_bands.bands"),
        (["asbss", "--set", "beta=7"], "between 0 and 1"),
        (["asbss", "--set", "beta=nan"], "between 0 and 1"),
        (["asbss", "--set", "noise_frames=few"], "valid integer"),
        (["asbss", "--set", "beta"], "KEY=VALUE"),
        (["asbss", "--training", "mutli"], "Did you mean 'multi'"),
        (["asbss", "--jobs", "0"], "--jobs must be"),
        (["gabor_ffnn"], "use --protocol isolated"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_a_misspelt_name_or_bad_value_gets_a_hint(run, arguments, hint):
    assert hint in run(*arguments, code=2).err


def command_system(tmp_path, program, timeout=30):
    write(tmp_path / "program.py", program)
    arguments = [sys.executable, "-S", "program.py", "{audio}", "{features}", "$(touch shell); `touch shell`"]
    write_audio(tmp_path / "a.wav", speech())
    return write(
        tmp_path / "mine.py", f"from aurora_bench import *\nsystem = System(Command({arguments}, timeout={timeout}))"
    )


def test_a_failing_command_shows_its_stderr_and_ran_without_a_shell(cli, tmp_path):
    system = command_system(tmp_path, "import sys\nsys.exit('no licence for ' + sys.argv[3])")
    message = cli("features", system, "a.wav", "a.htk", code=2).err
    assert "exit status 1" in message
    assert "no licence for $(touch shell)" in message
    assert not (tmp_path / "shell").exists()


def test_a_hanging_command_is_stopped_with_its_children(cli, tmp_path):
    program = "import subprocess\nchild = subprocess.Popen(['sleep', '60'])\n"
    program += "open('pid', 'w').write(str(child.pid))\nchild.wait()"
    assert "time limit of 2 s" in cli("features", command_system(tmp_path, program, 2), "a.wav", "a.htk", code=2).err
    pid = int((tmp_path / "pid").read_text())
    child = [process for process in psutil.process_iter() if process.pid == pid]
    wait_for(lambda: not running(child), seconds=10)  # a killed process ends only when it is next scheduled


def test_an_installed_package_can_register_a_system(cli, tmp_path, monkeypatch):
    write(tmp_path / "site/labfront.py", FEATURES)
    write(tmp_path / "site/lab-1.dist-info/METADATA", "Name: lab\nVersion: 1\n")
    write(tmp_path / "site/lab-1.dist-info/entry_points.txt", "[aurora_bench.systems]\nlab_bands = labfront:features\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert "lab_bands" in json.loads(cli("list", "--json").out)["systems"]
    write_audio(tmp_path / "a.wav", speech())
    cli("features", "lab_bands", "a.wav", "a.htk")
    assert read_features(tmp_path / "a.htk").shape == (128, 16)
    before = find_plugin("lab_bands").digest
    write(tmp_path / "site/labfront.py", FEATURES + "# edited\n")
    assert find_plugin("lab_bands").digest != before


SIZED = (
    FEATURES.replace("features", "good") + "def features(signal, rate):\n    {}\n    return good(signal, rate)[:, :N]\n"
)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("N = 9", "mine.py"),
        ("from helper import N", "helper.py"),
        ("from parts.inner import N", "parts/helper.py"),
        ("N = __import__('hel' + 'per').N", "helper.py"),
        ("N = int(__import__('pathlib').Path(__file__).with_name('helper.py').read_text()[4])", "helper.py"),
    ],
    ids=["the file", "a lazy import", "a package", "a computed import", "a data file"],
)
def test_any_edit_is_recomputed_even_with_the_same_size_and_time(tmp_path, tiny, run, line, file):
    system = write(tmp_path / "mine.py", SIZED.format(line))
    for name, text in {
        "helper.py": "N = 9",
        "parts/helper.py": "N = 9",
        "parts/inner.py": "from .helper import N",
    }.items():
        write(tmp_path / name, text)
    assert aurora_bench.run(system, tiny, training="clean", jobs=1).cost.dimensions == 9
    assert "mine: testing" not in run(system, "--reuse").err
    status = (tmp_path / file).stat()
    write(tmp_path / file, (tmp_path / file).read_text().replace("N = 9", "N = 4"))
    os.utime(tmp_path / file, ns=(status.st_atime_ns, status.st_mtime_ns))
    is_source = "read_text" not in line
    assert aurora_bench.run(system, tiny, training="clean", reuse=is_source, jobs=1).cost.dimensions == 4


def test_a_parameter_or_back_end_gives_another_result_and_file(run, tmp_path):
    for options in ([], ["--set", "order=8"], ["--set", "order=6"], ["--backend", "complex"]):
        run("baseline_mfcc", *options)
    results = [aurora_bench.load_result(path) for path in (tmp_path / "reports/runs/tiny").glob("*.json")]
    kinds = sorted((result.backend, result.cost.dimensions) for result in results)
    assert kinds == [("complex", 39), ("standard", 21), ("standard", 27), ("standard", 39)]


def test_a_fitted_stage_sees_only_the_training_set_of_its_mode(tmp_path, tiny):
    text = """
from dataclasses import dataclass
import numpy as np
from aurora_bench import FittedStage, System
from aurora_bench.stages import Log, MelBands, Spectrum

@dataclass(frozen=True)
class Spy(FittedStage):
    def fit(self, batch, transcripts):
        print(len(transcripts), np.mean([t.values[:10] for t in batch]), file=open(__file__ + ".log", "a"), flush=True)
        return {"gain": 2}

    def transform(self, values):
        return values * self.state["gain"]

system = System(Spectrum(), MelBands(), Log(), Spy())
"""
    result = aurora_bench.run(write(tmp_path / "spy.py", text), tiny, jobs=1)
    sizes, opening_levels = np.loadtxt(tmp_path / "spy.py.log").T
    assert sizes.tolist() == [55, 55, 3]  # clean and multi training, and then the stage digests
    assert opening_levels[1] > opening_levels[0]
    assert len(counts(result)) == 12


TRANSCRIBE = "def transcribe(signal, rate):\n    return []\n"


@pytest.mark.parametrize(
    ("rest", "parts"),
    [
        (FEATURES, ["enhance", "remix", "features"]),
        (TRANSCRIBE, ["enhance", "remix", "transcribe"]),
        (FEATURES + "def demonstrate():\n    enhance(np.ones(9), 8000)", ["enhance", "remix", "features"]),
        (FEATURES.replace("view(signal", "view(enhance(signal, rate)"), ["features"]),
        (FEATURES.replace("view(signal", "view(both(signal)") + "def both(x): return enhance(x, 8000)", ["features"]),
        (FEATURES + "from aurora_bench import System\nsystem = System(enhance, features)", ["enhance", "features"]),
    ],
    ids=["features", "transcribe", "called elsewhere", "called by features", "by its helper", "in a System"],
)
def test_a_files_enhancer_runs_once_before_its_other_function(tmp_path, rest, parts):
    loaded = find_plugin(write(tmp_path / "mine.py", "def enhance(signal, rate):\n    return signal\n" + rest)).load()
    assert list(loaded.system.parts) == parts
    assert not loaded.warnings


@pytest.mark.parametrize(
    ("function", "first_part"),
    [
        (lambda signal, rate: 0.5 * signal, "enhance"),
        (aurora_bench.expects(batch=True)(lambda signals, rate: [signal[None] for signal in signals]), "enhance"),
        (lambda signal, rate: signal[:8000].reshape(100, 80), "features"),
        (lambda signal, rate: "one two", "transcribe"),
    ],
)
def test_a_function_of_any_name_is_what_it_returns(function, first_part):
    assert next(iter(find_plugin(function).load().system.parts)) == first_part


def test_a_transcript_may_be_a_string(tiny):
    def errors(transcript):
        return counts(aurora_bench.run(lambda signal, rate: transcript, tiny, reference="none", jobs=1))

    assert errors(" One,  two. ") == errors(["one", "two"])
