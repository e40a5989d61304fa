"""Perceptual linear prediction (Hermansky 1990)."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.frontend.cepstrum import log_energy
from aurora_bench.frontend.framing import standard_framing
from aurora_bench.frontend.spectrum import check_bins
from aurora_bench.frontend.stage import RateAwareStage, Stage, Track
from aurora_bench.parameters import bounded


def _bark(hz: Array | float) -> Array:
    """Convert Hz to Bark (eq. 3)."""
    return 6 * np.arcsinh(hz / 600)


def _band_centres(bands: int, rate: int) -> Array:
    """Return the (bands,) centres in Bark, from 0 to half the sampling rate."""
    return np.linspace(0, _bark(rate / 2), bands)


@cache
def _critical_bands(bands: int, rate: int) -> Array:
    """Return the (bins, bands) masking curves (eq. 4)."""
    distance = _bark(standard_framing(rate).bin_hz)[:, None] - _band_centres(bands, rate)
    lower_slope = distance + 0.5
    upper_slope = -2.5 * (distance - 0.5)
    weights = 10 ** np.minimum(0, np.minimum(lower_slope, upper_slope))
    within_band = (distance >= -2.5) & (distance <= 1.3)
    return np.where(within_band, weights, 0).astype(np.float32)


@cache
def _equal_loudness(bands: int, rate: int) -> Array:
    """Return the ear's (bands,) sensitivity at the bands' centres."""
    omega_squared = (2 * np.pi * 600 * np.sinh(_band_centres(bands, rate) / 6)) ** 2
    numerator = (omega_squared + 56.8e6) * omega_squared**2
    denominator = (omega_squared + 6.3e6) ** 2 * (omega_squared + 0.38e9)
    return numerator / denominator


@dataclass(frozen=True)
class BarkBands(RateAwareStage):
    """Critical-band powers, at centres equally spaced in Bark from 0 to half the sampling rate.

    It turns (frames, bins) into (frames, bands), by Hermansky (1990), eq. 3 to 5.

    Parameters
    ----------
    bands : their number

    >>> BarkBands().transform(np.ones((5, 129))).shape
    (5, 17)
    """

    takes = "spectra"
    bands: int = bounded(17, 4, 64)

    def compute(self, track: Track) -> Array:
        check_bins(track)
        return track.values @ _critical_bands(self.bands, track.rate)


def _levinson_durbin(autocorrelation: Array) -> tuple[Array, Array]:
    """Return the (order + 1, frames) coefficients of A(z), of which the first is 1, and the (frames,) error power."""
    predictor = np.zeros_like(autocorrelation)
    predictor[0] = 1
    error = autocorrelation[0].copy()
    for order in range(1, len(autocorrelation)):
        reflection = -(predictor[:order] * autocorrelation[order:0:-1]).sum(axis=0) / error
        predictor[1 : order + 1] += reflection * predictor[order - 1 :: -1]
        error *= 1 - reflection**2
    return predictor, error


def lpc_cepstrum(autocorrelation: Array) -> Array:
    """Turn (order + 1, frames) autocorrelations into c0 … c[order] of the all-pole model's log power spectrum."""
    predictor, error = _levinson_durbin(autocorrelation)
    cepstrum = np.empty_like(predictor)
    cepstrum[0] = np.log(error)
    for n in range(1, len(cepstrum)):  # c[n] = −a[n] − Σ (k / n) c[k] a[n − k]
        weights = np.arange(1, n) / n
        cepstrum[n] = -predictor[n] - weights @ (cepstrum[1:n] * predictor[n - 1 : 0 : -1])
    return cepstrum


@dataclass(frozen=True)
class Plp(Stage):
    """Bark-band powers to cepstra: equal loudness, cube root, all-pole model.

    It turns (frames, bands) into (frames, order + 1). The last column is the frame's log energy or, with
    `energy="model"`, the model's log gain.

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
        sensitivity = _equal_loudness(bands, track.rate)
        loudness = np.cbrt(np.maximum(track.values.T, 1e-6) * sensitivity[:, None])  # (bands, frames)
        loudness[[0, -1]] = loudness[[1, -2]]  # the outermost bands reach beyond the spectrum
        autocorrelation = np.fft.irfft(loudness, axis=0)[: self.order + 1]
        cepstra = np.roll(lpc_cepstrum(autocorrelation), -1, axis=0)  # c0 goes last
        if self.energy == "log":
            cepstra[-1] = log_energy(track)
        return track.with_values(cepstra.T.astype(np.float32, order="C"))
