"""Varied copies of log-mel spectrograms, made from the training set alone.

Values are (frames, bands) natural logarithms of magnitudes.
"""

import math
from collections.abc import Sequence

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.tandem.denoised import relative_power
from aurora_bench.tandem.states import Labelled

_TALKERS = (4, 10, 30, 30)  # in a masker; one of these is drawn
_MADE_UP_MASKERS = 0.3  # their share, for `NoisyPerturber`


def _smooth_curve(rng: np.random.Generator, points: int, knots: int) -> Array:
    """(points,) values on straight lines between standard normal knots."""
    heights = rng.standard_normal(knots)
    return np.interp(np.linspace(0, knots - 1, points), np.arange(knots), heights).astype(np.float32)


def _interpolation(positions: Array, knots: int) -> Array:
    """The (positions, knots) weights of linear interpolation."""
    return np.maximum(1 - np.abs(positions[:, None] - np.arange(knots)), 0).astype(np.float32)


def _smooth_surface(rng: np.random.Generator, frames: int, bands: int) -> Array:
    """A level and a spectral shape that change about every quarter of a second."""
    knots = rng.standard_normal((2 + frames // 25, 5), np.float32)
    knots += rng.standard_normal((len(knots), 1), np.float32)
    across_time = _interpolation(np.linspace(0, len(knots) - 1, frames), len(knots))
    across_bands = _interpolation(np.linspace(0, 4, bands), 5)
    return across_time @ knots @ across_bands.T


def _frames_at_another_tempo(frames: int, rng: np.random.Generator) -> Array:
    """Which of the frames to take, with some repeated or left out."""
    speed = np.exp(rng.uniform(-0.25, 0.25))
    return np.arange(0, frames - 0.5, speed).round().astype(int)


def _with_another_vocal_tract(values: Array, rng: np.random.Generator) -> Array:
    """The frequency axis is stretched, and bent a little."""
    bands = values.shape[1]
    stretched = np.arange(bands) * rng.uniform(0.91, 1.09)
    bent = stretched + 0.5 * _smooth_curve(rng, bands, 4)
    return values @ _interpolation(bent.clip(0, bands - 1), bands).T


def _with_another_timbre(values: Array, rng: np.random.Generator) -> Array:
    mean = values.mean(axis=0)
    contrast = math.exp(rng.uniform(-0.2, 0.2))
    return mean + contrast * (values - mean) + 0.3 * _smooth_surface(rng, *values.shape)


class Perturber:
    """Changes an utterance's tempo, vocal tract length and timbre. A share of `masking` is overlaid with others."""

    def __init__(self, utterances: Sequence[Array], masking: float) -> None:
        self.masking = masking
        self.speech_power = np.concatenate([relative_power(values) for values in utterances])

    def __call__(self, utterance: Labelled, rng: np.random.Generator) -> Labelled:
        frames = _frames_at_another_tempo(len(utterance.values), rng)
        values = _with_another_vocal_tract(utterance.values[frames], rng)
        values = _with_another_timbre(values, rng)
        if rng.random() < self.masking:
            values = self._masked(values, rng)
        return Labelled(values, utterance.labels[frames])

    def _masked(self, values: Array, rng: np.random.Generator) -> Array:
        power = relative_power(values)
        masker = self._masker(len(values), rng)
        snr_db = rng.uniform(-7, 20)
        gain = power.mean() / masker.mean() / 10 ** (snr_db / 10)
        return 0.5 * np.log(power + masker * gain)

    def _masker(self, frames: int, rng: np.random.Generator) -> Array:
        """(frames, bands) power: from a few talkers to a nearly steady murmur, with its spectrum reshaped at random."""
        talkers = rng.choice(_TALKERS)
        starts = rng.integers(len(self.speech_power), size=talkers)
        power = self.speech_power.take(starts[:, None] + np.arange(frames), axis=0, mode="wrap").mean(axis=0)
        steadiness = rng.random()
        if talkers > min(_TALKERS):
            power = (1 - steadiness) * power + steadiness * power.mean(axis=0)
        bands = power.shape[1]
        shape = 1.5 * _smooth_curve(rng, bands, 2) + 0.8 * _smooth_curve(rng, bands, 6)
        drift = 0.5 * rng.random() * _smooth_curve(rng, frames, 2 + frames // 15)[:, None]
        return power * np.exp(shape + drift + 0.5 * rng.standard_normal(power.shape, np.float32))


def _log_spectrum(rng: np.random.Generator, bands: int, depth: float, most_knots: int) -> Array:
    """A tilt, and ripples of that depth."""
    tilt = 1.5 * _smooth_curve(rng, bands, 2)
    knots = int(rng.integers(3, most_knots))
    return tilt + depth * _smooth_curve(rng, bands, knots)


def _burst(rng: np.random.Generator, frames: int, bands: int, peak_frame: int) -> Array:
    """(frames, bands) power that rises and decays exponentially."""
    spectrum = np.exp(_log_spectrum(rng, bands, depth=1.5, most_knots=23))
    rise_frames, decay_frames, height = np.exp(rng.uniform([-1, 0, 0], [2, 3, 3]))
    since_peak = np.arange(frames) - peak_frame
    envelope = np.exp(np.minimum(since_peak / rise_frames, -since_peak / decay_frames))
    return np.outer(envelope, height * spectrum / spectrum.mean())


def _made_up_noise(rng: np.random.Generator, frames: int, bands: int) -> Array:
    """(frames, bands) power: a drifting background with clatter."""
    spectrum = _log_spectrum(rng, bands, depth=1, most_knots=16)
    drift = 0.7 * rng.random() * _smooth_surface(rng, frames, bands)
    power = np.exp(spectrum + drift)
    power /= power.mean()
    bursts = rng.poisson(rng.random() * frames / 60)
    for peak_frame in rng.integers(frames, size=bursts):
        power += _burst(rng, frames, bands, peak_frame)
    return power * np.exp(0.5 * rng.standard_normal(power.shape, np.float32))


class NoisyPerturber(Perturber):
    """Some of its maskers are made of random numbers, and it ends with a random channel."""

    def __call__(self, utterance: Labelled, rng: np.random.Generator) -> Labelled:
        values, labels = super().__call__(utterance, rng)
        channel = 0.4 * _smooth_curve(rng, values.shape[1], 4)
        return Labelled(values + channel, labels)

    def _masker(self, frames: int, rng: np.random.Generator) -> Array:
        if rng.random() < _MADE_UP_MASKERS:
            return _made_up_noise(rng, frames, self.speech_power.shape[1])
        return super()._masker(frames, rng)
