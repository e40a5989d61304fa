"""The same words, as another speaker might say them."""

import math

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.augmentation.curves import interpolation, smooth_curve, smooth_surface


def frames_at_another_tempo(frames: int, rng: np.random.Generator) -> Array:
    """Which of the frames to take, with some repeated or left out."""
    speed = np.exp(rng.uniform(-0.25, 0.25))
    return np.arange(0, frames - 0.5, speed).round().astype(int)


def bands_at(values: Array, positions: Array) -> Array:
    """(frames, bands) values, read off at positions that may lie between the bands or beyond them."""
    bands = values.shape[1]
    return values @ interpolation(positions.clip(0, bands - 1), bands).T


def with_another_vocal_tract(values: Array, rng: np.random.Generator) -> Array:
    """The frequency axis is stretched, and bent a little."""
    bands = values.shape[1]
    stretched = np.arange(bands) * rng.uniform(0.91, 1.09)
    bent = stretched + 0.5 * smooth_curve(rng, bands, 4)
    return bands_at(values, bent)


def with_another_timbre(values: Array, rng: np.random.Generator) -> Array:
    mean = values.mean(axis=0)
    contrast = math.exp(rng.uniform(-0.2, 0.2))
    return mean + contrast * (values - mean) + 0.3 * smooth_surface(rng, *values.shape)
