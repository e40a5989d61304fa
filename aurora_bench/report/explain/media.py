"""Signals as addresses that hold their content: a spectrogram's picture, and audio without loss."""

import base64
import io

import numpy as np
import scipy
from matplotlib.image import imsave

from aurora_bench.arrays import Array
from aurora_bench.formats.audio import encode

_WINDOW_SECONDS = 0.025
_STEP_SECONDS = 0.005
_MOST_COLUMNS = 4000
_RANGE_DB = 60  # from black to white
_TILT = 0.9  # of the pre-emphasis, without which the upper formants are too faint to see


def _address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def audio_address(samples: Array, rate: int) -> str:
    """FLAC, which every current browser plays. The samples are on the 16-bit scale."""
    return _address("audio/flac", encode(samples, rate, "FLAC", "PCM_16"))


def spectrogram(samples: Array, rate: int) -> Array:
    """(frequencies, columns) levels in dB. The columns divide the signal's duration evenly."""
    width = round(_WINDOW_SECONDS * rate)
    columns = int(np.clip(len(samples) / rate / _STEP_SECONDS, 1, _MOST_COLUMNS))
    centres = ((np.arange(columns) + 0.5) * len(samples) / columns).astype(int)
    padded = np.pad(np.asarray(samples, float), (width // 2, width))
    tilted = scipy.signal.lfilter([1, -_TILT], 1, padded)
    frames = tilted[centres[:, None] + np.arange(width)] * np.hanning(width)
    return 10 * np.log10(np.abs(np.fft.rfft(frames)).T ** 2 + 1e-3)


def picture_address(levels: Array, loudest: float) -> str:
    """A grey picture of a spectrogram, in which the level `loudest` is black."""
    buffer = io.BytesIO()
    imsave(buffer, levels, vmin=loudest - _RANGE_DB, vmax=loudest, cmap="gray_r", origin="lower", format="jpeg")
    return _address("image/jpeg", buffer.getvalue())
