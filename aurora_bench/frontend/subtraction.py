"""Berouti's spectral subtraction with a running noise estimate (Kermorvant, §2.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.frontend.padding import stack, unstack
from aurora_bench.frontend.spectrum import enhanced, first_sounding
from aurora_bench.frontend.stage import TINY, Stage, Track
from aurora_bench.parameters import bounded


def _smooth(values: Array, memory: float) -> Array:
    """Return y[t] = memory y[t−1] + (1 − memory) x[t] for (frames, bins), starting at x[0] (eq. 8)."""
    numerator = np.array([1 - memory], np.float32)
    denominator = np.array([1, -memory], np.float32)
    smoothed, _ = scipy.signal.lfilter(numerator, denominator, values, axis=0, zi=memory * values[:1])
    return smoothed


@dataclass(frozen=True)
class SpectralSubtraction(Stage):
    """Subtracts a running estimate of the noise or, with `oracle`, the true noise (Kermorvant, eq. 4, 5 and 8).

    Each power X of the (frames, bins) becomes max((Xᵃ − α Nᵃ)^(1/a), β N), and is then smoothed over time.

    Parameters
    ----------
    exponent : a; 1 subtracts powers, 0.5 magnitudes
    alpha : α at an SNR of 0 dB; it falls to 1 at 20 dB
    beta : β
    gamma : γ, the previous frame's weight in the output
    noise_frames : the leading frames that start the estimate of N, after any digital silence
    memory : of that estimate, for each frame of noise
    threshold : a frame is noise within this mean squared distance from it, in its variances
    oracle : whether to take the true noise

    >>> round(float(SpectralSubtraction()([Track(np.full((40, 129), 100.0))])[0].values[-1, 0]))
    10
    """

    takes = "spectra"
    gives = "spectra"
    exponent: float = bounded(1.0, 0.25, 1)
    alpha: float = bounded(2.0, 1)
    beta: float = bounded(0.1, 0, 1)
    gamma: float = bounded(0.5, 0, 0.99)
    noise_frames: int = bounded(10, 1)
    memory: float = bounded(0.99, 0, 1)
    threshold: float = bounded(2.0, 0)
    oracle: bool = False

    @property
    def needs_noise(self) -> bool:
        return self.oracle

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        noise_powers = [track.extras["noise"] for track in batch] if self.oracle else self.track_noise(batch)
        return [self._subtract(track, noise_power) for track, noise_power in zip(batch, noise_powers, strict=True)]

    def track_noise(self, batch: Sequence[Track]) -> list[Array]:
        """Return each utterance's (frames, bins) noise power, learnt from the frames that resemble the noise."""
        lead_ends = np.empty((len(batch), 1), int)
        leads = []
        for index, track in enumerate(batch):
            start = first_sounding(track.values)
            lead_ends[index] = start + self.noise_frames
            leads.append(track.values[start : start + self.noise_frames])
        noise_power = np.stack([lead.mean(axis=0) for lead in leads])  # (utterances, bins)
        noise_magnitude = np.stack([np.sqrt(lead).mean(axis=0) for lead in leads])

        power = stack([track.values for track in batch])  # (frames, utterances, bins)
        magnitudes = np.sqrt(power)
        estimates = power  # each frame is overwritten once it has been read
        update_rate = np.float32(1 - self.memory)
        for frame, magnitude in enumerate(magnitudes):
            if frame >= self.noise_frames:
                variance = np.maximum(noise_power - noise_magnitude * noise_magnitude, 0.1 * noise_power) + 1e-6
                deviation = magnitude - noise_magnitude
                distance = (deviation**2 / variance).mean(axis=1, keepdims=True)
                is_noise = (distance < self.threshold) & (frame >= lead_ends)
                step = np.where(is_noise, update_rate, 0)
                noise_magnitude += step * deviation
                noise_power += step * (power[frame] - noise_power)
            estimates[frame] = noise_power
        return unstack(estimates, batch)

    def _subtract(self, track: Track, noise_power: Array) -> Track:
        power = track.values
        snr = 10 * (np.log10(power.sum(axis=1) + TINY) - np.log10(noise_power.sum(axis=1) + TINY))
        alpha = 1 + (self.alpha - 1) * (1 - np.clip(snr, -5, 20)[:, None] / 20)
        if self.exponent == 1:
            speech_power = power - alpha * noise_power
        else:
            difference = power**self.exponent - alpha * noise_power**self.exponent
            speech_power = np.maximum(difference, 0) ** (1 / self.exponent)
        floored = np.maximum(speech_power, self.beta * noise_power)
        return enhanced(track, _smooth(floored, self.gamma))
