"""Mel-warped Wiener filtering, in the manner of ETSI ES 202 050. It does not conform to that standard:
it works on the short-time spectra rather than the waveform, and looks at the whole utterance for the noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from aurora_bench.arrays import RATE, Array
from aurora_bench.frontend.spectrum import BIN_HZ, enhanced, mel_points
from aurora_bench.frontend.stage import Stage, Track, stack, unstack
from aurora_bench.parameters import bounded


@cache
def _warping(bands: int) -> tuple[Array, Array]:
    """Matrices that average bins into mel bands, and that interpolate the bands back to bins."""
    centres = mel_points(bands, 0, RATE / 2)
    triangles = np.array([np.interp(BIN_HZ, centres, row) for row in np.eye(bands)], np.float32)
    return (triangles / triangles.sum(axis=1, keepdims=True)).T.copy(), triangles


def quiet_frames(log_bands: Array, fraction: float) -> Array:
    """The indices of the `fraction` of frames with the lowest level, smoothed over 90 ms.

    Digital silence holds no noise, so frames at the floor, where all bands are equal, are passed over.
    """
    level = scipy.ndimage.uniform_filter1d(log_bands.mean(axis=1), 9, mode="nearest")
    floored = (log_bands <= min(log_bands.min(), 0)).all(axis=1)
    silent = scipy.ndimage.maximum_filter1d(floored, 13, mode="nearest")
    usable = np.arange(len(level)) if silent.all() else np.flatnonzero(~silent)
    return usable[np.argsort(level[usable], kind="stable")[: max(1, round(fraction * len(usable)))]]


@dataclass(frozen=True)
class Wiener(Stage):
    """One pass of decision-directed Wiener filtering, with gains computed in mel bands.

    (frames, 129) to the same. The gain is ξ / (1 + ξ), with ξ the a-priori SNR.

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

    takes = gives = "spectra"
    bands: int = bounded(25, 2, 40)
    memory: float = bounded(0.95, 0, 1)
    floor: float = bounded(0.6, 0, 1)
    quiet: float = bounded(0.25, 0, 1)
    overestimation: float = bounded(1.0, 0.01, 100)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        to_bands, to_bins = _warping(self.bands)
        ratios = []
        for track in batch:
            bands = track.values @ to_bands
            noise = self.overestimation * bands[quiet_frames(np.log(bands + 1e-3), self.quiet)].mean(axis=0) + 1e-3
            ratios.append(scipy.ndimage.uniform_filter1d(bands / noise, 3, axis=0, mode="nearest"))
        gains = np.maximum(stack(ratios), 0)  # a-posteriori SNRs, replaced frame by frame
        speech = np.zeros_like(gains[0])
        for row in gains:
            prior = self.memory * speech + (1 - self.memory) * np.maximum(row - 1, 0)
            refined = (prior / (1 + prior)) ** 2 * row  # the second step takes out the first one's lag
            speech = refined
            row[:] = np.maximum(refined / (1 + refined), self.floor)
        return [enhanced(t, t.values * (g @ to_bins) ** 2) for t, g in zip(batch, unstack(gains, batch), strict=True)]
