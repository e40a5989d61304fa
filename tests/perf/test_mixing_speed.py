"""How quickly `mix` and `features` start, and what slow conditions cost a first system and a later one."""

import subprocess
import time

import numpy as np
import pytest

from aurora_bench.data import chunks
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import write_audio

from support import COMMAND, speech

COMMANDS = {
    "mix": ["mix", "speech.wav", "out.wav", "--noise", "noise.wav", "--snr", "5"],
    "features": ["features", "baseline_mfcc", "speech.wav", "out.htk"],
}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_whole_process_on_one_short_file(benchmark, tmp_path, name):
    write_audio(tmp_path / "speech.wav", speech())
    write_audio(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 1000, 40_000))
    benchmark(subprocess.run, [*COMMAND, *COMMANDS[name]], cwd=tmp_path, check=True, capture_output=True)


def seconds_of_mixing(dataset):
    """For all training and test audio, in a process that remembers nothing."""
    for memo in (chunks._clean_speech, chunks._kept_filtered_speech, chunks._filtered_noise):
        memo.cache_clear()
    start = time.process_time()
    for chunk in [*dataset.training["clean"], *dataset.training["multi"], *(test.chunk for test in dataset.tests)]:
        chunk.tracks()
    return round(time.process_time() - start, 1)


def test_mixing_hands_free(shared, own_cache, record_property):
    with Bench(jobs=1) as bench:
        dataset = bench.dataset(load_protocol("hands-free"), shared / "corpora")
        dataset.prepare(bench.pool)
        record_property("CPU s for the first system", seconds_of_mixing(dataset))
        record_property("CPU s for a later system", seconds_of_mixing(dataset))
        record_property("MB of audio in the cache", round(bench.cache.size("audio") / 1e6))
