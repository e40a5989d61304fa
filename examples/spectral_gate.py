"""Spectral gating, from the package noisereduce."""

import noisereduce
import numpy as np

learnt_from = "training set"


def enhance(signal: np.ndarray, rate: int) -> np.ndarray:
    return noisereduce.reduce_noise(signal, rate, n_fft=32 * rate // 1000, padding=rate // 4, prop_decrease=0.9)
