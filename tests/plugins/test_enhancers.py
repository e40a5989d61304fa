"""Users' enhancers, in the forms that they come in."""

import shutil
import sys

import numpy as np
import pystoi
import pytest

import aurora_bench
from aurora_bench import System
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.scoring.signals import si_sdr, stoi
from aurora_bench.stages import Log, LogMmse, MelBands, Spectrum

from support import FEATURES, ROOT, counts, speech, through, write

IDENTITY = "RATE = 16000\ndef enhance(signal, rate):\n    assert rate == 8000\n    return signal\n"


def test_the_signal_measures():
    clean = speech().astype(float)
    noise = np.random.default_rng(0).normal(size=len(speech()))
    noisy = clean + 0.1 * clean.std() * noise
    assert si_sdr(clean, -7 * noisy) == pytest.approx(20, abs=0.1)
    assert stoi(clean, noisy, 8000) == pystoi.stoi(clean, noisy, 8000)
    assert np.isnan(stoi(clean[:1000], noisy[:1000], 8000))


def test_an_enhancer_that_changes_nothing_has_the_counts_of_what_follows(tmp_path, tiny, tiny_result, cli):
    write(tmp_path / "same.py", IDENTITY)
    assert "STOI" in cli("run", "same.py", "--protocol", tiny, "--jobs", 1, "--out", "out").out
    result = aurora_bench.load_result(tmp_path / "out/tiny/same.json")
    assert counts(result) == counts(tiny_result)
    assert all((c.stoi, c.si_sdr) == (c.unprocessed_stoi, c.unprocessed_si_sdr) for c in result.cells)
    clean, at_20, at_10 = (cell.si_sdr for cell in result.cells[:3])
    assert clean > 60
    assert at_20 - at_10 == pytest.approx(10, abs=0.5)
    assert "WER against signal measures" in (tmp_path / "out/tiny/same.html").read_text()
    cli("leaderboard", "out")
    assert "against STOI" in (tmp_path / "out/board-tiny-standard.html").read_text()

    chained = aurora_bench.run(tmp_path / "same.py", tiny, then="cms", jobs=1)
    alone = aurora_bench.run("cms", tiny, jobs=1)
    assert chained.system == "same+cms"
    assert counts(chained) == counts(alone)
    assert chained.reference.wer == alone.wer


def test_test_only_keeps_the_enhancer_from_training(tmp_path, tiny, tiny_result, cli):
    system = write(tmp_path / "mute.py", "def enhance(signal, rate):\n    return signal.clip(-900, 900)\n")
    command = ["run", system, "--protocol", tiny, "--jobs", 1]
    assert "mute: training" not in cli(*command, "--test-only").err
    assert "mute: training" in cli(*command).err
    assert len(list((tmp_path / "reports/runs/tiny").glob("mute*.json"))) == 2


def test_a_test_only_enhancer_shares_what_the_following_system_has_fitted(tmp_path, tiny, cli):
    imports = "from aurora_bench import *\nfrom aurora_bench.stages import *\n"
    following = write(tmp_path / "pca.py", imports + "system = System(Spectrum(), MelBands(), Log(), Pca(9))")
    alone = aurora_bench.run(following, tiny, training="clean", jobs=1)
    options = ["--then", following, "--test-only", "--protocol", tiny, "--training", "clean", "--jobs", 1]
    assert "fitting" not in cli("run", write(tmp_path / "same.py", IDENTITY), *options).err
    [path] = (tmp_path / "reports/runs/tiny").glob("same+pca*.json")
    assert counts(aurora_bench.load_result(path)) == counts(alone)


def test_log_mmse_raises_si_sdr_and_remixing_undoes_it(tiny):
    whole, none = (aurora_bench.run("log_mmse", tiny, training="clean", settings={"share": s}, jobs=1) for s in (0, 1))
    assert whole.cells[2].si_sdr > whole.cells[2].unprocessed_si_sdr + 1
    assert none.cells[2].si_sdr == none.cells[2].unprocessed_si_sdr


def test_an_enhancer_can_precede_a_batched_recogniser_that_loads_once(tmp_path, tiny):
    text = """from aurora_bench import expects
print("load", file=open(__file__ + ".log", "a"), flush=True)

@expects(rate=16000, scale=1, batch=True)
def transcribe(signals, rate):
    print(len(signals), file=open(__file__ + ".log", "a"), flush=True)
    return [["one"] if rate == 16000 and 0.01 < abs(signal).max() < 1.1 else [] for signal in signals]
"""
    result = aurora_bench.run(write(tmp_path / "fixed.py", text), tiny, jobs=1)
    log = (tmp_path / "fixed.py.log").read_text().split()
    assert log.count("load") == 1
    assert max(int(size) for size in log if size != "load") > 10
    chained = aurora_bench.run("log_mmse", tiny, then=tmp_path / "fixed.py", jobs=1)
    assert counts(chained) == counts(result)
    assert chained.uses_outside_data
    assert chained.cells[0].deletions == 8
    assert chained.cells[0].stoi > 0.9


@pytest.mark.parametrize("name", ["rnnoise", "spectral_gate"])
def test_the_examples_reduce_noise(tmp_path, tiny, name):
    system = shutil.copy(ROOT / f"examples/{name}.py", tmp_path)
    protocol = write(tmp_path / "loud.toml", tiny.read_text().replace("[20, 10]", "[0]").partition("C = ")[0])
    result = aurora_bench.run(system, protocol, training="clean", test_only=True, jobs=1)
    assert result.cells[1].si_sdr > result.cells[1].unprocessed_si_sdr
    assert (result.learnt_from == "outside data") == (name == "rnnoise")


def test_a_command_can_take_a_list_and_return_audio(tmp_path, cli):
    write(tmp_path / "copy_all.py", "import shutil, sys\nfor l in open(sys.argv[1]): shutil.copy(*l[:-1].split('\\t'))")
    command = f"Command({[sys.executable, '-I', 'copy_all.py', '{list}']}, returns='audio')"
    imports = "from aurora_bench import *\nfrom aurora_bench.stages import *\n"
    write(tmp_path / "mine.py", f"{imports}system = System({command}, Spectrum(), MelBands())")
    write_audio(tmp_path / "a.wav", speech())
    cli("features", "mine.py", "a.wav", "a.htk")
    np.testing.assert_allclose(read_features(tmp_path / "a.htk"), through(speech(), Spectrum(), MelBands()), rtol=1e-4)


def test_a_notebook_can_run_a_function_or_a_system_and_show_the_tables(tmp_path, tiny):
    notebook = {}
    exec(FEATURES, notebook)
    direct = aurora_bench.run(notebook["features"], tiny, training="clean", jobs=2)
    filed = aurora_bench.run(write(tmp_path / "filed.py", FEATURES), tiny, training="clean", jobs=1)
    assert counts(direct) == counts(filed)
    result = aurora_bench.run(System(LogMmse(), Spectrum(), MelBands(), Log()), tiny, training="clean", jobs=1)
    assert result._repr_html_().count("<table") == 3
    assert f"<td>{result.wer['clean']['overall']:.2f}</td>" in result._repr_html_()
