"""Users' frames are brought to 100 a second, or refused."""

import numpy as np
import pytest

import aurora_bench
from aurora_bench import InputError, Track
from aurora_bench.plugins.frame_rates import ToStandardFrameRate, frame_shift_to_convert
from aurora_bench.plugins.system import System

from support import FEATURES, counts, speech, write


def frame_shift(features):
    tracks = [Track(speech(number % 3), rate=8000) for number in range(5)]
    return frame_shift_to_convert("mine", System(features).stages, list("abcde"), tracks)


def framed(signal, shift):
    return np.lib.stride_tricks.sliding_window_view(signal, 200)[::shift]


@pytest.mark.parametrize(("milliseconds", "expected"), [(10, None), (20, 0.02), (16, 0.016), (5, 0.005), (40, 0.04)])
def test_the_shift_is_measured(milliseconds, expected):
    assert frame_shift(lambda signal, rate: framed(signal, milliseconds * rate // 1000)) == expected


def test_frames_that_are_dropped_for_their_content_are_not_taken_for_a_lower_rate():
    def loud_frames(signal, rate):
        frames = framed(signal, 80)
        return frames[frames.std(axis=1) > 500]

    assert frame_shift(loud_frames) is None


@pytest.mark.parametrize(
    ("features", "cause"),
    [
        (lambda signal, rate: framed(signal, 320), "25 frames a second .* made for 16000 Hz"),
        (lambda signal, rate: framed(signal, 512), "16 frames a second.*higher sampling rate"),
        (lambda signal, rate: framed(signal, 10), "800 frames a second.*milliseconds"),
        (lambda signal, rate: np.ones((1500, 9)), "padded to one length"),
    ],
)
def test_a_rate_that_cannot_be_right_is_refused_with_its_likely_cause(features, cause):
    with pytest.raises(InputError, match=cause):
        frame_shift(features)


@pytest.mark.parametrize(("shift", "frames"), [(0.005, [0, 2, 4]), (0.015, [0, 0, 1, 2, 2, 3, 4, 4, 5])])
def test_each_new_frame_is_the_one_that_covers_its_start(shift, frames):
    assert ToStandardFrameRate(shift).apply(Track(np.arange(6)[:, None])).values.ravel().tolist() == frames


def test_50_frames_a_second_score_as_the_same_frames_repeated(tmp_path, tiny):
    slow = FEATURES.replace("[::80]", "[::160]")
    texts = {"slow": slow, "repeated": slow.replace("+ 1)", "+ 1).repeat(2, axis=0)")}
    converted, repeated = (
        aurora_bench.run(write(tmp_path / f"{name}.py", text), tiny, training="clean", reference="none", jobs=1)
        for name, text in texts.items()
    )
    assert counts(converted) == counts(repeated)
    assert any("gives 50 frames a second" in note for note in converted.data.notes)
    assert not any("frames a second" in note for note in repeated.data.notes)
