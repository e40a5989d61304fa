"""Features of a log-mel spectrogram that has been freed of steady noise and compressed by a root."""

import numpy as np

from aurora_bench.arrays import Array, dct_matrix
from aurora_bench.augmentation.maskers import relative_power
from aurora_bench.frontend.cepstrum import regression
from aurora_bench.frontend.gabor_bank import GaborBank
from aurora_bench.frontend.normalisation import MeanVariance
from aurora_bench.frontend.wiener import quiet_frames

# The standard bank without its fastest and finest filters, which add more noise than speech.
_GABOR = GaborBank(temporal=GaborBank.temporal[:-1], spectral=GaborBank.spectral[:-1])


def denoised_roots(values: Array) -> Array:
    """The magnitudes' fifth root, after subtraction of the quietest frames' mean power. The peak is at most 1."""
    power = relative_power(values)
    noise_power = power[quiet_frames(values, 0.2)].mean(axis=0)
    return np.maximum(power - noise_power, 0.3 * power) ** 0.1


def cepstra(roots: Array) -> Array:
    """Up to 13 cepstra with their deltas and accelerations, normalised over the utterance."""
    bands = roots.shape[1]
    statics = roots @ dct_matrix(bands, min(12, bands - 1)).astype(np.float32)
    deltas = regression(statics, 3)
    return MeanVariance().transform(np.hstack([statics, deltas, regression(deltas, 2)]))


def modulations(roots: Array) -> Array:
    """Gabor filters' responses, normalised over the utterance: 81 values from 23 bands."""
    return MeanVariance().transform(_GABOR.transform(roots))
