"""Adaptive sub-band spectral subtraction and its Kalman re-estimation (Fujimoto and Ariki, §3 and §4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from aurora_bench.arrays import RATE, Array
from aurora_bench.errors import require
from aurora_bench.frontend.spectrum import BIN_HZ, enhanced, first_sounding, mel_points
from aurora_bench.frontend.stage import TINY, Stage, Track, stack, unstack
from aurora_bench.parameters import bounded


@cache
def _membership(bands: int) -> Array:
    """(bins, bands): 1 where a bin lies in a band."""
    return np.eye(bands, dtype=np.float32)[np.digitize(BIN_HZ, mel_points(bands + 1, 0, RATE / 2)[1:-1])]


@dataclass(frozen=True)
class Asbss(Stage):
    """Subtracts more of the noise where a band's segmental SNR is low (eq. 1 to 4).

    (frames, 129) to the same: max(X − α N, β X).

    Parameters
    ----------
    bands : mel bands, each with its own α
    alpha : α at an SNR of 0 dB and below
    clean_snr : dB at which α has fallen to 0
    beta : β, the share of the power that always remains
    noise_frames : the leading frames that give N, after any digital silence

    >>> float(Asbss().apply(Track(np.full((20, 129), 100.0))).values[0, 0])
    20.0
    """

    takes = gives = "spectra"
    bands: int = bounded(8, 1, 32)
    alpha: float = bounded(2.0, 0)
    clean_snr: float = bounded(30.0, 1)
    beta: float = bounded(0.2, 0, 1)
    noise_frames: int = bounded(10, 1)

    def apply(self, track: Track) -> Track:
        power, membership = track.values, _membership(self.bands)
        rms = np.sqrt(power @ membership)
        start = first_sounding(power)
        leading = slice(start, start + self.noise_frames)
        noise_rms = rms[leading].mean(axis=0) + TINY
        snr = 20 * np.log10(np.maximum((rms - noise_rms) / noise_rms, 1))  # eq. 3, 4; α is constant below 0 dB
        alpha = self.alpha * np.maximum(1 - snr / self.clean_snr, 0)
        subtracted = alpha @ (membership.T * power[leading].mean(axis=0))
        return enhanced(track, np.maximum(power - subtracted, self.beta * power))


@dataclass(frozen=True)
class Kalman(Stage):
    """Re-estimates each bin's log power from the noisy one, steered by an earlier estimate (eq. 5 to 18).

    (frames, 129) to the same.

    Parameters
    ----------
    eta : the initial error variance

    >>> Kalman()(Asbss()([Track(np.full((20, 129), 100.0))]))[0].values.shape
    (20, 129)
    """

    takes = gives = "spectra"
    eta: float = bounded(0.001, 0, 1e6)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        require("noisy" in batch[0].extras, "Kalman() must follow a stage that reduces noise, such as Asbss()")
        # Adding e keeps the logarithms at 1 or more, since F is a ratio of them.
        estimate = np.log(stack([track.values for track in batch]) + np.e)
        observed = np.log(stack([track.extras["noisy"] for track in batch]) + np.e)
        state, error = estimate.copy(), np.full(estimate.shape[1:], self.eta, np.float32)
        for frame in range(1, len(state)):
            transition = estimate[frame] / estimate[frame - 1]  # eq. 6
            error *= transition * transition  # eq. 12
            variance = (observed[frame] - estimate[frame]) ** 2 + 1e-12  # eq. 9, 18
            gain = error / (error + variance)  # eq. 11
            predicted = transition * state[frame - 1]
            state[frame] = predicted + gain * (observed[frame] - predicted)  # eq. 10
            error = gain * variance  # (1 − K) Q
        power = np.clip(np.exp(np.clip(state, 1, 60)) - np.e, 0, np.inf)
        return [enhanced(track, values) for track, values in zip(batch, unstack(power, batch), strict=True)]
