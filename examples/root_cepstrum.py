"""Cepstra of the cube root of the spectrum, with their slopes."""

import numpy as np
from scipy.fft import dct


def features(signal: np.ndarray, rate: int) -> np.ndarray:
    frames = np.lib.stride_tricks.sliding_window_view(signal, 200)[::80]
    spectra = np.abs(np.fft.rfft(frames * np.hamming(200), 256))
    cepstra = dct(np.cbrt(spectra))[:, :13]
    padded = np.pad(cepstra, ((2, 2), (0, 0)), mode="edge")
    return np.hstack([cepstra - cepstra.mean(axis=0), padded[4:] - padded[:-4]])
