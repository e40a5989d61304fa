"""The noise reduction of ETSI ES 202 050, §5.1: two Wiener stages that filter the waveform in blocks of 10 ms.

Signals are (utterances, samples) at 8 kHz. Other arrays are (blocks, utterances, …), so that each recursion over time
runs across the whole batch. The design works on magnitudes, as the standard's own code does.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.frontend.framing import standard_framing
from aurora_bench.frontend.mel import mel_points
from aurora_bench.frontend.spectrum import WindowedDft

AFE_FRAMING = standard_framing(NARROWBAND_RATE)
BLOCK = AFE_FRAMING.shift  # samples
_BINS = 65
_BANDS = 25
_REACH = 8  # the filter has 2 × 8 + 1 taps
_LEAD = 20  # samples by which the analysis window starts before its block
_LEAST_NOISE = np.float32(np.exp(-10))
_LEAST_SNR = np.float32(0.079432823)
_SPEECH_RUN = 4  # more loud blocks in a row than this are speech


class Denoised(NamedTuple):
    signals: Array  # (utterances, samples), without noise or offset
    speech_signs: Array  # (blocks, utterances): whether any detector finds speech


class _Activity(NamedTuple):
    """Both arrays are (blocks, utterances)."""

    active: Array  # whether the block is kept out of the noise estimate
    loud_runs: Array  # how many loud blocks in a row end here


class _FirstStage(NamedTuple):
    gains: Array  # (blocks, utterances, bands)
    gain_variances: Array  # (blocks, utterances), over the bins
    speech_sums: Array  # (blocks, utterances), of the speech's magnitudes


class _SecondStage(NamedTuple):
    gains: Array  # (blocks, utterances, bands)
    noise_sums: Array  # (blocks, utterances), of the noise's magnitudes


def denoise(signals: Array) -> Denoised:
    """Reduce the noise in (utterances, samples), which hold a whole number of blocks."""
    activity = _detect_activity(signals)
    first = _first_stage(signals, activity.active)
    halfway = _filter(signals, first.gains)

    second = _second_stage(halfway)
    strengths = _second_stage_strengths(first.speech_sums, second.noise_sums)
    filtered = _filter(halfway, 1 + strengths[..., None] * (second.gains - 1))

    speech_signs = _gains_stand_out(first) | (activity.loud_runs > _SPEECH_RUN)
    return Denoised(_remove_offset(filtered), speech_signs)


def _remove_offset(signals: Array) -> Array:
    numerator = np.array([1, -1], np.float32)
    denominator = np.array([1, -1023 / 1024], np.float32)
    return scipy.signal.lfilter(numerator, denominator, signals)


def _hann(length: int) -> Array:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2


@cache
def _mel_smoothing() -> Array:
    """Return (bins, bands) triangles that each add up to 1, with half ones at 0 and 4 kHz (§5.1.7)."""
    nyquist = AFE_FRAMING.rate / 2
    centres = np.rint(mel_points(_BANDS, 0, nyquist) / nyquist * (_BINS - 1))
    triangles = np.array([np.interp(np.arange(_BINS), centres, one_band) for one_band in np.eye(_BANDS)]).T
    return (triangles / triangles.sum(axis=0)).astype(np.float32)


@cache
def _mel_inverse() -> Array:
    """Return the (bands, taps) matrix from gains in the bands to a windowed impulse response (§5.1.9, §5.1.10)."""
    centres = np.linspace(0, 0.5, _BINS) @ _mel_smoothing()  # in cycles a sample
    centres[[0, -1]] = 0, 0.5
    widths = np.append(centres[1:], 0.5) - np.append(0, centres[:-1])
    lags = np.arange(-_REACH, _REACH + 1)
    return (widths[:, None] * np.cos(2 * np.pi * np.outer(centres, lags)) * _hann(len(lags))).astype(np.float32)


def _spectra(signals: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each block's (utterances, bins) power, and its mean with that of the block before (§5.1.3, §5.1.4)."""
    length = AFE_FRAMING.length
    dft = WindowedDft(_hann(length), AFE_FRAMING)
    padded = np.pad(signals, ((0, 0), (_LEAD, length)))
    previous_power = np.zeros((len(signals), _BINS), np.float32)
    for start in range(0, signals.shape[1], BLOCK):
        fine_power = dft.power(padded[:, start : start + length])
        power = fine_power[:, ::2].copy()  # pairs of bins are averaged, and the last bin stays alone
        power[:, :-1] += fine_power[:, 1::2]
        power[:, :-1] /= 2
        yield power, (power + previous_power) / 2
        previous_power = power


