"""Cepstra of the cube root of the spectrum, with their slopes."""

import numpy as np
from scipy.fft import dct

learnt_from = "training set"


def features(signal: np.ndarray, rate: int) -> np.ndarray:
    length, shift = rate // 40, rate // 100  # 25 ms every 10 ms
    frames = np.lib.stride_tricks.sliding_window_view(signal, length)[::shift]
    spectra = np.abs(np.fft.rfft(frames * np.hamming(length), 32 * rate // 1000))
    cepstra = dct(np.cbrt(spectra))[:, :13]
    padded = np.pad(cepstra, ((2, 2), (0, 0)), mode="edge")
    return np.hstack([cepstra - cepstra.mean(axis=0), padded[4:] - padded[:-4]])
