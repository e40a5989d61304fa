"""The standard short-time analysis, 25 ms every 10 ms, counted in samples at a given rate."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from aurora_bench.arrays import Array

STANDARD_FRAME_SECONDS = 0.025
STANDARD_SHIFT_SECONDS = 0.01
STANDARD_FRAME_RATE = 1 / STANDARD_SHIFT_SECONDS


@dataclass(frozen=True)
class Framing:
    """Frames of `length` samples, one every `shift` samples, of audio at `rate` Hz."""

    rate: int
    length: int
    shift: int

    @property
    def shift_seconds(self) -> float:
        return self.shift / self.rate

    @property
    def fft_size(self) -> int:
        """The smallest power of two that holds a frame."""
        return 1 << (self.length - 1).bit_length()

    @property
    def bin_hz(self) -> Array:
        """The (fft_size / 2 + 1,) frequencies of the FFT's bins."""
        return np.fft.rfftfreq(self.fft_size, 1 / self.rate)

    def frames(self, samples: Array) -> Array:
        """Return a (frames, length) view of contiguous samples. An incomplete last frame is left out."""
        count = max(0, (len(samples) - self.length) // self.shift + 1)
        strides = (self.shift * samples.itemsize, samples.itemsize)
        return np.ndarray((count, self.length), samples.dtype, samples, strides=strides)


@cache
def standard_framing(rate: int) -> Framing:
    """Return the framing of ETSI ES 201 108 at 8 and 16 kHz, and the same durations at any other rate.

    The length is even, so that a frame can be folded about its centre.

    >>> standard_framing(16000), standard_framing(16000).fft_size
    (Framing(rate=16000, length=400, shift=160), 512)
    """
    length = 2 * round(STANDARD_FRAME_SECONDS * rate / 2)
    return Framing(int(rate), length, round(STANDARD_SHIFT_SECONDS * rate))
