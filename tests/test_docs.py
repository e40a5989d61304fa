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
from pathlib import Path

import numpy as np
import pytest

from aurora_bench import load_result, stages
from aurora_bench.data import protocol
from aurora_bench.formats.audio import read_audio, write_audio
from aurora_bench.formats.htk import read_features, write_features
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


def check_result(printed, _):
    result = load_result(re.search(r"Result: (.*)", printed)[1])
    assert all(f"{row['overall']:.2f}" in printed for row in result.wer.values())
    assert result.cells[0].substitutions < result.cells[0].words / 2  # guessing misses nine words in ten
    assert result.label in Path(re.search(r"Report: (.*)", printed)[1]).read_text()


def check_features(printed, arguments):
    frames, size = read_features(Path(arguments[3])).shape
    assert (frames, f"{frames} frames of {size} values" in printed) == (128, True)


def check_mixture(_, arguments):
    clean, noisy = (read_audio(Path(name)) for name in arguments[1:3])
    assert len(clean) == len(noisy)
    assert noisy[:800].std() / noisy.std() > 3 * clean[:800].std() / clean.std()


def prints(pattern):
    def check(printed, _):
        assert re.search(pattern, printed, re.DOTALL), printed

    return check


CHECKS = {
    "run": check_result,
    "import": check_result,
    "features": check_features,
    "mix": check_mixture,
    "list": prints("baseline_mfcc.*open-large"),
    "sweep": prints(r"(beta=0\.\d penalty=-?\d+ +\d+\.\d\d.*){4}"),
    "table": prints(r"\\begin\{tabular\}.*Multi & .*Clean & "),
    "compare": prints("Clean +overall .*(better|worse|too close to tell)"),
    "leaderboard": prints(r"synth-standard: \d+ results, led by"),
    "check": prints("No regression"),
    "regress": prints("Pinned 1 results|1 unchanged, 0 changed"),
    "export": prints("Wrote 206 mixtures"),
    "cache": prints(r"\d MB +in all"),
    "train": prints("2 words, log likelihood"),
    "decode": prints("3 utterances"),
    "score": prints(r'"words": 4, .*"wer": 0\.0'),
}


@pytest.fixture
def sample_files(tmp_path):
    write_audio(tmp_path / "speech.wav", speech())
    write_audio(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 1000, 16000))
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
                arguments = as_arguments(line)
                CHECKS[arguments[0]](cli(*arguments).out, arguments)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / (target or page.name)
        assert path.exists()
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings]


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
    rows = re.findall(r"^\| `(\w+)` \| ([\d.]+) \|[^|]*\| ([\d.]+) \|", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert len(rows) > 3
    for name, clean, multi in rows:
        wer = load_result(ROOT / f"reports/published/open-large/{name}.json").wer
        assert [clean, multi] == [f"{wer[mode]['overall']:.1f}" for mode in ("clean", "multi")]


@pytest.mark.parametrize("small", ["synth", "open"])
def test_the_rank_correlations_are_those_of_the_published_results(small, cli):
    printed = cli("study", "agreement", ROOT / "reports/published" / small, ROOT / "reports/published/open-large").out
    (clean, count), (multi, _) = re.findall(r"rho ([\d.]+) over (\d+)", printed)
    text = (ROOT / "docs/protocols.md").read_text()
    assert f"| `{small}` | {clean} | {multi} |" in text
    assert f"the {count} published systems" in text


def test_published_results_open_and_are_small():
    paths = [path for path in (ROOT / "reports/published").glob("*/*.json") if path.parent.name != "studies"]
    assert {load_result(path).protocol for path in paths} == {path.parent.name for path in paths} > {"open", "synth"}
    assert max(map(os.path.getsize, paths)) < 300_000
