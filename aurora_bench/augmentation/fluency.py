"""Strings of words that were spoken one at a time, made more like fluent speech.

A fluent speaker is quicker, does not let each word die away, and runs one word into the next.
"""

from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.augmentation.curves import smooth_curve
from aurora_bench.augmentation.utterance import AlignedUtterance
from aurora_bench.hmm.topology import SP_STATE

_MOST_CUT_AT_START = 0.15  # of a word's length
_MOST_CUT_AT_END = 0.35
_HIGHEST_SPEED = 1.7
_MOST_OVERLAP = 7  # frames
_PAUSES = 0.1  # the share of joins that get one
_PAUSE_FRAMES = (3, 40)


@dataclass(frozen=True)
class WordStates:
    """How the states of whole-word HMMs are numbered: word after word, and then those of silence."""

    in_a_word: int
    first_of_silence: int

    def spans(self, states: Array) -> list[slice]:
        """The frames of each word. One that is said twice without a pause shows by its states starting again."""
        models = states // self.in_a_word
        changes = np.flatnonzero((np.diff(models) != 0) | (np.diff(states) < 0)) + 1
        pieces = map(slice, [0, *changes], [*changes, len(states)])
        return [piece for piece in pieces if states[piece.start] < self.first_of_silence]


def _hurried(word: AlignedUtterance, speed: float, fewest_frames: int, rng: np.random.Generator) -> AlignedUtterance:
    """The word without its edges, at an uneven pace and another level. It still passes through all its states."""
    length = len(word.states)
    first = length * rng.uniform(0, _MOST_CUT_AT_START)
    last = length * (1 - rng.uniform(0, _MOST_CUT_AT_END)) - 1
    own_speed = speed * np.exp(rng.uniform(-0.25, 0.25))
    frames = max(fewest_frames, round((last + 1 - first) / own_speed))
    progress = np.cumsum(np.exp(0.3 * smooth_curve(rng, frames, 5)))
    progress = (progress - progress[0]) / (progress[-1] - progress[0])  # from 0 to 1
    values = word.values[np.rint(first + progress * (last - first)).astype(int)]
    states = word.states[np.rint(progress * (length - 1)).astype(int)]
    return AlignedUtterance(values + 0.25 * rng.standard_normal(), states)


def joined(earlier: AlignedUtterance, later: AlignedUtterance, overlap: int = 0) -> AlignedUtterance:
    """One fades into the other over `overlap` frames, in the middle of which the states change."""
    overlap = min(overlap, len(earlier.states), len(later.states))
    start = len(earlier.states) - overlap
    fade = np.arange(1, overlap + 1, dtype=np.float32)[:, None] / (overlap + 1)
    blend = (1 - fade) * earlier.values[start:] + fade * later.values[:overlap]
    values = np.concatenate([earlier.values[:start], blend, later.values[overlap:]])
    earlier_share = overlap - overlap // 2
    states = np.concatenate([earlier.states[: start + earlier_share], later.states[earlier_share:]])
    return AlignedUtterance(values, states)


def made_fluent(speech: AlignedUtterance, numbering: WordStates, rng: np.random.Generator) -> AlignedUtterance:
    """The utterance's words in a new order, hurried and run together, between its own first and last silence."""
    spans = numbering.spans(speech.states)
    if not spans:
        return speech
    silence = speech.values[speech.states >= numbering.first_of_silence]
    speed = rng.uniform(1, _HIGHEST_SPEED)
    fluent = speech.at(slice(spans[0].start))
    for position, index in enumerate(rng.permutation(len(spans))):
        if position > 0 and len(silence) and rng.random() < _PAUSES:
            frames = np.arange(rng.integers(*_PAUSE_FRAMES)) % len(silence)
            pause = AlignedUtterance(silence[frames], np.full(len(frames), numbering.first_of_silence + SP_STATE))
            fluent = joined(fluent, pause)
        overlap = int(rng.integers(1, _MOST_OVERLAP + 1))
        word = _hurried(speech.at(spans[index]), speed, numbering.in_a_word + overlap, rng)
        fluent = joined(fluent, word, overlap)
    return joined(fluent, speech.at(slice(spans[-1].stop, None)))
