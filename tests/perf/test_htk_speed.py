"""CPU time against HTK on the same features, in interleaved rounds on one core."""

import json
import os
import subprocess
import sys
import time
from statistics import median
from typing import NamedTuple

import pytest

import aurora_bench
from aurora_bench.formats.htk import read_list
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.search import search
from aurora_bench.hmm.training import train_words, word_schedule
from aurora_bench.hmm.word_loop import WordLoop

from support import write

ROUNDS = 3


class Half:
    """The training set or the test set."""

    def __init__(self, folder, name):
        files = read_list(folder / f"{name}.scp")
        self.text = folder / f"{name}.txt"
        transcripts = read_transcripts(self.text)
        self.paths = [file.path for file in files.values()]
        self.features = [file.features() for file in files.values()]
        self.words = [transcripts[utterance] for utterance in files]
        self.frames = sum(map(len, self.features))


class Round(NamedTuple):
    training_seconds: float
    decoding_seconds: float
    wer: float


def htk_round(recipe, train, test, folder):
    def listing(name, paths):
        return write(folder / name, "".join(f"{path}\n" for path in paths))

    shortest = min(test.paths, key=os.path.getsize)
    command = [sys.executable, recipe, "--htk", os.environ["BENCH_HTK"], "--work", folder / "work"]
    command += ["--train-scp", listing("train", train.paths), "--train-text", train.text]
    command += ["--test-scp", listing("test", test.paths), "--test-text", test.text]
    command += ["--test-scp", listing("one", [shortest]), "--test-text", test.text]
    whole_test, one_utterance = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["tests"]

    start_up = one_utterance["cpu_seconds"]  # nearly all of it is loading the models
    steps = json.loads((folder / "work/train.json").read_text())["steps"]
    herest = sum(step["cpu_seconds"] - start_up for step in steps if step["tool"] == "HERest")
    return Round(herest, whole_test["cpu_seconds"] - start_up, whole_test["WER"])


def our_round(train, test):
    start = time.process_time()
    *_, last = train_words(train.features, train.words, word_schedule())
    trained = time.process_time()
    hypotheses = search(GaussianScores(last.model, test.features), WordLoop(last.model))
    decoded = time.process_time()

    errors = 0
    for words, hypothesis in zip(test.words, hypotheses, strict=True):
        errors += aurora_bench.score(words, hypothesis.words).total
    return Round(trained - start, decoded - trained, 100 * errors / sum(map(len, test.words)))


@pytest.mark.skipif(not os.environ.get("BENCH_HTK"), reason="needs HTK's binaries: make perf HTK=folder")
def test_against_htk(shared, tmp_path, record_property):
    train = Half(shared / "reference/htk", "train")
    test = Half(shared / "reference/htk", "test")
    theirs = []
    ours = []
    for _ in range(ROUNDS):
        theirs.append(htk_round(shared / "tools/htk_recipe.py", train, test, tmp_path))
        ours.append(our_round(train, test))
        assert ours[-1].wer == pytest.approx(theirs[-1].wer, abs=1)

    def report(tool, task, frames):
        their_seconds = median(getattr(outcome, f"{task}_seconds") for outcome in theirs)
        our_seconds = median(getattr(outcome, f"{task}_seconds") for outcome in ours)
        record_property(f"µs a frame, {tool}", round(1e6 * their_seconds / frames, 1))
        record_property(f"µs a frame, our {task}", round(1e6 * our_seconds / frames, 1))
        record_property(f"times as fast as {tool}", round(their_seconds / our_seconds, 1))

    report("HERest", "training", train.frames)
    report("HVite", "decoding", test.frames)
