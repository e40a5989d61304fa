"""Signal-making tools for the synthetic speech and scenes."""

from collections.abc import Sequence

import numpy as np
import scipy

from aurora_bench.arrays import RATE, Array

SPECTRUM_HZ = (100, 200, 300, 500, 700, 1000, 1400, 2000, 2800, 3600)


def unit(samples: Array) -> Array:
    return samples / samples.std()


def shape(samples: Array, gains_db: Sequence[float] | Array, hz: Sequence[float] | Array = SPECTRUM_HZ) -> Array:
    """Filter with zero phase, interpolating the gains over log frequency."""
    size = scipy.fft.next_fast_len(len(samples), real=True)
    gains = np.interp(np.log(scipy.fft.rfftfreq(size, 1 / RATE) + 1), np.log(np.add(hz, 1)), gains_db)
    return scipy.fft.irfft(scipy.fft.rfft(samples, size) * 10 ** (gains / 20), size)[: len(samples)]


def long_term_spectrum(samples: Array) -> Array:
    """The power density in dB around each of SPECTRUM_HZ."""
    hz, density = scipy.signal.welch(samples, RATE, nperseg=512)
    return 10 * np.log10([density[(hz > centre / 1.2) & (hz < centre * 1.2)].mean() for centre in SPECTRUM_HZ])


def wander(rng: np.random.Generator, length: int, seconds: float, depth_db: float) -> Array:
    """A gain that drifts with the given deviation, taking a new value every `seconds`."""
    knots = rng.normal(0, depth_db, int(length / RATE / seconds) + 3)
    return 10 ** (
        scipy.interpolate.PchipInterpolator(np.arange(len(knots)) * seconds * RATE, knots)(np.arange(length)) / 20
    )


def reverberate(samples: Array, rng: np.random.Generator, seconds: float, level_db: float) -> Array:
    """Add a tail that falls by 60 dB in `seconds`, with its energy `level_db` relative to the direct sound."""
    taps = round(seconds * RATE)
    response = rng.standard_normal(taps) * 10 ** (-3 * np.arange(taps) / taps)
    response[: RATE // 250] = 0
    response *= 10 ** (level_db / 20) / np.linalg.norm(response)
    response[0] = 1
    return scipy.signal.fftconvolve(samples, response)[: len(samples)]
