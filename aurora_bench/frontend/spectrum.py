"""The short-time power spectrum of ETSI ES 201 108, and what the stages that work on it share."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from aurora_bench.arrays import Array, leaky_sum
from aurora_bench.errors import InputError
from aurora_bench.frontend.framing import STANDARD_FRAME_SECONDS, STANDARD_SHIFT_SECONDS, Framing, standard_framing
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded

LOG_FLOOR = -50.0
_SILENT_POWER = 10.0  # of a frame: far below that of 16-bit rounding noise
_OVERLAPPING_FRAMES = int(STANDARD_FRAME_SECONDS / STANDARD_SHIFT_SECONDS)  # later frames that begin within a frame

_OFFSET_POLE = 0.999
_OFFSET_BLOCK = 40  # samples
_POLE_POWERS = _OFFSET_POLE ** np.arange(_OFFSET_BLOCK + 1)
# Row m is the response, within one block, to a step at its sample m.
_BLOCK_RESPONSE = np.triu(
    _POLE_POWERS[np.abs(np.arange(_OFFSET_BLOCK)[:, None] - np.arange(_OFFSET_BLOCK))].astype(np.float32)
)


def remove_offset(samples: Array) -> Array:
    """Return y[n] = x[n] − x[n − 1] + 0.999 y[n − 1] as float32.

    For speed, each block of samples is filtered by a matrix product, and only the blocks' ends by the recursion.
    """
    block_count = math.ceil(len(samples) / _OFFSET_BLOCK)
    blocks = np.zeros((block_count, _OFFSET_BLOCK), np.float32)
    differences = blocks.ravel()[: len(samples)]  # a view
    differences[:1] = samples[:1]
    np.subtract(samples[1:], samples[:-1], out=differences[1:])
    carried = _OFFSET_POLE * leaky_sum(blocks @ _BLOCK_RESPONSE[:, -1], float(_POLE_POWERS[-1]))
    blocks[1:, 0] += carried[:-1]
    return (blocks @ _BLOCK_RESPONSE).ravel()[: len(samples)]


class WindowedDft:
    """|FFT(window × frame)|², for a symmetric window of even length.

    Folded about its centre, a frame needs two small matrix products, which are quicker than the FFT.
    """

    def __init__(self, window: Array, framing: Framing) -> None:
        self.half = framing.length // 2
        phases = 2 * np.pi * np.outer(np.arange(self.half) + 0.5, framing.bin_hz / framing.rate)
        later_window = window[self.half :, None]
        self.cosines = (later_window * np.cos(phases)).astype(np.float32)
        self.sines = (later_window * np.sin(phases)).astype(np.float32)

    def power(self, frames: Array) -> Array:
        """Return the (frames, bins) power spectra of (frames, length) samples."""
        earlier = frames[:, self.half - 1 :: -1].copy()
        later = frames[:, self.half :]
        real = (later + earlier) @ self.cosines
        imaginary = (later - earlier) @ self.sines
        power = np.square(real, out=real)
        power += np.square(imaginary, out=imaginary)
        return power


@cache
def _hamming_dft(rate: int) -> WindowedDft:
    framing = standard_framing(rate)
    return WindowedDft(np.hamming(framing.length), framing)


def floored_log(values: Array, floor: float = LOG_FLOOR) -> Array:
    """Return the natural logarithm, or `floor` where that is higher."""
    return np.log(np.maximum(values, np.exp(values.dtype.type(floor))))


@dataclass(frozen=True)
class Spectrum(Stage):
    """Power spectra of 25 ms Hamming windows every 10 ms, and the log energy before pre-emphasis.

    It turns (samples,) into (frames, bins), as ETSI ES 201 108 does: 129 bins at 8 kHz, and 257 at 16 kHz.

    Parameters
    ----------
    preemphasis : the factor on the previous sample

    >>> Spectrum()([Track(np.zeros(8000, np.float32))])[0].values.shape
    (98, 129)
    """

    takes = "samples"
    gives = "spectra"
    preemphasis: float = bounded(0.97, 0, 1)

    def apply(self, track: Track) -> Track:
        power, log_energy = self._analyse(track.values, track.rate)
        extras = {}
        if "noise" in track.extras:
            extras["noise"], _ = self._analyse(track.extras["noise"], track.rate)
        return Track(power, log_energy, extras, track.rate, standard_framing(track.rate).shift_seconds)

    def _analyse(self, samples: Array, rate: int) -> tuple[Array, Array]:
        """Return the (frames, bins) power and the (frames,) log energy."""
        signal = remove_offset(np.asarray(samples, np.float32))
        frames = standard_framing(rate).frames(signal)  # a view, which the pre-emphasis changes too
        energy = np.vecdot(frames, frames)
        signal[1:] -= np.float32(self.preemphasis) * signal[:-1]
        return _hamming_dft(rate).power(frames), floored_log(energy)


def check_bins(track: Track) -> None:
    """Refuse spectra that are not those of the standard FFT at the track's rate: their frequencies are unknown."""
    expected = standard_framing(track.rate).fft_size // 2 + 1
    bins = track.values.shape[-1]
    if bins != expected:
        raise InputError(f"spectra of audio at {track.rate} Hz must have {expected} bins, not {bins}")


def enhanced(track: Track, power: Array) -> Track:
    """Return `track` with new power spectra. Its log energy is now theirs, and so is taken after pre-emphasis.

    The spectra before any noise reduction stay in `extras["noisy"]`.
    """
    extras = {"noisy": track.values, **track.extras}
    return Track(power, floored_log(power.sum(axis=1)), extras, track.rate, track.frame_shift)


def first_sounding(power: Array) -> int:
    """Return the first frame that does not overlap digital silence at the start, which tells nothing of the noise."""
    sounding = np.flatnonzero(power.sum(axis=1) > _SILENT_POWER)
    if len(sounding) == 0 or sounding[0] == 0:
        return 0
    return min(int(sounding[0]) + _OVERLAPPING_FRAMES, len(power) - 1)
