"""What the convolutional networks hear of an utterance, whatever its level."""

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.wiener import quiet_frames

VIEWS = 3


def views(values: Array) -> Array:
    """(frames, bands) log magnitudes to (frames, views, bands): against the mean spectrum, the noise and the peak."""
    values = (values - values.max()).clip(-9, 0)
    noise = values[quiet_frames(values, 0.2)].mean(axis=0)
    against_mean = values - values.mean(axis=0)
    against_noise = (values - noise).clip(0, 9) / 2
    against_peak = 3 * np.exp(0.4 * values) - 1
    return np.stack([against_mean, against_noise, against_peak], axis=1)
