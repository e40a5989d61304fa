"""The speed of `score` beside jiwer and sclite, and of reading language models. Nothing is asserted about time.

A whole process is also reported with its CPU time, start-up included.
"""

import gzip
import itertools
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import aurora_bench
from aurora_bench import limits
from aurora_bench.formats.arpa import read_arpa
from aurora_bench.scoring.comparison import compare

from support import write

SIZES = {"10 sentences": (10, 35), "10,000 sentences": (10_000, 35), "one of 10,000 words": (1, 10_000)}
COMMANDS = {
    "ours": [sys.executable, "-m", "aurora_bench", "score", "ref.trn", "hyp.trn"],
    "ours, with punctuation and numerals": [sys.executable, "-m", "aurora_bench", "score", "ref.trn", "written.trn"],
    "jiwer": [sys.executable, "-c", "from jiwer.cli import cli; cli()", "-r", "ref.txt", "-h", "hyp.txt"],
    "sclite": ["sctk", "sclite", "-r", "ref.trn", "-h", "hyp.trn", "-i", "rm", "-o", "rsum", "stdout"],
}
WORDS = ["".join(letters) for letters in itertools.product("bdfgklmnpr", "aeiou", "dklmnprstv", "aeiou", "lmns")]


def texts(count, mean_length):
    """References with Zipf's frequencies and about LibriSpeech's lengths, and hypotheses with a WER of 15 %."""
    rng = np.random.default_rng(0)
    frequencies = 1 / np.arange(1, len(WORDS) + 1)
    lengths = (
        rng.integers(mean_length // 3, 2 * mean_length - mean_length // 3 + 1, count) if count > 1 else [mean_length]
    )
    draws = iter(rng.choice(WORDS, 2 * sum(lengths), p=frequencies / frequencies.sum()).tolist())
    edits = iter(rng.choice(list("CSDI"), sum(lengths), p=[0.85, 0.09, 0.03, 0.03]).tolist())
    references = [list(itertools.islice(draws, length)) for length in lengths]
    hypotheses = []
    for reference in references:
        hypothesis = []
        for word, edit in zip(reference, edits, strict=False):
            if edit in "CI":
                hypothesis.append(word)
            if edit in "SI":
                hypothesis.append(next(draws))
        hypotheses.append(hypothesis)
    return [" ".join(words) for words in references], [" ".join(words) for words in hypotheses]


def as_written(text):
    """With a capital and commas, and about one word in 200 a numeral or a compound, as Whisper writes read speech."""
    text = text.replace("dus ", "dus, ").replace(f"{WORDS[40]} ", "1984 ").replace(f"{WORDS[41]} ", f"{WORDS[41]}-")
    return text.capitalize() + "."


@pytest.fixture(scope="module", params=SIZES)
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("transcripts")
    references, hypotheses = texts(*SIZES[request.param])
    for name, lines in (("ref", references), ("hyp", hypotheses), ("written", list(map(as_written, hypotheses)))):
        write(folder / f"{name}.txt", "".join(f"{line}\n" for line in lines))
        write(folder / f"{name}.trn", "".join(f"{line} (s-{number})\n" for number, line in enumerate(lines)))
    return folder


def time_process(benchmark, record_property, command, folder, code=0, rounds=3):
    usages = []

    def run():
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        assert process.returncode == code
        usages.append(usage)

    benchmark.pedantic(run, rounds=rounds)
    record_property("CPU s", f"{min(usage.ru_utime + usage.ru_stime for usage in usages):.2f}")


@pytest.mark.parametrize("tool", COMMANDS)
def test_the_command_score(benchmark, record_property, folder, tool):
    if tool == "jiwer":
        pytest.importorskip("jiwer")
    if tool == "sclite" and not shutil.which("sctk"):
        pytest.skip("needs sclite, from the package sctk")
    time_process(benchmark, record_property, COMMANDS[tool], folder, rounds=1 if tool == "sclite" else 3)


@pytest.mark.parametrize("tool", ["ours", "jiwer"])
def test_the_function_score(benchmark, folder, tool):
    """Ours is called for each utterance, and jiwer once for all."""
    references, hypotheses = ((folder / name).read_text().splitlines() for name in ("ref.txt", "hyp.txt"))

    def score_each():
        return list(map(aurora_bench.score, references, hypotheses))

    if tool == "jiwer":
        benchmark.pedantic(pytest.importorskip("jiwer").process_words, (references, hypotheses), rounds=3)
    else:
        benchmark.pedantic(score_each, setup=compare.cache_clear, rounds=3)


def arpa_header(unigrams, bigrams):
    return f"\\data\\\nngram 1={unigrams}\nngram 2={bigrams}\n\n\\1-grams:\n"


@pytest.mark.parametrize("bigrams", [1000, 500_000])
def test_reading_an_arpa_file(benchmark, tmp_path, bigrams):
    pairs = itertools.islice(itertools.product(WORDS, WORDS), bigrams)
    lines = [*(f"-3.5\t{word}\t-0.5" for word in WORDS), "\\2-grams:", *(f"-1.5\t{a} {b}" for a, b in pairs), "\\end\\"]
    path = write(tmp_path / "model.arpa", arpa_header(len(WORDS), bigrams) + "\n".join(lines))
    assert len(benchmark.pedantic(read_arpa, (path,), rounds=1).histories) == bigrams


@pytest.mark.parametrize(
    ("bigrams", "line"),
    [(20_000_000, b"-1.5\ta b\n"), (4_000_000, b"-1.5\t" + b"a" * 90 + b" b\n"), (4_000_000, b"\n")],
    ids=["too many n-grams", "too many bytes", "too many lines"],
)
def test_refusing_a_gzipped_arpa_file(benchmark, record_property, tmp_path, bigrams, line):
    block = gzip.compress(line * (2**24 // len(line)))
    content = gzip.compress(arpa_header(2, bigrams).encode()) + block * (2 * limits.LANGUAGE_MODEL_BYTES // 2**24)
    (tmp_path / "model.arpa.gz").write_bytes(content)
    with pytest.raises(aurora_bench.InputError, match=r"over the limit|lines, but announces"):
        read_arpa(tmp_path / "model.arpa.gz")
    script = "import pathlib; from aurora_bench.formats.arpa import read_arpa; read_arpa(pathlib.Path('model.arpa.gz'))"
    time_process(benchmark, record_property, [sys.executable, "-c", script], tmp_path, code=1, rounds=1)
