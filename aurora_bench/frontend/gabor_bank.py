"""The Gabor filter bank of Schädler, Meyer and Kollmeier (2012), on a log-mel spectrogram."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import FRAME_RATE, Array
from aurora_bench.errors import require
from aurora_bench.frontend.stage import Stage, repeat_edges
from aurora_bench.parameters import bounded


def _carrier(cycles: float, half_waves: float, limit: int) -> tuple[Array, Array]:
    """A Hann envelope of `half_waves` half periods, at most `limit` long, and the complex wave under it."""
    width = min(half_waves / (2 * abs(cycles)), limit) if cycles else limit
    reach = int(np.ceil(width / 2)) - 1
    offsets = np.arange(-reach, reach + 1)
    envelope = 0.5 + 0.5 * np.cos(2 * np.pi * offsets / width)
    return envelope, envelope * np.exp(2j * np.pi * cycles * offsets)


def _at_bands(kernel: Array, bands: int) -> Array:
    """(bands, kept) copies of a spectral kernel: one on the middle band, the rest a quarter height apart."""
    step = max(1, len(kernel) // 4)
    offsets = np.arange(bands)[:, None] - np.arange(bands // 2 % step, bands, step) + len(kernel) // 2
    return np.where((offsets >= 0) & (offsets < len(kernel)), kernel[offsets % len(kernel)], 0)


@dataclass(frozen=True)
class GaborBank(Stage):
    """Real parts of 2-D Gabor filters. With the defaults, 23 bands give 41 filters and 311 values.

    (frames, bands) to (frames, values). Every filter but the first, which measures level, has its response to a
    constant removed, also where it reaches beyond the bands. Along time the first and last frames are repeated.

    Parameters
    ----------
    temporal : Hz
    spectral : cycles a band
    half_waves : under each filter's envelope
    max_frames, max_bands : the largest envelope

    >>> GaborBank().transform(np.zeros((50, 23), np.float32)).shape
    (50, 311)
    """

    temporal: tuple[float, ...] = bounded((0.0, 6.19, 9.86, 15.70, 25.0), 0, FRAME_RATE / 2)
    spectral: tuple[float, ...] = bounded((0.0, 0.0293, 0.0599, 0.1223, 0.25), 0, 0.5)
    half_waves: float = bounded(3.5, 1, 20)
    max_frames: int = bounded(40, 1, 400)
    max_bands: int = bounded(69, 1, 400)

    def transform(self, values: Array) -> Array:
        require(self.temporal and self.spectral, "gabor_bank needs a temporal and a spectral frequency")
        # Each filter is a sum of three separable ones: filter along time first, then mix the bands.
        kernels, mixers = _design(self, values.shape[1])
        reach = kernels.shape[1] // 2
        windows = sliding_window_view(repeat_edges(values, reach, reach), kernels.shape[1], axis=0)
        filtered = (kernels @ windows.transpose(0, 2, 1)).reshape(len(values), len(mixers), -1)
        return np.concatenate([filtered[:, index] @ mixer for index, mixer in enumerate(mixers)], axis=1)


@cache
def _design(bank: GaborBank, bands: int) -> tuple[Array, list[Array]]:
    """Temporal kernels (cosine, sine and envelope for each frequency) and the band mixer for each triple."""
    kernels, mixers = [], []
    for hz in bank.temporal:
        envelope, wave = _carrier(hz / FRAME_RATE, bank.half_waves, bank.max_frames)
        margin = bank.max_frames // 2 - len(envelope) // 2
        kernels += [np.pad(part / envelope.sum(), margin) for part in (wave.real, wave.imag, envelope)]
        columns = []
        for cycles in sorted({*bank.spectral, *(-c for c in bank.spectral if hz)}):
            weights, ripple = (_at_bands(part, bands) for part in _carrier(cycles, bank.half_waves, bank.max_bands))
            weights, ripple = weights / weights.sum(axis=0), ripple / weights.sum(axis=0)
            constant = (wave.sum() / envelope.sum() * ripple.sum(axis=0)).real if hz or cycles else 0
            columns.append(np.vstack([ripple.real, -ripple.imag, -constant * weights]))
        mixers.append(np.hstack(columns).astype(np.float32))
    return np.array(kernels, np.float32), mixers
