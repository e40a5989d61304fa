"""The docs' examples run, and what they quote is current.

A block after `<!-- file: NAME -->` is saved under that name, or must equal it if it is one of the project's.
`sh` blocks run in order, in one folder a page, unless they follow `<!-- not run: reason -->`. To keep this
quick, a tiny protocol stands in for `synth` and `smoke`.
"""

import json
import os
import re
import shlex
import shutil
import subprocess

import pytest

from aurora_bench import load_result, stages
from aurora_bench.data import protocol
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.htk import write_features
from aurora_bench.runtime import package

from support import ROOT, speech, through, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|not run): (.*?) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)


def as_arguments(line):
    """What `make` would run, by its own dry run."""
    words = shlex.split(line, comments=True)
    if words[0] != "make":
        return words[1:]
    script = "BIN=printf '%s\\0' "
    done = subprocess.run(
        ["make", "-s", "-C", ROOT, "-o", "install", script, *words[1:]],
        capture_output=True,
        check=True,
        env={"PATH": os.environ["PATH"]},
    )
    return done.stdout.decode().split("\0")[1:-1]


@pytest.fixture
def sample_files(tmp_path):
    for name, number in (("speech", 0), ("noise", 2)):
        write_audio(tmp_path / f"{name}.wav", speech(number))
    for number in range(3):
        features = through(speech(number), stages.Spectrum(), stages.MelBands(), stages.Log())
        write_features(tmp_path / f"u{number}.htk", features)
    for half in ("train", "test"):
        write(tmp_path / f"{half}.scp", "u0.htk\nu1.htk\nu2.htk\n")
        write(tmp_path / f"{half}.txt", "u0 one\nu1 two one\nu2 two\n")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, cli, tmp_path, tiny, monkeypatch, sample_files):
    files = package.builtin("protocols", ".toml") | {
        name: write(tmp_path / f".protocols/{name}.toml", tiny.read_text()) for name in ("synth", "smoke")
    }
    monkeypatch.setattr(protocol, "protocol_files", lambda: files)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    text = page.read_text()
    for mark, name, language, body in BLOCK.findall(text):
        if mark == "file" and (ROOT / name).exists() and name.startswith(("examples/", "systems/")):
            assert body == (ROOT / name).read_text()
        elif mark == "file":
            write(tmp_path / name, body)
            if name.endswith(".toml") and "pins" not in name:
                assert protocol.load_protocol(name).cells
        elif not mark and language == "python":
            exec(body, {})
        elif not mark and language == "sh":
            for line in body.splitlines():
                if line.startswith(("make test", "source ")):
                    continue
                assert line.startswith(("make ", "aurora-bench ")), line
                cli(*as_arguments(line))
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_make_passes_users_text_as_one_argument():
    nasty = 'my `id`; $(shell id) "x".py'
    assert as_arguments(f"make bench {shlex.quote('SYSTEM=' + nasty)} 'DATA=a b'")[-4:] == [
        "--data",
        "a b",
        "--",
        nasty,
    ]
    assert as_arguments("make bench") == ["run", "--protocol", "synth", "--", "baseline_mfcc"]


def test_every_system_protocol_and_stage_is_documented(cli):
    names = json.loads(cli("list", "--json").out) | {"stages": stages.__all__}
    for kind, own in names.items():
        text = (ROOT / f"docs/{kind}.md").read_text()
        assert [name for name in own if f"`{name}`" not in text] == []


def test_the_readmes_figures_are_the_published_ones():
    rows = re.findall(
        r"^\| \d+ \| `(\w+)` \| ([\d.]+) \|[^|]*\| ([\d.]+) \|", (ROOT / "README.md").read_text(), re.MULTILINE
    )
    assert len(rows) > 3
    for name, clean, multi in rows:
        wer = load_result(ROOT / f"reports/published/open/{name}.json").wer
        assert [clean, multi] == [f"{wer[mode]['overall']:.1f}" for mode in ("clean", "multi")]


def test_published_results_open_and_are_small():
    paths = [path for path in (ROOT / "reports/published").glob("*/*.json") if path.parent.name != "studies"]
    assert {load_result(path).protocol for path in paths} == {"open", "synth", "isolated"}
    assert max(map(os.path.getsize, paths)) < 100_000
