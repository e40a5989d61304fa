"""The mel scale, and the filter bank of ETSI ES 201 108."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.frontend.framing import standard_framing
from aurora_bench.frontend.spectrum import check_bins
from aurora_bench.frontend.stage import RateAwareStage, Track
from aurora_bench.parameters import bounded


def mel_points(count: int, low: float, high: float) -> Array:
    """Return `count` frequencies from `low` to `high` Hz, equally spaced on the mel scale."""
    return 700 * (np.geomspace(1 + low / 700, 1 + high / 700, count) - 1)


@cache
def mel_weights(bands: int, low: float, high: float, rate: int) -> Array:
    """Return (bins, bands) triangles, whose centres are rounded to bins of the standard FFT at `rate`."""
    bin_hz = standard_framing(rate).bin_hz
    corners = np.rint(mel_points(bands + 2, low, high) / bin_hz[1])
    left, centre, right = corners[:-2], corners[1:-1], corners[2:]
    bins = np.arange(len(bin_hz))[:, None]
    rising = (bins - left + 1) / (centre - left + 1)
    falling = 1 - (bins - centre) / (right - centre + 1)
    return np.maximum(np.where(bins <= centre, rising, falling), 0).astype(np.float32)


@dataclass(frozen=True)
class MelBands(RateAwareStage):
    """Triangular mel bands of the magnitude spectrum or, with `power`, of the power spectrum.

    It turns (frames, bins) into (frames, bands), equally spaced in 2595 log₁₀(1 + f / 700).

    Parameters
    ----------
    bands : their number
    low, high : Hz; the outer edges. Unless it is given, `high` is half the sampling rate
    power : whether to sum powers

    >>> MelBands().transform(np.ones((5, 129))).shape
    (5, 23)
    """

    takes = "spectra"
    bands: int = bounded(23, 2, 64)
    low: float = bounded(64.0, 0, 4000)
    high: float | None = bounded(None, 0, limits.SAMPLE_RATE / 2)
    power: bool = False

    def settings_at(self, rate: int) -> dict[str, Any]:
        return self.settings() | {"high": rate / 2 if self.high is None else self.high}

    def compute(self, track: Track) -> Array:
        check_bins(track)
        nyquist = track.rate / 2
        high = nyquist if self.high is None else self.high
        require(high <= nyquist, f"mel_bands.high must be between 0 and {nyquist:g}, half the rate, not {high}")
        require(self.low < high, "mel_bands.low must be below mel_bands.high")
        spectra = track.values if self.power else np.sqrt(track.values)
        return spectra @ mel_weights(self.bands, self.low, high, track.rate)
