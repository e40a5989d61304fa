import numpy as np
import pytest
from nara_wpe.wpe import wpe_v6
from scipy import integrate

from aurora_bench.acoustics.rooms import Room
from aurora_bench.frontend.enhancers import analyse, lsa_gain, synthesise, weighted_prediction
from aurora_bench.scoring.signals import si_sdr
from aurora_bench.stages import LateSuppression, LogMmse

from support import response, speech, through


@pytest.mark.parametrize("length", [200, 256, 8001])
def test_synthesis_undoes_analysis(length):
    samples = speech()[-length:]
    np.testing.assert_allclose(synthesise(analyse(samples), length), samples, atol=0.01)


@pytest.mark.parametrize(("prior", "posterior"), [(0.01, 0.5), (1, 2), (30, 20)])
def test_the_gain_is_ephraim_and_malahs(prior, posterior):
    integral = integrate.quad(lambda t: np.exp(-t) / t, prior / (1 + prior) * posterior, np.inf)[0]
    assert lsa_gain(np.array(prior), np.array(posterior)) == pytest.approx(
        prior / (1 + prior) * np.exp(integral / 2), 0.01
    )


@pytest.mark.parametrize("zeros", [0, 4000])
def test_log_mmse_brings_the_signal_closer_to_the_speech(zeros):
    clean = np.pad(speech(), (zeros, 0))
    noisy = clean + np.pad(np.random.default_rng(0).normal(0, speech().std(), len(speech())), (zeros, 0))
    assert si_sdr(clean, through(noisy, LogMmse())) > si_sdr(clean, noisy) + 6


def test_wpe_agrees_with_nara_wpe():
    spectra = analyse(Room.of(response(0.5)).apply(speech()))
    theirs = np.array([wpe_v6(row[None].astype(complex), 10, 2, 3)[0] for row in spectra.T]).T
    assert np.linalg.norm(weighted_prediction(spectra, 10, 2, 3) - theirs) < 1e-3 * np.linalg.norm(theirs)


def test_late_suppression_takes_the_tail_and_leaves_the_onset():
    burst = np.pad(np.random.default_rng(0).normal(0, 1000, 320), (1600, 4000))
    wet = Room.of(response(0.6)).apply(burst)
    dry = through(wet, LateSuppression())
    onset, tail = (20 * np.log10(dry[part].std() / wet[part].std()) for part in (slice(1600, 1850), slice(2800, 5000)))
    assert (onset, tail) == pytest.approx((0, -12), abs=1.5)
