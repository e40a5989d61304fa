"""PEMO and the spectro-temporal features."""

import numpy as np
import pytest
from scipy import signal

from aurora_bench import Track
from aurora_bench.frontend.pemo import CENTRES, FLOOR, AdaptationLoops, erb, gammatones, model_units
from aurora_bench.frontend.secondary import Block, Fuzzy, Gabor, SigmaPi, Summer
from aurora_bench.stages import GaborBank, GaborFields, Pemo, PrimaryNormalisation

from support import speech, through

PRIMARY = np.random.default_rng(0).random((90, 19)).astype(np.float32)


def ripple(hz, cycles, bands=19):
    return np.cos(2 * np.pi * (hz * np.arange(300)[:, None] / 100 + cycles * np.arange(bands)))


def test_steady_states_are_0_at_the_floor_and_100_at_1():
    envelope = np.tile(np.float32([FLOOR, 1e-3, 1]), (32_000, 1))
    AdaptationLoops(np.full(3, FLOOR)).run(envelope)
    middle = 100 * (1e-3 ** (1 / 32) - FLOOR ** (1 / 32)) / (1 - FLOOR ** (1 / 32))
    np.testing.assert_allclose(model_units(envelope[-1]), [0, middle, 100], atol=0.2)


def test_gammatones_are_one_erb_wide_and_one_erb_apart():
    power = np.abs(np.fft.rfft(gammatones(), 8000, axis=0)) ** 2
    np.testing.assert_allclose(power.sum(axis=0)[:16], erb(CENTRES)[:16], rtol=0.02)
    assert CENTRES[[0, -1]] == pytest.approx([384, 3799])
    # Between the paper's two ends there are 17.43 ERB, by the formula of Glasberg and Moore.
    np.testing.assert_allclose(np.diff(21.4 * np.log10(1 + 0.00437 * CENTRES)), 17.43 / 18, rtol=0.005)


def test_pemo_against_a_plain_version():
    samples, channel = speech()[:4000], 7
    x = signal.lfilter(gammatones()[:, channel], 1, signal.lfilter([1, -0.97], 1, samples / 32768))
    a, b = np.exp(-2 * np.pi * 1000 / 8000), np.exp(-1 / 160)
    x = np.maximum(signal.lfilter([1 - a], [1, -a], np.maximum(x, 0)), FLOOR)
    for k, tau in enumerate([0.005, 0.05, 0.129, 0.253, 0.5], 1):
        state, a = FLOOR ** (2.0**-k), np.exp(-1 / (8000 * tau))
        for n in range(len(x)):
            x[n] /= state
            state = a * state + (1 - a) * x[n]
    rest = FLOOR ** (1 / 32)
    expected = signal.lfilter([1 - b], [1, -b], (x - rest) * 100 / (1 - rest))[75::80]
    ours = Pemo(start="silence")([Track(samples), Track(speech(1))])[0].values
    np.testing.assert_allclose(ours[:, channel], expected, rtol=2e-3, atol=0.1)


def test_primary_normalisations():
    np.testing.assert_allclose(through([[50, 75]], PrimaryNormalisation("logistic")), [[0.5, 1 / (1 + np.exp(-1))]])
    np.testing.assert_allclose(through([[10, 20], [50, 30]], PrimaryNormalisation("min-max")), [[0, 0.25], [1, 0.5]])


def test_cells_and_fuzzy_units_against_their_definitions():
    rng, block = np.random.default_rng(0), Block([PRIMARY, PRIMARY[:50]])
    operators = [min, lambda a, b: a * b, max, lambda a, b: a + b - a * b]
    for _ in range(20):
        unit, cover = SigmaPi().draw(rng, 19), np.zeros(PRIMARY.shape)
        windows = [row for row in unit if row[1]]
        means = [PRIMARY[45 + t : 45 + t + dt, f : f + df].mean() for t, dt, f, df, *_ in windows]
        for t, dt, f, df, *_ in windows:
            cover[45 + t : 45 + t + dt, f : f + df] += 1
        assert cover.max() == 1
        assert SigmaPi().respond(unit, block)[0, 45] == pytest.approx(np.prod(means), abs=1e-4)
        value = None
        for (*_, negated, operator), mean in zip(windows, means, strict=True):
            mean = 1 - mean if negated else mean
            value = mean if value is None else operators[operator](value, mean)
        assert Fuzzy().respond(unit, block)[0, 45] == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("imaginary", [0, 1])
def test_a_gabor_field_prefers_its_own_ripple_and_can_ignore_a_constant(imaginary):
    patterns = [ripple(8, 0.15), ripple(-8, 0.15), ripple(25, 0.15), ripple(8, 0.45), np.tile(9 * PRIMARY[0], (300, 1))]
    own, *others, constant = Summer(Gabor(remove_mean=True), patterns)(np.array([9, 0.15, 8, imaginary, 0]))
    assert own > 2 * max(others)
    assert constant < 1e-4 * own


def test_a_gabor_field_sees_the_shape_of_a_steady_spectrum():
    steady, unit = [np.tile(9 * PRIMARY[0], (300, 1))], np.array([9, 0.15, 8, 1, 0])
    across, along = Gabor().factors(unit, 19)
    assert Summer(Gabor(), steady)(unit)[0] == pytest.approx(
        300 * abs((along.sum() * across @ steady[0][0]).real), 1e-3
    )
    assert abs(along.sum()) == pytest.approx(np.exp(-0.5), abs=0.01)  # a Gaussian one radian wide, by eq. 7 to 9


def test_gabor_fields_are_correlations_with_the_2d_function():
    unit = np.array([6, 0.2, -12, 0, 1])
    field = np.outer(*Gabor().factors(unit, 19)[::-1]).real
    out = through(PRIMARY, GaborFields(state={"units": unit[None]}))
    expected = signal.correlate2d(np.pad(PRIMARY, ((len(field) // 2,) * 2, (0, 0)), "edge"), field, "valid")
    np.testing.assert_allclose(out, expected, atol=1e-6)


def test_a_sum_does_not_depend_on_the_other_utterances():
    for family in (Gabor(), Fuzzy()):
        unit = family.draw(np.random.default_rng(3), 19)
        assert Summer(family, [PRIMARY, PRIMARY[:30]])(unit)[1] == pytest.approx(
            Summer(family, [PRIMARY[:30]])(unit)[0]
        )


def test_the_bank_has_311_values_and_only_the_first_sees_a_constant():
    np.testing.assert_allclose(through(np.full((50, 23), 7), GaborBank()), np.tile([7] + [0] * 310, (50, 1)), atol=1e-5)


def test_a_bank_filter_against_a_plain_2d_correlation():
    values = np.random.default_rng(0).normal(size=(60, 23))
    t, f = np.ogrid[-8:9, -3:4]
    envelope = np.cos(np.pi * t / (3.5 / 2 / 0.0986)) ** 2 * np.cos(np.pi * f / 7) ** 2
    wave = envelope * np.cos(2 * np.pi * (0.0986 * t + 0.25 * f))
    kernel = (wave - envelope * wave.sum() / envelope.sum()) / envelope.sum()
    out = through(values, GaborBank(temporal=(9.86,), spectral=(0.25,)))
    np.testing.assert_allclose(out[8:-8, 26:43], signal.correlate2d(values, kernel, "valid"), atol=1e-5)
    rising, falling = through(ripple(9.86, 0.25, 23), GaborBank(temporal=(9.86,), spectral=(0.25,)))[:, [34, 11]].std(0)
    assert rising > 20 * falling
