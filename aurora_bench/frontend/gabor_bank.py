"""The Gabor filter bank of Schädler, Meyer and Kollmeier (2012), on a log-mel spectrogram."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.frontend.framing import STANDARD_FRAME_RATE
from aurora_bench.frontend.padding import repeat_edges
from aurora_bench.frontend.stage import RateAwareStage, Track
from aurora_bench.parameters import bounded


class _Kernel(NamedTuple):
    """A one-dimensional Gabor function, of odd length."""

    envelope: Array
    wave: Array  # complex, with the envelope applied


class _Filters(NamedTuple):
    """The bank in separable form. Each 2-D filter is a sum of three: on a cosine, a sine and an envelope in time."""

    along_time: Array  # (3 × temporal frequencies, lags)
    across_bands: list[Array]  # for each temporal frequency, (3 × bands, values)


@dataclass(frozen=True)
class GaborBank(RateAwareStage):
    """Real parts of 2-D Gabor filters. With the defaults, 23 bands give 41 filters and 311 values.

    It turns (frames, bands) into (frames, values). Every filter but the first, which measures level, has its response
    to a constant removed, also where it reaches beyond the bands. Along time the first and last frames are repeated.

    Parameters
    ----------
    temporal : Hz
    spectral : cycles a band
    half_waves : under each filter's envelope
    max_frames, max_bands : the largest envelope

    >>> GaborBank().transform(np.zeros((50, 23), np.float32)).shape
    (50, 311)
    """

    temporal: tuple[float, ...] = bounded((0.0, 6.19, 9.86, 15.70, 25.0), 0, STANDARD_FRAME_RATE / 2)
    spectral: tuple[float, ...] = bounded((0.0, 0.0293, 0.0599, 0.1223, 0.25), 0, 0.5)
    half_waves: float = bounded(3.5, 1, 20)
    max_frames: int = bounded(40, 1, 400)
    max_bands: int = bounded(69, 1, 400)

    def compute(self, track: Track) -> Array:
        require(self.temporal and self.spectral, "gabor_bank needs a temporal and a spectral frequency")
        frame_count, bands = track.values.shape
        filters = _design(self, bands, track.frame_rate)
        lags = filters.along_time.shape[1]
        padded = repeat_edges(track.values, lags // 2, lags // 2)
        windows = sliding_window_view(padded, lags, axis=0).transpose(0, 2, 1)  # (frames, lags, bands)
        filtered = (filters.along_time @ windows).reshape(frame_count, len(self.temporal), 3 * bands)
        responses = [filtered[:, index] @ weights for index, weights in enumerate(filters.across_bands)]
        return np.concatenate(responses, axis=1)


def _kernel(cycles: float, half_waves: float, longest: int) -> _Kernel:
    """Return a wave of `cycles` a step under a Hann envelope of `half_waves` half periods, or of `longest` steps."""
    width = min(half_waves / (2 * abs(cycles)), longest) if cycles else longest
    reach = int(np.ceil(width / 2)) - 1
    offsets = np.arange(-reach, reach + 1)
    envelope = 0.5 + 0.5 * np.cos(2 * np.pi * offsets / width)
    return _Kernel(envelope, envelope * np.exp(2j * np.pi * cycles * offsets))


def _at_kept_bands(taps: Array, bands: int) -> Array:
    """Return (bands, kept) copies of a spectral kernel: one on the middle band, the rest a quarter height apart."""
    step = max(1, len(taps) // 4)
    centres = np.arange((bands // 2) % step, bands, step)
    positions = np.arange(bands)[:, None] - centres + len(taps) // 2
    inside = (positions >= 0) & (positions < len(taps))
    return np.where(inside, taps[positions % len(taps)], 0)


def _band_weights(temporal: _Kernel, spectral: _Kernel, bands: int, remove_constant: bool) -> Array:
    """Return one filter's (3 × bands, kept) weights on the bands as filtered by cosine, sine and envelope."""
    envelopes = _at_kept_bands(spectral.envelope, bands)
    areas = envelopes.sum(axis=0)
    ripples = _at_kept_bands(spectral.wave, bands) / areas
    response_to_constant = 0
    if remove_constant:
        response_to_constant = (temporal.wave.sum() / temporal.envelope.sum() * ripples.sum(axis=0)).real
    return np.vstack([ripples.real, -ripples.imag, -response_to_constant * (envelopes / areas)])


@cache
def _design(bank: GaborBank, bands: int, frame_rate: float) -> _Filters:
    fastest = max(bank.temporal)
    require(fastest <= frame_rate / 2, f"gabor_bank: {frame_rate:g} frames a second are too few for {fastest:g} Hz")
    along_time = []
    across_bands = []
    for hz in bank.temporal:
        temporal = _kernel(hz / frame_rate, bank.half_waves, bank.max_frames)
        margin = bank.max_frames // 2 - len(temporal.envelope) // 2
        for taps in (temporal.wave.real, temporal.wave.imag, temporal.envelope):
            along_time.append(np.pad(taps / temporal.envelope.sum(), margin))

        spectral_frequencies = set(bank.spectral)
        if hz != 0:  # only a ripple that moves has a direction
            spectral_frequencies |= {-cycles for cycles in bank.spectral}
        weights = []
        for cycles in sorted(spectral_frequencies):
            spectral = _kernel(cycles, bank.half_waves, bank.max_bands)
            weights.append(_band_weights(temporal, spectral, bands, remove_constant=hz != 0 or cycles != 0))
        across_bands.append(np.hstack(weights).astype(np.float32))
    return _Filters(np.array(along_time, np.float32), across_bands)
