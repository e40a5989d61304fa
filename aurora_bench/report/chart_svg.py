"""Charts as SVG inside a page. A site has a thousand, and matplotlib would take most of its time to draw them."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from markupsafe import Markup

from aurora_bench.report.chart_data import Chart, Series, Style, wrapped
from aurora_bench.report.pages import render

# Lengths are in the image's units, in which its text is 11 high.
_WIDTH = 320
_LEFT = 46
_RIGHT = _WIDTH - 8
_PANEL_HEIGHT = 150
_LINE_HEIGHT = 15
_CAP = 3  # half the width of an interval's end
_LONGEST_TITLE = 42  # in characters
_LONGEST_NAME = 42
_LONGEST_NAME_IN_TWO_COLUMNS = 16
_DASHES = {"--": "5 3", ":": "1.5 2.5", "-.": "7 2.5 1.5 2.5"}


class _MarkerShape(NamedTuple):
    """A regular polygon, or a star."""

    corners: int
    degrees: int = 0  # by which it is turned
    is_star: bool = False


_SHAPES = {
    "o": _MarkerShape(12),
    "s": _MarkerShape(4, 45),
    "D": _MarkerShape(4),
    "^": _MarkerShape(3),
    ">": _MarkerShape(3, 90),
    "v": _MarkerShape(3, 180),
    "<": _MarkerShape(3, 270),
    "p": _MarkerShape(5),
    "h": _MarkerShape(6),
    "P": _MarkerShape(4, is_star=True),
    "X": _MarkerShape(4, 45, is_star=True),
    "*": _MarkerShape(5, is_star=True),
}


@cache
def _outline(marker: str) -> str:
    """The commands of a path that draw the marker around the current point."""
    shape = _SHAPES[marker]
    radii = [4.5, 2.0] * shape.corners if shape.is_star else [2.6 + 4 / shape.corners] * shape.corners
    steps = []
    x_before = y_before = 0.0
    for index, radius in enumerate(radii):
        angle = math.radians(shape.degrees + 360 * index / len(radii))
        x = round(radius * math.sin(angle), 1)
        y = round(-radius * math.cos(angle), 1)
        steps.append(f"{x - x_before:z.1f} {y - y_before:z.1f}")
        x_before, y_before = x, y
    return f"m{' '.join(steps)}z"


class _Scale(NamedTuple):
    """From values to places in the image."""

    low: float
    high: float
    start: float
    end: float

    def place(self, value: float) -> float:
        clipped = min(max(value, self.low), self.high)
        return round(self.start + (self.end - self.start) * (clipped - self.low) / (self.high - self.low), 1)

    def round_values(self, most_steps: int) -> dict[float, str]:
        """Multiples of 1, 2 or 5 times a power of ten, with their texts."""
        least_step = (self.high - self.low) / most_steps
        power = 10 ** math.floor(math.log10(least_step))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least_step)
        multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return {step * multiple: f"{step * multiple:g}".replace("-", "−") for multiple in multiples}


def _x_scale(chart: Chart) -> _Scale:
    values = [x for series in chart.series for x in series.x] + list(chart.x_names if chart.x_names else [])
    extent = max(values) - min(values)
    margin = 0.08 * extent if extent else 0.5
    return _Scale(min(values) - margin, max(values) + margin, _LEFT, _RIGHT)


class _Paths(NamedTuple):
    """A series, or its key in the legend, as the commands of three paths."""

    style: Style
    bars: str
    line: str
    markers: str


def _paths(series: Series, x_scale: _Scale, y_scale: _Scale) -> _Paths:
    points = []
    bars = []
    for value, wer in zip(series.x, series.wers, strict=True):
        x = x_scale.place(value)
        points.append(f"{x} {y_scale.place(wer.value)}")
        if wer.high > wer.low:
            bars.append(f"M{x} {y_scale.place(wer.low)}m-{_CAP} 0h{2 * _CAP}m-{_CAP} 0")
            bars.append(f"V{y_scale.place(wer.high)}m-{_CAP} 0h{2 * _CAP}")
    markers = "".join(f"M{point}{_outline(series.style.marker)}" for point in points)
    return _Paths(series.style, "".join(bars), "M" + " ".join(points), markers)


class _LegendEntry(NamedTuple):
    x: float  # of its text
    y: float
    lines: list[str]
    key: _Paths


def _legend(chart: Chart, top: float) -> list[_LegendEntry]:
    has_two_columns = all(len(series.name) <= _LONGEST_NAME_IN_TWO_COLUMNS for series in chart.series)
    entries = []
    y = top
    for index, series in enumerate(chart.series):
        is_left = not has_two_columns or index % 2 == 0
        x = 4 if is_left else _WIDTH // 2
        lines = wrapped(series.name, _LONGEST_NAME).split("\n")
        key = _Paths(series.style, "", f"M{x} {y - 4}h30", f"M{x + 15} {y - 4}{_outline(series.style.marker)}")
        entries.append(_LegendEntry(x + 36, y, lines, key))
        if not (has_two_columns and is_left):
            y += _LINE_HEIGHT * len(lines)
    return entries


def _svg(chart: Chart, highest_wer: float) -> Markup:
    title_lines = wrapped(chart.title, _LONGEST_TITLE).split("\n")
    top = 6 + _LINE_HEIGHT * len(title_lines)
    bottom = top + _PANEL_HEIGHT
    x_scale = _x_scale(chart)
    y_scale = _Scale(0, 1.04 * highest_wer, bottom, top)
    x_names = chart.x_names if chart.x_names else x_scale.round_values(5)
    legend = _legend(chart, bottom + 50)
    image = render(
        "chart.svg",
        chart=chart,
        title_lines=title_lines,
        width=_WIDTH,
        height=legend[-1].y + _LINE_HEIGHT * len(legend[-1].lines) - 8,
        left=_LEFT,
        right=_RIGHT,
        top=top,
        bottom=bottom,
        line_height=_LINE_HEIGHT,
        dashes=_DASHES,
        x_ticks={x_scale.place(value): text for value, text in x_names.items()},
        y_ticks={y_scale.place(value): text for value, text in y_scale.round_values(7).items()},
        series=[_paths(series, x_scale, y_scale) for series in chart.series],
        legend=legend,
    )
    return Markup(image)


def inline_charts(charts: Sequence[Chart]) -> list[Markup]:
    """Each as an image of its own, so that a page can place them. They share their scale of WER."""
    return [_svg(chart, max(other.highest_wer for other in charts)) for chart in charts]
