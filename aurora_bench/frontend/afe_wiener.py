"""The noise reduction of ETSI ES 202 050, §5.1: two Wiener stages that filter the waveform in blocks of 10 ms.

Arrays are (blocks, utterances, …), so that each recursion over time runs across the whole batch. The design
works on magnitudes, as the standard's own code does.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
import scipy

from aurora_bench.arrays import RATE, Array
from aurora_bench.frontend.spectrum import FRAME, SHIFT, mel_points, power_spectra, windowed_dft

BINS, BANDS, REACH = 65, 25, 8  # the filter has 2 × 8 + 1 taps
_LEAST_NOISE = np.float32(np.exp(-10))
_LEAST_SNR = np.float32(0.079432823)
_LEAD = 20  # samples by which the analysis window starts before its block


def _hann(length: int) -> Array:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2


@cache
def mel_smoothing() -> Array:
    """(bins, bands) triangles that add up to 1, with half ones at 0 and 4 kHz (§5.1.7)."""
    centres = np.rint(mel_points(BANDS, 0, RATE / 2) / RATE * 2 * (BINS - 1))
    triangles = np.array([np.interp(np.arange(BINS), centres, row) for row in np.eye(BANDS)]).T
    return (triangles / triangles.sum(axis=0)).astype(np.float32)


@cache
def _mel_inverse() -> Array:
    """(bands, taps): from gains in the bands to a windowed impulse response (§5.1.9, §5.1.10)."""
    centres = np.linspace(0, 0.5, BINS) @ mel_smoothing()
    centres[[0, -1]] = 0, 0.5
    widths = np.append(centres[1:], 0.5) - np.append(0, centres[:-1])
    lags = np.arange(-REACH, REACH + 1)
    return (widths[:, None] * np.cos(2 * np.pi * np.outer(centres, lags)) * _hann(len(lags))).astype(np.float32)


def _spectra(signals: Array) -> Iterator[tuple[Array, Array]]:
    """Each block's power at 65 bins, and its mean with the block before (§5.1.3, §5.1.4)."""
    padded, dft, previous = (
        np.pad(signals, ((0, 0), (_LEAD, FRAME))),
        windowed_dft(_hann(FRAME)),
        np.zeros(1, np.float32),
    )
    for start in range(0, signals.shape[1], SHIFT):
        fine = power_spectra(padded[:, start : start + FRAME], dft)
        power = fine[:, ::2].copy()
        power[:, :-1] += fine[:, 1::2]
        power[:, :-1] /= 2
        yield power, (power + previous) / 2
        previous = power


def _filter(signals: Array, gains: Array) -> Array:
    """Filter each block of the (utterances, samples) with its own (blocks, utterances, bands) gains."""
    out = np.zeros_like(signals)
    for signal, row, own in zip(np.pad(signals, ((0, 0), (REACH, REACH))), out, gains.swapaxes(0, 1), strict=True):
        for lag, tap in enumerate((own @ _mel_inverse()).T[REACH:].repeat(SHIFT, axis=1)):  # the taps are symmetric
            around = signal[REACH + lag :][: len(row)]
            row += tap * (around + signal[REACH - lag :][: len(row)] if lag else around)
    return out


def _gain(power: Array, smoothed: Array, noise: Array, speech: Array) -> Array:
    """The decision-directed gain, refined once (§5.1.5). `speech`, the last block's estimate, is brought up to date."""
    ratio = np.sqrt(smoothed) / noise
    prior = np.float32(0.98) * speech / noise + np.float32(0.02) * np.maximum(ratio - 1, 0)
    refined = np.maximum(prior / (1 + prior) * ratio, _LEAST_SNR)
    gain = refined / (1 + refined)
    np.multiply(gain, np.sqrt(power), out=speech)
    return gain


def _activity(signals: Array) -> tuple[Array, Array]:
    """Whether each block is too loud to teach the noise, and for how many blocks it has been (§5.1.6)."""
    energies = 0.5 + 16 * np.log2(1 + np.square(signals).reshape(len(signals), -1, SHIFT).sum(axis=2).T / 64)
    active, runs = np.zeros(energies.shape, bool), np.zeros(energies.shape, int)
    mean, run, hangover = np.zeros((3, len(signals)))
    for block, energy in enumerate(energies):
        excess = energy - mean
        rate = 1 / (block + 1) if block < 9 else np.where(excess < 0, 0.03, 0.01 * (excess < 20))
        mean = np.maximum(mean + rate * excess, 80)
        if block >= 4:
            loud = energy - mean > 15
            hangover = np.where(~loud & (run > 4), 15, hangover)
            active[block] = loud | (hangover > 0)
            hangover = np.maximum(hangover - ~loud, 0)
            runs[block] = run = (run + 1) * loud
    return active, runs


