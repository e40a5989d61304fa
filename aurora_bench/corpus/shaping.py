"""Tools for making signals: synthetic speech, scenes, and strings joined from words. All work at 8 kHz."""

from collections.abc import Sequence

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.formats.resampling import resample

SYNTHESIS_RATE = 8000
SPECTRUM_HZ = (100, 200, 300, 500, 700, 1000, 1400, 2000, 2800, 3600)


def at_rate(samples: Array, rate: int) -> Array:
    """Samples that were made at 8 kHz, converted to `rate` Hz. They have nothing above 4 kHz."""
    if rate == SYNTHESIS_RATE:
        return samples
    return resample(samples.astype(np.float32), SYNTHESIS_RATE, rate)


def unit(samples: Array) -> Array:
    """The samples scaled to a standard deviation of 1."""
    return samples / samples.std()


def shape(samples: Array, gains_db: Sequence[float] | Array) -> Array:
    """Filter with zero phase. The gains are those at SPECTRUM_HZ, and are interpolated over log frequency."""
    size = scipy.fft.next_fast_len(len(samples), real=True)
    bin_hz = scipy.fft.rfftfreq(size, 1 / SYNTHESIS_RATE)
    bin_gains_db = np.interp(np.log(bin_hz + 1), np.log(np.add(SPECTRUM_HZ, 1)), gains_db)
    spectrum = scipy.fft.rfft(samples, size) * 10 ** (bin_gains_db / 20)
    return scipy.fft.irfft(spectrum, size)[: len(samples)]


def long_term_spectrum(samples: Array) -> Array:
    """The power density in dB around each of SPECTRUM_HZ."""
    hz, density = scipy.signal.welch(samples, SYNTHESIS_RATE, nperseg=512)
    band_densities = [density[(hz > centre / 1.2) & (hz < centre * 1.2)].mean() for centre in SPECTRUM_HZ]
    return 10 * np.log10(band_densities)


def wander(rng: np.random.Generator, length: int, seconds: float, depth_db: float) -> Array:
    """(length,) gains that drift smoothly with a deviation of `depth_db`, taking a new value every `seconds`."""
    knot_count = int(length / SYNTHESIS_RATE / seconds) + 3
    knot_positions = np.arange(knot_count) * seconds * SYNTHESIS_RATE
    knot_gains_db = rng.normal(0, depth_db, knot_count)
    gains_db = scipy.interpolate.PchipInterpolator(knot_positions, knot_gains_db)(np.arange(length))
    return 10 ** (gains_db / 20)


def reverberate(samples: Array, rng: np.random.Generator, seconds: float, level_db: float) -> Array:
    """Add a tail that falls by 60 dB in `seconds`, with its energy `level_db` relative to the direct sound."""
    taps = round(seconds * SYNTHESIS_RATE)
    first_reflection = round(0.004 * SYNTHESIS_RATE)
    response = rng.standard_normal(taps) * 10 ** (-3 * np.arange(taps) / taps)
    response[:first_reflection] = 0
    response *= 10 ** (level_db / 20) / np.linalg.norm(response)
    response[0] = 1
    return scipy.signal.fftconvolve(samples, response)[: len(samples)]
