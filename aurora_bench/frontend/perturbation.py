"""Varied copies of log-mel spectrograms, made from the training set alone."""

from collections.abc import Sequence

import numpy as np

from aurora_bench.arrays import Array


def _smooth_curve(rng: np.random.Generator, points: int, knots: int) -> Array:
    return np.interp(np.linspace(0, knots - 1, points), np.arange(knots), rng.standard_normal(knots)).astype("f4")


class Perturber:
    """Changes an utterance's tempo and vocal tract length, and may mask it with other training utterances.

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
        moved = (bands * rng.uniform(0.94, 1.06) + 0.5 * _smooth_curve(rng, len(bands), 4)).clip(0, bands[-1])
        values = values[frames] @ np.maximum(1 - np.abs(bands[:, None] - moved), 0).astype(np.float32)
        if rng.random() < self.masking:
            power, masker = np.exp(2 * (values - values.max()).clip(-15, 0)), self._masker(len(values), rng)
            snr = 10 ** (rng.uniform(-7, 20) / 10)
            values = 0.5 * np.log(power + masker * (power.mean() / masker.mean() / snr))
        return values, labels[frames]
