"""Dropping the frames without speech, as in annex A of ETSI ES 202 050."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded

KEPT_FRAMES = "kept frames"  # in a track's extras: for each frame before the dropping, whether it is still there
_BUFFER = 7  # frames that the decision sees, from the present one on


def _run_in_buffer(signs: Array, length: int) -> Array:
    """Return for each frame whether its buffer holds `length` signs of speech in a row."""
    padded = np.concatenate([signs, np.zeros(_BUFFER - 1, bool)])
    run_starts_here = sliding_window_view(padded, length).all(axis=1)
    return np.asarray(sliding_window_view(run_starts_here, _BUFFER - length + 1).any(axis=1))


def with_hangover(signs: Array) -> Array:
    """Turn (frames,) signs of speech into annex A's decisions. A frame is speech while a timer runs.

    Three signs in a row among the next seven frames set it to 5 frames. Four set it to 23, or 40 near the start.
    """
    frames = np.arange(len(signs))
    timers = np.where(_run_in_buffer(signs, 3), 5, 0)
    timers = np.where(_run_in_buffer(signs, 4), np.where(frames < 15, 40, 23), timers)
    expiries = np.where(timers > 0, frames + timers, -1)
    return np.maximum.accumulate(expiries) >= frames


@dataclass(frozen=True)
class DropFrames(Stage):
    """Drops frames without speech, which keeps a noise's events from being recognised as words (ES 202 050, annex A).

    It keeps some of the (frames, dimensions). After `AfeTerminal` it uses that stage's flags. Elsewhere a sign of
    speech is a log energy above that of the quietest fifth of the frames, and the standard's hangover follows.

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
        is_speech = track.extras["speech"] if "speech" in track.extras else self._detect_speech(track.energy)
        require(len(is_speech) == len(track.values), "DropFrames() must come before any change in the number of frames")
        if is_speech.sum() < self.fewest:
            return track
        energy = None if track.energy is None else track.energy[is_speech]
        return replace(track, values=track.values[is_speech], energy=energy, extras={KEPT_FRAMES: is_speech})

    def _detect_speech(self, log_energy: Array | None) -> Array:
        if log_energy is None:
            raise InputError("DropFrames() needs the log energy of Spectrum(), or the flags of AfeTerminal()")
        sounding = log_energy[log_energy > 0]  # digital silence says nothing of the noise
        if len(sounding) == 0:
            sounding = log_energy
        margin = self.threshold * np.log(10) / 10  # from dB to the natural logarithm
        return with_hangover(log_energy > np.quantile(sounding, 0.2) + margin)
