"""The Advanced Front End of ETSI ES 202 050 at 8 kHz, without quantisation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array, dct_matrix
from aurora_bench.errors import require
from aurora_bench.frontend.afe_waveform import emphasise_periods
from aurora_bench.frontend.afe_wiener import AFE_FRAMING, BLOCK, denoise
from aurora_bench.frontend.frame_dropping import with_hangover
from aurora_bench.frontend.mel import mel_weights
from aurora_bench.frontend.padding import repeat_edges
from aurora_bench.frontend.spectrum import WindowedDft, floored_log
from aurora_bench.frontend.stage import Stage, Track

_BANDS = 23
_ORDER = 12
_C0, _LOG_ENERGY = 12, 13  # their columns, after c1 … c12
_COLUMNS = 14
_LATENCY = 4  # frames by which the detector, in the first Wiener stage, is ahead of the cepstra
_FRAMES_AT_A_TIME = 768  # so that the work stays in the processor's cache
# fmt: off
_FLAT_CEPSTRUM = (
    -6.618909, 0.198269, -0.740308, 0.055132, -0.227086, 0.144280,
    -0.112451, -0.146940, -0.327466, 0.134571, 0.027884, -0.114905,
)
# fmt: on
_WINDOW = 0.54 - 0.46 * np.cos(2 * np.pi * (np.arange(AFE_FRAMING.length) + 0.5) / AFE_FRAMING.length)
_HAMMING_DFT = WindowedDft(_WINDOW, AFE_FRAMING)
_VELOCITY = np.linspace(-1, 1, 9)
_ACCELERATION = np.array([1, 0.25, -0.285714, -0.607143, -0.714286, -0.607143, -0.285714, 0.25, 1])


def _silent_lead(samples: Array) -> int:
    """Return the whole blocks of digital silence at the start, or 0 if the first frame has any sound."""
    if samples[: AFE_FRAMING.length].any():
        return 0
    return int(np.argmax(samples != 0)) // BLOCK


def _padded_signals(sounds: Sequence[Array]) -> Array:
    """Return (utterances, samples) in whole blocks, with zeros at the end to flush the filters."""
    longest = max(AFE_FRAMING.length, *(len(sound) for sound in sounds))
    signals = np.zeros((len(sounds), BLOCK * (longest // BLOCK + 3)), np.float32)
    for signal, sound in zip(signals, sounds, strict=True):
        signal[: len(sound)] = sound
    return signals


def _cepstra(frames: Array) -> Array:
    """Return the (frames, 14) values of §5.3. Each of the `frames` has the sample before it in its first column."""
    samples = emphasise_periods(frames[:, 1:])
    log_energy = floored_log(np.einsum("ij,ij->i", samples, samples))
    previous_samples = np.column_stack([frames[:, 0], samples[:, :-1]])
    power = _HAMMING_DFT.power(samples - np.float32(0.9) * previous_samples)
    log_bands = floored_log(power @ mel_weights(_BANDS, 64.0, 4000.0, AFE_FRAMING.rate), -10)
    return np.column_stack([log_bands @ dct_matrix(_BANDS, _ORDER).astype(np.float32), log_energy])


def _stacked_cepstra(signals: Array, frame_counts: Sequence[int]) -> Array:
    """Return the (frames, utterances, 14) values of (utterances, samples), with zeros past each utterance's end."""
    with_sample_before = np.pad(signals, ((0, 0), (1, 0)))
    windows = sliding_window_view(with_sample_before, 1 + AFE_FRAMING.length, axis=1)[:, ::BLOCK]
    in_use = np.arange(max(frame_counts))[:, None] < frame_counts  # (frames, utterances)
    all_frames, all_utterances = in_use.nonzero()
    values = np.zeros((*in_use.shape, _COLUMNS), np.float32)
    for start in range(0, len(all_frames), _FRAMES_AT_A_TIME):
        frames = all_frames[start : start + _FRAMES_AT_A_TIME]
        utterances = all_utterances[start : start + _FRAMES_AT_A_TIME]
        values[frames, utterances] = _cepstra(windows[utterances, frames])
    return values


def _equalise(values: Array) -> None:
    """Steer the cepstra in (frames, utterances, 14) towards those of a flat spectrum, in place (§5.4)."""
    flat_cepstrum = np.array(_FLAT_CEPSTRUM, np.float32)
    steps = 0.0087890625 * np.clip(values[..., _LOG_ENERGY, None] - 211 / 64, 0, 1)
    bias = np.zeros((values.shape[1], _ORDER), np.float32)
    for cepstrum, step in zip(values[..., :_ORDER], steps, strict=True):
        cepstrum -= bias
        bias += step * (cepstrum - flat_cepstrum)


@dataclass(frozen=True)
class AfeTerminal(Stage):
    """The terminal side of ETSI ES 202 050: noise reduction, waveform processing, cepstra, blind equalisation.

    It turns (samples,) at 8 kHz into (frames, 14): c1 … c12, c0 and the log energy, every 10 ms. It leaves its voice
    activity flags for `DropFrames`. The standard's extension to 16 kHz is not implemented.

    Parameters
    ----------
    flush : False leaves out the last four frames, which the standard's code keeps in its delay lines

    >>> AfeTerminal()([Track(np.random.default_rng(0).normal(0, 100, 8000))])[0].values.shape
    (98, 14)
    """

    takes = "samples"
    batch_frames = 60_000
    only_rate = AFE_FRAMING.rate
    flush: bool = True

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        self.check_rate(batch)
        # Leading digital silence would be taken for the noise, so it is cut off, and its frames are added at the end.
        leads = [_silent_lead(track.values) for track in batch]
        sounds = [track.values[lead * BLOCK :] for track, lead in zip(batch, leads, strict=True)]
        frame_counts = [self._frame_count(len(sound)) for sound in sounds]

        denoised = denoise(_padded_signals(sounds))
        values = _stacked_cepstra(denoised.signals, frame_counts)
        _equalise(values)

        tracks = []
        for index, (frame_count, lead) in enumerate(zip(frame_counts, leads, strict=True)):
            cepstra = repeat_edges(values[:frame_count, index], lead, 0)
            signs = denoised.speech_signs[_LATENCY : _LATENCY + frame_count, index]
            extras = {"speech": np.pad(with_hangover(signs), (lead, 0))}
            tracks.append(Track(cepstra, cepstra[:, _LOG_ENERGY], extras, AFE_FRAMING.rate, AFE_FRAMING.shift_seconds))
        return tracks

    def _frame_count(self, sample_count: int) -> int:
        count = (sample_count - AFE_FRAMING.length) // BLOCK + 1
        if not self.flush:
            count -= _LATENCY
        return max(count, 1)


@dataclass(frozen=True)
class AfeServer(Stage):
    """The server side of ETSI ES 202 050 (§9): energy = 0.6 c0 / 23 + 0.4 ln E; derivatives over nine frames.

    It turns (frames, 14) into (frames, 39).

    >>> AfeServer().transform(np.ones((5, 14))).shape
    (5, 39)
    """

    def transform(self, values: Array) -> Array:
        require(values.shape[1] == _COLUMNS, "AfeServer() must follow AfeTerminal()")
        energy = 0.6 / _BANDS * values[:, _C0] + 0.4 * values[:, _LOG_ENERGY]
        statics = np.column_stack([values[:, :_ORDER], energy])
        velocities = scipy.ndimage.correlate1d(statics, _VELOCITY, axis=0, mode="nearest")
        accelerations = scipy.ndimage.correlate1d(statics, _ACCELERATION, axis=0, mode="nearest")
        return np.hstack([statics, velocities, accelerations])
