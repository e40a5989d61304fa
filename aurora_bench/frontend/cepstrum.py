"""Logarithm, cepstrum and time derivatives."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from aurora_bench.arrays import Array, dct_matrix
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.padding import repeat_edges
from aurora_bench.frontend.spectrum import LOG_FLOOR, floored_log
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded


@dataclass(frozen=True)
class Log(Stage):
    """The natural logarithm, never below `floor`.

    It keeps the shape (frames, bands).

    Parameters
    ----------
    floor : in nepers

    >>> Log(floor=-5).transform(np.array([[0.0, 1.0]]))
    array([[-5.,  0.]], dtype=float32)
    """

    floor: float = bounded(LOG_FLOOR, -80, 80)

    def transform(self, values: Array) -> Array:
        return floored_log(values.astype(np.float32, copy=False), self.floor)


def log_energy(track: Track) -> Array:
    """Return the (frames,) log energy that an earlier stage left in the track."""
    if track.energy is None:
        raise InputError("the log energy comes from Spectrum(), which this system lacks; use energy='c0'")
    return track.energy


@dataclass(frozen=True)
class Cepstrum(Stage):
    """c1 … c[order] of log bands, followed by the log energy or c0.

    It turns (frames, bands) into (frames, order + 1), by c[k] = Σ x[j] cos(π k (j + ½) / bands).

    Parameters
    ----------
    order : the last coefficient
    energy : "log", "c0" or "none"

    >>> Cepstrum(2, "c0").apply(Track(np.ones((1, 23)))).values.round(3) + 0
    array([[ 0.,  0., 23.]]...)
    """

    order: int = bounded(12, 1, 63)
    energy: Literal["log", "c0", "none"] = "log"

    def apply(self, track: Track) -> Track:
        bands = track.values.shape[1]
        require(self.order < bands, f"cepstrum.order must be below the number of bands, {bands}")
        cepstra = (track.values @ dct_matrix(bands, self.order)).astype(np.float32)
        if self.energy == "log":
            cepstra[:, -1] = log_energy(track)
        elif self.energy == "none":
            cepstra = cepstra[:, :-1]
        return track.with_values(cepstra)


def regression(values: Array, window: int) -> Array:
    """Return HTK's regression coefficients of (frames, n) over ±`window` frames, with the edges repeated."""
    frame_count = len(values)
    padded = repeat_edges(values, window, window)
    weighted_sum = np.zeros(values.shape, np.float32)
    for lag in range(1, window + 1):
        later = padded[window + lag : window + lag + frame_count]
        earlier = padded[window - lag : window - lag + frame_count]
        weighted_sum += lag * (later - earlier)
    twice_sum_of_squared_lags = window * (window + 1) * (2 * window + 1) / 3
    return weighted_sum / twice_sum_of_squared_lags


@dataclass(frozen=True)
class Deltas(Stage):
    """Appends deltas and accelerations. A window of 0 leaves that part, and any after it, out.

    It turns (frames, n) into (frames, 3 n), by d[t] = Σ k (x[t + k] − x[t − k]) / (2 Σ k²).

    Parameters
    ----------
    window, acceleration_window : frames on each side
    statics : whether the input is kept

    >>> Deltas().transform(np.arange(0.0, 40, 2)[:, None])[10].round(3) + 0
    array([20.,  2.,  0.])
    """

    window: int = bounded(3, 0, 50)
    acceleration_window: int = bounded(2, 0, 50)
    statics: bool = True

    def transform(self, values: Array) -> Array:
        require(self.statics or self.window, "deltas: without statics and with window 0, nothing is left")
        derivatives = [values]
        for window in (self.window, self.acceleration_window):
            if window == 0:
                break
            derivatives.append(regression(derivatives[-1], window))
        if not self.statics:
            del derivatives[0]
        return np.concatenate(derivatives, axis=1)
