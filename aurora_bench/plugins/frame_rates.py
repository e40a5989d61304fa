"""Measuring how many frames a second users' code gives, and bringing them to the 100 that the HMMs are made for.

A word model of 16 states needs 16 frames, and at 50 frames a second a quickly spoken digit has fewer.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aurora_bench.arrays import NARROWBAND_RATE
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.framing import STANDARD_FRAME_RATE, STANDARD_SHIFT_SECONDS
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.plugins.calling import HOW_TO_DECLARE_A_RATE, at_rate
from aurora_bench.plugins.pipeline import run_stages

MEASURED_SECONDS = (1.0, 1.7, 2.3, 3.1, 4.0)  # the utterances are cut or repeated to these lengths

# In frames a second.
_NEARLY_STANDARD = (90, 112)  # these are left as they are
_USUAL = (40, 160)
_POSSIBLE = (20, 500)


@dataclass(frozen=True)
class ToStandardFrameRate(Stage):
    """Repeats or drops frames that are `frame_shift` seconds apart, so that there is one every 10 ms.

    >>> ToStandardFrameRate(0.02).apply(Track(np.array([[1], [2]]))).values.ravel()
    array([1, 1, 2, 2])
    """

    frame_shift: float

    def apply(self, track: Track) -> Track:
        copies = self.frame_shift / STANDARD_SHIFT_SECONDS
        count = max(1, round(len(track.values) * copies))
        sources = np.minimum((np.arange(count) + 0.25) // copies, len(track.values) - 1).astype(int)
        return Track(track.values[sources], rate=track.rate, frame_shift=STANDARD_SHIFT_SECONDS)


def _is_within(frame_rate: float, bounds: tuple[int, int]) -> bool:
    low, high = bounds
    return low <= frame_rate <= high


def _resized(track: Track, seconds: float) -> Track:
    length = round(seconds * track.rate)
    extras = {name: np.resize(values, length) for name, values in track.extras.items()}
    return replace(track, values=np.resize(track.values, length), extras=extras)


def _frame_rate(system: str, stages: Sequence[Stage], ids: Sequence[str], tracks: Sequence[Track]) -> float:
    """The frames that each further second adds. Code that drops frames by their content has the rate that it states."""
    outputs = run_stages(system, stages, ids, tracks)
    frames = np.array([len(output.values) for output in outputs])
    line = np.polyfit(MEASURED_SECONDS, frames, 1)
    is_steady = np.abs(np.polyval(line, MEASURED_SECONDS) - frames).max() <= 1.5
    return max(float(line[0]), 0) if is_steady else outputs[0].frame_rate


def _check_use_of_the_rate(
    system: str, stages: Sequence[Stage], ids: Sequence[str], tracks: Sequence[Track], frame_rate: float
) -> None:
    """Refuse code whose unusual frame rate becomes a usual one at the other common sampling rate."""
    rate = tracks[0].rate
    other_rate = 2 * NARROWBAND_RATE if rate == NARROWBAND_RATE else NARROWBAND_RATE
    try:
        other_frame_rate = _frame_rate(system, stages, ids, [at_rate(track, other_rate) for track in tracks])
    except InputError:  # so it is not made for that rate
        return
    require(
        not _is_within(other_frame_rate, _USUAL),
        f"the system {system} gives {frame_rate:.0f} frames a second for the protocol's audio at {rate} Hz, and "
        f"{other_frame_rate:.0f} at {other_rate} Hz. It seems to ignore the rate, and to be made for {other_rate} Hz. "
        f"Derive its frame length and shift from the rate, or declare the rate that it needs: {HOW_TO_DECLARE_A_RATE}",
    )


def _likely_cause(frame_rate: float) -> str:
    if frame_rate < 1:
        return "Its number of frames does not follow the duration: is the array transposed, or padded to one length?"
    if frame_rate < _POSSIBLE[0]:
        return "Is its frame shift meant for a higher sampling rate, as librosa's 512 samples are?"
    return "Is its frame shift given in milliseconds where samples are meant, or is the array transposed?"


def frame_shift_to_convert(
    system: str, stages: Sequence[Stage], ids: Sequence[str], speech: Sequence[Track]
) -> float | None:
    """The seconds between the stages' frames, or None if that is nearly 10 ms. Raises `InputError` if it is absurd.

    `speech` has an utterance for each of the `MEASURED_SECONDS`.
    """
    tracks = [_resized(track, seconds) for track, seconds in zip(speech, MEASURED_SECONDS, strict=True)]
    frame_rate = _frame_rate(system, stages, ids, tracks)
    if _is_within(frame_rate, _NEARLY_STANDARD):
        return None
    if not _is_within(frame_rate, _USUAL):
        _check_use_of_the_rate(system, stages, ids, tracks, frame_rate)
    require(
        _is_within(round(frame_rate), _POSSIBLE),
        f"the system {system} gives {frame_rate:.0f} frames a second. The back end needs {STANDARD_FRAME_RATE:.0f}, "
        f"and can be given from {_POSSIBLE[0]} to {_POSSIBLE[1]}. {_likely_cause(frame_rate)}",
    )
    half_milliseconds = round(2000 / frame_rate)
    return half_milliseconds / 2000


def conversion_note(frame_shift: float) -> str:
    action = "repeated" if frame_shift > STANDARD_SHIFT_SECONDS else "dropped"
    return (
        f"The system gives {1 / frame_shift:.0f} frames a second. Frames are {action}, to make the "
        f"{STANDARD_FRAME_RATE:.0f} that the back end needs."
    )
