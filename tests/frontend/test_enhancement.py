"""Stages that reduce noise in the spectrum."""

import numpy as np
import pytest

from aurora_bench import Track
from aurora_bench.frontend.pncc import lower_envelope, mask_in_time
from aurora_bench.stages import Asbss, GammatoneBands, Kalman, PowerNormalisation, SpectralSubtraction, Spectrum, Wiener

from support import speech, through, tone


def spectra(levels, **extras):
    """Flat spectra with one level a frame."""
    power = np.outer(levels, np.ones(129)).astype(np.float32)
    return Track(power, np.log(power.sum(axis=1)), extras)


@pytest.mark.parametrize(("snr", "alpha"), [(0, 2), (15, 1), (22.5, 0.5), (30, 0), (40, 0)])
def test_asbss_follows_its_subtraction_curve(snr, alpha):
    level = 100 * (1 + 10 ** (snr / 20)) ** 2
    track = Asbss().apply(spectra([100] * 10 + [level]))
    np.testing.assert_allclose(track.values[:10], 20, rtol=1e-5)
    np.testing.assert_allclose(track.values[10], level - 100 * alpha, rtol=1e-5)
    np.testing.assert_allclose(track.energy, np.log(track.values.sum(axis=1)), rtol=1e-5)


def test_asbss_treats_each_band_on_its_own():
    track = spectra([100] * 11)
    track.values[10, :20] = 1e7
    last_frame = through(track, Asbss())[10]
    assert last_frame[0] == pytest.approx(1e7)
    assert last_frame[100] == pytest.approx(20)


def plain_kalman(estimate, observed):
    """Eq. 6 to 12, for the log power of one bin."""
    states = [estimate[0]]
    error_variance = 0.001
    gain = 0
    for frame in range(1, len(estimate)):
        transition = estimate[frame] / estimate[frame - 1]
        error_variance = transition * (1 - gain) * error_variance * transition
        gain = error_variance / (error_variance + (observed[frame] - estimate[frame]) ** 2 + 1e-12)
        predicted = transition * states[-1]
        states.append(predicted + gain * (observed[frame] - predicted))
    return states


@pytest.mark.parametrize("column", [10, 60])
def test_kalman_equals_the_equations_bin_by_bin(column):
    def log_power(power):
        return np.log(power[:, column] + np.e, dtype=float)

    batch = Asbss()(Spectrum()([Track(speech(0)), Track(speech(1))]))
    expected = plain_kalman(log_power(batch[0].values), log_power(batch[0].extras["noisy"]))
    np.testing.assert_allclose(log_power(Kalman()(batch)[0].values), expected, atol=2e-3)


def test_subtraction_floors_and_smooths():
    power = through(spectra([100] * 10 + [1e5] * 3), SpectralSubtraction(beta=0.1))[:, 0]
    floor = 10
    speech_power = 1e5 - 100
    floor_weights = np.array([1, 0.5, 0.25, 0.125])
    np.testing.assert_allclose(power[9:], floor_weights * floor + (1 - floor_weights) * speech_power, rtol=1e-5)


def test_the_noise_estimate_follows_noise_but_not_speech():
    [noise] = SpectralSubtraction().track_noise([spectra([100] * 10 + [1e4] * 20 + [120] * 50)])
    np.testing.assert_allclose(noise[29], 100, rtol=1e-5)
    np.testing.assert_allclose(noise[-1], 120 - 20 * 0.99**50, rtol=1e-4)


def test_the_oracle_subtracts_the_true_noise():
    noise = np.linspace(10, 500, 12)
    track = spectra(noise + 1e6, noise=spectra(noise).values)
    np.testing.assert_allclose(through(track, SpectralSubtraction(oracle=True, gamma=0)), 1e6, rtol=1e-6)


def test_wiener_keeps_loud_speech_and_takes_noise_to_its_floor():
    track = spectra([100] * 40 + [1e6] * 40)
    gain = through(track, Wiener(floor=0.2)) / track.values
    np.testing.assert_allclose(gain[:35], 0.04, rtol=1e-4)
    np.testing.assert_allclose(gain[45:], 1, rtol=1e-2)


def test_the_lower_envelope_against_a_plain_loop():
    powers = np.random.default_rng(0).exponential(1, 50)
    expected = [0.9 * powers[0]]
    for power in powers[1:]:
        memory = 0.999 if power >= expected[-1] else 0.5
        expected.append(memory * expected[-1] + (1 - memory) * power)
    np.testing.assert_allclose(lower_envelope(powers[:, None], 0.999, 0.5)[:, 0], expected)


def test_temporal_masking_against_a_plain_loop():
    powers = np.random.default_rng(0).exponential(1, 50)
    expected = []
    peak = 0
    for power in powers:
        expected.append(power if power >= 0.85 * peak else 0.2 * peak)
        peak = max(0.85 * peak, power)
    np.testing.assert_allclose(mask_in_time(powers[:, None], 0.85, 0.2)[:, 0], expected)


def test_pncc_does_not_depend_on_level():
    stages = [Spectrum(), GammatoneBands(), PowerNormalisation()]
    np.testing.assert_allclose(through(0.25 * speech(), *stages), through(4 * speech(), *stages), atol=1e-4)


@pytest.mark.parametrize(("hz", "band"), [(200, 0), (1000, 14), (3700, 30)])
def test_gammatone_bands_rise_with_frequency(hz, band):
    assert through(1000 * tone(hz), Spectrum(), GammatoneBands()).mean(axis=0).argmax() == band


@pytest.mark.parametrize("stage", [Asbss(), SpectralSubtraction(), Wiener()], ids=lambda stage: stage.key)
def test_leading_zeros_do_not_turn_noise_reduction_off(stage):
    def reduction_db(zeros):
        samples = np.pad(np.random.default_rng(0).normal(0, 300, 8000), (zeros, 0))
        before = through(samples, Spectrum())[-60:].mean()
        after = through(samples, Spectrum(), stage)[-60:].mean()
        return 10 * np.log10(before / after)

    assert reduction_db(4000) == pytest.approx(reduction_db(0), abs=0.7)
    assert reduction_db(0) > 3
