"""The docs' examples run, their links lead somewhere, and the figures that they quote are current.

A comment before a block of code says what it is:

- `<!-- file: NAME -->`: it is saved under that name or, if that is a file of the project, must equal it.
- `<!-- printed for: RESULT -->`: it must be the tables of that published result.
- `<!-- not run: reason -->`: it is left alone.

Other `sh` and `python` blocks run in order, in one folder a page. To keep this quick, a tiny protocol stands in for
`synth` and `smoke`.
"""

import functools
import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from aurora_bench import load_result, stages
from aurora_bench.data import protocol
from aurora_bench.formats.audio import read_audio, write_audio
from aurora_bench.formats.htk import read_features, write_features
from aurora_bench.report.boards import make_boards
from aurora_bench.results.analysis import gain_verdict
from aurora_bench.runtime import package

from support import ROOT, speech, through, write

README = ROOT / "README.md"
FINDINGS = ROOT / "docs/findings.md"
PUBLISHED = ROOT / "reports/published"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|printed for|not run): (.*?) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
LOCAL_LINK = re.compile(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


class Block(NamedTuple):
    mark: str  # the kind of comment before it, if any
    name: str  # what follows the mark
    language: str
    body: str


def blocks(page):
    return [Block(*groups) for groups in BLOCK.findall(page.read_text())]


def table_rows(page, heading=""):
    """The texts in each row of the page's tables, or of those in the section whose heading starts so."""
    text = page.read_text()
    if heading:
        text = text.partition(f"\n## {heading}")[2].partition("\n## ")[0]
    lines = [line for line in text.splitlines() if line.startswith("|")]
    return [[text.strip() for text in line.split("|")[1:-1]] for line in lines]


def as_arguments(line):
    """The arguments that a line gives to aurora-bench. Those of `make` are found by running it with an echo."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "aurora-bench":
        return arguments
    assert program == "make", line
    echo = "BIN=printf '%s\\0' "
    done = subprocess.run(
        ["make", "-s", "-C", ROOT, "-o", "install", echo, *arguments],
        capture_output=True,
        check=True,
        env={"PATH": os.environ["PATH"]},
    )
    return done.stdout.decode().split("\0")[1:-1]


def printed_path(label, printed):
    return Path(re.search(f"{label}: (.*)", printed)[1])


def check_result(printed, _):
    result = load_result(printed_path("Result", printed))
    for wers in result.wer.values():
        assert f"{wers['overall']:.2f}" in printed
    assert result.cells[0].substitutions < result.cells[0].words / 2  # guessing misses nine words in ten
    assert result.label in printed_path("Report", printed).read_text()


def check_features(printed, arguments):
    frames, size = read_features(Path(arguments[3])).shape
    assert frames == 128
    assert re.search(rf"\b{frames}\b.*\b{size}\b", printed)


def check_mixture(_, arguments):
    def level_before_the_speech(samples):
        return samples[:800].std() / samples.std()

    clean = read_audio(Path(arguments[1]))
    noisy = read_audio(Path(arguments[2]))
    assert len(clean) == len(noisy)
    assert level_before_the_speech(noisy) > 3 * level_before_the_speech(clean)


def prints(pattern):
    def check(printed, _):
        assert re.search(pattern, printed, re.DOTALL), printed

    return check


# What each command's example must have done, besides exiting with 0.
CHECKS = {
    "run": check_result,
    "import": check_result,
    "features": check_features,
    "mix": check_mixture,
    "list": prints("baseline_mfcc.*open-large"),
    "sweep": prints(r"(beta=0\.\d penalty=-?\d+ +\d+\.\d\d.*){4}"),
    "table": prints(r"\\begin\{tabular\}.*Multi & .*Clean & "),
    "compare": prints(r"Clean +\S+ .*(better|worse|too close to tell)"),
    "leaderboard": prints(r"synth-standard: \d+ results"),
    "check": prints("No regression"),
    "regress": prints("Pinned 1|1 unchanged, 0 changed"),
    "export": prints("238 mixtures|110 pairs"),
    "cache": prints(r"\d MB"),
    "train": prints("2 words"),
    "decode": prints("3 utterances"),
    "align": prints("3 utterances"),
    "plot": prints("Figure: .*Numbers: "),
    "explain": prints("stored counts.*Page: "),
    "verify": prints("Verified"),
    "score": prints(r'"words": 4, .*"wer": 0\.0'),
}


@pytest.fixture
def sample_files(tmp_path):
    """The files that the examples name."""
    write_audio(tmp_path / "speech.wav", speech())
    write_audio(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 1000, 16000))
    for number in range(3):
        features = through(speech(number), stages.Spectrum(), stages.MelBands(), stages.Log())
        write_features(tmp_path / f"u{number}.htk", features)
    for half in ("train", "test"):
        write(tmp_path / f"{half}.scp", "u0.htk\nu1.htk\nu2.htk\n")
        write(tmp_path / f"{half}.txt", "u0 one\nu1 two one\nu2 two\n")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")


@pytest.fixture
def small_runs(tmp_path, tiny, monkeypatch):
    """The tiny protocol stands in for the built-in ones that the examples use, on one core."""
    files = dict(package.builtin("protocols", ".toml"))
    for name in ("synth", "smoke"):
        files[name] = write(tmp_path / f".protocols/{name}.toml", tiny.read_text())
    monkeypatch.setattr(protocol, "protocol_files", lambda: files)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def check_or_save_file(block, folder):
    if block.name.startswith(("examples/", "systems/")) and (ROOT / block.name).exists():
        assert block.body == (ROOT / block.name).read_text()
        return
    write(folder / block.name, block.body)
    is_protocol = block.name.endswith(".toml") and "pins" not in block.name
    if is_protocol:
        assert len(protocol.load_protocol(block.name).cells) > 0


def run_commands(block, cli):
    for line in block.body.splitlines():
        if not line.startswith(("make test", "source ")):
            arguments = as_arguments(line)
            check = CHECKS[arguments[0]]
            check(cli(*arguments).out, arguments)


def check_printed_tables(block, cli):
    tables = [cli("table", PUBLISHED / block.name, "--kind", kind).out for kind in ("wer", "improvement")]
    assert block.body.strip() == "".join(tables).strip()


@every_page
def test_the_examples_run(page, cli, tmp_path, sample_files, small_runs):
    for block in blocks(page):
        if block.mark == "not run":
            continue
        if block.mark == "file":
            check_or_save_file(block, tmp_path)
        elif block.mark == "printed for":
            check_printed_tables(block, cli)
        elif block.language == "python":
            exec(block.body, {})
        elif block.language == "sh":
            run_commands(block, cli)


def anchors(page):
    """Those that GitHub gives to the page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@every_page
def test_the_links_lead_somewhere(page):
    for target, anchor in LOCAL_LINK.findall(page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            assert anchor in anchors(path)


def test_make_passes_users_text_as_one_argument():
    nasty = 'my `id`; $(shell id) "x".py'
    arguments = as_arguments(shlex.join(["make", "bench", f"SYSTEM={nasty}", "DATA=a b"]))
    assert arguments[-4:] == ["--data", "a b", "--", nasty]


def test_make_runs_the_baseline_on_synth_by_default():
    assert as_arguments("make bench") == ["run", "--protocol", "synth", "--", "baseline_mfcc"]


def test_every_system_protocol_and_stage_is_documented(cli):
    names_by_page = json.loads(cli("list", "--json").out) | {"stages": stages.__all__}
    for page, names in names_by_page.items():
        text = (ROOT / f"docs/{page}.md").read_text()
        assert [name for name in names if f"`{name}`" not in text] == []


@functools.cache
def published_standings(protocol):
    """By the back end of their board, and their label."""
    boards = make_boards([load_result(path) for path in (PUBLISHED / protocol).glob("*.json")])
    return {(board.back_end.name, standing.label): standing for board in boards for standing in board.standings}


def published_wers(column, label, marked):
    """After clean / multi-condition training. If `marked`, a significant gain is bold and a significant loss italic."""
    protocol, back_end = column.split()
    standing = published_standings(protocol).get((back_end, label))
    if standing is None:
        return "Not run"
    texts = []
    for mode in ["clean"] if standing.result.is_untrained else ["clean", "multi"]:
        verdict = gain_verdict(standing.gain(mode)) if marked else ""
        mark = {"gain": "**", "loss": "*"}.get(verdict, "")
        texts.append(f"{mark}{standing.wer(mode).value:.1f}{mark}")
    return " / ".join(texts)


def rows_of_systems(page, heading):
    rows = {row[0].strip("`"): row[1:] for row in table_rows(page, heading) if row[0].startswith("`")}
    assert len(rows) > 3
    return rows


@pytest.mark.parametrize(
    ("page", "heading", "columns"),
    [
        (README, "On real speech", ["open-large standard", "open-large tuned", "meetings tuned", "sentences triphone"]),
        (FINDINGS, "Which ranks", ["open-large standard", "open-large tuned", "open-natural tuned", "meetings tuned"]),
        (
            FINDINGS,
            "Which gains",
            ["open-large-sample tuned", "open-large-sample triphone", "open-large-sample neural", "meetings neural"],
        ),
    ],
    ids=["readme", "tuning", "network"],
)
def test_the_tables_of_wers_have_the_published_ones(page, heading, columns):
    for system, texts in rows_of_systems(page, heading).items():
        assert texts[-4:] == [published_wers(column, system, marked=page is FINDINGS) for column in columns], system


def test_the_table_of_enhancers_has_the_published_wers():
    recognisers = ["mva", "wav2vec2", "whisper_tiny", "hf:nvidia/parakeet-ctc-0.6b"]
    labels = {"None": "{}", "`gtcrn`, with 0.3 of the noisy signal": "gtcrn+{} (remix.share=0.3)"}
    _, _, *rows = table_rows(FINDINGS, "Does denoising")
    assert len(rows) > 3
    for enhancer, *texts in rows:
        label = labels.get(enhancer, enhancer.strip("`") + "+{}")
        marked = enhancer != "None"  # that row is each column's reference
        expected = [published_wers("sentences-sample triphone", label.format(name), marked) for name in recognisers]
        assert texts == expected, enhancer


def test_the_table_of_claims_has_each_published_claim_once():
    studies = [row for path in PUBLISHED.glob("studies/claims-*.md") for row in table_rows(path)]
    published = [row for row in studies if row[-1] in ("holds", "fails", "too close to tell")]
    _, _, *rows = table_rows(FINDINGS, "Do the papers")
    for _, claim, winner, rival, verdict in rows:
        wers = pytest.approx([float(winner), float(rival)], abs=0.0501)
        [match] = [row for row in published if [float(row[1]), float(row[2])] == wers]
        assert verdict.strip("*").lower().startswith(match[-1]), claim
        published.remove(match)
    assert published == []


@pytest.mark.parametrize("protocol", ["synth", "open", "open-natural", "meetings"])
def test_the_rank_correlations_are_those_of_the_published_results(protocol, cli):
    printed = cli("study", "agreement", PUBLISHED / protocol, PUBLISHED / "open-large").out
    (clean, systems), (multi, _) = re.findall(r"rho (-?[\d.]+) over (\d+)", printed)
    assert [f"`{protocol}`", systems, clean, multi] in table_rows(FINDINGS)
