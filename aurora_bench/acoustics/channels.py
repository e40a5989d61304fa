"""The filters that speech and noise pass on their way to a system.

g712      the flat telephone band of ITU-T G.712, 300 to 3400 Hz, which Aurora-2 uses for training and sets A and B
mirs      the modified intermediate reference system, a handset whose gain rises with frequency, for set C
highpass  the band of the isolated-word task, above 300 Hz
tilt      a first difference, which rises by 6 dB an octave and has 0 dB at 1333 Hz
p341      the wideband telephone band of ITU-T P.341, 50 to 7000 Hz, which Aurora-4 uses
desktop   P.341 after a cheap desktop microphone, thin in the bass and with a peak at 4.5 kHz, for set C at 16 kHz

P.341 and the microphone are defined at 16 kHz. The others are defined at 8 kHz: audio at 16 kHz is converted to
that and back.
"""

from functools import cache
from typing import Literal

import numpy as np
import scipy

from aurora_bench.acoustics.filtering import convolve
from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.formats.resampling import resample, windowed_sinc

Channel = Literal["g712", "mirs", "highpass", "tilt", "p341", "desktop", "none"]
WIDEBAND_CHANNELS = ("p341", "desktop")  # those that need 16 kHz
TELEPHONE_RATE = 8000
WIDEBAND_RATE = 16000

_G712_GAIN = 0.69529625
_G712_BIQUADS = (((1, 1.9714084, 1), (1, 1.5681495, 0.69044531)), ((1, -1.9930131, 1), (1, -1.797044, 0.8301293)))
_G712_TAPS = 400  # by then its response has fallen below the precision of a float

_MIRS_TAPS = 321
# The gain in dB at each frequency in Hz.
# fmt: off
_MIRS_DB = {
    0: -80.84, 50: -49.33, 100: -31.74, 125: -24.65, 150: -18.88, 175: -15.28, 200: -13.25, 225: -11.71,
    250: -10.34, 275: -9.24, 300: -8.57, 325: -8.21, 350: -7.80, 400: -6.97, 450: -6.48, 500: -6.27,
    550: -6.19, 600: -6.06, 650: -5.83, 700: -5.49, 800: -4.91, 900: -4.32, 1000: -3.65, 1100: -3.16,
    1200: -2.63, 1300: -1.94, 1400: -1.44, 1500: -0.91, 1600: -0.44, 1700: -0.34, 1800: -0.22, 1900: -0.13,
    2000: -0.15, 2100: 0.11, 2200: 0.41, 2300: 0.64, 2400: 1.06, 2500: 1.31, 2600: 1.44, 2700: 1.69,
    2800: 1.74, 2900: 1.82, 3000: 2.06, 3100: 2.09, 3200: 1.95, 3300: 1.42, 3400: 0.51, 3500: -0.26,
    3550: -1.12, 3600: -2.97, 3650: -6.29, 3700: -11.57, 3800: -29.92, 3900: -64.31, 4000: -134.07,
}
# fmt: on

# Likewise. The curve is made up. Its depth was chosen on sentences-dev, to cost the baseline what noise at 20 dB does.
_DESKTOP_DB = {0: -13.5, 125: -13.5, 250: -6, 500: 0, 1000: 1.5, 2000: -3, 3000: 4.5, 4500: 9, 6000: 0, 8000: -6}
_WIDEBAND_TAPS = 641


@cache
def _g712_taps() -> Array:
    """The impulse response of the recursive filter."""
    response = np.full(_G712_TAPS // 2 + 1, _G712_GAIN, complex)
    for numerator, denominator in _G712_BIQUADS:
        response *= np.fft.rfft(numerator, _G712_TAPS) / np.fft.rfft(denominator, _G712_TAPS)
    return np.fft.irfft(response)


@cache
def _mirs_taps() -> Array:
    """The filter, by frequency sampling of the table. That of Aurora-2 inverts polarity, so this one does."""
    gain_db_at = scipy.interpolate.CubicSpline(list(_MIRS_DB), list(_MIRS_DB.values()))
    gain_db = gain_db_at(np.linspace(0, TELEPHONE_RATE / 2, 1025))
    response = np.fft.fftshift(np.fft.irfft(10 ** (gain_db / 20)))
    centre = len(response) // 2
    reach = _MIRS_TAPS // 2
    return -response[centre - reach : centre + reach + 1]


@cache
def _p341_taps() -> Array:
    """A windowed band-pass whose edges lie so that its gain is −3 dB at 50 and 7000 Hz."""
    low, high = np.array([41, 7009]) / (WIDEBAND_RATE / 2)
    taps = windowed_sinc(_WIDEBAND_TAPS, high, beta=3.5) - windowed_sinc(_WIDEBAND_TAPS, low, beta=3.5)
    tone_in_mid_band = np.exp(1j * np.pi * (low + high) / 2 * np.arange(_WIDEBAND_TAPS))
    return taps / abs(taps @ tone_in_mid_band)


@cache
def _desktop_taps() -> Array:
    """The microphone and P.341 as one filter."""
    hz = np.linspace(0, WIDEBAND_RATE / 2, 513)
    gain_db = scipy.interpolate.PchipInterpolator(list(_DESKTOP_DB), list(_DESKTOP_DB.values()))(hz)
    microphone = scipy.signal.firwin2(_WIDEBAND_TAPS, hz, 10 ** (gain_db / 20), fs=WIDEBAND_RATE)
    return np.convolve(microphone, _p341_taps())


def _without_delay(samples: Array, taps: Array) -> Array:
    return convolve(samples, taps, delay=len(taps) // 2)


def _telephone_channel(samples: Array, channel: Channel) -> Array:
    if channel == "g712":
        return convolve(samples, _g712_taps())
    if channel == "tilt":
        return np.diff(samples, prepend=0)
    if channel == "highpass":
        sections = scipy.signal.butter(6, 300, "highpass", fs=TELEPHONE_RATE, output="sos")
        return scipy.signal.sosfilt(sections, samples)
    return _without_delay(samples, _mirs_taps())


def apply_channel(samples: Array, channel: Channel, rate: int = TELEPHONE_RATE) -> Array:
    """Filter (samples,) at `rate` Hz, keeping their number. MIRS and the wideband channels have no delay."""
    samples = np.asarray(samples, float)
    if channel == "none" or not len(samples):
        return samples
    if channel in WIDEBAND_CHANNELS:
        require(rate == WIDEBAND_RATE, f"the channel {channel} is defined at {WIDEBAND_RATE} Hz, not at {rate} Hz")
        return _without_delay(samples, _p341_taps() if channel == "p341" else _desktop_taps())
    filtered = _telephone_channel(resample(samples, rate, TELEPHONE_RATE), channel)
    return resample(filtered, TELEPHONE_RATE, rate)[: len(samples)]