def _first_stage(signals: Array, active: Array) -> tuple[Array, Array, Array]:
    """Gains in the mel bands, their variance over the bins, and the sum of the speech's magnitudes."""
    noise, speech = np.zeros((2, len(signals), BINS), np.float32)
    gains, (variances, sums) = np.empty((*active.shape, BANDS), np.float32), np.empty((2, *active.shape), np.float32)
    rates = (np.maximum(1 / np.arange(1, len(active) + 1), 0.01)[:, None] * ~active).astype(np.float32)
    average = np.append(np.full(BINS - 1, 1 / (BINS - 1)), 0).astype(np.float32)
    for block, (power, smoothed) in enumerate(_spectra(signals)):
        noise = np.maximum(noise + rates[block, :, None] * (np.sqrt(smoothed) - noise), _LEAST_NOISE)
        gain = _gain(power, smoothed, noise, speech)
        gains[block], sums[block] = gain @ mel_smoothing(), speech.sum(axis=1)
        variances[block] = (gain * gain) @ average - (gain @ average) ** 2
    return gains, variances, sums


def _second_stage(signals: Array) -> tuple[Array, Array]:
    """Gains in the mel bands, and the sum of the noise's magnitudes. The noise is tracked without a detector."""
    noise, speech = np.zeros((2, len(signals), BINS), np.float32)
    gains, sums = [], []
    for block, (power, smoothed) in enumerate(_spectra(signals)):
        if block < 10:
            noise += (smoothed - noise) / (block + 1)
        else:
            ratio = smoothed / noise
            noise *= 0.9 + 0.1 * ratio / (1 + ratio) * (1 + 1 / (1 + 0.1 * ratio))
        magnitude = np.sqrt(np.maximum(noise, _LEAST_NOISE**2, out=noise))
        gains.append(_gain(power, smoothed, magnitude, speech) @ mel_smoothing())
        sums.append(magnitude.sum(axis=1))
    return np.array(gains), np.array(sums)


def _strengths(speech: Array, noise: Array) -> Array:
    """How much of the second stage's gain applies: 0.8 in pauses and 0.1 in speech (§5.1.8)."""
    ahead = np.pad(speech, ((0, 2), (0, 0)), mode="edge").astype(float)  # the first stage is two blocks ahead
    snrs = 20 / 3 * np.log10(np.maximum(ahead[:-2] * ahead[1:-1] * ahead[2:] / noise.astype(float) ** 3, 1e-5))
    strengths, low, strength = np.empty_like(speech), np.zeros(speech.shape[1]), np.full(speech.shape[1], 0.8)
    for block, snr in enumerate(snrs):
        excess = snr - low
        low = low + excess * (1 / (block + 1) if block < 9 else np.where(excess < 0, 0.05, 0.01 * (excess < 10)))
        step = np.where(snr < low + 3.5, 0.15, -0.3) * (ahead[block + 2] > 100)
        strengths[block] = strength = np.minimum(np.maximum(strength + step, 0.1), 0.8)
    return strengths


def _above_floor(gains: Array, variances: Array) -> Array:
    """Annex A's three detectors: whether a measure of the first stage's gains stands out from its own floor."""
    whole, low = gains.sum(axis=2) ** 2 - 3, gains[..., 1:4].mean(axis=2)
    measures = np.stack([whole, 0.75 * low + 0.25 * np.pad(low, ((1, 0), (0, 0)))[:-1], variances], axis=1)
    near, far, threshold = np.array([[0.75, 0.75, 0.85], [0.5, 0.5, 0.25], [1.65, 3.25, 1.65]])[..., None]
    floor, trend, spoken = np.zeros(measures.shape[1:]), np.zeros(len(whole[0])), np.zeros(len(whole[0]), bool)
    found = np.empty(whole.shape, bool)
    for block, measure in enumerate(measures):
        if block < 14:  # the floor starts at the highest value, unless speech seems to have begun
            trend = 1.1 * (trend * block + measure[0]) / (block + 1)
            spoken |= measure[0] > 2.5 * trend
            floor = np.where(np.outer([1, 0, 0], spoken), floor, np.maximum(floor, measure))
        floor += (measure - floor) * np.where(
            measure <= far * floor, 0.03, 0.2 * ((measure > near * floor) & (measure < 1.5 * floor))
        )
        found[block] = (measure > threshold * floor).any(axis=0)
    return found


def denoise(signals: Array) -> tuple[Array, Array]:
    """From (utterances, samples), in whole blocks: the same without noise or offset, and (blocks, utterances)
    signs of speech."""
    active, runs = _activity(signals)
    first, variances, speech = _first_stage(signals, active)
    halfway = _filter(signals, first)
    second, noise = _second_stage(halfway)
    output = _filter(halfway, 1 + _strengths(speech, noise)[..., None] * (second - 1))
    centred = scipy.signal.lfilter(np.array([1, -1], "f4"), np.array([1, -1023 / 1024], "f4"), output)
    return centred, _above_floor(first, variances) | (runs > 4)
