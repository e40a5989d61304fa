"""Power-normalised spectra (Kim and Stern 2016). A `Cepstrum` of them gives PNCC."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.frontend.framing import standard_framing
from aurora_bench.frontend.padding import stack, unstack
from aurora_bench.frontend.pemo import erb, erb_spaced
from aurora_bench.frontend.spectrum import check_bins
from aurora_bench.frontend.stage import RateAwareStage, Stage, Track
from aurora_bench.parameters import bounded


@cache
def _gammatone_weights(bands: int, low: float, rate: int) -> Array:
    """Return the (bins, bands) power responses of fourth-order gammatone filters. Each adds up to 1."""
    centres = erb_spaced(bands + 1, low, rate / 2)[:-1]
    detuning = (standard_framing(rate).bin_hz[:, None] - centres) / (1.019 * erb(centres))
    weights = (1 + detuning**2) ** -4
    return (weights / weights.sum(axis=0)).astype(np.float32)


@dataclass(frozen=True)
class GammatoneBands(RateAwareStage):
    """Band powers under squared gammatone responses of equal area, equally spaced in ERB up to half the rate.

    It turns (frames, bins) into (frames, bands).

    Parameters
    ----------
    bands : their number
    low : Hz; the first centre

    >>> GammatoneBands().transform(np.ones((5, 129))).shape
    (5, 31)
    """

    takes = "spectra"
    bands: int = bounded(31, 2, 128)
    low: float = bounded(200.0, 0, 3000)

    def compute(self, track: Track) -> Array:
        check_bins(track)
        return track.values @ _gammatone_weights(self.bands, self.low, track.rate)


def lower_envelope(power: Array, rise: float, fall: float) -> Array:
    """Apply the asymmetric filter along the first axis: it is slow to follow a rise, and quick to follow a fall."""
    envelope = np.empty_like(power)
    envelope[0] = 0.9 * power[0]
    for frame in range(1, len(power)):
        change = power[frame] - envelope[frame - 1]
        # As fall ≤ rise, the smaller step is the one for the direction of the change.
        envelope[frame] = envelope[frame - 1] + np.minimum((1 - rise) * change, (1 - fall) * change)
    return envelope


def mask_in_time(power: Array, decay: float, depth: float) -> Array:
    """Replace what lies below the decaying peak by `depth` times that peak, along the first axis."""
    masked = np.empty_like(power)
    peak = np.zeros_like(power[0])
    for frame, current in enumerate(power):
        decayed_peak = decay * peak
        masked[frame] = np.where(current >= decayed_peak, current, depth * peak)
        peak = np.maximum(decayed_peak, current)
    return masked


@dataclass(frozen=True)
class PowerNormalisation(Stage):
    """Medium-time noise suppression, temporal masking, mean power normalisation and the power law.

    It keeps the shape (frames, bands). The symbols are those of Kim and Stern (2016).

    Parameters
    ----------
    medium_frames : M, on each side
    rise, fall : λa and λb of the asymmetric filter; λb is at most λa
    masking_decay, masking_depth : λt and μt
    excitation : c
    smoothing_bands : N, on each side
    mean_memory : λμ
    exponent : of the power law

    >>> quiet, loud = PowerNormalisation()([Track(np.full((9, 31), power)) for power in (1e2, 1e6)])
    >>> np.allclose(quiet.values, loud.values)
    True
    """

    medium_frames: int = bounded(2, 0, 50)
    rise: float = bounded(0.999, 0, 1)
    fall: float = bounded(0.5, 0, 1)
    masking_decay: float = bounded(0.85, 0, 1)
    masking_depth: float = bounded(0.2, 0, 1)
    excitation: float = bounded(2.0, 0)
    smoothing_bands: int = bounded(4, 0, 64)
    mean_memory: float = bounded(0.999, 0, 1)
    exponent: float = bounded(1 / 15, 0.01, 1)

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        span = 2 * self.medium_frames + 1
        medium_powers = [scipy.ndimage.uniform_filter1d(track.values, span, axis=0, mode="nearest") for track in batch]
        gains = self._suppression_gains(np.maximum(stack(medium_powers), 1e-6))
        smoothed_gains = unstack(self._smooth_across_bands(gains), batch)
        return [
            track.with_values(self._compress(track.values * gain))
            for track, gain in zip(batch, smoothed_gains, strict=True)
        ]

    def _suppression_gains(self, medium_power: Array) -> Array:
        """Return the share of the (frames, utterances, bands) power that noise suppression and masking leave."""
        background = lower_envelope(medium_power, self.rise, self.fall)
        excess = np.maximum(medium_power - background, 0)
        floor = lower_envelope(excess, self.rise, self.fall)
        masked = np.maximum(mask_in_time(excess, self.masking_decay, self.masking_depth), floor)
        is_excited = medium_power >= self.excitation * background
        return np.where(is_excited, masked, floor) / medium_power

    def _smooth_across_bands(self, gains: Array) -> Array:
        bands = np.arange(gains.shape[2])
        neighbours = np.abs(bands[:, None] - bands) <= self.smoothing_bands
        return gains @ (neighbours / neighbours.sum(axis=0)).astype(np.float32)

    def _compress(self, power: Array) -> Array:
        """Divide (frames, bands) by a running mean power, which starts at the utterance's, and apply the power law."""
        frame_power = power.mean(axis=1)
        memory = self.mean_memory
        initial_state = [memory * frame_power.mean()]
        running_mean, _ = scipy.signal.lfilter([1 - memory], [1, -memory], frame_power, zi=initial_state)
        normalised = power / np.maximum(running_mean, 1e-12).astype(np.float32)[:, None]
        return normalised ** np.float32(self.exponent)
