"""The waveform processing of ETSI ES 202 050, §5.2, which favours the part of each pitch period with a high SNR."""

from functools import cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array

_SHORTEST_PERIOD, _LONGEST_PERIOD = 25, 80  # samples at 8 kHz
_ONSET = 4  # samples by which the emphasis starts before a pitch mark
_LEAST_ENERGY = 100  # a weaker frame is left as it is


def emphasise_periods(frames: Array) -> Array:
    """Weight (frames, samples) by 1.2 in the first four fifths of each pitch period, and by 0.8 elsewhere."""
    marks = _pitch_marks(_energy_contour(frames))
    half_weights = _half_weights(marks)
    # Each weight is the mean of this sample's and the next one's, which softens the steps.
    weights = half_weights + np.column_stack([half_weights[:, 1:], half_weights[:, -1]])
    weights[np.einsum("ij,ij->i", frames, frames) < _LEAST_ENERGY] = 1
    return frames * weights


@cache
def _smoothing(length: int) -> Array:
    """Return the (length, length) matrix that sums nine neighbours, repeating the edges."""
    return 9 * scipy.ndimage.uniform_filter1d(np.eye(length, dtype=np.float32), 9, axis=1, mode="nearest")


def _energy_contour(frames: Array) -> Array:
    """Return the smoothed Teager energy |x[n]² − x[n − 1] x[n + 1]| of (frames, samples)."""
    padded = np.column_stack([frames[:, 0], frames, frames[:, -1]])
    teager_energy = np.abs(frames * frames - padded[:, :-2] * padded[:, 2:])
    return teager_energy @ _smoothing(frames.shape[1])


def _pitch_marks(contour: Array) -> Array:
    """Return (frames, samples) flags: at the contour's highest point, and from there at each period's, both ways."""
    frame_count, length = contour.shape
    highest = contour.argmax(axis=1)
    marks = np.zeros(contour.shape, bool)
    marks[np.arange(frame_count), highest] = True
    _mark_later_peaks(marks, contour, highest)
    _mark_later_peaks(marks[:, ::-1], contour[:, ::-1], length - 1 - highest)
    return marks


def _mark_later_peaks(marks: Array, contour: Array, positions: Array) -> None:
    """Step from the (frames,) `positions` to the highest point one period on, in all frames at once, and mark it."""
    frame_count, length = contour.shape
    padded = np.full((frame_count, length + _LONGEST_PERIOD), -1, np.float32)
    padded[:, :length] = contour
    search_ranges = sliding_window_view(padded, _LONGEST_PERIOD - _SHORTEST_PERIOD, axis=1)
    frames = np.arange(frame_count)  # those that still have room for a period
    while True:
        has_room = positions + _SHORTEST_PERIOD < length
        if not has_room.any():
            return
        frames = frames[has_room]
        earliest = positions[has_room] + _SHORTEST_PERIOD
        positions = earliest + search_ranges[frames, earliest].argmax(axis=1)
        marks[frames, positions] = True


def _periods(frames: Array, positions: Array) -> Array:
    """Return the samples from each mark to the next. The arguments give the marks' frames and places, in order.

    A frame's last mark repeats the period before it, or has 0 if it is also the first.
    """
    is_last = np.diff(frames, append=-1) != 0
    is_first = np.roll(is_last, 1)
    to_next = np.diff(positions, append=0)
    from_previous = np.where(is_first, 0, np.roll(to_next, 1))
    return np.where(is_last, from_previous, to_next)


def _half_weights(marks: Array) -> Array:
    """Return (frames, samples) that are 0.6 in the emphasised part of each period, and 0.4 elsewhere."""
    length = marks.shape[1]
    frames, positions = np.divmod(np.flatnonzero(marks), length)
    starts = positions - _ONSET
    ends = starts + np.ceil(4 * _periods(frames, positions) / 5).astype(int)
    # With the frames laid end to end, runs of the low and the high weight alternate between these edges.
    edges = np.column_stack([starts, ends]).clip(0, length) + length * frames[:, None]
    run_lengths = np.diff(np.maximum.accumulate(edges.ravel()), prepend=0, append=marks.size)
    run_weights = np.full(len(run_lengths), 0.4, np.float32)
    run_weights[1::2] = 0.6
    return run_weights.repeat(run_lengths).reshape(marks.shape)
