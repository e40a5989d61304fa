"""Where a clean signal has speech."""

import numpy as np
import pytest

from aurora_bench.acoustics.activity import is_outside_speech, speech_stretches

from support import tone


@pytest.mark.parametrize("floor", [0, 3, 100])
@pytest.mark.parametrize("rate", [8000, 16000])
def test_sounds_are_found_over_any_floor_with_short_dips_and_without_clicks(floor, rate):
    samples = np.random.default_rng(0).normal(0, floor, 3 * rate)
    for start, end, peak in [(0.3, 0.6, 5000), (0.7, 0.9, 1000), (1.4, 1.42, 5000), (2.0, 2.5, 3000)]:
        sound = peak * tone(800, end - start, rate)
        samples[round(start * rate) :][: len(sound)] += sound
    np.testing.assert_allclose(speech_stretches(samples, rate), [(0.3, 0.9), (2.0, 2.5)], atol=0.011)


def test_a_signal_without_a_pause_is_all_speech():
    np.testing.assert_allclose(speech_stretches(3000 * tone(800), 8000), [(0, 1)])


@pytest.mark.parametrize("length", [0, 10, 8000])
def test_silence_has_none(length):
    assert speech_stretches(np.zeros(length), 8000).shape == (0, 2)


def test_a_word_is_outside_only_if_it_hardly_touches_speech():
    words = {(0.0, 0.5): True, (0.6, 1.05): True, (0.0, 1.3): False, (1.1, 1.16): False}
    assert is_outside_speech(np.array(list(words)), np.array([[1.0, 1.4]])).tolist() == list(words.values())
