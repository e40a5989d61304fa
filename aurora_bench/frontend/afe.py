"""The Advanced Front End of ETSI ES 202 050 at 8 kHz, without quantisation, and the dropping of frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array, dct_matrix
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.afe_wiener import denoise
from aurora_bench.frontend.spectrum import FRAME, SHIFT, floored_log, mel_weights, power_spectra, windowed_dft
from aurora_bench.frontend.stage import Stage, Track, repeat_edges
from aurora_bench.parameters import bounded

_BANDS = 23
_LATENCY = 4  # frames by which the detector, in the first Wiener stage, is ahead of the cepstra
_SHORTEST, _LONGEST = 25, 80  # pitch periods, in samples
_CACHED_FRAMES = 768  # processed at a time
# fmt: off
_FLAT_CEPSTRUM = (
    -6.618909, 0.198269, -0.740308, 0.055132, -0.227086, 0.144280,
    -0.112451, -0.146940, -0.327466, 0.134571, 0.027884, -0.114905,
)
# fmt: on
_HAMMING = windowed_dft(0.54 - 0.46 * np.cos(2 * np.pi * (np.arange(FRAME) + 0.5) / FRAME))
_VELOCITY = np.linspace(-1, 1, 9)
_ACCELERATION = np.array([1, 0.25, -0.285714, -0.607143, -0.714286, -0.607143, -0.285714, 0.25, 1])


def _pitch_marks(contour: Array) -> Array:
    """(frames, FRAME) marks: the contour's highest point, and from there each period's highest, to either side."""
    marks, top = np.zeros(contour.shape, bool), contour.argmax(axis=1)
    marks[np.arange(len(top)), top] = True
    for own, view, place in ((contour, marks, top), (contour[:, ::-1], marks[:, ::-1], FRAME - 1 - top)):
        padded = np.full((len(own), FRAME + _LONGEST), -1, np.float32)
        padded[:, :FRAME] = own
        windows, rows = sliding_window_view(padded, _LONGEST - _SHORTEST, axis=1), np.arange(len(own))
        while (going := place + _SHORTEST < FRAME).any():
            rows, start = rows[going], place[going] + _SHORTEST
            place = start + windows[rows, start].argmax(axis=1)
            view[rows, place] = True
    return marks


def emphasise_periods(frames: Array) -> Array:
    """§5.2: weights of 1.2 for the first four fifths of each pitch period, where the SNR is high, and 0.8 elsewhere."""
    padded = np.column_stack([frames[:, 0], frames, frames[:, -1]])
    teager = np.abs(frames * frames - padded[:, :-2] * padded[:, 2:])
    rows, places = np.divmod(np.flatnonzero(_pitch_marks(teager @ _smoothing())), FRAME)
    periods = np.diff(places, append=0)
    last = np.diff(rows, append=-1) != 0
    periods[last] = np.where(np.roll(last, 1), 0, np.roll(periods, 1))[last]  # the last mark repeats the period before
    # Runs of low and high weights, in turn, through all the frames.
    edges = np.column_stack([places - 4, places - 4 + -(-4 * periods // 5)]).clip(0, FRAME) + FRAME * rows[:, None]
    lengths = np.diff(np.maximum.accumulate(edges.ravel()), prepend=0, append=frames.size)
    halves = np.array([0.4, 0.6], np.float32)[np.arange(len(lengths)) % 2].repeat(lengths).reshape(frames.shape)
    weights = halves + np.column_stack([halves[:, 1:], halves[:, -1]])
    weights[np.einsum("ij,ij->i", frames, frames) < 100] = 1
    return frames * weights


@cache
def _smoothing() -> Array:
    """Sums nine neighbours, repeating the edges."""
    return 9 * scipy.ndimage.uniform_filter1d(np.eye(FRAME, dtype=np.float32), 9, axis=1, mode="nearest")


def _cepstra(frames: Array) -> Array:
    """§5.3: c1 … c12, c0 and the log energy of (frames, 1 + FRAME) samples, the first of which precedes the frame."""
    samples = emphasise_periods(frames[:, 1:])
    emphasised = samples - np.float32(0.9) * np.column_stack([frames[:, 0], samples[:, :-1]])
    bands = power_spectra(emphasised, _HAMMING) @ mel_weights(_BANDS, 64.0, 4000.0)
    energy = floored_log(np.einsum("ij,ij->i", samples, samples))
    return np.column_stack([floored_log(bands, -10) @ dct_matrix(_BANDS, 12).astype(np.float32), energy])


def _equalise(values: Array) -> None:
    """§5.4: steer (frames, utterances, 14) cepstra towards those of a flat spectrum, in place."""
    bias, flat = np.zeros((values.shape[1], 12), np.float32), np.array(_FLAT_CEPSTRUM, np.float32)
    for cepstra, step in zip(values[..., :12], 0.0087890625 * np.clip(values[..., 13:] - 211 / 64, 0, 1), strict=True):
        cepstra -= bias
        bias += step * (cepstra - flat)


def with_hangover(signs: Array) -> Array:
    """Annex A's decision. A frame is speech if one of the next seven has a sign of it, or if a timer still runs:
    three signs in a row start it at 5 frames, and four at 23, or at 40 near the utterance's start."""
    padded, frames = np.pad(signs, (0, 6)), np.arange(len(signs))
    three, four = (sliding_window_view(sliding_window_view(padded, n).all(axis=1), 8 - n).any(axis=1) for n in (3, 4))
    timers = np.where(four, np.where(frames < 15, 40, 23), 5 * three)
    return np.maximum.accumulate(np.where(timers, frames + timers, -1)) >= frames


