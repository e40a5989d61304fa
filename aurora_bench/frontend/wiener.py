"""Mel-warped Wiener filtering, in the manner of ETSI ES 202 050.

It does not conform to that standard: it works on the short-time spectra rather than the waveform, and looks at the
whole utterance for the noise. `afe_wiener` has the standard's own filter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.frontend.framing import standard_framing
from aurora_bench.frontend.mel import mel_points
from aurora_bench.frontend.padding import stack, unstack
from aurora_bench.frontend.spectrum import check_bins, enhanced
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded


@cache
def _bands_to_bins(bands: int, rate: int) -> Array:
    """Return the (bands, bins) triangles that interpolate linearly between the mel bands' centres."""
    centres = mel_points(bands, 0, rate / 2)
    bin_hz = standard_framing(rate).bin_hz
    return np.array([np.interp(bin_hz, centres, one_band) for one_band in np.eye(bands)], np.float32)


@cache
def _bins_to_bands(bands: int, rate: int) -> Array:
    """Return the (bins, bands) weights that average the bins under each of those triangles."""
    triangles = _bands_to_bins(bands, rate)
    return (triangles / triangles.sum(axis=1, keepdims=True)).T.copy()


def quiet_frames(log_bands: Array, fraction: float) -> Array:
    """Return the indices of that `fraction` of the (frames, bands) whose level, smoothed over nine frames, is lowest.

    Digital silence holds no noise, so frames at the floor, where all bands are equal, are passed over.
    """
    level = scipy.ndimage.uniform_filter1d(log_bands.mean(axis=1), 9, mode="nearest")
    at_floor = (log_bands <= min(log_bands.min(), 0)).all(axis=1)
    near_silence = scipy.ndimage.maximum_filter1d(at_floor, 13, mode="nearest")
    usable = np.flatnonzero(~near_silence)
    if len(usable) == 0:
        usable = np.arange(len(level))
    quietest_first = usable[np.argsort(level[usable], kind="stable")]
    return quietest_first[: max(1, round(fraction * len(usable)))]


@dataclass(frozen=True)
class Wiener(Stage):
    """One pass of decision-directed Wiener filtering, with gains computed in mel bands.

    It keeps the shape (frames, bins). The gain is ξ / (1 + ξ), with ξ the a-priori SNR.

    Parameters
    ----------
    bands : mel bands
    memory : the previous frame's weight in ξ
    floor : the lowest gain, in amplitude
    quiet : the share of the frames, the quietest, that are taken as noise
    overestimation : a factor on the noise's power

    >>> round(float(Wiener()([Track(np.full((20, 129), 100.0))])[0].values[-1, 64]))
    36
    """

    takes = "spectra"
    gives = "spectra"
    bands: int = bounded(25, 2, 40)
    memory: float = bounded(0.95, 0, 1)
    floor: float = bounded(0.6, 0, 1)
    quiet: float = bounded(0.25, 0, 1)
    overestimation: float = bounded(1.0, 0.01, 100)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        posterior_snrs = np.maximum(stack([self._posterior_snr(track) for track in batch]), 0)
        filtered = []
        for track, band_gains in zip(batch, unstack(self._gains(posterior_snrs), batch), strict=True):
            bin_gains = band_gains @ _bands_to_bins(self.bands, track.rate)
            filtered.append(enhanced(track, track.values * bin_gains**2))
        return filtered

    def _posterior_snr(self, track: Track) -> Array:
        """Return the (frames, bands) ratio of power to noise power, smoothed over three frames."""
        check_bins(track)
        band_power = track.values @ _bins_to_bands(self.bands, track.rate)
        noise_frames = quiet_frames(np.log(band_power + 1e-3), self.quiet)
        noise_power = self.overestimation * band_power[noise_frames].mean(axis=0) + 1e-3
        return scipy.ndimage.uniform_filter1d(band_power / noise_power, 3, axis=0, mode="nearest")

    def _gains(self, posterior_snrs: Array) -> Array:
        """Return gains in amplitude. Both arrays are (frames, utterances, bands)."""
        gains = np.empty_like(posterior_snrs)
        speech_snr = np.zeros_like(posterior_snrs[0])  # as estimated in the latest frame
        for frame, posterior in enumerate(posterior_snrs):
            prior = self.memory * speech_snr + (1 - self.memory) * np.maximum(posterior - 1, 0)
            speech_snr = (prior / (1 + prior)) ** 2 * posterior  # this second step takes out the first one's lag
            gains[frame] = np.maximum(speech_snr / (1 + speech_snr), self.floor)
        return gains
