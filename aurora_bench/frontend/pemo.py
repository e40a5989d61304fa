"""PEMO, the model of auditory perception by Dau and others, as Kleinschmidt uses it (§3.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
import scipy

from aurora_bench.arrays import FULL_SCALE, RATE, Array
from aurora_bench.frontend.spectrum import SHIFT
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded

FLOOR = 1e-5
TIME_CONSTANTS = np.array([0.005, 0.05, 0.129, 0.253, 0.5])
_LOOPS = len(TIME_CONSTANTS)
_REST = FLOOR ** (0.5**_LOOPS)  # the last loop's output in silence
_TAPS = 5 * SHIFT  # 50 ms, by which the narrowest filter has decayed by 110 dB
_SPAN = 10  # frames handled at a time, which keeps the work in the processor's cache


def erb(hz: Array) -> Array:
    return 24.7 + hz / 9.265


def erb_spaced(count: int, low: float, high: float) -> Array:
    return 9.265 * (np.geomspace(erb(np.array(low)), erb(np.array(high)), count) - 24.7)


CENTRES = erb_spaced(19, 384, 3799)


@cache
def gammatones() -> Array:
    """(taps, channels) fourth-order impulse responses, one ERB wide, with gain 1 at their centres."""
    t = np.arange(_TAPS)[:, None] / RATE
    responses = t**3 * np.exp(-2 * np.pi * 1.019 * erb(CENTRES) * t) * np.cos(2 * np.pi * CENTRES * t)
    return responses / np.abs((responses * np.exp(-2j * np.pi * CENTRES * t)).sum(axis=0))


class AdaptationLoops:
    """Five loops in a row, each y = x / s with s ← a s + (1 − a) y, on many channels at once.

    Loop k works on the sample that loop k − 1 finished one step earlier, so that all five advance in one
    array operation. The output is four samples late for it.
    """

    def __init__(self, steady: Array) -> None:
        """Start as if the (channels,) input `steady` had always been there."""
        channels = len(steady)
        self.state = (steady ** (0.5 ** np.arange(1, _LOOPS + 1))[:, None]).astype(np.float32)
        self.rate = np.repeat(-np.expm1(-1 / (TIME_CONSTANTS * RATE))[:, None], channels, axis=1).astype(np.float32)
        self.signals = np.vstack([self.state[:1], self.state])
        self.spare = self.signals.copy()

    def run(self, envelope: Array) -> None:
        """Adapt (samples, channels), in place."""
        state, rate, change = self.state, self.rate, np.empty_like(self.state)
        now, then = ((b, b[0], b[:-1], b[1:], b[-1]) for b in (self.signals, self.spare))
        for row in envelope:
            now[1][:] = row
            np.divide(now[2], state, out=then[3])
            np.subtract(then[3], state, out=change)
            change *= rate
            state += change
            row[:] = then[4]
            now, then = then, now
        self.signals, self.spare = now[0], then[0]


def model_units(adapted: Array) -> Array:
    """0 for a steady input at the floor, 100 for one at 1."""
    return (adapted - np.float32(_REST)) * np.float32(100 / (1 - _REST))


@dataclass(frozen=True)
class Pemo(Stage):
    """19 channels at 100 Hz, in model units. An RMS of full scale stands for 100 dB SPL.

    (samples,) to (frames, 19). The paper's loops `start` from silence, and so overshoot at the first sample of a
    noisy recording. With "signal" they start adapted to its first 100 ms.

    Parameters
    ----------
    preemphasis : the factor on the previous sample
    start : "signal" or "silence"

    >>> Pemo()([Track(np.zeros(8000, np.float32))])[0].values.shape
    (100, 19)
    """

    takes = "samples"
    preemphasis: float = bounded(0.97, 0, 1)
    start: Literal["silence", "signal"] = "signal"

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        counts = [len(track.values) // SHIFT for track in batch]
        width, total = len(CENTRES), max(*counts, _SPAN)
        padded = np.zeros((len(batch), _TAPS + total * SHIFT), np.float32)
        for row, track, frames in zip(padded, batch, counts, strict=True):
            emphasised = scipy.signal.lfilter([1, -self.preemphasis], 1, track.values[: frames * SHIFT] / FULL_SCALE)
            row[_TAPS : _TAPS + len(emphasised)] = emphasised
        past = np.lib.stride_tricks.sliding_window_view(padded.T.copy(), _TAPS + 1, axis=0).transpose(0, 2, 1)
        filters = np.vstack([np.zeros(width), gammatones()[::-1]]).T.astype(np.float32, order="C")

        hair_cell, smoother = np.exp(-2 * np.pi * 1000 / RATE), np.exp(-1 / (0.02 * RATE))
        decay = ((1 - smoother) * smoother ** np.arange(SHIFT)[::-1]).astype(np.float32)
        channels = width * len(batch)
        memory, out = np.zeros(channels, np.float32), np.empty((total, channels), np.float32)
        for first in range(0, total, _SPAN):
            envelope = (filters @ past[first * SHIFT : min(first + _SPAN, total) * SHIFT]).reshape(-1, channels)
            np.clip(envelope, 1e-12, np.inf, out=envelope)  # half-wave rectification
            envelope *= np.float32(1 - hair_cell)
            for row in envelope:
                row += np.float32(hair_cell) * memory
                memory = row
            memory = memory.copy()
            np.clip(envelope, FLOOR, np.inf, out=envelope)
            if first == 0:
                loops = AdaptationLoops(envelope.mean(axis=0) if self.start == "signal" else np.full(channels, FLOOR))
                level = loops.state[-1].copy()
            loops.run(envelope)
            for frame, added in enumerate(decay @ envelope.reshape(-1, SHIFT, channels), first):
                out[frame] = level = smoother**SHIFT * level + added
        units = model_units(out).reshape(total, width, len(batch))
        return [Track(units[:frames, :, index].copy()) for index, frames in enumerate(counts)]
