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
    track = spectra([100] * 10 + [level])
    out = Asbss().apply(track)
    np.testing.assert_allclose(out.values[:10], 20, rtol=1e-5)
    np.testing.assert_allclose(out.values[10], level - 100 * alpha, rtol=1e-5)
    np.testing.assert_allclose(out.energy, np.log(out.values.sum(axis=1)), rtol=1e-5)


def test_asbss_treats_each_band_on_its_own():
    track = spectra([100] * 11)
    track.values[10, :20] = 1e7
    out = through(track, Asbss())[10]
    assert (out[0], out[100]) == pytest.approx((1e7, 20))


def test_kalman_equals_the_equations_bin_by_bin():
    batch = Asbss()(Spectrum()([Track(speech(0)), Track(speech(1))]))
    out = Kalman()(batch)[0].values
    for column in (10, 60):
        estimate, observed = (
            np.log(a[:, column] + np.e, dtype=float) for a in (batch[0].values, batch[0].extras["noisy"])
        )
        states, q, k = [estimate[0]], 0.001, 0
        for i in range(1, len(estimate)):
            f = estimate[i] / estimate[i - 1]
            q = f * (1 - k) * q * f
            k = q / (q + (observed[i] - estimate[i]) ** 2 + 1e-12)
            states.append(f * states[-1] + k * (observed[i] - f * states[-1]))
        np.testing.assert_allclose(np.log(out[:, column] + np.e), states, atol=2e-3)


def test_subtraction_floors_and_smooths():
    out = through(spectra([100] * 10 + [1e5] * 3), SpectralSubtraction(beta=0.1))[:, 0]
    full = 1e5 - 100
    np.testing.assert_allclose(out[9:], [10, 5 + full / 2, 2.5 + 0.75 * full, 1.25 + 0.875 * full], rtol=1e-5)


def test_the_noise_estimate_follows_noise_but_not_speech():
    [noise] = SpectralSubtraction().track_noise([spectra([100] * 10 + [1e4] * 20 + [120] * 50)])
    np.testing.assert_allclose(noise[29], 100, rtol=1e-5)
    np.testing.assert_allclose(noise[-1], 120 - 20 * 0.99**50, rtol=1e-4)


def test_the_oracle_subtracts_the_true_noise():
    noise = np.linspace(10, 500, 12)
    track = spectra(noise + 1e6, noise=spectra(noise).values)
    np.testing.assert_allclose(through(track, SpectralSubtraction(oracle=True, gamma=0)), 1e6, rtol=1e-6)


def test_wiener_keeps_loud_speech_and_takes_noise_to_its_floor():
    gain = through(spectra([100] * 40 + [1e6] * 40), Wiener(floor=0.2)) / np.repeat([100, 1e6], 40)[:, None]
    np.testing.assert_allclose(gain[:35], 0.04, rtol=1e-4)
    np.testing.assert_allclose(gain[45:], 1, rtol=1e-2)


def test_pncc_filters_against_plain_loops():
    values = np.random.default_rng(0).exponential(1, (50, 1))
    envelope, masked, peak = [0.9 * values[0, 0]], [], 0
    for x in values[1:, 0]:
        memory = 0.999 if x >= envelope[-1] else 0.5
        envelope.append(memory * envelope[-1] + (1 - memory) * x)
    for x in values[:, 0]:
        masked.append(x if x >= 0.85 * peak else 0.2 * peak)
        peak = max(0.85 * peak, x)
    np.testing.assert_allclose(lower_envelope(values, 0.999, 0.5)[:, 0], envelope)
    np.testing.assert_allclose(mask_in_time(values, 0.85, 0.2)[:, 0], masked)


def test_pncc_does_not_depend_on_level():
    quiet, loud = (through(gain * speech(), Spectrum(), GammatoneBands(), PowerNormalisation()) for gain in (0.25, 4))
    np.testing.assert_allclose(quiet, loud, atol=1e-4)


def test_gammatone_bands_rise_with_frequency():
    peaks = [through(1000 * tone(hz), Spectrum(), GammatoneBands()).mean(axis=0).argmax() for hz in (200, 1000, 3700)]
    assert peaks == [0, 14, 30]


@pytest.mark.parametrize("stage", [Asbss(), SpectralSubtraction(), Wiener()], ids=lambda stage: stage.key)
def test_leading_zeros_do_not_turn_noise_reduction_off(stage):
    def gain(zeros):
        samples = np.pad(np.random.default_rng(0).normal(0, 300, 8000), (zeros, 0))
        before, after = (through(samples, Spectrum(), *more)[-60:].mean() for more in ([], [stage]))
        return 10 * np.log10(before / after)

    assert gain(4000) == pytest.approx(gain(0), abs=0.7)
    assert gain(0) > 3
