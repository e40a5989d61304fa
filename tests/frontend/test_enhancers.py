import numpy as np
import pytest
from nara_wpe.wpe import wpe_v6
from scipy import integrate

from aurora_bench.acoustics.rooms import Room
from aurora_bench.frontend.dereverberation import weighted_prediction
from aurora_bench.frontend.enhancers import lsa_gain
from aurora_bench.frontend.stft import analyse, synthesise
from aurora_bench.scoring.signals import si_sdr
from aurora_bench.stages import LateSuppression, LogMmse

from support import response, speech, through


@pytest.mark.parametrize("length", [200, 256, 8001])
@pytest.mark.parametrize("rate", [8000, 11025])
def test_synthesis_undoes_analysis(length, rate):
    samples = speech()[-length:]
    np.testing.assert_allclose(synthesise(analyse(samples, rate), length), samples, atol=0.01)


@pytest.mark.parametrize(("prior", "posterior"), [(0.01, 0.5), (1, 2), (30, 20)])
def test_the_gain_is_ephraim_and_malahs(prior, posterior):
    wiener_gain = prior / (1 + prior)
    integral, _ = integrate.quad(lambda t: np.exp(-t) / t, wiener_gain * posterior, np.inf)
    expected = wiener_gain * np.exp(integral / 2)
    assert lsa_gain(np.array(prior), np.array(posterior)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("zeros", [0, 4000])
def test_log_mmse_brings_the_signal_closer_to_the_speech(zeros):
    clean = np.pad(speech(), (zeros, 0))
    noise = np.random.default_rng(0).normal(0, speech().std(), len(speech()))
    noisy = clean + np.pad(noise, (zeros, 0))
    assert si_sdr(clean, through(noisy, LogMmse())) > si_sdr(clean, noisy) + 6


def test_wpe_agrees_with_nara_wpe():
    spectra = analyse(Room.of(response(0.5)).apply(speech()), 8000)
    expected = np.column_stack([wpe_v6(one_bin[None].astype(complex), 10, 2, 3)[0] for one_bin in spectra.T])
    difference = weighted_prediction(spectra, taps=10, delay=2, iterations=3) - expected
    assert np.linalg.norm(difference) < 1e-3 * np.linalg.norm(expected)


def test_late_suppression_takes_the_tail_and_leaves_the_onset():
    burst = np.pad(np.random.default_rng(0).normal(0, 1000, 320), (1600, 4000))
    wet = Room.of(response(0.6)).apply(burst)
    dry = through(wet, LateSuppression())

    def gain_db(start, end):
        return 20 * np.log10(dry[start:end].std() / wet[start:end].std())

    assert gain_db(1600, 1850) == pytest.approx(0, abs=1.5)
    assert gain_db(2800, 5000) == pytest.approx(-12, abs=1.5)
