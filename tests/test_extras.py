import os
import subprocess
import tomllib

import pytest

from aurora_bench import InputError, extras

from support import ROOT, write

# It fails for each extra that it needs and `pip` has not logged, as a run does, and then exits with $STATUS.
PROGRAM = f"""#!/bin/sh
printf '%s\\n' "$*" >>"$LOG"
for extra in $NEEDS; do
    grep -qF "[$extra]" "$LOG" || {{ printf %s "$extra" >"${extras.REQUEST_VARIABLE}"; exit 2; }}
done
exit "$STATUS"
"""


def test_the_extras_are_those_of_the_package():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert set(extras.EXTRAS) == set(declared) - {"dev", "sphinx"}  # only an example needs pocketsphinx


def test_a_missing_extra_is_named_to_the_user_and_to_make(monkeypatch, tmp_path):
    monkeypatch.setenv(extras.REQUEST_VARIABLE, str(tmp_path / "missing"))
    monkeypatch.setitem(extras.EXTRAS, "onnx", extras.Extra(("numpy",), "words"))
    extras.require("onnx")
    assert not (tmp_path / "missing").exists()
    monkeypatch.setitem(extras.EXTRAS, "onnx", extras.Extra(("numpy", "not_there"), "words"))
    with pytest.raises(InputError, match=r"^not_there must be installed for words.*pip install -e '\.\[onnx\]'"):
        extras.require("onnx")
    assert (tmp_path / "missing").read_text() == "onnx"


def test_without_a_clone_the_command_needs_no_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(extras, "_PROJECT_FILE", tmp_path / "pyproject.toml")
    monkeypatch.setitem(extras.EXTRAS, "onnx", extras.Extra(("not_there",), "words"))
    with pytest.raises(InputError, match=r"Run: .*python.* -m pip install 'aurora-bench\[onnx\]'$"):
        extras.require("onnx")


@pytest.mark.parametrize(
    ("needs", "status", "pip", "steps", "error"),
    [
        ("", 0, 'echo "$*"', "run", ""),
        ("", 3, 'echo "$*"', "run", "Error 3"),
        ("onnx neural", 0, 'echo "$*"', "run install run install run", ""),
        ("onnx", 3, 'echo "$*"', "run install run", "Error 3"),
        ("onnx", 0, "echo install nothing", "run install run", "Error 2"),
        ("onnx", 0, "echo install fails; exit 1", "run install", "Error 2"),
    ],
)
def test_make_bench_installs_each_missing_extra_once(tmp_path, needs, status, pip, steps, error):
    write(tmp_path / "aurora-bench", PROGRAM).chmod(0o755)
    write(tmp_path / "pip", f'#!/bin/sh\nexec >>"$LOG"\n{pip}\n').chmod(0o755)
    variables = {"PATH": os.environ["PATH"], "LOG": str(tmp_path / "log"), "NEEDS": needs, "STATUS": str(status)}
    command = ["make", "-s", "-C", ROOT, "-o", "install", f"BIN={tmp_path}", "bench"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert [line.split()[0] for line in (tmp_path / "log").read_text().splitlines()] == steps.split()
    assert bool(done.returncode) == bool(error)
    assert error in done.stderr