@dataclass(frozen=True)
class AfeTerminal(Stage):
    """The terminal side of ETSI ES 202 050: noise reduction, waveform processing, cepstra, blind equalisation.

    (samples,) to (frames, 14): c1 … c12, c0 and the log energy, every 10 ms. It leaves its voice activity flags
    for `DropFrames`.

    Parameters
    ----------
    flush : False leaves out the last four frames, which the standard's code keeps in its delay lines

    >>> AfeTerminal()([Track(np.random.default_rng(0).normal(0, 100, 8000))])[0].values.shape
    (98, 14)
    """

    takes = "samples"
    batch_frames = 60_000
    flush: bool = True

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        # Leading digital silence would be taken for the noise.
        starts = [SHIFT * (int(np.argmax(t.values != 0)) // SHIFT) * (not t.values[:FRAME].any()) for t in batch]
        sounds = [
            np.pad(t.values[start:], (0, max(start + FRAME - len(t.values), 0)))
            for t, start in zip(batch, starts, strict=True)
        ]
        signals = np.zeros((len(batch), SHIFT * (max(map(len, sounds)) // SHIFT + 3)), np.float32)
        for row, sound in zip(signals, sounds, strict=True):
            row[: len(sound)] = sound
        denoised, signs = denoise(signals)
        counts = [(len(sound) - FRAME) // SHIFT + 1 for sound in sounds]
        counts = counts if self.flush else [max(count - _LATENCY, 1) for count in counts]
        windows = sliding_window_view(np.pad(denoised, ((0, 0), (1, 0))), 1 + FRAME, axis=1)[:, ::SHIFT]
        frames, owners = (np.arange(max(counts))[:, None] < counts).nonzero()
        values = np.zeros((max(counts), len(batch), 14), np.float32)
        for first in range(0, len(frames), _CACHED_FRAMES):
            own = slice(first, first + _CACHED_FRAMES)
            values[frames[own], owners[own]] = _cepstra(windows[owners[own], frames[own]])
        _equalise(values)
        tracks = []
        for index, (count, start) in enumerate(zip(counts, starts, strict=True)):
            cepstra = repeat_edges(values[:count, index], start // SHIFT, 0)
            speech = np.pad(with_hangover(signs[_LATENCY:, index][:count]), (start // SHIFT, 0))
            tracks.append(Track(cepstra, cepstra[:, -1], {"speech": speech}))
        return tracks


@dataclass(frozen=True)
class AfeServer(Stage):
    """The server side of ETSI ES 202 050 (§9): energy = 0.6 c0 / 23 + 0.4 ln E; derivatives over nine frames.

    (frames, 14) to (frames, 39).

    >>> AfeServer().transform(np.ones((5, 14))).shape
    (5, 39)
    """

    def transform(self, values: Array) -> Array:
        require(values.shape[1] == 14, "AfeServer() must follow AfeTerminal()")
        statics = np.column_stack([values[:, :12], 0.6 / _BANDS * values[:, 12] + 0.4 * values[:, 13]])
        slopes = (
            scipy.ndimage.correlate1d(statics, weights, axis=0, mode="nearest")
            for weights in (_VELOCITY, _ACCELERATION)
        )
        return np.hstack([statics, *slopes])


@dataclass(frozen=True)
class DropFrames(Stage):
    """Drops frames without speech, which keeps a noise's events from being recognised as words (ES 202 050, annex A).

    (frames, dimensions) to fewer frames. After `AfeTerminal` it uses that stage's flags. Elsewhere a sign of speech
    is a log energy above that of the quietest fifth of the frames, and the standard's hangover follows.

    Parameters
    ----------
    enabled : False keeps every frame
    threshold : dB above the quiet frames, for the energy detector
    fewest : frames; an utterance that would be left with fewer is kept whole

    >>> energy = np.repeat([5.0, 20.0, 5.0], 60)
    >>> kept = DropFrames().apply(Track(np.arange(180)[:, None], energy)).values
    >>> int(kept.min()) <= 60, int(kept.max()) >= 119, len(kept) < 90
    (True, True, True)
    """

    enabled: bool = True
    threshold: float = bounded(4.0, 0, 60)
    fewest: int = bounded(30, 1)

    def apply(self, track: Track) -> Track:
        if not self.enabled:
            return track
        speech = track.extras.get("speech")
        if speech is None:
            if track.energy is None:
                raise InputError("DropFrames() needs the log energy of Spectrum(), or the flags of AfeTerminal()")
            sounding = track.energy[track.energy > 0] if (track.energy > 0).any() else track.energy
            speech = with_hangover(track.energy > np.quantile(sounding, 0.2) + self.threshold * np.log(10) / 10)
        require(len(speech) == len(track.values), "DropFrames() must come before any change in the number of frames")
        if speech.sum() < self.fewest:
            return track
        return Track(track.values[speech], None if track.energy is None else track.energy[speech])
