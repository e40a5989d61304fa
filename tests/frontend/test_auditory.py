"""PEMO and the spectro-temporal features."""

import numpy as np
import pytest
from scipy import signal

from aurora_bench import Track
from aurora_bench.frontend.pemo import CENTRES, FLOOR, AdaptationLoops, erb, gammatones, model_units
from aurora_bench.frontend.secondary import Block, Field, Fuzzy, Gabor, SigmaPi, Summer, windows_of
from aurora_bench.stages import GaborBank, GaborFields, Pemo, PrimaryNormalisation

from support import speech, through

PRIMARY = np.random.default_rng(0).random((90, 19)).astype(np.float32)
STEADY = np.tile(9 * PRIMARY[0], (300, 1))
MIDDLE_FRAME = 45


def ripple(hz, cycles, bands=19):
    """Three seconds of a wave that moves along time and across the bands."""
    seconds = np.arange(300)[:, None] / 100
    return np.cos(2 * np.pi * (hz * seconds + cycles * np.arange(bands)))


def test_steady_states_are_0_at_the_floor_and_100_at_1():
    envelope = np.tile(np.float32([FLOOR, 1e-3, 1]), (32_000, 1))
    AdaptationLoops(np.full(3, FLOOR), 8000).run(envelope)
    rest = FLOOR ** (1 / 32)
    middle = 100 * (1e-3 ** (1 / 32) - rest) / (1 - rest)
    np.testing.assert_allclose(model_units(envelope[-1]), [0, middle, 100], atol=0.2)


def test_gammatones_are_one_erb_wide_and_one_erb_apart():
    power_each_hz = np.abs(np.fft.rfft(gammatones(8000), 8000, axis=0)) ** 2
    bandwidths = power_each_hz.sum(axis=0)
    np.testing.assert_allclose(bandwidths[:16], erb(CENTRES)[:16], rtol=0.02)
    assert CENTRES[[0, -1]] == pytest.approx([384, 3799])
    # Between the paper's two ends there are 17.43 ERB, by the formula of Glasberg and Moore.
    erb_numbers = 21.4 * np.log10(1 + 0.00437 * CENTRES)
    np.testing.assert_allclose(np.diff(erb_numbers), 17.43 / 18, rtol=0.005)


def low_pass(samples, seconds, rate):
    pole = np.exp(-1 / (seconds * rate))
    return signal.lfilter([1 - pole], [1, -pole], samples)


def plain_pemo(samples, channel, rate):
    """One channel in model units, at every sample."""
    emphasised = signal.lfilter([1, -0.97], 1, samples / 32768)
    band = signal.lfilter(gammatones(rate)[:, channel], 1, emphasised)
    envelope = np.maximum(low_pass(np.maximum(band, 0), 1 / (2 * np.pi * 1000), rate), FLOOR)
    for loop, seconds in enumerate([0.005, 0.05, 0.129, 0.253, 0.5], 1):
        divisor = FLOOR ** (2.0**-loop)
        memory = np.exp(-1 / (rate * seconds))
        for n in range(len(envelope)):
            envelope[n] /= divisor
            divisor = memory * divisor + (1 - memory) * envelope[n]
    rest = FLOOR ** (1 / 32)
    return low_pass((envelope - rest) * 100 / (1 - rest), 0.02, rate)


