"""Enhancers that take out reverberation."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array
from aurora_bench.frontend.stage import Enhancer, RateAwareStage, Track
from aurora_bench.frontend.stft import analyse, hop_samples, synthesise
from aurora_bench.parameters import bounded


@dataclass(frozen=True)
class LateSuppression(Enhancer, RateAwareStage):
    """Spectral subtraction of late reverberation (Lebart, Boucher and Denbigh 2001).

    By Polack's model, the late power is the smoothed power of `delay` earlier, decayed by 60 dB × delay / time.
    It keeps the shape (samples,).

    Parameters
    ----------
    time : s; the reverberation time that is assumed
    delay : s; what comes later than this after the direct sound is suppressed
    memory : of the smoothing, a frame of 16 ms
    floor : dB; the lowest gain

    >>> tail = np.random.default_rng(0).normal(0, 1000, 4000) * 10 ** (-3 * np.arange(4000) / 4000)
    >>> bool(LateSuppression().transform(tail)[2000:].std() < 0.5 * tail[2000:].std())
    True
    """

    time: float = bounded(0.6, 0.05, 10)
    delay: float = bounded(0.048, 0.016, 1)
    memory: float = bounded(0.5, 0, 0.99)
    floor: float = bounded(-12.0, -100, 0)

    def compute(self, track: Track) -> Array:
        spectra = analyse(track.values, track.rate)
        power = scipy.ndimage.uniform_filter1d(np.abs(spectra) ** 2, 3, axis=1).clip(1e-3)
        gains = np.maximum(1 - np.sqrt(self._late_power(power, track.rate) / power), 10 ** (self.floor / 20))
        return synthesise(spectra * gains, len(track.values))

    def _late_power(self, power: Array, rate: int) -> Array:
        """Return the part of the (frames, bins) power that the model takes for late reverberation."""
        hop = hop_samples(rate)
        delay_frames = round(self.delay * rate / hop)
        decay = 10 ** (-6 * delay_frames * hop / rate / self.time)
        smoothed = scipy.signal.lfilter([1 - self.memory], [1, -self.memory], power, axis=0)
        delayed = np.pad(smoothed, ((delay_frames, 0), (0, 0)))[: len(power)]
        return decay * delayed


def weighted_prediction(spectra: Array, taps: int, delay: int, iterations: int) -> Array:
    """Return (frames, bins) spectra less what earlier frames predict of them (Nakatani and others, eq. 13 to 15)."""
    observed = spectra.T.astype(complex)  # (bins, frames): each bin has its own filter
    padded = np.pad(observed, ((0, 0), (delay + taps - 1, 0)))
    past = sliding_window_view(padded, taps, axis=1)[:, : len(spectra)].copy()  # (bins, frames, taps)
    speech = observed
    for _ in range(iterations):
        speech_power = np.abs(speech) ** 2
        least_power = 1e-10 * speech_power.max(axis=1, keepdims=True) + 1e-20
        weighted_past = (past.conj() / np.maximum(speech_power, least_power)[..., None]).swapaxes(1, 2)
        correlation = weighted_past @ past + 1e-10 * np.eye(taps)  # (bins, taps, taps)
        filters = np.linalg.solve(correlation, weighted_past @ observed[..., None])  # (bins, taps, 1)
        speech = observed - (past @ filters)[..., 0]
    return speech.T


@dataclass(frozen=True)
class Wpe(Enhancer, RateAwareStage):
    """Single-channel dereverberation by weighted prediction error (Nakatani and others 2010).

    It keeps the shape (samples,).

    Parameters
    ----------
    taps : frames of 16 ms that predict the reverberation
    delay : frames between the newest of them and the one that is predicted
    iterations : of estimating the speech's power and the filter in turn

    >>> Wpe().transform(np.random.default_rng(0).normal(0, 100, 8000)).shape
    (8000,)
    """

    taps: int = bounded(10, 1, 100)
    delay: int = bounded(2, 1, 50)
    iterations: int = bounded(2, 1, 20)

    def compute(self, track: Track) -> Array:
        spectra = analyse(track.values, track.rate)
        return synthesise(weighted_prediction(spectra, self.taps, self.delay, self.iterations), len(track.values))
