"""Berouti's spectral subtraction with a running noise estimate (Kermorvant, §2.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.frontend.spectrum import enhanced, first_sounding
from aurora_bench.frontend.stage import TINY, Stage, Track, stack, unstack
from aurora_bench.parameters import bounded


def _smooth(values: Array, memory: float) -> Array:
    """y[t] = memory y[t−1] + (1 − memory) x[t], starting at x[0]."""
    numerator, denominator = np.float32([1 - memory]), np.float32([1, -memory])  # type: ignore[arg-type]
    return scipy.signal.lfilter(numerator, denominator, values, axis=0, zi=memory * values[:1])[0]


@dataclass(frozen=True)
class SpectralSubtraction(Stage):
    """Eq. 4, 5 and 8. With `oracle`, the noise spectrum is that of the true noise.

    (frames, 129) to the same: max(Xᵃ − α Nᵃ, β Nᵃ), smoothed over time.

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

    takes = gives = "spectra"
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

    def track_noise(self, batch: Sequence[Track]) -> list[Array]:
        """Each frame's noise power, updated in the frames whose magnitudes are near the noise's."""
        power = stack([track.values for track in batch])
        starts = np.array([first_sounding(track.values) for track in batch])
        leading = [track.values[start:][: self.noise_frames] for track, start in zip(batch, starts, strict=True)]
        noise = np.stack([frames.mean(axis=0) for frames in leading])
        mean = np.stack([np.sqrt(frames).mean(axis=0) for frames in leading])
        for frame, magnitude in enumerate(np.sqrt(power)):
            if frame >= self.noise_frames:
                variance = np.maximum(noise - mean * mean, 0.1 * noise) + 1e-6
                distance = ((magnitude - mean) ** 2 / variance).mean(axis=1, keepdims=True)
                rate = (
                    np.float32(1 - self.memory)
                    * (distance < self.threshold)
                    * (frame >= starts + self.noise_frames)[:, None]
                )
                mean += rate * (magnitude - mean)
                noise += rate * (power[frame] - noise)
            power[frame] = noise
        return unstack(power, batch)

    def _subtract(self, track: Track, noise: Array) -> Track:
        power, a = track.values, self.exponent
        snr = 10 * (np.log10(power.sum(axis=1) + TINY) - np.log10(noise.sum(axis=1) + TINY))
        alpha = 1 + (self.alpha - 1) * (1 - np.clip(snr, -5, 20)[:, None] / 20)
        clean = power - alpha * noise if a == 1 else np.maximum(power**a - alpha * noise**a, 0) ** (1 / a)
        return enhanced(track, _smooth(np.maximum(clean, self.beta * noise), self.gamma))

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        noises = [track.extras["noise"] for track in batch] if self.oracle else self.track_noise(batch)
        return [self._subtract(track, noise) for track, noise in zip(batch, noises, strict=True)]
