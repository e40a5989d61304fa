"""Made-up interference: babble from the training set, and noise from random numbers."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.augmentation.curves import smooth_curve, smooth_surface
from aurora_bench.frontend.mel import MelBands
from aurora_bench.frontend.spectrum import Spectrum
from aurora_bench.frontend.stage import Track

_WHITE_NOISE_SECONDS = 100


def relative_power(values: Array) -> Array:
    """From (frames, bands) natural logarithms of magnitudes to power, relative to the utterance's peak."""
    return np.exp(2 * (values - values.max()).clip(-15, 0))


@cache
def _white_noise_grain(bands: int) -> Array:
    samples = 1000 * np.random.default_rng(0).standard_normal(_WHITE_NOISE_SECONDS * NARROWBAND_RATE, np.float32)
    [track] = MelBands(bands)(Spectrum()([Track(samples)]))
    power = track.values**2
    return np.log(power / power.mean(axis=0))


def real_grain(rng: np.random.Generator, frames: int, bands: int) -> Array:
    """The (frames, bands) natural logarithms of how a noise's power varies by chance about its envelope.

    They are those of white noise in mel bands, at a random depth: deeper in narrow bands, and alike in neighbours.
    A network that had only met independent numbers would know noise by that, and take real noise for speech.
    """
    grain = _white_noise_grain(bands)
    stretch = rng.integers(len(grain)) + np.arange(frames)
    return rng.uniform(0.5, 1.25) * grain.take(stretch, axis=0, mode="wrap")


def babble(speech_power: Array, frames: int, crowds: Sequence[int], rng: np.random.Generator) -> Array:
    """(frames, bands) power: from a few talkers to a nearly steady murmur, with its spectrum reshaped at random.

    The talkers are stretches of `speech_power`, and their number is one of `crowds`.
    """
    talkers = rng.choice(crowds)
    starts = rng.integers(len(speech_power), size=talkers)
    power = speech_power.take(starts[:, None] + np.arange(frames), axis=0, mode="wrap").mean(axis=0)
    steadiness = rng.random()
    if talkers > min(crowds):
        power = (1 - steadiness) * power + steadiness * power.mean(axis=0)
    bands = power.shape[1]
    shape = 1.5 * smooth_curve(rng, bands, 2) + 0.8 * smooth_curve(rng, bands, 6)
    drift = 0.5 * rng.random() * smooth_curve(rng, frames, 2 + frames // 15)[:, None]
    return power * np.exp(shape + drift + real_grain(rng, frames, bands))


def _log_spectrum(rng: np.random.Generator, bands: int, depth: float, most_knots: int) -> Array:
    """A tilt, and ripples of that depth."""
    tilt = 1.5 * smooth_curve(rng, bands, 2)
    knots = int(rng.integers(3, most_knots))
    return tilt + depth * smooth_curve(rng, bands, knots)


def burst(rng: np.random.Generator, frames: int, bands: int, peak_frame: int) -> Array:
    """(frames, bands) power that rises and decays exponentially."""
    spectrum = np.exp(_log_spectrum(rng, bands, depth=1.5, most_knots=23))
    rise_frames, decay_frames, height = np.exp(rng.uniform([-1, 0, 0], [2, 3, 3]))
    since_peak = np.arange(frames) - peak_frame
    envelope = np.exp(np.minimum(since_peak / rise_frames, -since_peak / decay_frames))
    return np.outer(envelope, height * spectrum / spectrum.mean())


def made_up_noise(frames: int, bands: int, rng: np.random.Generator) -> Array:
    """(frames, bands) power: a drifting background with clatter."""
    spectrum = _log_spectrum(rng, bands, depth=1, most_knots=16)
    drift = 0.7 * rng.random() * smooth_surface(rng, frames, bands)
    power = np.exp(spectrum + drift)
    power /= power.mean()
    bursts = rng.poisson(rng.random() * frames / 60)
    for peak_frame in rng.integers(frames, size=bursts):
        power += burst(rng, frames, bands, peak_frame)
    return power * np.exp(real_grain(rng, frames, bands))


def masked(power: Array, masker: Array, rng: np.random.Generator) -> Array:
    """Their sum, at a signal-to-noise ratio from −7 to 20 dB."""
    snr_db = rng.uniform(-7, 20)
    gain = power.mean() / masker.mean() / 10 ** (snr_db / 10)
    return power + masker * gain
