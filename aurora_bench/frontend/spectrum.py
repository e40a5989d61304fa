"""Short-time analysis and the mel filter bank of ETSI ES 201 108."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from aurora_bench.arrays import RATE, Array
from aurora_bench.errors import require
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded

FRAME, SHIFT, FFT_SIZE = 200, 80, 256
BIN_HZ = np.fft.rfftfreq(FFT_SIZE, 1 / RATE)
LOG_FLOOR = -50.0
_SILENT_POWER = 10.0  # of a frame: far below that of 16-bit rounding noise


def windowed_dft(window: Array) -> Array:
    """For `power_spectra`: the (2, FRAME / 2, bins) cosines and sines under half of a symmetric window."""
    phases = 2 * np.pi * np.outer(np.arange(FRAME // 2) + 0.5, BIN_HZ / RATE)
    return (window[FRAME // 2 :, None] * np.array([np.cos(phases), np.sin(phases)])).astype(np.float32)


def power_spectra(frames: Array, dft: Array) -> Array:
    """|FFT(window × frame)|² of (frames, FRAME). Folded about its centre, a frame needs two small matrix products,
    which are quicker than the FFT."""
    earlier, later = frames[:, FRAME // 2 - 1 :: -1].copy(), frames[:, FRAME // 2 :]
    real, imaginary = (later + earlier) @ dft[0], (later - earlier) @ dft[1]
    real *= real
    real += np.square(imaginary, out=imaginary)
    return real


_HAMMING = windowed_dft(np.hamming(FRAME))


def _frames(samples: Array) -> Array:
    shape, step = (max(0, (len(samples) - FRAME) // SHIFT + 1), FRAME), samples.itemsize
    return np.ndarray(shape, samples.dtype, samples, strides=(SHIFT * step, step))


_POLE, _BLOCK = 0.999, 40
_DECAY = _POLE ** np.arange(_BLOCK + 1)
_WITHIN_BLOCK = np.triu(_DECAY[np.abs(np.arange(_BLOCK)[:, None] - np.arange(_BLOCK))]).astype(np.float32)


def remove_offset(samples: Array) -> Array:
    """y[n] = x[n] − x[n − 1] + 0.999 y[n − 1]. Blocks go by a matrix product, and only their ends by recursion."""
    steps = np.zeros((-(-len(samples) // _BLOCK), _BLOCK), np.float32)
    flat = steps.ravel()[: len(samples)]
    flat[:1] = samples[:1]
    np.subtract(samples[1:], samples[:-1], out=flat[1:])
    ends = scipy.signal.lfilter([_POLE], [1.0, -_DECAY[-1]], steps @ _WITHIN_BLOCK[:, -1])
    steps[1:, 0] += ends[:-1]
    return (steps @ _WITHIN_BLOCK).ravel()[: len(samples)]


def floored_log(values: Array, floor: float = LOG_FLOOR) -> Array:
    return np.log(np.maximum(values, np.exp(values.dtype.type(floor))))


def mel_points(count: int, low: float, high: float) -> Array:
    """`count` frequencies in Hz, equally spaced on the mel scale."""
    return 700 * (np.geomspace(1 + low / 700, 1 + high / 700, count) - 1)


@dataclass(frozen=True)
class Spectrum(Stage):
    """Power spectra of 25 ms Hamming windows every 10 ms, and the log energy before pre-emphasis.

    (samples,) to (frames, 129), as in ETSI ES 201 108.

    Parameters
    ----------
    preemphasis : the factor on the previous sample

    >>> Spectrum()([Track(np.zeros(8000, np.float32))])[0].values.shape
    (98, 129)
    """

    takes = "samples"
    gives = "spectra"
    preemphasis: float = bounded(0.97, 0, 1)

    def _analyse(self, samples: Array) -> tuple[Array, Array]:
        emphasised = remove_offset(np.asarray(samples, np.float32))
        frames = _frames(emphasised)  # a view, which the pre-emphasis changes too
        energy = np.vecdot(frames, frames)
        emphasised[1:] -= np.float32(self.preemphasis) * emphasised[:-1]
        return power_spectra(frames, _HAMMING), floored_log(energy)

    def apply(self, track: Track) -> Track:
        power, energy = self._analyse(track.values)
        extras = {"noise": self._analyse(track.extras["noise"])[0]} if "noise" in track.extras else {}
        return Track(power, energy, extras, track.rate, SHIFT / RATE)


def enhanced(track: Track, power: Array) -> Track:
    """`track` with new power spectra. Its log energy is now theirs, and so is taken after pre-emphasis."""
    return Track(power, floored_log(power.sum(axis=1)), {"noisy": track.values, **track.extras}).with_timing_of(track)


@cache
def mel_weights(bands: int, low: float, high: float) -> Array:
    """(bins, bands) triangles on centres rounded to bins."""
    centres = np.rint(mel_points(bands + 2, low, high) / BIN_HZ[1])
    left, centre, right = centres[:-2], centres[1:-1], centres[2:]
    bins = np.arange(len(BIN_HZ))[:, None]
    rising, falling = (bins - left + 1) / (centre - left + 1), 1 - (bins - centre) / (right - centre + 1)
    return np.maximum(np.where(bins <= centre, rising, falling), 0).astype(np.float32)


@dataclass(frozen=True)
class MelBands(Stage):
    """Triangular mel bands of the magnitude spectrum or, with `power`, of the power spectrum.

    (frames, 129) to (frames, bands), equally spaced in 2595 log₁₀(1 + f / 700).

    Parameters
    ----------
    bands : their number
    low, high : Hz; the outer edges
    power : whether to sum powers

    >>> MelBands().transform(np.ones((5, 129))).shape
    (5, 23)
    """

    takes = "spectra"
    bands: int = bounded(23, 2, 64)
    low: float = bounded(64.0, 0, 4000)
    high: float = bounded(4000.0, 0, 4000)
    power: bool = False

    def transform(self, values: Array) -> Array:
        require(self.low < self.high, "mel_bands.low must be below mel_bands.high")
        return (values if self.power else np.sqrt(values)) @ mel_weights(self.bands, self.low, self.high)


def first_sounding(power: Array) -> int:
    """The first frame that does not overlap digital silence at the start, where no noise could be estimated."""
    sounding = np.flatnonzero(power.sum(axis=1) > _SILENT_POWER)
    if not len(sounding) or not sounding[0]:
        return 0
    return min(int(sounding[0]) + FRAME // SHIFT, len(power) - 1)
