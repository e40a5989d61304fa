"""One utterance along a time axis: its signals, and the words of the reference and of each system."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rich.cells import cell_len

from aurora_bench.arrays import FULL_SCALE, Array
from aurora_bench.report.explain.media import audio_address, picture_address, spectrogram
from aurora_bench.scoring.edits import DELETION, INSERTION
from aurora_bench.studies.explaining.examples import ExampleUtterance, SystemOutput

_LETTER_PIXELS = 8  # the most that a letter of a label takes
_PIXELS_A_SECOND = (90, 260)  # the narrowest and the widest that a time axis is drawn before it has to be scrolled


class Box(NamedTuple):
    """A stretch of time, in percent of the axis. A word goes to a further lane if its label would meet another's."""

    left: float
    width: float
    text: str = ""
    edit: str = ""  # see `scoring.edits`
    lane: int = 0


class Signal(NamedTuple):
    name: str
    picture: str  # an address
    audio: str  # likewise
    width: float  # in percent of the axis


@dataclass(frozen=True)
class SystemRows:
    output: SystemOutput
    enhanced: Signal | None
    said: list[Box]  # the reference's words, marked with this system's errors; none if their times are not known
    words: list[Box]  # those that it recognised; likewise


@dataclass(frozen=True)
class UtteranceTimeline:
    example: ExampleUtterance
    seconds: float
    least_pixels: int  # of width
    ticks: list[Box]
    speech: list[Box]
    clean: Signal | None
    noisy: Signal
    systems: list[SystemRows]

    @property
    def signals(self) -> list[Signal]:
        return [signal for signal in (self.clean, self.noisy, *(rows.enhanced for rows in self.systems)) if signal]

    @property
    def size(self) -> int:
        """About how many bytes it adds to a page."""
        words = sum(len(rows.output.steps) + len(rows.said) for rows in self.systems)
        return 5000 + 300 * words + sum(len(signal.picture) + len(signal.audio) for signal in self.signals)


def _pixels_a_second(example: ExampleUtterance) -> float:
    """Enough for the labels of most of the words to fit their boxes."""
    timed = [(example.said, example.said_times)]
    timed += [([step.heard for step in output.steps if step.heard], output.times) for output in example.outputs]
    needs = [
        _LETTER_PIXELS * (cell_len(word) + 1) / max(end - start, 0.01)
        for words, times in timed
        if times is not None
        for word, (start, end) in zip(words, times.tolist(), strict=True)
    ]
    return float(np.clip(np.quantile(needs, 0.7) if needs else 0, *_PIXELS_A_SECOND))


class _TimeAxis:
    def __init__(self, seconds: float, pixels_a_second: float) -> None:
        self.seconds = seconds
        self.pixels_a_second = pixels_a_second

    def box(self, start: float, end: float) -> Box:
        return Box(round(100 * start / self.seconds, 3), round(100 * (end - start) / self.seconds, 3))

    def ticks(self) -> list[Box]:
        step = 0.5 if self.pixels_a_second > 110 or self.seconds < 3.5 else 1
        times = step * np.arange(math.ceil((self.seconds - 0.3) / step))  # the last label needs room
        return [self.box(time, time)._replace(text=f"{time:g} s") for time in times.tolist()]

    def words(self, texts: Sequence[str], edits: Sequence[str], times: Array | None) -> list[Box]:
        if times is None:
            return []
        boxes = []
        lane_ends: list[float] = []  # in seconds
        for text, edit, (start, end) in zip(texts, edits, times.tolist(), strict=True):
            label_seconds = _LETTER_PIXELS * (cell_len(text) + 0.5) / self.pixels_a_second
            lane = next((lane for lane, taken in enumerate(lane_ends) if taken <= start + 1e-3), len(lane_ends))
            lane_ends[lane : lane + 1] = [max(end, start + label_seconds)]
            boxes.append(self.box(start, end)._replace(text=text, edit=edit, lane=lane))
        return boxes


def timeline(example: ExampleUtterance, names: Sequence[str], rate: int, as_recorded: bool) -> UtteranceTimeline:
    """`names` are the systems'. A recording to which nothing was added has no clean signal beside it.

    All signals have one gain and one scale of grey, so that they can be compared.
    """
    every_signal = [example.noisy, example.clean, *(output.enhanced for output in example.outputs)]
    signals = [samples for samples in every_signal if samples is not None]
    seconds = max(1, *map(len, signals)) / rate
    peak = max(float(np.abs(samples).max(initial=0)) for samples in signals)
    gain = (FULL_SCALE - 1) / max(peak, FULL_SCALE - 1)
    loudest = float(np.quantile(spectrogram(example.noisy, rate), 0.999))
    axis = _TimeAxis(seconds, _pixels_a_second(example))

    def signal(name: str, samples: Array) -> Signal:
        picture = picture_address(spectrogram(samples, rate), loudest)
        return Signal(name, picture, audio_address(gain * samples, rate), axis.box(0, len(samples) / rate).width)

    systems = []
    for system_name, output in zip(names, example.outputs, strict=True):
        heard = [step for step in output.steps if step.edit != DELETION]
        words = axis.words([step.heard for step in heard], [step.edit for step in heard], output.times)
        said_edits = [step.edit for step in output.steps if step.edit != INSERTION]
        said = axis.words(example.said, said_edits, example.said_times)
        name = f"Enhanced by {system_name}" if len(names) > 1 else "Enhanced"
        enhanced = None if output.enhanced is None else signal(name, output.enhanced)
        systems.append(SystemRows(output, enhanced, said, words))
    return UtteranceTimeline(
        example=example,
        seconds=seconds,
        least_pixels=round(seconds * axis.pixels_a_second),
        ticks=axis.ticks(),
        speech=[] if example.speech is None else [axis.box(start, end) for start, end in example.speech.tolist()],
        clean=None if example.clean is None or as_recorded else signal("Clean", example.clean),
        noisy=signal("As tested" if example.cell.snr is None else "Noisy", example.noisy),
        systems=systems,
    )
