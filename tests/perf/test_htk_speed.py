"""CPU time against HTK on the same features, in interleaved rounds on one core."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from aurora_bench.formats.htk import read_list
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.training import passes
from aurora_bench.scoring.alignment import align, count

from support import write

ROUNDS = 3


def timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


@pytest.mark.skipif(not os.environ.get("BENCH_HTK"), reason="needs HTK's binaries: make perf HTK=folder")
def test_against_htk(shared, tmp_path, record_property):
    folder = shared / "reference/htk"
    files = {half: read_list(folder / f"{half}.scp") for half in ("train", "test")}
    features = {half: [file.features() for file in paths.values()] for half, paths in files.items()}
    words = {half: [read_transcripts(folder / f"{half}.txt")[name] for name in files[half]] for half in files}
    lists = {
        half: write(tmp_path / half, "".join(f"{p.path}\n" for p in paths.values())) for half, paths in files.items()
    }
    shortest = write(tmp_path / "one", str(min((file.path for file in files["test"].values()), key=os.path.getsize)))
    command = [
        sys.executable,
        shared / "tools/htk_recipe.py",
        "--htk",
        os.environ["BENCH_HTK"],
        "--work",
        tmp_path / "w",
    ]
    command += ["--train-scp", lists["train"], "--train-text", folder / "train.txt"]
    for scp in (lists["test"], shortest):
        command += ["--test-scp", scp, "--test-text", folder / "test.txt"]

    rounds = []
    for _ in range(ROUNDS):
        htk = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        start_up = htk["tests"][1]["cpu_seconds"]  # HVite on one short utterance: nearly all loading the models
        steps = json.loads((tmp_path / "w/train.json").read_text())["steps"]
        herest = sum(step["cpu_seconds"] - start_up for step in steps if step["tool"] == "HERest")
        model, training = timed(lambda: list(passes(features["train"], words["train"]))[-1][0])
        found, decoding = timed(lambda model=model: decode(model, features["test"]))
        rounds.append([herest, training, htk["tests"][0]["cpu_seconds"] - start_up, decoding])
        errors = sum(count(align(said, h.words)).total for said, h in zip(words["test"], found, strict=True))
        assert 100 * errors / htk["tests"][0]["N"] == pytest.approx(htk["tests"][0]["WER"], abs=1)

    frames = np.repeat([sum(map(len, features[half])) for half in files], 2)
    costs = 1e6 * np.array(rounds) / frames
    for name, column in zip(["HERest", "training", "HVite", "decoding"], costs.T, strict=True):
        record_property(f"µs a frame, {name}", str(column.round(1).tolist()))
    for name, ratios in (("HERest", costs[:, 0] / costs[:, 1]), ("HVite", costs[:, 2] / costs[:, 3])):
        record_property(f"times as fast as {name} (median)", round(float(np.median(ratios)), 1))
