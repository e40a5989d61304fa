"""Small data and helpers that several test modules use."""

import csv
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from aurora_bench import Track
from aurora_bench.plugins.stage_digests import probe_audio

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "aurora_bench"]

TINY = """
snrs = [20, 10]
[speech]
source = "synth"
train_speakers = 11
train_utterances = 55
test_voices = 4
test_utterances = 16
lengths = [1, 2]
[noises]
car = { scene = "car", seconds = 6 }
[sets]
A = { noises = ["car"], weight = 0.8 }
C = { noises = ["car"], channel = "mirs", weight = 0.2 }
"""

FEATURES = """
import numpy as np

def features(signal, rate):
    frames = np.lib.stride_tricks.sliding_window_view(signal, 200)[::80] * np.hamming(200)
    power = np.abs(np.fft.rfft(frames, 256))[:, :128] ** 2
    return np.log(power.reshape(len(frames), 16, 8).sum(axis=2) + 1)
"""


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def speech(number=0):
    """A vowel-like utterance over faint noise."""
    voice, noise = probe_audio()[number]
    return np.rint(voice + 0.1 * noise).astype(np.float32)


def tone(hz, seconds=1.0, rate=8000):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)


def through(values, *stages):
    """The values after the stages."""
    track = values if isinstance(values, Track) else Track(np.asarray(values, np.float32))
    for stage in stages:
        [track] = stage([track])
    return track.values


def counts(result):
    return [
        (c.training, c.set, c.noise, c.snr, c.words, c.substitutions, c.deletions, c.insertions) for c in result.cells
    ]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def running(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(alive, processes))


def response(seconds):
    """A room with that reverberation time. Its direct sound comes after 100 samples, and equals the rest in energy."""
    tail = np.random.default_rng(0).normal(size=8000) * 10 ** (-3 * np.arange(8000) / 8000 / seconds)
    return np.concatenate([np.zeros(100), [1], np.zeros(30), tail / np.linalg.norm(tail)])
