"""What recognisers really write, in the forms that people keep it in."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import aurora_bench
from aurora_bench import limits
from aurora_bench.formats.transcripts import DIGITS
from aurora_bench.scoring.significance import Jackknife

from support import write


@pytest.fixture
def score(cli, tmp_path):
    def call(reference, hypothesis, *options, names=("ref", "hyp"), code=0):
        files = [write(tmp_path / name, text) for name, text in zip(names, (reference, hypothesis), strict=True)]
        outcome = cli("score", *files, "--json", *options, code=code)
        return outcome.err if code else json.loads(outcome.out) | {"warning": outcome.err}

    return call


@pytest.mark.parametrize(
    ("reference", "hypothesis", "words", "wer"),
    [
        ("a four two", "a Four, two.", 2, 0),
        ("a four two", "a 42", 2, 0),
        ("a four two", "a 4-2", 2, 0),
        ("a four two", "a “Four”… —two!", 2, 0),
        ("a four two", "a 43", 2, 50),
        ("a oh zero one", "a 001", 3, 0),
        ("a oh", "a zero", 1, 100),
        ("a room 101", "a Room 101.", 2, 0),
        ("a don't stop", "a dont stop", 2, 50),
        ("a 1 spk 0.00 2.00 one two", "a one two", 2, 0),
        ("a 1 spk 0.00 2.00 <o,f0,male> one two", "a 1 0.1 0.3 one 0.9\na 1 0.5 0.3 six 0.2", 2, 50),
        ("a one", "a 1 0.10 0.30 one", 1, 0),
        ("one { zero / oh } two (s-1)", "one oh two (s-1)", 3, 0),
        ("one { uh / @ } two (s-1)", "one two (s-1)", 2, 0),
    ],
)
def test_the_right_value(score, reference, hypothesis, words, wer):
    found = score(reference, hypothesis)
    assert (found["words"], found["wer"]) == (words, wer)


def test_verbatim_keeps_what_was_written(score):
    assert [score("a four two", text, "--verbatim")["wer"] for text in ("a 42", "a four, two")] == [100, 50]


@pytest.mark.parametrize(
    ("reference", "hypothesis", "warning"),
    [
        ("a four two", "a vier zwei", "100 % of the recognised words never occur"),
        ("one two\nsix five", "one two\nsix five", "ids look like words"),
    ],
)
def test_a_likely_mistake_is_warned_of(score, reference, hypothesis, warning):
    assert warning in score(reference, hypothesis)["warning"]
    assert not score("a one", "a one")["warning"]


def test_limits(score):
    assert "over the limit of 2,000,000 lines" in score("a\n" * (limits.TEXT_LINES + 2), "a", code=2)
    said = np.random.default_rng(0).choice(DIGITS, 2000).tolist()
    assert aurora_bench.score(said, [*said[1:900], "oh", *said[900:]]).total == 2


def test_a_plugins_words_are_normalised_too(tmp_path, tiny):
    def wer(name, words):
        system = write(tmp_path / f"{name}.py", f"def transcribe(signal, rate):\n    return {words}\n")
        return aurora_bench.run(system, tiny, training="clean", jobs=1).wer

    assert wer("a", ["4-2."]) == wer("b", ["Four,", "two!"]) == wer("c", ["four", "two"]) != wer("d", ["x", "y"])


def test_no_interval_promises_more_than_no_errors():
    jackknife = Jackknife(np.full((1, 12), 3), [""] * 12)
    nine, one = (jackknife.cell_wers(np.arange(12)[None] < count)[0] for count in (9, 1))
    gain = jackknife.improvement(nine, one)
    assert (gain.value, gain.high) == (pytest.approx(800 / 9), 100)


@pytest.mark.parametrize("forms", [("trn", "trn"), ("stm", "ctm")], ids="-".join)
def test_against_sclite(score, tmp_path, forms):
    if not shutil.which("sctk"):
        pytest.skip("needs sclite, from the package sctk")
    rng, reference, hypothesis = np.random.default_rng(0), [], []
    for number in range(60):
        said = rng.choice(DIGITS, rng.integers(2, 7), replace=False).tolist()
        heard = [str(rng.choice([word, word, "oh"])) for word in said]
        heard = heard[:-1] if number % 5 == 0 else [*heard, "oh"] if number % 7 == 0 else heard
        text = " ".join(said).replace("zero", "{ zero / oh }")
        if forms[0] == "trn":
            reference.append(f"{text} (s-{number})\n")
            hypothesis.append(f"{' '.join(heard)} (s-{number})\n")
        else:
            reference.append(f"r 1 s {10 * number}.00 {10 * number + 8}.00 {text}\n")
            hypothesis += [f"r 1 {10 * number + place}.10 0.30 {word}\n" for place, word in enumerate(heard)]
    names = f"ref.{forms[0]}", f"hyp.{forms[1]}"
    ours = score("".join(reference), "".join(hypothesis), names=names)
    command = ["sctk", "sclite", "-r", names[0], forms[0], "-h", names[1], forms[1], "-i", "rm", "-o", "rsum", "stdout"]
    report = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path).stdout
    _, words, _, *errors = map(int, re.findall(r"\d+", re.search(r"\| Sum .*", report)[0])[:6])
    assert [ours[name] for name in ("words", "substitutions", "deletions", "insertions")] == [words, *errors]
