"""Filters along time, in the modulation-frequency domain (Kanedera and others, 1997 and 2002)."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.framing import STANDARD_FRAME_RATE
from aurora_bench.frontend.padding import repeat_edges
from aurora_bench.frontend.stage import RateAwareStage, Track
from aurora_bench.parameters import bounded

NYQUIST = STANDARD_FRAME_RATE / 2  # Hz; the highest modulation frequency of standard frames


@cache
def _dft_kernels(window: int, components: tuple[int, ...], cosine: bool) -> Array:
    """Return the (lags, components) weights of a Hamming-windowed DFT, with phase zero at the window's centre."""
    # The cosine form mirrors half a window about its newest frame, so only that half has weights.
    lags = np.arange(1 - window // 2, 1) - 0.5 if cosine else np.arange(window) - window // 2
    taper = 0.54 + 0.46 * np.cos(2 * np.pi * lags / window)
    waves = np.exp(-2j * np.pi * np.outer(lags, components) / window)
    return (taper[:, None] * waves / taper.sum()).astype(np.complex64)


@dataclass(frozen=True)
class ModulationDft(RateAwareStage):
    """Components of a sliding DFT over each trajectory: the 2-D cepstrum.

    It turns (frames, n) into (frames, n × parts), with the statics first. `short`, `medium` and `long` list the
    components taken from windows of 0.2, 0.4 and 0.8 s, in which component k is at 5 k, 2.5 k and 1.25 k Hz. Those are
    the paper's 16, 32 and 64 frames of 12.5 ms; here they are rounded to whole frames of the track.

    Parameters
    ----------
    short, medium, long : components
    part : "complex", "real", "imaginary", "absolute" or "dct"
    statics : whether the input is kept
    padding : "edge" or "zeros"; what lies beyond the utterance. The paper's zeros put a step at each end

    >>> ModulationDft().transform(np.zeros((50, 9), np.float32)).shape
    (50, 45)
    """

    short: tuple[int, ...] = bounded((), 0, 10)
    medium: tuple[int, ...] = bounded((2, 3), 0, 20)
    long: tuple[int, ...] = bounded((), 0, 40)
    part: Literal["complex", "real", "imaginary", "absolute", "dct"] = "complex"
    statics: bool = True
    padding: Literal["edge", "zeros"] = "edge"

    def compute(self, track: Track) -> Array:
        columns = []
        if self.statics:
            columns.append(track.values)
        for seconds, components in ((0.2, self.short), (0.4, self.medium), (0.8, self.long)):
            if not components:
                continue
            window = round(seconds * track.frame_rate)
            if window < max(2, 2 * max(components)):
                hz = max(components) / seconds
                raise InputError(f"modulation_dft: {track.frame_rate:g} frames a second are too few for {hz:g} Hz")
            real, imaginary = self._sliding_dft(track.values, window, tuple(components))
            for spectrum in self._chosen_parts(real, imaginary):
                columns.append(spectrum.reshape(len(track.values), -1))
        require(columns, "modulation_dft: no components and no statics are chosen")
        return np.concatenate(columns, axis=1)

    def _sliding_dft(self, values: Array, window: int, components: tuple[int, ...]) -> tuple[Array, Array]:
        """Return the real and the imaginary part, each (frames, components, n)."""
        kernels = _dft_kernels(window, components, self.part == "dct")
        before = len(kernels) // 2
        after = len(kernels) - before - 1
        if self.padding == "edge":
            padded = repeat_edges(values, before, after)
        else:
            padded = np.pad(values, ((before, after), (0, 0)))
        windows = sliding_window_view(padded, len(kernels), axis=0).transpose(0, 2, 1)  # (frames, lags, n)
        real, imaginary = np.split(np.vstack([kernels.real.T, kernels.imag.T]) @ windows, 2, axis=1)
        return real, imaginary

    def _chosen_parts(self, real: Array, imaginary: Array) -> list[Array]:
        if self.part == "complex":
            return [real, imaginary]
        if self.part == "imaginary":
            return [imaginary]
        if self.part == "absolute":
            return [np.hypot(real, imaginary)]
        return [real]


def _low_pass(cutoff: float, taps: int) -> Array:
    """Return a Hamming-windowed sinc. `cutoff` is a share of half the frame rate; at 0 nothing passes."""
    if cutoff == 0:
        return np.zeros(taps)
    lags = np.arange(taps) - taps // 2
    response = np.sinc(cutoff * lags) * np.hamming(taps)
    return response / response.sum()


@cache
def _impulse_response(edges: tuple[float, ...], gains: tuple[float, ...], taps: int, frame_rate: float) -> Array:
    """Return the (taps,) linear-phase filter with the given gain between each pair of edges."""
    nyquist = frame_rate / 2
    require(edges[0] < nyquist, f"modulation_filter: {frame_rate:g} frames a second are too few for {edges[0]:g} Hz")
    low_passes = [_low_pass(min(edge / nyquist, 1), taps) for edge in edges]
    band_passes = np.diff(low_passes, axis=0)
    return (np.array(gains) @ band_passes).astype(np.float32)


@dataclass(frozen=True)
class ModulationFilter(RateAwareStage):
    """A linear-phase FIR filter along time, with `gains[k]` between `edges[k]` and `edges[k + 1]` Hz.

    It keeps the shape (frames, n). The utterance is mirrored at its ends, so that a longer filter meets no step.

    Parameters
    ----------
    edges : Hz
    gains : in amplitude
    taps : frames; an odd number

    >>> bool(abs(ModulationFilter().transform(np.ones((50, 1)))).max() < 0.01)
    True
    """

    edges: tuple[float, ...] = bounded((1.0, 16.0), 0, NYQUIST)
    gains: tuple[float, ...] = bounded((1.0,), 0)
    taps: int = bounded(511, 3, 4095)

    def __post_init__(self) -> None:
        super().__post_init__()
        one_gain_a_band = len(self.gains) > 0 and len(self.edges) == len(self.gains) + 1
        rising = (np.diff(self.edges) > 0).all()
        require(one_gain_a_band and rising, "modulation_filter.edges must rise, and be one more than the gains")
        require(self.taps % 2 == 1, "modulation_filter.taps must be odd")

    def compute(self, track: Track) -> Array:
        reach = self.taps // 2
        padded = np.pad(track.values, ((reach, reach), (0, 0)), mode="symmetric")
        response = _impulse_response(tuple(self.edges), tuple(self.gains), self.taps, track.frame_rate)
        return scipy.signal.fftconvolve(padded, response[:, None], mode="valid", axes=0)


@dataclass(frozen=True)
class ContributionFilter(ModulationFilter):
    """The filter whose gain follows each band's contribution to recognition (Kanedera 2002, §2.5).

    It keeps the shape (frames, n), and has the parameters of `ModulationFilter`. The gains are from
    `aurora-bench study modulation`; docs/modulation-study.md has their derivation.

    >>> round(float(ContributionFilter().transform(np.ones((50, 1)))[25, 0]), 1)
    0.5
    """

    edges: tuple[float, ...] = bounded((0.0, 1.0, 2.0, 4.0, 8.0, 16.0, NYQUIST), 0, NYQUIST)
    gains: tuple[float, ...] = bounded((0.5, 0.9, 1.0, 0.9, 0.7, 0.7), 0)
    taps: int = bounded(127, 3, 4095)
