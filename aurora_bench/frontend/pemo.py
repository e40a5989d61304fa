"""PEMO, the model of auditory perception by Dau and others, as Kleinschmidt uses it (§3.2)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import FULL_SCALE, Array
from aurora_bench.errors import require
from aurora_bench.frontend.framing import Framing, standard_framing
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded

FLOOR = 1e-5  # of the envelopes: the threshold of hearing
_LOOP_SECONDS = np.array([0.005, 0.05, 0.129, 0.253, 0.5])  # the adaptation loops' time constants
_LOOPS = len(_LOOP_SECONDS)
_REST = FLOOR ** (0.5**_LOOPS)  # the last loop's output in silence
_HAIR_CELL_HZ = 1000
_MODULATION_SECONDS = 0.02  # the time constant of the last low-pass
_GAMMATONE_FRAMES = 5  # the filters' length: 50 ms, by which the narrowest has decayed by 110 dB
_FRAMES_AT_A_TIME = 10  # so that the work stays in the processor's cache


def erb(hz: Array) -> Array:
    """Return the equivalent rectangular bandwidth, in Hz, of the ear's filter at `hz` (Glasberg and Moore)."""
    return 24.7 + hz / 9.265


def erb_spaced(count: int, low: float, high: float) -> Array:
    """Return `count` frequencies from `low` to `high` Hz, equally spaced on the ERB scale."""
    bandwidths = np.geomspace(erb(np.array(low)), erb(np.array(high)), count)
    return 9.265 * (bandwidths - 24.7)


CENTRES = erb_spaced(19, 384, 3799)


@cache
def gammatones(rate: int) -> Array:
    """Return (taps, channels) fourth-order impulse responses, one ERB wide, with gain 1 at their centres."""
    taps = _GAMMATONE_FRAMES * standard_framing(rate).shift
    t = np.arange(taps)[:, None] / rate
    responses = t**3 * np.exp(-2 * np.pi * 1.019 * erb(CENTRES) * t) * np.cos(2 * np.pi * CENTRES * t)
    gains_at_centres = np.abs((responses * np.exp(-2j * np.pi * CENTRES * t)).sum(axis=0))
    return responses / gains_at_centres


def _filter_bank(signals: Array, framing: Framing) -> Iterator[Array]:
    """Yield the gammatone filters' output for (utterances, samples), in pieces of (samples, channels × utterances)."""
    utterances, sample_count = signals.shape
    # Oldest sample first. The extra zero tap changes only the rounding, and keeps stored results exact.
    filters = np.pad(gammatones(framing.rate)[::-1], ((1, 0), (0, 0))).T.astype(np.float32, order="C")
    taps = filters.shape[1]
    padded = np.zeros((taps - 1 + sample_count, utterances), np.float32)
    padded[taps - 1 :] = signals.T
    histories = sliding_window_view(padded, taps, axis=0).transpose(0, 2, 1)  # (samples, taps, utterances)
    piece_length = _FRAMES_AT_A_TIME * framing.shift
    for start in range(0, sample_count, piece_length):
        filtered = filters @ histories[start : start + piece_length]
        yield filtered.reshape(len(filtered), -1)


def _hair_cells(pieces: Iterable[Array], rate: int) -> Iterator[Array]:
    """Turn (samples, channels) pieces into envelopes, in place: half-wave rectification, low-pass and floor."""
    pole = np.exp(-2 * np.pi * _HAIR_CELL_HZ / rate)
    feedback = np.float32(pole)
    previous = np.zeros(1, np.float32)
    for envelope in pieces:
        np.clip(envelope, 1e-12, np.inf, out=envelope)  # not to 0, or the decay would reach slow subnormal numbers
        envelope *= np.float32(1 - pole)
        for sample in envelope:
            sample += feedback * previous
            previous = sample
        previous = previous.copy()  # the piece is about to be overwritten
        yield np.clip(envelope, FLOOR, np.inf, out=envelope)


class _Taps(NamedTuple):
    """Views of the (loops + 1, channels) signals before, between and after the loops, made once for speed."""

    first_input: Array
    inputs: Array
    outputs: Array
    last_output: Array

    @classmethod
    def of(cls, signals: Array) -> "_Taps":
        return cls(signals[0], signals[:-1], signals[1:], signals[-1])


