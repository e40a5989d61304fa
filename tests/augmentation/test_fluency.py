import numpy as np
import pytest

from aurora_bench.augmentation.fluency import WordStates, joined, made_fluent
from aurora_bench.augmentation.utterance import AlignedUtterance

NUMBERING = WordStates(in_a_word=4, first_of_silence=12)
SILENCE = [12] * 5 + [13] * 5 + [14] * 5


def word(number):
    return np.repeat(4 * number + np.arange(4), 10).tolist()


def speech(*parts):
    """In its two bands, a frame has its word's number times 100, and the opposite. Silence is word 3."""
    states = np.concatenate(parts)
    return AlignedUtterance(np.float32(np.outer(100 * (states // 4), [1, -1])), states)


STRING = speech(SILENCE, word(2), word(0), [13, 13], word(1), word(1), SILENCE)


def words_of(states):
    return [states[span.start] // 4 for span in NUMBERING.spans(states)]


def test_a_word_said_twice_without_a_pause_is_two_words():
    spans = [(span.start, span.stop) for span in NUMBERING.spans(STRING.states)]
    assert spans == [(15, 55), (55, 95), (97, 137), (137, 177)]


def test_a_join_fades_in_equal_steps_and_changes_state_in_its_middle():
    earlier = AlignedUtterance(np.zeros((6, 1), np.float32), np.zeros(6, int))
    later = AlignedUtterance(np.full((6, 1), 5, np.float32), np.ones(6, int))
    values, states = joined(earlier, later, overlap=4)
    np.testing.assert_allclose(values[:, 0], [0, 0, 1, 2, 3, 4, 5, 5], atol=1e-6)
    assert states.tolist() == [0, 0, 0, 0, 1, 1, 1, 1]


@pytest.mark.parametrize("seed", range(20))
def test_a_fluent_string_has_the_same_words_each_under_its_own_states(seed):
    values, states = made_fluent(STRING, NUMBERING, np.random.default_rng(seed))
    assert len(values) == len(states)
    assert sorted(words_of(states)) == [0, 1, 1, 2]
    for span in NUMBERING.spans(states):
        middle = (span.start + span.stop) // 2
        assert round((values[middle, 0] - values[middle, 1]) / 200) == states[middle] // 4


def test_fluent_words_are_shorter_and_come_in_any_order():
    rng = np.random.default_rng(0)
    strings = [made_fluent(STRING, NUMBERING, rng).states for _ in range(200)]
    lengths = [span.stop - span.start for states in strings for span in NUMBERING.spans(states)]
    assert 0.4 < np.mean(lengths) / 40 < 0.6  # three quarters are kept, at 1.35 times the speed, less the overlaps
    assert len({tuple(words_of(states)) for states in strings}) == 12


def test_silence_alone_stays_as_it_is():
    silence = speech(SILENCE)
    assert made_fluent(silence, NUMBERING, np.random.default_rng(0)) is silence
