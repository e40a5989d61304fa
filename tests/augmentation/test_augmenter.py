import numpy as np
import pytest

from aurora_bench.augmentation import maskers, surroundings
from aurora_bench.augmentation.augmenter import Augmenter, Shares
from aurora_bench.augmentation.utterance import AlignedUtterance
from aurora_bench.stages import Log, MelBands, Spectrum

from support import through


def decibels(ratio):
    return 10 * np.log10(ratio)


def neighbours_correlation(values, axis):
    centred = np.moveaxis(values - values.mean(axis=0), axis, 0)
    return np.corrcoef(centred[1:].ravel(), centred[:-1].ravel())[0, 1]


@pytest.mark.parametrize("axis", [0, 1], ids=["frames", "bands"])
def test_made_up_noise_is_as_alike_in_neighbours_as_analysed_noise_is(axis):
    rng = np.random.default_rng(1)
    analysed = through(rng.laplace(0, 500, 160_000), Spectrum(), MelBands(32), Log())
    made_up = maskers.real_grain(rng, 2000, 32)
    assert neighbours_correlation(analysed, axis) > 0.15
    assert neighbours_correlation(made_up, axis) == pytest.approx(neighbours_correlation(analysed, axis), abs=0.03)


def test_maskers_are_added_at_ratios_over_the_stated_range():
    rng = np.random.default_rng(0)
    power = rng.random((50, 12))
    noise = 1000 * rng.random((50, 12))
    ratios = [decibels(power.sum() / (maskers.masked(power, noise, rng) - power).sum()) for _ in range(300)]
    assert min(ratios) == pytest.approx(-7, abs=0.5)
    assert max(ratios) == pytest.approx(20, abs=0.5)


def test_echoes_follow_a_click_with_reverberation_times_over_the_stated_range():
    rng = np.random.default_rng(0)
    click = np.zeros((40, 32), np.float32)
    click[5] = 1
    seconds = []
    for _ in range(100):
        power = surroundings.in_a_room(click, rng)
        np.testing.assert_array_equal(power[:6], click[:6])
        slope, _ = np.polyfit(np.arange(34) / 100, decibels(power[6:]).mean(axis=1), 1)
        seconds.append(-60 / slope)
    assert min(seconds) == pytest.approx(0.15, abs=0.03)
    assert max(seconds) == pytest.approx(0.9, abs=0.08)


def test_a_narrow_channel_spares_the_middle_bands_and_may_empty_the_outer_ones():
    rng = np.random.default_rng(0)
    gains = np.array([surroundings.band_limited(np.ones((20, 32)), rng).mean(axis=0) for _ in range(100)])
    np.testing.assert_allclose(gains[:, 5:20], 1, atol=0.01)
    assert gains[:, 0].min() < 0.001
    assert gains[:, 24].min() < 0.001


@pytest.mark.parametrize(
    "states",
    [
        pytest.param([4] * 20 + [0, 1, 2, 3] * 8 + [6] * 20, id="words in silence"),
        pytest.param([0, 1, 2, 3] * 2, id="no silence"),
        pytest.param([4, 5, 6], id="no word"),
        pytest.param([4], id="one frame"),
    ],
)
def test_every_copy_is_finite_and_has_a_state_for_each_frame(states):
    rng = np.random.default_rng(0)
    values = rng.normal(5, 3, (len(states), 12)).astype(np.float32)
    values[::7] = -50  # digital silence
    given = values.copy()
    augment = Augmenter([values], Shares(0.5, 0.5, 0.5, 0.5), first_of_silence=4, word_states=4)
    for _ in range(50):
        augmented = augment(AlignedUtterance(given, np.array(states)), rng)
        assert augmented.values.shape == (len(augmented.states), 12)
        assert augmented.values.dtype == np.float32
        assert np.isfinite(augmented.values).all()
    np.testing.assert_array_equal(given, values)


def test_a_repeated_frame_is_repeated_with_its_noise():
    rng = np.random.default_rng(0)
    speech = AlignedUtterance(rng.normal(5, 1, (80, 12)).astype(np.float32), np.arange(80))
    augment = Augmenter([speech.values], Shares(0, 1, 0, 0), first_of_silence=80, word_states=None)
    repeats = 0
    for _ in range(20):
        values, states = augment(speech, rng)
        is_repeat = np.diff(states) == 0
        assert not np.diff(values, axis=0)[is_repeat].any()
        repeats += is_repeat.sum()
    assert repeats > 20
