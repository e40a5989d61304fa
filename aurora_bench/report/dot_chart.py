"""A chart with a named row for each system or recogniser, as SVG inside a page."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from aurora_bench.report.chart_data import wrapped
from aurora_bench.report.pages import render

# Lengths are in the image's units, in which its text is 11 high.
_WIDTH = 320
_LEFT = 160
_RIGHT = _WIDTH - 12
_LINE_HEIGHT = 14
_LONGEST_NAME = 22  # in characters
_LONGEST_HEADING = 44


class Dot(NamedTuple):
    value: float
    filled: bool = True


class DotRow(NamedTuple):
    """A row without dots is a heading. Two dots in a row are joined."""

    name: str
    dots: Sequence[Dot] = ()
    note: str = ""  # under the name


class _Axis(NamedTuple):
    low: float
    high: float
    is_logarithmic: bool

    def place(self, value: float) -> float:
        low, high, position = map(math.log if self.is_logarithmic else float, (self.low, self.high, value))
        return round(_LEFT + (_RIGHT - _LEFT) * (position - low) / (high - low), 1)

    def ticks(self) -> list[float]:
        """At most about five round values."""
        if not self.is_logarithmic:
            power = 10 ** math.floor(math.log10(self.high / 5))
            step = next(power * factor for factor in (1, 2, 5, 10) if 5 * power * factor >= self.high)
            return [step * multiple for multiple in range(int(self.high / step) + 1)]
        factors = (1, 2, 5) if self.high < 70 * self.low else (1,)
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        values = [factor * 10.0**power for power in powers for factor in factors]
        return [value for value in values if self.low <= value <= self.high]


class _PlacedRow(NamedTuple):
    y: float  # of the middle of its first line
    lines: list[str]
    note_lines: list[str]
    dots: list[tuple[float, bool]]  # each one's x, and whether it is filled


def dot_chart(rows: Sequence[DotRow], x_label: str, description: str, is_logarithmic: bool = False) -> Markup:
    """The rows stand from the top down. A linear axis starts at 0."""
    values = [dot.value for row in rows for dot in row.dots]
    if is_logarithmic:
        axis = _Axis(min(values) / 1.5, max(values) * 1.5, is_logarithmic)
    else:
        axis = _Axis(0, max(1.04 * max(values), 1), is_logarithmic)
    placed = []
    y = 10
    for row in rows:
        lines = wrapped(row.name, _LONGEST_NAME if row.dots else _LONGEST_HEADING).split("\n")
        note_lines = wrapped(row.note, _LONGEST_NAME).splitlines()
        placed.append(_PlacedRow(y, lines, note_lines, [(axis.place(dot.value), dot.filled) for dot in row.dots]))
        y += _LINE_HEIGHT * (len(lines) + len(note_lines)) + 3
    image = render(
        "dot_chart.svg",
        rows=placed,
        ticks={axis.place(value): f"{value:g}" for value in axis.ticks()},
        x_label=x_label,
        description=description,
        width=_WIDTH,
        left=_LEFT,
        right=_RIGHT,
        bottom=y - 6,
        line_height=_LINE_HEIGHT,
    )
    return Markup(image)
