"""Perceptual linear prediction (Hermansky 1990)."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from aurora_bench.arrays import RATE, Array
from aurora_bench.errors import require
from aurora_bench.frontend.cepstrum import log_energy
from aurora_bench.frontend.spectrum import BIN_HZ
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded

_TOP_BARK = 6 * np.arcsinh(RATE / 2 / 600)


@cache
def _critical_bands(bands: int) -> Array:
    distance = 6 * np.arcsinh(BIN_HZ / 600)[:, None] - np.linspace(0, _TOP_BARK, bands)
    weights = 10 ** np.minimum(0, np.minimum(distance + 0.5, -2.5 * (distance - 0.5)))
    return (weights * (distance >= -2.5) * (distance <= 1.3)).astype(np.float32)


@dataclass(frozen=True)
class BarkBands(Stage):
    """Critical-band powers, at centres equally spaced in Bark from 0 to 4 kHz.

    (frames, 129) to (frames, bands), by Hermansky (1990), eq. 3 to 5.

    Parameters
    ----------
    bands : their number

    >>> BarkBands().transform(np.ones((5, 129))).shape
    (5, 17)
    """

    takes = "spectra"
    bands: int = bounded(17, 4, 64)

    def transform(self, values: Array) -> Array:
        return values @ _critical_bands(self.bands)


def lpc_cepstrum(autocorrelation: Array) -> Array:
    """(order + 1, frames) autocorrelations to c0 … c[order] of the all-pole model's log power spectrum."""
    order = len(autocorrelation) - 1
    predictor, error = np.zeros_like(autocorrelation), autocorrelation[0].copy()
    predictor[0] = 1
    for m in range(1, order + 1):  # Levinson-Durbin
        reflection = -(predictor[:m] * autocorrelation[m:0:-1]).sum(axis=0) / error
        predictor[1 : m + 1] += reflection * predictor[m - 1 :: -1][:m]
        error *= 1 - reflection**2
    cepstrum = np.empty_like(predictor)
    cepstrum[0] = np.log(error)
    for n in range(1, order + 1):
        cepstrum[n] = -predictor[n] - np.arange(1, n) / n @ (cepstrum[1:n] * predictor[n - 1 : 0 : -1])
    return cepstrum


@dataclass(frozen=True)
class Plp(Stage):
    """Bark-band powers to cepstra: equal loudness, cube root, all-pole model.

    (frames, bands) to (frames, order + 1). The last column is the frame's log energy or, with `energy="model"`, the
    model's log gain.

    Parameters
    ----------
    order : of the all-pole model
    energy : "log" or "model"

    >>> Plp(energy="model")([Track(np.ones((5, 17)))])[0].values.shape
    (5, 9)
    """

    order: int = bounded(8, 1, 30)
    energy: Literal["log", "model"] = "log"

    def apply(self, track: Track) -> Track:
        bands = track.values.shape[1]
        require(self.order < bands, f"plp.order must be below the number of bands, {bands}")
        squared = (2 * np.pi * 600 * np.sinh(np.linspace(0, _TOP_BARK, bands) / 6)) ** 2
        equal_loudness = (squared + 56.8e6) * squared**2 / ((squared + 6.3e6) ** 2 * (squared + 0.38e9))
        loudness = np.cbrt(np.maximum(track.values.T, 1e-6) * equal_loudness[:, None])
        loudness[[0, -1]] = loudness[[1, -2]]  # the outermost bands reach beyond the spectrum
        cepstra = np.roll(lpc_cepstrum(np.fft.irfft(loudness, axis=0)[: self.order + 1]), -1, axis=0)
        if self.energy == "log":
            cepstra[-1] = log_energy(track)
        return track.with_values(cepstra.T.astype(np.float32, order="C"))
