"""Where the points of a chart and their marks go on the page. templates/chart.html draws them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aurora_bench.report.axes import Axis, wer_axis

# Pixels from each edge of a chart to its outermost ticks. The template has the same ones.
_LEFT = 48
_RIGHT = 20
_TOP = 25
_BOTTOM = 35

_POINT_RADIUS = 3
_CHARACTER_WIDTH = 6
_MARK_HEIGHT = 9
_MARK_GAPS = (4, 10, 16, 22, 28)  # between a point and its mark, in the order in which they are tried
_MARK_DEGREES = (0, 180, 270, 90, 315, 45, 225, 135)  # clockwise from the right, likewise


class Point(NamedTuple):
    x: float
    y: float
    name: str = ""  # shown on hovering
    mark: str = ""  # written beside it


class Pixel(NamedTuple):
    """A place on a chart, from its top left corner."""

    x: float
    y: float


class _Box(NamedTuple):
    """The space that a point or a mark takes, in pixels."""

    x: float
    y: float
    half_width: float
    half_height: float


def _half_width(mark: str) -> float:
    return _CHARACTER_WIDTH * len(mark) / 2


class Spot(NamedTuple):
    """A point as it is drawn."""

    point: Point
    at: Pixel
    mark_at: Pixel  # the middle of its mark

    @property
    def leader_end(self) -> Pixel | None:
        """A mark that could not stay beside its point has a line to it, which stops just short of its middle."""
        across = self.mark_at.x - self.at.x
        down = self.mark_at.y - self.at.y
        distance = math.hypot(across, down)
        if distance <= _half_width(self.point.mark) + 8:
            return None
        return Pixel(self.mark_at.x - 5 * across / distance, self.mark_at.y - 5 * down / distance)


def _box_for_mark(mark: str, at: Pixel, taken: Sequence[_Box]) -> _Box:
    """The nearest place around a point that overlaps fewest of the boxes that are taken."""
    half_width = _half_width(mark)
    half_height = _MARK_HEIGHT / 2
    angles = np.radians(_MARK_DEGREES)
    gaps = np.array(_MARK_GAPS)[:, None]
    candidate_x = (at.x + (half_width + gaps) * np.cos(angles)).ravel()
    candidate_y = (at.y + (half_height + gaps) * np.sin(angles)).ravel()

    taken_x, taken_y, taken_half_width, taken_half_height = np.array(taken).T
    overlaps_across = abs(candidate_x[:, None] - taken_x) < half_width + taken_half_width  # (candidates, taken)
    overlaps_down = abs(candidate_y[:, None] - taken_y) < half_height + taken_half_height
    best = (overlaps_across & overlaps_down).sum(axis=1).argmin()
    return _Box(float(candidate_x[best]), float(candidate_y[best]), half_width, half_height)


class Layout(NamedTuple):
    discs: list[Spot]
    squares: list[Spot]


@dataclass(frozen=True)
class Chart:
    """Two series of points. If `joined`, a line runs through each."""

    title: str
    x: Axis
    y: Axis
    discs: Sequence[Point]
    squares: Sequence[Point] = ()
    joined: bool = False

    def _pixel(self, point: Point, width: int, height: int) -> Pixel:
        x = _LEFT + (width - _LEFT - _RIGHT) * self.x.place(point.x)
        y = height - _BOTTOM - (height - _TOP - _BOTTOM) * self.y.place(point.y)
        return Pixel(x, y)

    def layout(self, width: int, height: int) -> Layout:
        """The points on a chart of that many pixels, with their marks clear of the points and of each other."""
        points = [*self.discs, *self.squares]
        pixels = [self._pixel(point, width, height) for point in points]
        taken = [_Box(pixel.x, pixel.y, _POINT_RADIUS, _POINT_RADIUS) for pixel in pixels]
        spots = []
        for point, pixel in zip(points, pixels, strict=True):
            box = _box_for_mark(point.mark, pixel, taken)
            taken.append(box)
            spots.append(Spot(point, pixel, Pixel(box.x, box.y)))
        return Layout(spots[: len(self.discs)], spots[len(self.discs) :])


def scatter(title: str, measure: str, discs: Sequence[Point], squares: Sequence[Point] = ()) -> Chart:
    """WER against a measure, whose name labels the x axis."""
    points = [*discs, *squares]
    x = Axis.around(measure, [point.x for point in points])
    y = wer_axis([point.y for point in points])
    return Chart(title, x, y, discs, squares)
