"""What recognisers really write, in the forms that people keep it in."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import aurora_bench
from aurora_bench import limits
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.words import DIGITS

from support import tone, write

COUNTS = ("words", "substitutions", "deletions", "insertions")


@pytest.fixture
def score(cli, tmp_path):
    def call(reference, hypothesis, *options, names=("ref", "hyp"), code=0):
        files = [write(tmp_path / name, text) for name, text in zip(names, (reference, hypothesis), strict=True)]
        outcome = cli("score", *files, "--json", *options, code=code)
        if code:
            return outcome.err
        return json.loads(outcome.out) | {"warning": outcome.err}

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
    counts = score(reference, hypothesis)
    assert counts["words"] == words
    assert counts["wer"] == wer


def test_a_pairs_counts_do_not_depend_on_other_lines(score):
    pairs = [("sold fifty bonds", "sold 60 bonds"), ("four", "42"), ("x-ray", "x ray"), ("the x ray", "a x-ray")]
    references = [f"u{number} {said}\n" for number, (said, _) in enumerate(pairs)]
    hypotheses = [f"u{number} {heard}\n" for number, (_, heard) in enumerate(pairs)]
    together = score("".join(references), "".join(hypotheses))
    apart = [score(*lines) for lines in zip(references, hypotheses, strict=True)]
    for name in COUNTS:
        assert together[name] == sum(counts[name] for counts in apart)


def test_the_conventions_are_options(score):
    assert score("a 今天很好", "a 今天不好", "--unit", "character")["wer"] == 25
    assert score("a four two", "a Four two", "--normalise", "none")["wer"] == 50
    joined = score("a four two", "a four six", "--normalise", "whisper")
    assert joined["words"] == 1
    assert "digit string" in joined["warning"]


def test_verbatim_keeps_what_was_written(score):
    assert score("a four two", "a 42", "--verbatim")["wer"] == 100
    assert score("a four two", "a four, two", "--verbatim")["wer"] == 50


@pytest.mark.parametrize(
    ("reference", "hypothesis", "warning"),
    [
        ("a four two", "a vier zwei", "'vier', 'zwei'"),
        ("a four [noise]", "a four <unk>", "[noise], <unk>"),
        ("u1 waits", "u1 %HESITATION waits♪ (tuts)", "%HESITATION, ♪, (tuts)"),
        ("a 今天天气很好", "a 今天天气不好", "--unit character"),
        ("a สวัสดีครับ", "a สวัสดีค่ะ", "--unit character"),
        ("u1 the (green) boat", "u1 the boat", "(green) are counted"),
        ("a boat waits", "a boat waits", "'a' is taken for an id"),
    ],
)
def test_a_likely_mistake_is_warned_of(score, reference, hypothesis, warning):
    assert warning in score(reference, hypothesis)["warning"]


@pytest.mark.parametrize("text", ["u1 <s> one </s>", "u1 今天 天气 很 好"])
def test_sound_transcripts_get_no_warning(score, text):
    assert not score(text, text)["warning"]


def test_limits(score):
    assert "over the limit of 2,000,000 lines" in score("a\n" * (limits.TEXT_LINES + 2), "a", code=2)
    said = np.random.default_rng(0).choice(DIGITS, 10_000).tolist()
    assert aurora_bench.score(said, [*said[1:900], "oh", *said[900:]]).total == 2


def test_a_plugins_words_are_normalised_too(tmp_path, tiny):
    def run(name, words):
        system = write(tmp_path / f"{name}.py", f"def transcribe(signal, rate):\n    return {words}\n")
        return aurora_bench.run(system, tiny, training="clean", jobs=1)

    plain = run("plain", ["four", "two"])
    written = run("written", ["4-2.", "[noise]"])
    assert written.wer == plain.wer
    assert run("other", ["x", "y"]).wer != plain.wer
    assert "[noise]" in " ".join(written.data.notes)
    assert "[noise]" not in " ".join(plain.data.notes)


@pytest.mark.parametrize(
    ("said", "written", "words", "note"),
    [
        ("[noise] four große air-conditioning, fifty", "4 GROSSE air conditioning 50.", 4, "[noise]"),
        ("boat—waits {cough}", "boat waits (engine idles)", 2, "[noise]"),
        ("今天天气很好", "今天天气很好。", 1, "--unit character"),
    ],
)
def test_a_corpus_is_counted_by_the_same_rules(tmp_path, said, written, words, note):
    write_audio(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 1000, 20_000))
    for half, hz in (("train", 400), ("test", 500)):
        write_audio(tmp_path / f"{half}.wav", 5000 * tone(hz, 2))
        write(tmp_path / f"{half}.csv", f'path,text\n{half}.wav,"{said}"\n')
    speech = '[speech]\ntrain = "train.csv"\ntest = "test.csv"\n'
    protocol = write(tmp_path / "mine.toml", f'snrs = [20]\n{speech}[noises]\nhiss = "noise.wav"\n')
    system = write(tmp_path / "fixed.py", f"def transcribe(signal, rate):\n    return {written.split()}\n")
    result = aurora_bench.run(system, protocol, training="clean", jobs=1)
    assert result.wer["clean"]["overall"] == 0
    assert result.cells[0].words == words
    assert note in " ".join(result.data.notes)


def random_utterances():
    """Pairs of a reference text, with alternatives, and the words that were heard."""
    rng = np.random.default_rng(0)
    for number in range(60):
        said = rng.choice(DIGITS, rng.integers(2, 7), replace=False).tolist()
        heard = [str(rng.choice([word, word, "oh"])) for word in said]
        if number % 5 == 0:
            heard.pop()
        elif number % 7 == 0:
            heard.append("oh")
        yield " ".join(said).replace("zero", "{ zero / oh }"), heard


def sclite_counts(folder, reference, hypothesis):
    """The files' suffixes name their forms."""
    files = ["-r", reference, reference[-3:], "-h", hypothesis, hypothesis[-3:]]
    command = ["sctk", "sclite", *files, "-i", "rm", "-o", "rsum", "stdout"]
    report = subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder).stdout
    totals = re.findall(r"\d+", re.search(r"\| Sum .*", report)[0])
    _sentences, words, _correct, substitutions, deletions, insertions = map(int, totals[:6])
    return [words, substitutions, deletions, insertions]


