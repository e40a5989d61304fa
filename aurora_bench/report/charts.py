"""The geometry of the charts inside pages. templates/chart.html draws them."""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np


@dataclass(frozen=True)
class Axis:
    """The ticks are evenly spaced on the page."""

    label: str
    ticks: Sequence[float]
    names: Sequence[str] = ()
    logarithmic: bool = False

    @classmethod
    def around(cls, label: str, values: Iterable[float]) -> Self:
        """At most six round steps that hold all the values."""
        low, high = min(values := list(values)), max(values)
        span = high - low or abs(high) or 1
        step = next(s for f in (0.1, 0.2, 0.5, 1, 2) if (s := f * 10 ** math.floor(math.log10(span))) >= span / 5)
        first = math.floor(low / step)
        return cls(label, [step * n for n in range(first, max(math.ceil(high / step), first + 1) + 1)])

    @classmethod
    def decades(cls, label: str, values: Sequence[float]) -> Self:
        low, high = min(values), max(values)
        powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 2)
        ticks = [factor * 10.0**power for power in powers for factor in ((1, 2, 5) if high < 50 * low else (1,))]
        return cls(label, ticks[max(bisect(ticks, low) - 1, 0) : bisect(ticks, high) + 1], logarithmic=True)

    @property
    def texts(self) -> Sequence[str]:
        return self.names or [f"{round(tick, 9):g}".replace("-", "−") for tick in self.ticks]

    def place(self, value: float) -> float:
        """From 0 at the first tick to 1 at the last; values beyond them stay at the ends."""
        scale = np.log if self.logarithmic else np.asarray
        return float(np.interp(scale(value), scale(self.ticks), np.linspace(0, 1, len(self.ticks))))


class Point(NamedTuple):
    x: float
    y: float
    name: str = ""  # shown on hovering
    mark: str = ""  # written beside it


class Spot(NamedTuple):
    """A point on the page. Places are x + iy, in pixels from the top left."""

    point: Point
    at: complex
    mark_at: complex  # the middle of its mark

    @property
    def leader_end(self) -> complex | None:
        """A mark that could not stay beside its point has a line to it."""
        offset = self.mark_at - self.at
        return self.mark_at - 5 * offset / abs(offset) if abs(offset) > _half_size(self.point.mark).real + 8 else None


def _half_size(mark: str) -> complex:
    return 3 * len(mark) + 4.5j


def _free_place(mark: str, at: complex, taken: Sequence[tuple[complex, complex]]) -> complex:
    """The nearest place around `at` that overlaps fewest of the boxes, each a middle and half its size."""
    half, (middles, halves) = _half_size(mark), np.array(taken).T
    turns = np.exp(1j * np.radians([0, 180, 270, 90, 315, 45, 225, 135]))
    gaps = np.arange(4, 30, 6)[:, None]
    places = (at + (half.real + gaps) * turns.real + 1j * (half.imag + gaps) * turns.imag).ravel()
    apart, reach = places[:, None] - middles, half + halves
    return complex(places[((abs(apart.real) < reach.real) & (abs(apart.imag) < reach.imag)).sum(axis=1).argmin()])


@dataclass(frozen=True)
class Chart:
    """`own` points are discs, and `others` are squares."""

    title: str
    x: Axis
    y: Axis
    own: Sequence[Point]
    others: Sequence[Point] = ()
    joined: bool = False

    def spots(self, width: int, height: int) -> tuple[list[Spot], list[Spot]]:
        """Of `own` and of `others`, with the marks clear of the points and of each other."""
        points = [*self.own, *self.others]
        places = [
            complex(48 + (width - 68) * self.x.place(p.x), height - 35 - (height - 60) * self.y.place(p.y))
            for p in points
        ]
        spots, taken = [], [(at, 3 + 3j) for at in places]
        for point, at in zip(points, places, strict=True):
            spots.append(Spot(point, at, _free_place(point.mark, at, taken)))
            taken.append((spots[-1].mark_at, _half_size(point.mark)))
        return spots[: len(self.own)], spots[len(self.own) :]


def wer_axis(values: Iterable[float]) -> Axis:
    return Axis.around("WER (%)", [0, 1, *values])


def scatter(title: str, label: str, own: Sequence[Point], others: Sequence[Point] = ()) -> Chart:
    """WER against a measure."""
    points = [*own, *others]
    return Chart(title, Axis.around(label, (p.x for p in points)), wer_axis(p.y for p in points), own, others)
