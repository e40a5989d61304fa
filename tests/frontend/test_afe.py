import numpy as np
import pytest

from aurora_bench import Track
from aurora_bench.formats.audio import read_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.stages import AfeServer, AfeTerminal, DropFrames, Spectrum

from support import speech, through


@pytest.mark.parametrize("case", range(1, 8))
def test_against_the_standards_code(reference, case):
    samples = read_audio(reference / f"mix/case{case}.wav")
    expected = read_features(reference / f"afe/case{case}.htk")
    [track] = AfeTerminal(flush=False)([Track(samples)])
    assert len(track.values) == len(expected)
    assert len(through(samples, AfeTerminal(flush=True))) == len(expected) + 4

    correlations = [np.corrcoef(track.values[:, column], expected[:, column])[0, 1] for column in range(14)]
    assert min(correlations) > 0.995

    # The flags are the same, but for one stretch of 11 frames in the last case.
    differing_flags = (track.extras["speech"] != expected[:, 14]).sum()
    assert differing_flags <= (11 if case == 7 else 0)


def test_an_utterance_does_not_depend_on_its_batch():
    short = speech(1)[:5000]
    _, in_batch = AfeTerminal()([Track(speech(0)), Track(short)])
    np.testing.assert_allclose(in_batch.values, through(short, AfeTerminal()), atol=0.02)


def test_the_servers_energy_and_slopes():
    ramps = np.outer(np.arange(20), np.ones(14))
    energy, velocity, acceleration = through(ramps, AfeServer())[10, 12::13]
    energy_slope = 0.6 / 23 + 0.4
    assert energy == pytest.approx(10 * energy_slope, abs=1e-3)
    assert velocity == pytest.approx(15 * energy_slope, abs=1e-3)
    assert acceleration == pytest.approx(0, abs=1e-3)


def test_any_system_can_drop_the_frames_without_speech():
    samples = np.random.default_rng(0).normal(0, 30, 24000)
    samples[8000:16000] *= 50  # one loud second, of three
    kept = through(samples, Spectrum(), DropFrames())
    loud_frames = (kept.mean(axis=1) > 1e7).sum()
    assert loud_frames >= 98
    assert len(kept) < 135
