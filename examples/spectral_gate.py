"""Spectral gating, from the package noisereduce."""

import noisereduce
import numpy as np


def enhance(signal: np.ndarray, rate: int) -> np.ndarray:
    return noisereduce.reduce_noise(signal, rate, n_fft=256, padding=2000, prop_decrease=0.9)
