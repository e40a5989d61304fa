"""PLP, RASTA and the filters along time."""

import numpy as np
import pytest
from scipy import linalg, signal

from aurora_bench.frontend.plp import lpc_cepstrum
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.stages import (
    BarkBands,
    ContributionFilter,
    LinLog,
    LinLogInverse,
    ModulationDft,
    ModulationFilter,
    Plp,
    Rasta,
    Spectrum,
)

from support import speech, through, tone


def trajectory(hz):
    """Twelve seconds of one feature that oscillates with amplitude 1."""
    return tone(hz, 12, 100)[:, None]


def gain(stage, hz):
    return through(trajectory(hz), stage)[400:800].std() * np.sqrt(2)


def test_lpc_cepstrum_is_that_of_the_all_pole_spectrum():
    autocorrelation = np.fft.irfft(np.random.default_rng(0).uniform(1, 5, 17))[:9]
    predictor = linalg.solve_toeplitz(autocorrelation[:8], autocorrelation[1:])
    error_power = autocorrelation[0] - predictor @ autocorrelation[1:]
    spectrum = error_power / np.abs(np.fft.rfft([1, *-predictor], 4096)) ** 2
    expected = np.fft.irfft(np.log(spectrum))[:9]
    np.testing.assert_allclose(lpc_cepstrum(autocorrelation[:, None])[:, 0], expected, atol=1e-9)


def test_plp_gain_goes_with_the_cube_root_of_power():
    stages = [Spectrum(preemphasis=0), BarkBands(), Plp(energy="model")]
    change = through(8 * speech(), *stages) - through(speech(), *stages)
    np.testing.assert_allclose(change[:, :-1], 0, atol=1e-4)
    np.testing.assert_allclose(change[:, -1], np.log(4), atol=1e-4)


def test_a_tone_falls_in_its_bark_band():
    bands = through(1000 * tone(1000), Spectrum(0), BarkBands()).mean(axis=0)
    assert bands.argmax() == round(16 * np.arcsinh(1000 / 600) / np.arcsinh(4000 / 600))


def test_lin_log_and_its_inverse():
    powers = np.array([[1e2, 1e6, 1e12]])
    np.testing.assert_allclose(through(powers, LinLog(1e-6))[0], [1e-4, np.log(2), np.log(1e6)], rtol=1e-3)
    np.testing.assert_allclose(through(powers, LinLog(1e-6), LinLogInverse()), powers + 1e6, rtol=1e-5)


@pytest.mark.parametrize("hz", [0.5, 4, 20])
def test_rasta_has_its_published_response(hz):
    _, [response] = signal.freqz([0.2, 0.1, 0, -0.1, -0.2], [1, -0.94], [hz], fs=100)
    assert gain(Rasta(), hz) == pytest.approx(abs(response), rel=1e-3)


def test_rasta_ignores_a_channel_from_the_first_frame():
    np.testing.assert_allclose(through(trajectory(3) + 9, Rasta()), through(trajectory(3), Rasta()), atol=1e-5)


def test_a_5_hz_modulation_lands_in_the_5_hz_component():
    stage = ModulationDft(medium=(0, 2, 4, 6), part="absolute", statics=False)
    np.testing.assert_allclose(through(trajectory(5), stage)[100:-100], np.tile([0, 0.5, 0, 0], (1000, 1)), atol=1e-5)


def test_the_complex_components_keep_the_phase():
    components = through(trajectory(5), ModulationDft(medium=(2,), statics=False))[100:-100]
    phase = 2 * np.pi * 5 * np.arange(100, 1100) / 100
    np.testing.assert_allclose(components, 0.5 * np.column_stack([np.sin(phase), -np.cos(phase)]), atol=1e-5)


def test_the_dct_form_is_the_dft_of_the_mirrored_trajectory():
    values = np.random.default_rng(0).normal(size=(60, 1))
    lags = np.arange(40) - 19.5
    window = 0.54 + 0.46 * np.cos(2 * np.pi * lags / 40)
    mirrored = np.concatenate([values[20:40, 0], values[39:19:-1, 0]]) * window / window.sum()
    expected = (np.fft.fft(mirrored)[[2, 3]] * np.exp(2j * np.pi * np.array([2, 3]) * 19.5 / 40)).real
    np.testing.assert_allclose(through(values, ModulationDft(part="dct", statics=False))[30], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("system", "settings", "size"),
    [
        ("plp", "", 27),
        ("plp", "statics=false", 18),
        ("cepstrum_2d_dct", "", 27),
        ("cepstrum_2d_dct", "statics=false", 18),
        ("cepstrum_2d", "", 45),
        ("cepstrum_2d", "statics=false", 36),
        *[("cepstrum_2d", f"part={part}", 27) for part in ("real", "imaginary", "absolute")],
        *[("cepstrum_2d", f"part={part} statics=false", 18) for part in ("real", "imaginary", "absolute")],
        ("modulation_ft", "short=1 medium= long=", 18),
        ("modulation_ft", "long=", 36),
        ("modulation_ft", "medium= long=2,3,4,5,6", 90),
        ("modulation_ft", "short=1 long=", 54),
        ("modulation_ft", "long=2,3,4,5,6", 126),
        ("modulation_ft", "short=1 long=2,3,4,5,6", 144),
        ("modulation_ft", "padding=zeros", 54),
    ],
)
def test_every_row_of_tables_4_to_6_has_the_papers_size(system, settings, size):
    texts = dict(setting.split("=") for setting in settings.split())
    stages = find_plugin(system, texts).load().system.stages
    assert through(speech(), *stages).shape[1] == size


def test_the_band_pass_keeps_its_band_with_no_delay():
    stage = ModulationFilter(edges=(2, 8))
    np.testing.assert_allclose(through(trajectory(4) + 5, stage)[300:-300], trajectory(4)[300:-300], atol=0.01)
    assert gain(stage, 1) < 0.01
    assert gain(stage, 10) < 0.01


def test_the_contribution_filter_has_its_gains():
    stage = ContributionFilter(taps=511)
    centres = np.add(stage.edges[1:], stage.edges[:-1]) / 2
    np.testing.assert_allclose([gain(stage, hz) for hz in centres], stage.gains, atol=0.01)