def _filter(signals: Array, gains: Array) -> Array:
    """Filter each block of the signals with its own gains, which are (blocks, utterances, bands)."""
    sample_count = signals.shape[1]
    filtered = np.zeros_like(signals)
    for index, padded in enumerate(np.pad(signals, ((0, 0), (_REACH, _REACH)))):
        responses = gains[:, index] @ _mel_inverse()  # (blocks, taps), symmetric about the middle tap
        taps = responses.T[_REACH:].repeat(BLOCK, axis=1)  # (lags from 0, samples)
        output = filtered[index]  # a view
        output += taps[0] * signals[index]
        for lag in range(1, _REACH + 1):
            later = padded[_REACH + lag : _REACH + lag + sample_count]
            earlier = padded[_REACH - lag : _REACH - lag + sample_count]
            output += taps[lag] * (later + earlier)
    return filtered


def _wiener_gain(smoothed_power: Array, noise_magnitude: Array, last_speech_magnitude: Array) -> Array:
    """Return one block's decision-directed gain, refined once (§5.1.5). All arrays are (utterances, bins)."""
    posterior = np.sqrt(smoothed_power) / noise_magnitude
    remembered = np.float32(0.98) * last_speech_magnitude / noise_magnitude
    prior = remembered + np.float32(0.02) * np.maximum(posterior - 1, 0)
    refined = np.maximum(prior / (1 + prior) * posterior, _LEAST_SNR)
    return refined / (1 + refined)


def _tracking_rate(block: int, excess: Array, falling: float, ceiling: float) -> Array | float:
    """Return the share of `excess` by which an estimate of the background's level moves.

    The first blocks are averaged. Later it follows a fall at the rate `falling`, and slowly a rise below `ceiling`.
    """
    if block < 9:
        return 1 / (block + 1)
    return np.where(excess < 0, falling, np.where(excess < ceiling, 0.01, 0.0))


def _detect_activity(signals: Array) -> _Activity:
    """Find the blocks that are too loud to teach the noise, and those of a hangover after speech (§5.1.6)."""
    utterances = len(signals)
    block_energies = np.square(signals).reshape(utterances, -1, BLOCK).sum(axis=2).T
    levels = 0.5 + 16 * np.log2(1 + block_energies / 64)
    active = np.zeros(levels.shape, bool)
    loud_runs = np.zeros(levels.shape, int)
    background = np.zeros(utterances)
    hangover = np.zeros(utterances, int)  # blocks left
    for block, level in enumerate(levels):
        excess = level - background
        background = np.maximum(background + _tracking_rate(block, excess, falling=0.03, ceiling=20) * excess, 80)
        if block < 4:
            continue
        loud = level - background > 15
        run_before = loud_runs[block - 1]
        hangover[~loud & (run_before > _SPEECH_RUN)] = 15
        active[block] = loud | (hangover > 0)
        hangover = np.where(loud, hangover, np.maximum(hangover - 1, 0))
        loud_runs[block] = np.where(loud, run_before + 1, 0)
    return _Activity(active, loud_runs)


def _first_stage(signals: Array, active: Array) -> _FirstStage:
    """Design the first filter, whose noise is learnt in the blocks that are not `active`."""
    block_count, utterances = active.shape
    gains = np.empty((block_count, utterances, _BANDS), np.float32)
    gain_variances = np.empty(active.shape, np.float32)
    speech_sums = np.empty(active.shape, np.float32)

    averaging_rates = np.maximum(1 / np.arange(1, block_count + 1), 0.01)
    noise_rates = np.where(active, 0, averaging_rates[:, None]).astype(np.float32)
    mean_weights = np.full(_BINS, 1 / (_BINS - 1), np.float32)
    mean_weights[-1] = 0  # the variance leaves out the bin at 4 kHz

    noise_magnitude = np.zeros((utterances, _BINS), np.float32)
    speech_magnitude = np.zeros_like(noise_magnitude)
    for block, (power, smoothed_power) in enumerate(_spectra(signals)):
        noise_change = noise_rates[block, :, None] * (np.sqrt(smoothed_power) - noise_magnitude)
        noise_magnitude = np.maximum(noise_magnitude + noise_change, _LEAST_NOISE)
        gain = _wiener_gain(smoothed_power, noise_magnitude, speech_magnitude)
        speech_magnitude = gain * np.sqrt(power)
        gains[block] = gain @ _mel_smoothing()
        gain_variances[block] = (gain * gain) @ mean_weights - (gain @ mean_weights) ** 2
        speech_sums[block] = speech_magnitude.sum(axis=1)
    return _FirstStage(gains, gain_variances, speech_sums)


