"""Filters along time, in the modulation-frequency domain (Kanedera and others, 1997 and 2002)."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import FRAME_RATE, Array
from aurora_bench.errors import require
from aurora_bench.frontend.stage import Stage, repeat_edges
from aurora_bench.parameters import bounded

NYQUIST = FRAME_RATE / 2


@cache
def _dft_kernels(window: int, components: tuple[int, ...], cosine: bool) -> Array:
    """(frames, components) weights of a Hamming-windowed DFT, with phase zero at the window's centre."""
    # The cosine form mirrors half a window about its newest frame, so only that half has weights.
    lags = np.arange(1 - window // 2, 1) - 0.5 if cosine else np.arange(window) - window // 2
    taper = 0.54 + 0.46 * np.cos(2 * np.pi * lags / window)
    return (taper[:, None] * np.exp(-2j * np.pi * np.outer(lags, components) / window) / taper.sum()).astype("c8")


@dataclass(frozen=True)
class ModulationDft(Stage):
    """Components of a sliding DFT over each trajectory: the 2-D cepstrum.

    (frames, n) to (frames, n × parts), with the statics first. `short`, `medium` and `long` list the components taken
    from windows of 20, 40 and 80 frames, which last as long as the paper's 16, 32 and 64. Component k is at 5 k, 2.5
    k and 1.25 k Hz.

    Parameters
    ----------
    short, medium, long : components
    part : "complex", "real", "imaginary", "absolute" or "dct"
    statics : whether the input is kept
    padding : "edge" or "zeros"; what lies beyond the utterance

    >>> ModulationDft().transform(np.zeros((50, 9), np.float32)).shape
    (50, 45)
    """

    short: tuple[int, ...] = bounded((), 0, 10)
    medium: tuple[int, ...] = bounded((2, 3), 0, 20)
    long: tuple[int, ...] = bounded((), 0, 40)
    part: Literal["complex", "real", "imaginary", "absolute", "dct"] = "complex"
    statics: bool = True
    padding: Literal["edge", "zeros"] = "edge"

    def transform(self, values: Array) -> Array:
        parts = [values] if self.statics else []
        for window, components in ((20, self.short), (40, self.medium), (80, self.long)):
            if not components:
                continue
            kernels = _dft_kernels(window, tuple(components), self.part == "dct")
            before, after = len(kernels) // 2, len(kernels) - len(kernels) // 2 - 1
            if self.padding == "edge":
                padded = repeat_edges(values, before, after)
            else:
                padded = np.pad(values, ((before, after), (0, 0)))
            windows = sliding_window_view(padded, len(kernels), axis=0).transpose(0, 2, 1)
            real, imaginary = np.split(np.vstack([kernels.real.T, kernels.imag.T]) @ windows, 2, axis=1)
            chosen = {"complex": [real, imaginary], "imaginary": [imaginary]}.get(self.part, [real])
            if self.part == "absolute":
                chosen = [np.hypot(real, imaginary)]
            parts += [part.reshape(len(values), -1) for part in chosen]
        require(parts, "modulation_dft: no components and no statics are chosen")
        return np.concatenate(parts, axis=1)


@cache
def _band_taps(edges: tuple[float, ...], gains: tuple[float, ...], taps: int) -> Array:
    """A linear-phase filter with the given gain between each pair of edges, by the window method."""
    lags, window = np.arange(taps) - taps // 2, np.hamming(taps)
    low_passes = [np.sinc(edge / NYQUIST * lags) * window for edge in edges]
    low_passes = [(edge > 0) * h / h.sum() for edge, h in zip(edges, low_passes, strict=True)]
    return (np.array(gains) @ np.diff(low_passes, axis=0)).astype(np.float32)


@dataclass(frozen=True)
class ModulationFilter(Stage):
    """A linear-phase FIR filter along time, with `gains[k]` between `edges[k]` and `edges[k + 1]` Hz.

    (frames, n) to the same. The utterance is mirrored at its ends, so that a filter longer than it meets no step.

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
        rising = len(self.edges) == len(self.gains) + 1 > 1 and (np.diff(self.edges) > 0).all()
        require(rising, "modulation_filter.edges must rise, and be one more than the gains")
        require(self.taps % 2, "modulation_filter.taps must be odd")

    def transform(self, values: Array) -> Array:
        padded = np.pad(values, ((self.taps // 2,) * 2, (0, 0)), mode="symmetric")
        taps = _band_taps(tuple(self.edges), tuple(self.gains), self.taps)
        return scipy.signal.fftconvolve(padded, taps[:, None], mode="valid", axes=0)


@dataclass(frozen=True)
class ContributionFilter(ModulationFilter):
    """The filter whose gain follows each band's contribution to recognition (Kanedera 2002, §2.5).

    (frames, n) to the same. The parameters are those of `ModulationFilter`. The gains are from `aurora-bench study
    modulation`; docs/modulation-study.md has their derivation.

    >>> round(float(ContributionFilter().transform(np.ones((50, 1)))[25, 0]), 1)
    0.5
    """

    edges: tuple[float, ...] = bounded((0.0, 1.0, 2.0, 4.0, 8.0, 16.0, NYQUIST), 0, NYQUIST)
    gains: tuple[float, ...] = bounded((0.5, 0.9, 1.0, 0.9, 0.7, 0.7), 0)
    taps: int = bounded(127, 3, 4095)
