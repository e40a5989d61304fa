"""A word's time is right or absent, whatever the front end does to the frames."""

import numpy as np
import pytest

from aurora_bench import Stage, Track
from aurora_bench.backends.base import Hypothesis
from aurora_bench.corpus.base import Utterance
from aurora_bench.data.chunks import Chunk
from aurora_bench.engine.counting import count_chunk, word_times
from aurora_bench.plugins.pipeline import run_stages
from aurora_bench.stages import DropFrames, MelBands, Spectrum

from support import tone

SECONDS = 3
BURSTS = [(0.8, 1.1), (2.0, 2.4)]


class Thinned(Stage):
    def apply(self, track):
        return Track(track.values[::2], frame_shift=0.02)


class SecretlyThinned(Stage):
    def transform(self, values):
        return values[::2]


class Trimmed(Stage):
    def transform(self, values):
        return values[10:]


def times_of_bursts(stages, later_stages=(), rate=8000):
    """The loud frames are what a back end would take for two words."""
    samples = np.random.default_rng(0).normal(0, 10, SECONDS * rate)
    for start, end in BURSTS:
        burst = 5000 * tone(1000, end - start, rate)
        samples[round(start * rate) :][: len(burst)] += burst
    tracks = [Track(samples.astype(np.float32), rate=rate)]
    tracks = run_stages("test", [Spectrum(), *stages], ["u"], tracks, final=not later_stages)
    [features] = run_stages("test", later_stages, ["u"], tracks, final=True)
    power = features.values.sum(axis=1)
    spans = np.flatnonzero(np.diff(power > power.max() / 2, prepend=False, append=False)).reshape(-1, 2)
    return word_times(spans.tolist(), features, SECONDS)


@pytest.mark.parametrize("rate", [8000, 16000])
def test_standard_frames_give_times_to_a_frame(rate):
    np.testing.assert_allclose(times_of_bursts([], rate=rate), BURSTS, atol=0.006)


@pytest.mark.parametrize(
    ("stages", "later_stages"), [([Thinned()], []), ([DropFrames()], []), ([DropFrames()], [MelBands()])]
)
def test_a_stated_shift_and_dropped_frames_are_allowed_for(stages, later_stages):
    np.testing.assert_allclose(times_of_bursts(stages, later_stages), BURSTS, atol=0.015)


@pytest.mark.parametrize("stages", [[SecretlyThinned()], [Trimmed()], [DropFrames(), Trimmed()]])
def test_frames_that_cannot_be_placed_give_no_times(stages):
    assert times_of_bursts(stages) is None


def test_times_follow_the_words_that_scoring_makes_of_the_tokens():
    chunk = Chunk([Utterance("u", "s", ("air", "conditioning", "is", "fifty"), None)], "key", 8000)
    heard = Hypothesis(["[noise]", "air-conditioning", "IS", "50"])
    counted = count_chunk(chunk, [[heard]], (), [np.array([[0, 1], [1, 2], [2, 3], [3, 4.0]])])
    assert counted.hypotheses == [["air", "conditioning", "is", "fifty"]]
    assert counted.times.tolist() == [[1, 2], [1, 2], [2, 3], [3, 4]]