def _second_stage(signals: Array) -> _SecondStage:
    """Design the second filter, whose noise is tracked without a detector."""
    gains = []
    noise_sums = []
    noise_power = np.zeros((len(signals), _BINS), np.float32)
    speech_magnitude = np.zeros_like(noise_power)
    for block, (power, smoothed_power) in enumerate(_spectra(signals)):
        if block < 10:
            noise_power += (smoothed_power - noise_power) / (block + 1)
        else:
            ratio = smoothed_power / noise_power
            noise_power *= 0.9 + 0.1 * ratio / (1 + ratio) * (1 + 1 / (1 + 0.1 * ratio))
        noise_power = np.maximum(noise_power, _LEAST_NOISE**2)
        noise_magnitude = np.sqrt(noise_power)
        gain = _wiener_gain(smoothed_power, noise_magnitude, speech_magnitude)
        speech_magnitude = gain * np.sqrt(power)
        gains.append(gain @ _mel_smoothing())
        noise_sums.append(noise_magnitude.sum(axis=1))
    return _SecondStage(np.array(gains), np.array(noise_sums))


def _second_stage_strengths(speech_sums: Array, noise_sums: Array) -> Array:
    """Return how much of the second stage's gain applies in each block: 0.8 in pauses, 0.1 in speech (§5.1.8)."""
    speech = np.pad(speech_sums, ((0, 2), (0, 0)), mode="edge").astype(float)  # the first stage is two blocks ahead
    three_block_ratios = speech[:-2] * speech[1:-1] * speech[2:] / noise_sums.astype(float) ** 3
    snrs = 20 / 3 * np.log10(np.maximum(three_block_ratios, 1e-5))
    audible = speech[2:] > 100

    utterances = speech.shape[1]
    strengths = np.empty_like(speech_sums)
    pause_snr = np.zeros(utterances)
    strength = np.full(utterances, 0.8)
    for block, snr in enumerate(snrs):
        excess = snr - pause_snr
        pause_snr = pause_snr + excess * _tracking_rate(block, excess, falling=0.05, ceiling=10)
        step = np.where(snr < pause_snr + 3.5, 0.15, -0.3)
        strength = np.where(audible[block], strength + step, strength)
        strength = np.minimum(np.maximum(strength, 0.1), 0.8)
        strengths[block] = strength
    return strengths


def _detector_measures(first: _FirstStage) -> Array:
    """Return annex A's (blocks, 3, utterances) measures of the gains: over all bands, low bands, and their variance."""
    all_bands = first.gains.sum(axis=2) ** 2 - 3
    low_bands = first.gains[..., 1:4].mean(axis=2)
    low_bands_before = np.pad(low_bands, ((1, 0), (0, 0)))[:-1]
    return np.stack([all_bands, 0.75 * low_bands + 0.25 * low_bands_before, first.gain_variances], axis=1)


def _gains_stand_out(first: _FirstStage) -> Array:
    """Return (blocks, utterances) flags: whether any of annex A's three measures stands out from its own floor."""
    # Multiples of the floor, with a row for each measure.
    near = np.array([[0.75], [0.75], [0.85]])
    far_below = np.array([[0.5], [0.5], [0.25]])
    threshold = np.array([[1.65], [3.25], [1.65]])

    measures = _detector_measures(first)
    block_count, measure_count, utterances = measures.shape
    stands_out = np.empty((block_count, utterances), bool)
    floor = np.zeros((measure_count, utterances))
    trend = np.zeros(utterances)
    speech_has_begun = np.zeros(utterances, bool)
    for block, measure in enumerate(measures):
        if block < 14:  # each floor starts at the highest value; the first, only until speech seems to begin
            trend = 1.1 * (trend * block + measure[0]) / (block + 1)
            speech_has_begun |= measure[0] > 2.5 * trend
            floor[0] = np.where(speech_has_begun, floor[0], np.maximum(floor[0], measure[0]))
            floor[1:] = np.maximum(floor[1:], measure[1:])
        is_near = (measure > near * floor) & (measure < 1.5 * floor)
        tracking_rate = np.where(measure <= far_below * floor, 0.03, np.where(is_near, 0.2, 0.0))
        floor += (measure - floor) * tracking_rate
        stands_out[block] = (measure > threshold * floor).any(axis=0)
    return stands_out
