"""From the frames in which a back end heard words to seconds of the audio. A time is right, or there is none.

Frames are placed in time only if their number and their shift account for the utterance's duration. A front end
that leaves frames out fails that test, unless it is `DropFrames`, which says which ones it has kept.
"""

from collections.abc import Sequence

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.frame_dropping import KEPT_FRAMES
from aurora_bench.frontend.stage import Track

_MOST_UNCOVERED = 0.07  # seconds by which the frames may fall short of the audio: a window, and ES 202 050's latency
_MOST_PADDED = 0.02  # seconds by which they may go beyond it, besides one shift
_FIRST_EDGE = 0.008  # seconds, to the nearest millisecond: a frame stands for the middle 10 ms of its 25


def _frame_starts(features: Track, duration: float) -> Array | None:
    """The (frames,) times in seconds at which the frames begin, or None if they do not account for the duration."""
    is_kept = features.extras.get(KEPT_FRAMES, np.ones(len(features.values), bool))
    shift = 1 / features.frame_rate
    uncovered = duration - len(is_kept) * shift
    if is_kept.sum() != len(features.values) or not -_MOST_PADDED - shift <= uncovered <= _MOST_UNCOVERED:
        return None
    return _FIRST_EDGE + shift * np.flatnonzero(is_kept)


def word_times(spans: Sequence[tuple[int, int]], features: Track, duration: float) -> Array | None:
    """The (words, 2) starts and ends in seconds, or None if they cannot be told.

    `spans` has each word's first frame of the `features`, and the frame after its last. `duration` is the audio's.
    """
    if not len(spans) or features.holds_samples:
        return None
    starts = _frame_starts(features, duration)
    if starts is None:
        return None
    # A back end that scores every third frame, say, can count beyond the last.
    first_frames, last_frames = np.minimum(np.subtract(spans, [0, 1]), len(starts) - 1).T
    ends = starts[last_frames] + 1 / features.frame_rate
    return np.minimum(np.column_stack([starts[first_frames], ends]), duration)
