"""Enhancers, which give samples again: log-MMSE, dereverberation, and mixing the input back in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import RATE, Array
from aurora_bench.errors import require
from aurora_bench.frontend.stage import Enhancer, Track, stack
from aurora_bench.frontend.wiener import quiet_frames
from aurora_bench.parameters import bounded

SIZE, HOP = 256, 128  # 32 ms every 16 ms
_WINDOW = np.sin(np.pi * (np.arange(SIZE) + 0.5) / SIZE).astype(np.float32)


def analyse(samples: Array) -> Array:
    """(frames, 129) complex spectra, which `synthesise` turns back exactly."""
    padded = np.pad(samples.astype(np.float32), (HOP, SIZE), mode="symmetric")
    return scipy.fft.rfft(sliding_window_view(padded, SIZE)[::HOP] * _WINDOW)


def synthesise(spectra: Array, length: int) -> Array:
    frames = scipy.fft.irfft(spectra) * _WINDOW
    return (frames[:-1, HOP:] + frames[1:, :HOP]).ravel()[:length]


@dataclass(frozen=True)
class Remix(Enhancer):
    """(1 − share) × enhanced + share × unprocessed, which masks an enhancer's artefacts (Iwamoto and others 2022).

    Every enhancer ends in one, so `--set remix.share=0.2` always works.

    Parameters
    ----------
    share : from 0 to 1

    >>> Remix(0.25).apply(Track(np.zeros(2), extras={"unprocessed": np.full(2, 8.0)})).values
    array([2., 2.])
    """

    share: float = bounded(0.0, 0, 1)

    def apply(self, track: Track) -> Track:
        if not self.share:
            return track
        unprocessed = track.extras.get("unprocessed", track.values)
        require(len(unprocessed) == len(track.values), "Remix() must follow stages that keep the signal's length")
        return track.with_values((1 - self.share) * track.values + self.share * unprocessed)


@cache
def _factors() -> Array:
    return np.exp(0.5 * scipy.special.exp1(np.exp(np.arange(2048) / 100 - 16))).astype(np.float32)


def lsa_gain(prior: Array, posterior: Array) -> Array:
    """Ephraim and Malah's eq. 20, from the a-priori and a-posteriori SNRs. The integral is from a table."""
    wiener = prior / (1 + prior)
    place = (100 * np.log(wiener * posterior + 1e-30) + 1600.5).astype(np.intp)
    return wiener * _factors().take(place, mode="clip")


@dataclass(frozen=True)
class LogMmse(Enhancer):
    """The log-spectral amplitude estimator of Ephraim and Malah (1985, eq. 20), with a decision-directed SNR.

    (samples,) to (samples,).

    Parameters
    ----------
    memory : the previous frame's weight in the a-priori SNR
    floor : dB; the lowest gain
    quiet : the share of the frames, the quietest, that are taken as noise

    >>> noise = np.random.default_rng(0).normal(0, 100, 8000)
    >>> bool(LogMmse()([Track(noise)])[0].values.std() < 40)
    True
    """

    memory: float = bounded(0.96, 0, 1)
    floor: float = bounded(-15.0, -100, 0)
    quiet: float = bounded(0.25, 0, 1)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        spectra, ratios = [analyse(track.values) for track in batch], []
        for power in (np.abs(own) ** 2 + 1e-3 for own in spectra):
            ratios.append(power / power[quiet_frames(np.log(power), self.quiet)].mean(axis=0))
        gains = stack(ratios)  # a-posteriori SNRs, replaced frame by frame
        speech = np.zeros_like(gains[0])
        for row in gains:
            prior = np.maximum(self.memory * speech + (1 - self.memory) * np.maximum(row - 1, 0), 3e-3)
            gain = np.minimum(lsa_gain(prior, row), 1)
            speech = gain * gain * row
            row[:] = np.maximum(gain, 10 ** (self.floor / 20))
        return [
            track.with_values(synthesise(own * gains[: len(own), index], len(track.values)))
            for index, (track, own) in enumerate(zip(batch, spectra, strict=True))
        ]


@dataclass(frozen=True)
class LateSuppression(Enhancer):
    """Spectral subtraction of late reverberation (Lebart, Boucher and Denbigh 2001).

    By Polack's model, the late power is the smoothed power of `delay` earlier, decayed by 60 dB × delay / time.
    (samples,) to (samples,).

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

    def transform(self, values: Array) -> Array:
        spectra, frames = analyse(values), round(self.delay * RATE / HOP)
        power = scipy.ndimage.uniform_filter1d(np.abs(spectra) ** 2, 3, axis=1).clip(1e-3)
        smoothed = scipy.signal.lfilter([1 - self.memory], [1, -self.memory], power, axis=0)
        late = 10 ** (-6 * frames * HOP / RATE / self.time) * np.pad(smoothed, ((frames, 0), (0, 0)))[: len(power)]
        return synthesise(spectra * np.maximum(1 - np.sqrt(late / power), 10 ** (self.floor / 20)), len(values))


def weighted_prediction(spectra: Array, taps: int, delay: int, iterations: int) -> Array:
    """(frames, bins) spectra less what earlier frames predict of them (Nakatani and others 2010, eq. 13 to 15)."""
    observed = spectra.T.astype(complex)
    past = sliding_window_view(np.pad(observed, ((0, 0), (delay + taps - 1, 0))), taps, axis=1)[
        :, : len(spectra)
    ].copy()
    estimate = observed
    for _ in range(iterations):
        power = np.abs(estimate) ** 2
        weighted = (
            past.conj() / np.maximum(power, 1e-10 * power.max(axis=1, keepdims=True) + 1e-20)[..., None]
        ).swapaxes(1, 2)
        correlation = weighted @ past + 1e-10 * np.eye(taps)
        estimate = observed - (past @ np.linalg.solve(correlation, weighted @ observed[..., None]))[..., 0]
    return estimate.T


@dataclass(frozen=True)
class Wpe(Enhancer):
    """Single-channel dereverberation by weighted prediction error (Nakatani and others 2010).

    (samples,) to (samples,).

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

    def transform(self, values: Array) -> Array:
        return synthesise(weighted_prediction(analyse(values), self.taps, self.delay, self.iterations), len(values))
