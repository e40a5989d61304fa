"""Adaptive sub-band spectral subtraction and its Kalman re-estimation (Fujimoto and Ariki, §3 and §4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.frontend.framing import standard_framing
from aurora_bench.frontend.mel import mel_points
from aurora_bench.frontend.padding import stack, unstack
from aurora_bench.frontend.spectrum import check_bins, enhanced, first_sounding
from aurora_bench.frontend.stage import TINY, Stage, Track
from aurora_bench.parameters import bounded


@cache
def _membership(bands: int, rate: int) -> Array:
    """Return a (bins, bands) matrix that is 1 where a bin lies in a mel band, and 0 elsewhere."""
    inner_edges = mel_points(bands + 1, 0, rate / 2)[1:-1]
    band_of_bin = np.digitize(standard_framing(rate).bin_hz, inner_edges)
    return np.eye(bands, dtype=np.float32)[band_of_bin]


@dataclass(frozen=True)
class Asbss(Stage):
    """Subtracts more of the noise where a band's segmental SNR is low (eq. 1 to 4).

    Each power X of the (frames, bins) becomes max(X − α N, β X).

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

    takes = "spectra"
    gives = "spectra"
    bands: int = bounded(8, 1, 32)
    alpha: float = bounded(2.0, 0)
    clean_snr: float = bounded(30.0, 1)
    beta: float = bounded(0.2, 0, 1)
    noise_frames: int = bounded(10, 1)

    def apply(self, track: Track) -> Track:
        check_bins(track)
        power = track.values
        membership = _membership(self.bands, track.rate)
        start = first_sounding(power)
        leading = slice(start, start + self.noise_frames)
        noise_power = power[leading].mean(axis=0)  # (bins,)

        rms = np.sqrt(power @ membership)  # (frames, bands)
        noise_rms = rms[leading].mean(axis=0) + TINY
        snr = 20 * np.log10(np.maximum((rms - noise_rms) / noise_rms, 1))  # eq. 3, 4; α is constant below 0 dB
        alpha = self.alpha * np.maximum(1 - snr / self.clean_snr, 0)  # the paper's curve, taken as linear

        subtracted = alpha @ (membership.T * noise_power)  # (frames, bins)
        return enhanced(track, np.maximum(power - subtracted, self.beta * power))


@dataclass(frozen=True)
class Kalman(Stage):
    """Re-estimates each bin's log power from the noisy one, steered by an earlier estimate (eq. 5 to 18).

    It keeps the shape (frames, bins).

    Parameters
    ----------
    eta : the initial error variance

    >>> Kalman()(Asbss()([Track(np.full((20, 129), 100.0))]))[0].values.shape
    (20, 129)
    """

    takes = "spectra"
    gives = "spectra"
    eta: float = bounded(0.001, 0, 1e6)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        require("noisy" in batch[0].extras, "Kalman() must follow a stage that reduces noise, such as Asbss()")
        # Adding e keeps the logarithms at 1 or more, since F is a ratio of them.
        estimate = np.log(stack([track.values for track in batch]) + np.e)
        observed = np.log(stack([track.extras["noisy"] for track in batch]) + np.e)
        log_power = self._filter(estimate, observed)
        power = np.clip(np.exp(np.clip(log_power, 1, 60)) - np.e, 0, np.inf)
        return [enhanced(track, values) for track, values in zip(batch, unstack(power, batch), strict=True)]

    def _filter(self, estimate: Array, observed: Array) -> Array:
        """Return the state of a scalar filter for each bin. All three arrays are (frames, utterances, bins).

        The measurement noise V is the noisy spectrum less the estimate (§6.1), which is just what the prediction
        misses by. So the filter as printed nearly returns the estimate: at an SNR of 10 dB it moves the spectrum by
        about 0.14 dB. Other readings of the paper do no more: the full covariance moves it by under 0.001 dB, and
        sub-band SNRs taken in the time domain by 0.14 dB again.
        """
        state = estimate.copy()
        error_variance = np.full(estimate.shape[1:], self.eta, np.float32)
        for frame in range(1, len(state)):
            transition = estimate[frame] / estimate[frame - 1]  # eq. 6
            error_variance *= transition * transition  # eq. 12
            noise_variance = (observed[frame] - estimate[frame]) ** 2 + 1e-12  # eq. 9, 18: the diagonal of V Vᵀ
            gain = error_variance / (error_variance + noise_variance)  # eq. 11
            predicted = transition * state[frame - 1]
            state[frame] = predicted + gain * (observed[frame] - predicted)  # eq. 10
            error_variance = gain * noise_variance  # equal to (1 − K) Q
        return state
