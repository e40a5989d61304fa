"""Enhancers, which give samples again: log-MMSE noise reduction, and mixing the input back in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.frontend.padding import stack
from aurora_bench.frontend.stage import Enhancer, Track
from aurora_bench.frontend.stft import analyse, synthesise
from aurora_bench.frontend.wiener import quiet_frames
from aurora_bench.parameters import bounded

UNPROCESSED = "unprocessed"  # in a track's extras: its samples before any enhancer
_LEAST_PRIOR_SNR = 3e-3  # −25 dB

# The exponential integral is slow, so it comes from a table over ln v.
_TABLE_SIZE = 2048
_TABLE_START = -16
_ENTRIES_A_NEPER = 100


@dataclass(frozen=True)
class Remix(Enhancer):
    """(1 − share) × enhanced + share × unprocessed, which masks an enhancer's artefacts (Iwamoto and others 2022).

    Every enhancer ends in one, so `--set remix.share=0.2` always works.

    Parameters
    ----------
    share : from 0 to 1

    >>> Remix(0.25).apply(Track(np.zeros(2), extras={"unprocessed": np.full(2, 8.0)})).values
    array([2., 2.])
    """

    share: float = bounded(0.0, 0, 1)

    def apply(self, track: Track) -> Track:
        if self.share == 0:
            return track
        unprocessed = track.extras.get(UNPROCESSED, track.values)
        require(len(unprocessed) == len(track.values), "Remix() must follow stages that keep the signal's length")
        return track.with_values((1 - self.share) * track.values + self.share * unprocessed)


@cache
def _integral_table() -> Array:
    """Return exp(E₁(v) / 2) at each of the table's points."""
    v = np.exp(np.arange(_TABLE_SIZE) / _ENTRIES_A_NEPER + _TABLE_START)
    return np.exp(0.5 * scipy.special.exp1(v)).astype(np.float32)


def lsa_gain(prior: Array, posterior: Array) -> Array:
    """Return Ephraim and Malah's gain (eq. 20) for these a-priori and a-posteriori SNRs."""
    wiener_gain = prior / (1 + prior)
    log_v = np.log(wiener_gain * posterior + 1e-30)
    rounding_offset = 0.5 - _ENTRIES_A_NEPER * _TABLE_START
    nearest_entry = (_ENTRIES_A_NEPER * log_v + rounding_offset).astype(np.intp)
    return wiener_gain * _integral_table().take(nearest_entry, mode="clip")


@dataclass(frozen=True)
class LogMmse(Enhancer):
    """The log-spectral amplitude estimator of Ephraim and Malah (1985, eq. 20), with a decision-directed SNR.

    It keeps the shape (samples,).

    Parameters
    ----------
    memory : the previous frame's weight in the a-priori SNR
    floor : dB; the lowest gain
    quiet : the share of the frames, the quietest, that are taken as noise

    >>> noise = np.random.default_rng(0).normal(0, 100, 8000)
    >>> bool(LogMmse()([Track(noise)])[0].values.std() < 40)
    True
    """

    memory: float = bounded(0.96, 0, 1)
    floor: float = bounded(-15.0, -100, 0)
    quiet: float = bounded(0.25, 0, 1)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        all_spectra = [analyse(track.values, track.rate) for track in batch]
        gains = self._gains(stack([self._posterior_snr(spectra) for spectra in all_spectra]))
        enhanced = []
        for index, (track, spectra) in enumerate(zip(batch, all_spectra, strict=True)):
            samples = synthesise(spectra * gains[: len(spectra), index], len(track.values))
            enhanced.append(track.with_values(samples))
        return enhanced

    def _posterior_snr(self, spectra: Array) -> Array:
        """Return the (frames, bins) ratio of the power to the mean power of the quietest frames."""
        power = np.abs(spectra) ** 2 + 1e-3
        noise_power = power[quiet_frames(np.log(power), self.quiet)].mean(axis=0)
        return power / noise_power

    def _gains(self, posterior_snrs: Array) -> Array:
        """Return gains in amplitude. Both arrays are (frames, utterances, bins)."""
        least_gain = 10 ** (self.floor / 20)
        gains = np.empty_like(posterior_snrs)
        speech_snr = np.zeros_like(posterior_snrs[0])  # as estimated in the latest frame
        for frame, posterior in enumerate(posterior_snrs):
            prior = self.memory * speech_snr + (1 - self.memory) * np.maximum(posterior - 1, 0)
            gain = np.minimum(lsa_gain(np.maximum(prior, _LEAST_PRIOR_SNR), posterior), 1)
            speech_snr = gain * gain * posterior
            gains[frame] = np.maximum(gain, least_gain)
        return gains
