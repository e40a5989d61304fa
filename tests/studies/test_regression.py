"""The checks can fail: planted faults are caught and named."""

import json
import os
import platform
import shutil
import subprocess

import pytest

from support import COMMAND, ROOT, write

SYSTEM = (ROOT / "systems/baseline_mfcc.py").read_text()


@pytest.fixture
def pinned(cli, tmp_path, tiny):
    write(tmp_path / "mine.py", SYSTEM)
    write(tmp_path / "regress/pins.toml", f'[[pin]]\nprotocol = "{tiny}"\nsystems = ["../mine.py"]\n')
    assert "not pinned yet" in cli("regress", code=2).err
    cli("regress", "--accept", "--jobs", 1)
    assert "1 unchanged" in cli("regress", "--jobs", 1).out


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("Deltas()", "Deltas(acceleration_window=0)", "the stage deltas gives shape"),
        ("    Deltas(),\n", "", "the stage deltas is gone"),
        ("Spectrum()", "Spectrum(preemphasis=0.95)", "the stage spectrum changed"),
        ("MelBands()", "MelBands(low=100)", "the stage mel_bands changed"),
    ],
)
def test_a_planted_fault_is_named_and_can_be_accepted(cli, tmp_path, pinned, old, new, finding):
    write(tmp_path / "mine.py", SYSTEM.replace(old, new))
    assert finding in cli("regress", "--jobs", 1, code=1).out
    cli("regress", "--accept", "--jobs", 1)
    cli("regress", "--jobs", 1)


def test_channels_swapped_in_the_package_are_caught(tmp_path, pinned):
    for name in ("aurora_bench", "protocols", "systems"):
        shutil.copytree(ROOT / name, tmp_path / name)
    path = tmp_path / "aurora_bench/acoustics/channels.py"
    write(path, path.read_text().replace('if channel == "g712":', 'if channel == "mirs":'))
    done = subprocess.run([*COMMAND, "regress", "--jobs", "1"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "the stage channel g712 changed" in done.stdout) == (1, True)


def test_unchanged_systems_pass_under_another_blas_kernel(own_cache):
    kernel = {"x86_64": "Nehalem", "AMD64": "Nehalem"}.get(platform.machine(), "ARMV8")
    vectors = {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"} if kernel == "Nehalem" else {}
    command = [*COMMAND, "regress", ROOT / "regress", "--only", "asbss_kalman_mllr", "--jobs", "1"]
    done = subprocess.run(
        command, env=os.environ | vectors | {"OPENBLAS_CORETYPE": kernel}, capture_output=True, text=True
    )
    assert (done.returncode, "1 unchanged" in done.stdout) == (0, True), done.stdout + done.stderr


def test_every_built_in_system_that_trains_is_pinned(cli):
    pinned = sorted(path.stem for path in (ROOT / "regress").glob("*/*.json"))
    names = json.loads(cli("list", "--json").out)["systems"]
    assert pinned == [name for name in names if not name.startswith(("whisper", "wav2vec2"))]  # those need torch


def test_check_tells_a_loss_from_no_loss_and_from_other_data(cli, tmp_path, tiny, tiny_result):
    tiny_result.save(tmp_path / "old.json")
    command = ["check", "baseline_mfcc", "--against", "old.json", "--jobs", 1]
    assert "No regression" in cli(*command, "--protocol", tiny).out
    deaf = "import numpy as np\ndef features(signal, rate):\n    return np.sin(np.arange(len(signal) // 80))[:, None]\n"
    crippled = ["check", write(tmp_path / "deaf.py", deaf), *command[2:], "--protocol", tiny]
    assert "worse in multi training, overall" in cli(*crippled, code=1).out
    cli(*crippled, "--margin", 500)
    other = write(tmp_path / "tiny.toml", tiny.read_text().replace('"mirs"', '"g712"'))
    assert "not comparable" in cli(*command, "--protocol", other, code=3).err
    assert "--protocol FILE" in cli(*command, code=3).err