@pytest.mark.parametrize("names", [("ref.trn", "hyp.trn"), ("ref.stm", "hyp.ctm")], ids="-".join)
def test_against_sclite(score, tmp_path, names):
    if not shutil.which("sctk"):
        pytest.skip("needs sclite, from the package sctk")
    reference = []
    hypothesis = []
    for number, (text, heard) in enumerate(random_utterances()):
        if names[0] == "ref.trn":
            reference.append(f"{text} (s-{number})\n")
            hypothesis.append(f"{' '.join(heard)} (s-{number})\n")
        else:
            reference.append(f"r 1 s {10 * number}.00 {10 * number + 8}.00 {text}\n")
            hypothesis += [f"r 1 {10 * number + place}.10 0.30 {word}\n" for place, word in enumerate(heard)]
    ours = score("".join(reference), "".join(hypothesis), names=names)
    assert [ours[name] for name in COUNTS] == sclite_counts(tmp_path, *names)


STM = "Rec 1 s 0.0 2.0 the green boat\nRec 1 s 2.0 4.0 it is { here / near }\n"
CTM = """rec 1 0.1 0.3 the 1e-05
rec 1 0.5 0.3 grey -3.2E+2
rec 1 1.0 0.3 boat nan
rec 1 * * <ALT_BEGIN>
rec 1 1.5 {} it's +.5
rec 1 * * <ALT>
rec 1 1.5 0.2 it
rec 1 1.7 0.2 is
rec 1 * * <ALT_END>
rec 1 * * <ALT_BEGIN>
rec 1 2.9 0.1 uh
rec 1 * * <ALT>
rec 1 2.9 0.1 @
rec 1 * * <ALT_END>
rec 1 * * <ALT_BEGIN>
rec 1 3.0 0.3 hear
rec 1 * * <ALT>
rec 1 3.0 0.3 near
rec 1 * * <ALT_END>
"""


@pytest.mark.parametrize(("seconds", "expected"), [(1.4, [6, 1, 0, 0]), (0.4, [6, 1, 2, 1])])
def test_a_ctm_with_alternatives_any_confidence_and_another_case(score, tmp_path, seconds, expected):
    names = ("ref.stm", "hyp.ctm")
    ours = score(STM, CTM.format(seconds), names=names)
    assert [ours[name] for name in COUNTS] == expected
    if not shutil.which("sctk"):
        pytest.skip("needs sclite, from the package sctk")
    assert sclite_counts(tmp_path, *names) == expected