class AdaptationLoops:
    """Five loops in a row, each y = x / s with s ← a s + (1 − a) y, on many channels at once.

    Loop k works on the sample that loop k − 1 finished one step earlier, so that all five advance in one
    array operation. The output is four samples late for it.
    """

    def __init__(self, steady: Array, rate: int) -> None:
        """Start as if the (channels,) input `steady` had always been there. Each loop then takes a square root."""
        exponents = 0.5 ** np.arange(1, _LOOPS + 1)
        self.divisors = (steady ** exponents[:, None]).astype(np.float32)  # s, as (loops, channels)
        steps = -np.expm1(-1 / (_LOOP_SECONDS * rate))  # 1 − a
        self.steps = np.repeat(steps[:, None], len(steady), axis=1).astype(np.float32)
        signals = np.vstack([self.divisors[:1], self.divisors])
        self.current = _Taps.of(signals)
        self.following = _Taps.of(signals.copy())

    def run(self, envelope: Array) -> None:
        """Adapt (samples, channels), in place."""
        divisors = self.divisors
        change = np.empty_like(divisors)
        current, following = self.current, self.following
        for sample in envelope:
            current.first_input[:] = sample
            outputs = np.divide(current.inputs, divisors, out=following.outputs)
            np.subtract(outputs, divisors, out=change)
            change *= self.steps
            divisors += change
            sample[:] = following.last_output
            current, following = following, current
        self.current, self.following = current, following


def _modulation_low_pass(adapted: Array, level: Array, framing: Framing) -> Iterator[Array]:
    """Yield the last low-pass's (channels,) output at the end of each frame of (samples, channels), from `level` on."""
    pole = np.exp(-1 / (_MODULATION_SECONDS * framing.rate))
    sample_weights = ((1 - pole) * pole ** np.arange(framing.shift)[::-1]).astype(np.float32)
    for frame_input in sample_weights @ adapted.reshape(-1, framing.shift, adapted.shape[1]):
        level = pole**framing.shift * level + frame_input
        yield level


def model_units(adapted: Array) -> Array:
    """Scale the loops' output to 0 for a steady input at the floor, and to 100 for one at 1."""
    return (adapted - np.float32(_REST)) * np.float32(100 / (1 - _REST))


@dataclass(frozen=True)
class Pemo(Stage):
    """The auditory model: 19 channels from 384 to 3799 Hz, every 10 ms, in model units.

    It turns (samples,) into (frames, 19). An RMS of full scale stands for 100 dB SPL. The paper's loops `start` from
    silence, and so overshoot at the first sample of a noisy recording. With "signal" they start adapted to its first
    100 ms.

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
        rate = batch[0].rate
        require(all(track.rate == rate for track in batch), "pemo needs one sampling rate in a batch")
        require(rate > 2 * CENTRES[-1], f"pemo's highest channel does not fit into audio at {rate} Hz")
        framing = standard_framing(rate)
        frame_counts = [len(track.values) // framing.shift for track in batch]
        signals = self._emphasised(batch, frame_counts, framing)
        envelopes = _hair_cells(_filter_bank(signals, framing), rate)
        units = model_units(self._adapted_frames(envelopes, framing)).reshape(-1, len(CENTRES), len(batch))
        return [
            Track(units[:frame_count, :, index].copy(), rate=rate, frame_shift=framing.shift_seconds)
            for index, frame_count in enumerate(frame_counts)
        ]

    def _emphasised(self, batch: Sequence[Track], frame_counts: Sequence[int], framing: Framing) -> Array:
        """Return the whole frames of the batch as (utterances, samples) within ±1, pre-emphasised and padded."""
        longest = max(*frame_counts, _FRAMES_AT_A_TIME)
        signals = np.zeros((len(batch), longest * framing.shift), np.float32)
        for signal, track, frame_count in zip(signals, batch, frame_counts, strict=True):
            samples = track.values[: frame_count * framing.shift] / FULL_SCALE
            signal[: len(samples)] = scipy.signal.lfilter([1, -self.preemphasis], 1, samples)
        return signals

    def _adapted_frames(self, envelopes: Iterator[Array], framing: Framing) -> Array:
        """Pass (samples, channels) pieces through the loops and the last low-pass, and return (frames, channels)."""
        first = next(envelopes)
        steady = first.mean(axis=0) if self.start == "signal" else np.full(first.shape[1], FLOOR)
        loops = AdaptationLoops(steady, framing.rate)
        level = loops.divisors[-1].copy()
        frames = []
        for envelope in chain([first], envelopes):
            loops.run(envelope)
            levels = list(_modulation_low_pass(envelope, level, framing))
            level = levels[-1]
            frames.append(np.array(levels, np.float32))
        return np.concatenate(frames)