@pytest.mark.parametrize("rate", [8000, 16000])
def test_pemo_against_a_plain_version(rate):
    longer = signal.resample_poly(speech()[:5000], rate, 8000)
    samples = longer[: rate // 2]
    shift = rate // 100
    delay = 4  # samples, in the loops
    expected = plain_pemo(samples, 7, rate)[shift - 1 - delay :: shift]
    track, _ = Pemo(start="silence")([Track(samples, rate=rate), Track(longer[::-1], rate=rate)])
    np.testing.assert_allclose(track.values[:, 7], expected, rtol=2e-3, atol=0.1)


def test_primary_normalisations():
    np.testing.assert_allclose(through([[50, 75]], PrimaryNormalisation("logistic")), [[0.5, 1 / (1 + np.exp(-1))]])
    np.testing.assert_allclose(through([[10, 20], [50, 30]], PrimaryNormalisation("min-max")), [[0, 0.25], [1, 0.5]])


def area(window):
    """The window's part of PRIMARY, at the middle frame."""
    first_frame = MIDDLE_FRAME + window.lag
    frames = slice(first_frame, first_frame + window.frames)
    channels = slice(window.lowest_channel, window.lowest_channel + window.channels)
    return frames, channels


def random_cells():
    rng = np.random.default_rng(0)
    return [SigmaPi().draw(rng, 19) for _ in range(20)]


def response_in_the_middle(family, unit):
    return family.respond(unit, Block([PRIMARY, PRIMARY[:50]]))[0, MIDDLE_FRAME]


def test_a_cells_windows_do_not_overlap():
    for unit in random_cells():
        cover = np.zeros(PRIMARY.shape)
        for window in windows_of(unit):
            cover[area(window)] += 1
        assert cover.max() == 1


def test_a_cell_is_the_product_of_its_windows_means():
    for unit in random_cells():
        expected = np.prod([PRIMARY[area(window)].mean() for window in windows_of(unit)])
        assert response_in_the_middle(SigmaPi(), unit) == pytest.approx(expected, abs=1e-4)


def test_a_fuzzy_unit_joins_its_windows_by_their_operators():
    operators = [min, lambda a, b: a * b, max, lambda a, b: a + b - a * b]

    def truth(window):
        mean = PRIMARY[area(window)].mean()
        return 1 - mean if window.negated else mean

    for unit in random_cells():
        first, *others = windows_of(unit)
        expected = truth(first)
        for window in others:
            expected = operators[window.operator](expected, truth(window))
        assert response_in_the_middle(Fuzzy(), unit) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("imaginary", [0, 1])
def test_a_gabor_field_prefers_its_own_ripple_and_can_ignore_a_constant(imaginary):
    unit = np.array(Field(centre_channel=9, cycles=0.15, hz=8, imaginary=imaginary, half_wave=0))
    patterns = [ripple(8, 0.15), ripple(-8, 0.15), ripple(25, 0.15), ripple(8, 0.45), STEADY]
    matching, *others, steady = Summer(Gabor(remove_mean=True), patterns)(unit)
    assert matching > 2 * max(others)
    assert steady < 1e-4 * matching


def test_a_gabor_field_sees_the_shape_of_a_steady_spectrum():
    unit = np.array(Field(centre_channel=9, cycles=0.15, hz=8, imaginary=1, half_wave=0))
    spectral, temporal = Gabor().factors(unit, 19)
    frame_response = abs((temporal.sum() * spectral @ STEADY[0]).real)
    [summed] = Summer(Gabor(), [STEADY])(unit)
    assert summed == pytest.approx(len(STEADY) * frame_response, rel=1e-3)
    assert abs(temporal.sum()) == pytest.approx(np.exp(-0.5), abs=0.01)  # a Gaussian one radian wide, by eq. 7 to 9


def test_gabor_fields_are_correlations_with_the_2d_function():
    unit = np.array(Field(centre_channel=6, cycles=0.2, hz=-12, imaginary=0, half_wave=1))
    spectral, temporal = Gabor().factors(unit, 19)
    reach = len(temporal) // 2
    padded = np.pad(PRIMARY, ((reach, reach), (0, 0)), "edge")
    expected = signal.correlate2d(padded, np.outer(temporal, spectral).real, "valid")
    np.testing.assert_allclose(through(PRIMARY, GaborFields(state={"units": unit[None]})), expected, atol=1e-6)


@pytest.mark.parametrize("family", [Gabor(), Fuzzy()], ids=["gabor", "fuzzy"])
def test_a_sum_does_not_depend_on_the_other_utterances(family):
    unit = family.draw(np.random.default_rng(3), 19)
    _, in_batch = Summer(family, [PRIMARY, PRIMARY[:30]])(unit)
    [alone] = Summer(family, [PRIMARY[:30]])(unit)
    assert in_batch == pytest.approx(alone)


def test_the_bank_has_311_values_and_only_the_first_sees_a_constant():
    expected = np.zeros((50, 311))
    expected[:, 0] = 7
    np.testing.assert_allclose(through(np.full((50, 23), 7), GaborBank()), expected, atol=1e-5)


def test_a_bank_filter_against_a_plain_2d_correlation():
    values = np.random.default_rng(0).normal(size=(60, 23))
    frame, band = np.ogrid[-8:9, -3:4]
    envelope = np.cos(np.pi * frame / (3.5 / 2 / 0.0986)) ** 2 * np.cos(np.pi * band / 7) ** 2
    wave = envelope * np.cos(2 * np.pi * (0.0986 * frame + 0.25 * band))
    kernel = (wave - envelope * wave.sum() / envelope.sum()) / envelope.sum()
    responses = through(values, GaborBank(temporal=(9.86,), spectral=(0.25,)))
    # The second of the two filters has columns 23 to 45. The edges are left out.
    np.testing.assert_allclose(responses[8:-8, 26:43], signal.correlate2d(values, kernel, "valid"), atol=1e-5)


def test_a_bank_filter_tells_a_ripples_direction():
    responses = through(ripple(9.86, 0.25, 23), GaborBank(temporal=(9.86,), spectral=(0.25,)))
    opposite, matching = responses[:, [11, 34]].std(axis=0)  # the middle band of each filter
    assert matching > 20 * opposite
