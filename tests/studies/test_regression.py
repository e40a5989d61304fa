"""The checks can fail: planted faults are caught and named."""

import json
import os
import platform
import re
import shutil
import subprocess

import pytest

from aurora_bench import load_result
from aurora_bench.backends import registry

from support import COMMAND, ROOT, write

SYSTEM = (ROOT / "systems/baseline_mfcc.py").read_text()

SWAPPED_CHANNELS = """

_apply_the_right_channel = apply_channel


def apply_channel(samples, channel, *arguments, **keywords):
    swapped = {"g712": "mirs", "mirs": "g712"}
    return _apply_the_right_channel(samples, swapped.get(channel, channel), *arguments, **keywords)
"""

DEAF = """
import numpy as np

def features(signal, rate):
    return np.sin(np.arange(len(signal) // 80))[:, None]
"""


@pytest.fixture
def pinned(cli, tmp_path, tiny):
    """The baseline is pinned as mine.py, in the test's folder."""
    write(tmp_path / "mine.py", SYSTEM)
    write(tmp_path / "regress/pins.toml", f'[[pin]]\nprotocol = "{tiny}"\nsystems = ["../mine.py"]\n')
    assert "--accept" in cli("regress", code=2).err
    cli("regress", "--accept", "--jobs", 1)
    assert "1 unchanged" in cli("regress", "--jobs", 1).out


@pytest.mark.parametrize(
    ("sound", "faulty", "finding"),
    [
        ("Deltas()", "Deltas(acceleration_window=0)", "deltas.*shape"),
        ("    Deltas(),\n", "", "deltas.*gone"),
        ("Spectrum()", "Spectrum(preemphasis=0.95)", "spectrum.*changed"),
        ("MelBands()", "MelBands(low=100)", "mel_bands.*changed"),
    ],
)
def test_a_planted_fault_is_named_and_can_be_accepted(cli, tmp_path, pinned, sound, faulty, finding):
    write(tmp_path / "mine.py", SYSTEM.replace(sound, faulty))
    assert re.search(finding, cli("regress", "--jobs", 1, code=1).out)
    cli("regress", "--accept", "--jobs", 1)
    cli("regress", "--jobs", 1)


def test_counts_that_move_within_the_margin_are_reported_and_fail_an_exact_check(cli, tmp_path, pinned):
    listing = tmp_path / "regress/pins.toml"
    write(listing, listing.read_text() + "set = { penalty = 150 }")
    assert "The counts are different" in cli("regress", "--margin", 500, "--jobs", 1).out
    written = json.loads(cli("regress", "--exact", "--json", "--margin", 500, "--jobs", 1, code=1).out)
    pin = written["pins"]["tiny/mine"]
    assert not written["passed"]
    assert (pin["finding"], pin["counts"], pin["changed_stage"]) == ("changed", "differs", None)


