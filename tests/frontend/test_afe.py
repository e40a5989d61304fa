import numpy as np
import pytest

from aurora_bench import Track
from aurora_bench.formats.audio import read_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.stages import AfeServer, AfeTerminal, DropFrames, Spectrum

from support import speech, through


@pytest.mark.parametrize("case", range(1, 8))
def test_against_the_standards_code(reference, case):
    theirs = read_features(reference / f"afe/case{case}.htk")
    [ours] = AfeTerminal(flush=False)([Track(samples := read_audio(reference / f"mix/case{case}.wav"))])
    count = len(theirs)
    assert (len(ours.values), len(through(samples, AfeTerminal()))) == (count, count + 4)
    assert min(np.corrcoef(ours.values[:, n], theirs[:, n])[0, 1] for n in range(14)) > 0.995
    # The flags are the same, but for one stretch of 11 frames in the last case.
    assert (ours.extras["speech"] != theirs[:, 14]).sum() <= 11 * (case == 7)


def test_an_utterance_does_not_depend_on_its_batch():
    together = AfeTerminal()([Track(speech(0)), Track(speech(1)[:5000])])[1].values
    np.testing.assert_allclose(together, through(speech(1)[:5000], AfeTerminal()), atol=0.02)


def test_the_servers_energy_and_slopes():
    values = np.outer(np.arange(20), np.ones(14))
    energy, velocity, acceleration = through(values, AfeServer())[10, 12::13]
    scale = 0.6 / 23 + 0.4
    assert (energy, velocity, acceleration) == pytest.approx((10 * scale, 15 * scale, 0), abs=1e-3)


def test_any_system_can_drop_the_frames_without_speech():
    samples = np.random.default_rng(0).normal(0, 30, 24000)
    samples[8000:16000] *= 50
    kept = through(samples, Spectrum(), DropFrames())
    assert ((kept.mean(axis=1) > 1e7).sum() >= 98, len(kept) < 135) == (True, True)
