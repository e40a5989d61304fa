"""Varied copies of log-mel spectrograms, made from the training set alone."""

import math
from collections.abc import Sequence

import numpy as np

from aurora_bench.arrays import Array

_RANDOM_MASKERS = 0.3


def _smooth_curve(rng: np.random.Generator, points: int, knots: int) -> Array:
    return np.interp(np.linspace(0, knots - 1, points), np.arange(knots), rng.standard_normal(knots)).astype("f4")


def _interpolation(positions: Array, knots: int) -> Array:
    """The (positions, knots) weights of linear interpolation."""
    return np.maximum(1 - np.abs(positions[:, None] - np.arange(knots)), 0).astype(np.float32)


def _smooth_surface(rng: np.random.Generator, frames: int, bands: int) -> Array:
    """A level and a spectral shape that change about every quarter of a second."""
    knots = rng.standard_normal((2 + frames // 25, 5), np.float32)
    knots += rng.standard_normal((len(knots), 1), np.float32)
    across_time = _interpolation(np.linspace(0, len(knots) - 1, frames), len(knots))
    return across_time @ knots @ _interpolation(np.linspace(0, 4, bands), 5).T


class Perturber:
    """Changes an utterance's tempo, vocal tract length, contrast and timbre, and may mask it with others.

    Values are natural logarithms of magnitudes.
    """

    def __init__(self, utterances: Sequence[Array], masking: float) -> None:
        self.masking = masking
        self.power = np.exp(2 * np.concatenate([u - u.max() for u in utterances]).clip(-15, 0))

    def _masker(self, frames: int, rng: np.random.Generator) -> Array:
        """From a few talkers to a nearly steady murmur, with its spectrum reshaped at random."""
        starts = rng.integers(len(self.power), size=rng.choice([4, 10, 30, 30]))
        power = self.power.take(starts[:, None] + np.arange(frames), axis=0, mode="wrap").mean(axis=0)
        steadiness = rng.random() * (len(starts) > 4)
        power = (1 - steadiness) * power + steadiness * power.mean(axis=0)
        bands = power.shape[1]
        shape = 1.5 * _smooth_curve(rng, bands, 2) + 0.8 * _smooth_curve(rng, bands, 6)
        drift = 0.5 * rng.random() * _smooth_curve(rng, frames, 2 + frames // 15)[:, None]
        return power * np.exp(shape + drift + 0.5 * rng.standard_normal(power.shape, np.float32))

    def __call__(self, values: Array, labels: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        frames = np.arange(0, len(values) - 0.5, np.exp(rng.uniform(-0.25, 0.25))).round().astype(int)
        bands = np.arange(values.shape[1])
        moved = (bands * rng.uniform(0.91, 1.09) + 0.5 * _smooth_curve(rng, len(bands), 4)).clip(0, bands[-1])
        values = values[frames] @ _interpolation(moved, len(bands)).T
        mean, contrast = values.mean(axis=0), math.exp(rng.uniform(-0.2, 0.2))
        values = mean + contrast * (values - mean) + 0.3 * _smooth_surface(rng, *values.shape)
        if rng.random() < self.masking:
            power, masker = np.exp(2 * (values - values.max()).clip(-15, 0)), self._masker(len(values), rng)
            snr = 10 ** (rng.uniform(-7, 20) / 10)
            values = 0.5 * np.log(power + masker * (power.mean() / masker.mean() / snr))
        return values, labels[frames]


class NoisyPerturber(Perturber):
    """Some of its maskers are made of random numbers: a drifting background with clatter. It ends with a channel."""

    def _masker(self, frames: int, rng: np.random.Generator) -> Array:
        if rng.random() >= _RANDOM_MASKERS:
            return super()._masker(frames, rng)
        bands = self.power.shape[1]

        def spectrum(depth: float, most_knots: int) -> Array:
            return 1.5 * _smooth_curve(rng, bands, 2) + depth * _smooth_curve(
                rng, bands, int(rng.integers(3, most_knots))
            )

        power = np.exp(spectrum(1, 16) + 0.7 * rng.random() * _smooth_surface(rng, frames, bands))
        power /= power.mean()
        for peak in rng.integers(frames, size=rng.poisson(rng.random() * frames / 60)):
            since, burst = np.arange(frames) - peak, np.exp(spectrum(1.5, 23))
            rise, decay, height = np.exp(rng.uniform([-1, 0, 0], [2, 3, 3]))
            power += np.outer(np.exp(np.minimum(since / rise, -since / decay)), height * burst / burst.mean())
        return power * np.exp(0.5 * rng.standard_normal(power.shape, np.float32))

    def __call__(self, values: Array, labels: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        values, labels = super().__call__(values, labels, rng)
        return values + 0.4 * _smooth_curve(rng, values.shape[1], 4), labels
