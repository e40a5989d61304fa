"""Random curves and surfaces that change slowly."""

import numpy as np

from aurora_bench.arrays import Array


def smooth_curve(rng: np.random.Generator, points: int, knots: int) -> Array:
    """(points,) values on straight lines between standard normal knots."""
    heights = rng.standard_normal(knots)
    return np.interp(np.linspace(0, knots - 1, points), np.arange(knots), heights).astype(np.float32)


def interpolation(positions: Array, knots: int) -> Array:
    """The (positions, knots) weights of linear interpolation."""
    return np.maximum(1 - np.abs(positions[:, None] - np.arange(knots)), 0).astype(np.float32)


def smooth_surface(rng: np.random.Generator, frames: int, bands: int) -> Array:
    """A level and a spectral shape that change about every quarter of a second."""
    knots = rng.standard_normal((2 + frames // 25, 5), np.float32)
    knots += rng.standard_normal((len(knots), 1), np.float32)
    across_time = interpolation(np.linspace(0, len(knots) - 1, frames), len(knots))
    across_bands = interpolation(np.linspace(0, 4, bands), 5)
    return across_time @ knots @ across_bands.T