def test_channels_swapped_in_the_package_are_caught(tmp_path, pinned):
    for name in ("aurora_bench", "protocols", "systems"):
        shutil.copytree(ROOT / name, tmp_path / name)
    channels = tmp_path / "aurora_bench/acoustics/channels.py"
    write(channels, channels.read_text() + SWAPPED_CHANNELS)
    done = subprocess.run([*COMMAND, "regress", "--jobs", "1"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1, done.stderr
    assert re.search("channel g712.*changed", done.stdout)


def older_processor():
    """An environment in which BLAS and NumPy round as they do on another processor."""
    if platform.machine() in ("x86_64", "AMD64"):
        return {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
    return {"OPENBLAS_CORETYPE": "ARMV8"}


def test_unchanged_systems_pass_under_another_blas_kernel(own_cache):
    command = [*COMMAND, "regress", ROOT / "regress", "--only", "asbss_kalman_mllr", "--jobs", "1"]
    done = subprocess.run(command, env=os.environ | older_processor(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "1 unchanged" in done.stdout


def test_every_built_in_system_without_downloaded_weights_and_every_back_end_is_pinned(cli):
    pins = [load_result(path) for path in (ROOT / "regress").glob("*/*.json")]
    systems = json.loads(cli("list", "--json").out)["systems"]
    downloaded = ("whisper", "wav2vec2", "gtcrn", "ulunas", "dtln")
    assert {pin.system for pin in pins} == {name for name in systems if not name.startswith(downloaded)}
    assert {pin.backend for pin in pins} >= set(registry.CHOICES)


@pytest.fixture
def check(cli, tmp_path, tiny_result):
    """Runs `check` against the baseline's result on the tiny protocol, and asserts its exit code."""
    tiny_result.save(tmp_path / "old.json")

    def call(system, *arguments, code):
        return cli("check", system, "--against", "old.json", "--jobs", 1, *arguments, code=code)

    return call


def test_check_passes_an_unchanged_system(check, tiny):
    check("baseline_mfcc", "--protocol", tiny, code=0)


def test_check_names_a_loss_unless_it_is_within_the_margin(check, tmp_path, tiny):
    deaf = write(tmp_path / "deaf.py", DEAF)
    assert re.search("worse.*multi.*overall", check(deaf, "--protocol", tiny, code=1).out)
    check(deaf, "--protocol", tiny, "--margin", 500, code=0)


def test_check_repeats_the_earlier_options_unless_others_are_given(cli, tmp_path, tiny):
    options = ["--protocol", tiny, "--jobs", 1]
    earlier = ["--then", "cms", "--test-only", "--set", "remix.share=0.5", "--training", "clean"]
    cli("run", "log_mmse", *earlier, "--reference", "none", "--out", "out", *options)
    [old] = (tmp_path / "out/tiny").glob("*.json")

    def counts(*changes):
        printed = cli("check", "log_mmse", "--against", old, "--margin", 500, "--json", *options, *changes).out
        return json.loads(printed)["counts"]

    assert counts() == "identical"
    assert counts("--set", "remix.share=0") == "differs"


def test_check_does_not_compare_other_data(check, tmp_path, tiny):
    other = write(tmp_path / "tiny.toml", tiny.read_text().replace('"mirs"', '"g712"'))
    check("baseline_mfcc", "--protocol", other, code=3)


def test_check_refuses_an_edited_result(check, tmp_path, tiny):
    write(tmp_path / "old.json", (tmp_path / "old.json").read_text().replace('"baseline_mfcc"', '"etsi_afe"', 1))
    assert "edited" in check("etsi_afe", "--protocol", tiny, code=1).out


def test_check_writes_json_whatever_it_finds(check, tmp_path, tiny):
    def written(system, *arguments, code):
        return json.loads(check(system, "--json", *arguments, code=code).out)

    same = written("baseline_mfcc", "--protocol", tiny, code=0)
    assert (same["finding"], same["counts"]) == ("unchanged", "identical")
    worse = written(write(tmp_path / "deaf.py", DEAF), "--protocol", tiny, code=1)
    assert worse["finding"] == "worse"
    assert any(row["is_loss"] and row["second"] > row["first"] for row in worse["differences"])
    assert written("baseline_mfcc", code=3)["finding"] == "not comparable"


def test_check_asks_for_a_protocol_that_is_not_built_in(check):
    assert "--protocol" in check("baseline_mfcc", code=3).err


def test_where_nothing_is_trained_check_names_no_training_mode(cli, tmp_path, tiny):
    mine = write(tmp_path / "mine.py", "def transcribe(signal, rate):\n    return 'one'\n")
    options = ["--protocol", tiny, "--jobs", 1]
    cli("run", mine, "--reference", "none", "--out", "out", *options)
    printed = cli("check", mine, "--against", "out/tiny/mine.json", *options).out
    assert printed.count("overall") == 1
    assert re.findall("clean|multi|external", printed.lower()) == []
