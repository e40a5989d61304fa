import numpy as np
import pytest
from scipy.signal import lfilter

from aurora_bench.formats.audio import read_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.frontend.spectrum import remove_offset
from aurora_bench.stages import Cepstrum, Deltas, Log, MelBands, Spectrum

from support import through


@pytest.mark.parametrize("number", [1, 2, 3])
def test_features_agree_with_the_etsi_code(reference, cli, tmp_path, number):
    audio = reference / f"mix/speech{number}.wav"
    expected = read_features(reference / f"wi007/speech{number}.htk")  # c1 … c12, c0, log energy
    cli("features", "baseline_mfcc", audio, "out.htk")
    ours = read_features(tmp_path / "out.htk")
    assert ours.shape == (len(expected), 39)
    np.testing.assert_allclose(ours[:, :13], np.delete(expected, 12, axis=1), atol=1e-3)
    c0 = through(read_audio(audio), Spectrum(), MelBands(), Log(), Cepstrum(energy="c0"))[:, 12]
    np.testing.assert_allclose(c0, expected[:, 12], atol=1e-3)


def test_deltas_agree_with_htk(reference):
    stored = read_features(reference / "htk/test/test000.mfc")
    np.testing.assert_allclose(through(stored[:, :13], Deltas()), stored, atol=1e-4)


def test_deltas_of_a_parabola_are_its_derivatives():
    t = np.arange(30.0)
    _, deltas, accelerations = through(t[:, None] ** 2, Deltas()).T
    inner = slice(5, -5)
    np.testing.assert_allclose(deltas[inner], 2 * t[inner], rtol=1e-5)
    np.testing.assert_allclose(accelerations[inner], 2, rtol=1e-5)


def test_silence_lies_on_the_floor():
    features = through(np.zeros(1000), Spectrum(), MelBands(), Log(), Cepstrum())
    assert features.shape == (11, 13)
    np.testing.assert_allclose(features[:, :12], 0, atol=1e-4)
    np.testing.assert_allclose(features[:, 12], -50, atol=1e-4)


@pytest.mark.parametrize("length", [1, 40, 201, 80_003])
def test_offset_removal_follows_the_standards_recursion(length):
    samples = np.random.default_rng(0).normal(5000, 1000, length).round().astype(np.float32)
    np.testing.assert_allclose(remove_offset(samples), lfilter([1, -1], [1, -0.999], samples), atol=0.05)
