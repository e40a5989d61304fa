"""Charts as matplotlib draws them, for a paper's column and for the pages alike.

Series differ in marker and line as well as in colour, so that they can be told apart in grey.
"""

import io
import logging
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from aurora_bench.errors import require
from aurora_bench.formats.files import write_file
from aurora_bench.scoring.significance import Estimate

logger = logging.getLogger(__name__)

BLUE = "#0072b2"
ORANGE = "#e69f00"
COLUMN_MM = 80
MOST_SERIES = 12  # that have a style of their own

_MM_PER_INCH = 25.4
_PANEL_INCHES = 1.5  # in height
_X_LABEL_INCHES = 0.4
_Y_LABEL_INCHES = 0.55
_LEGEND_KEY_MM = 13  # what an entry of the legend takes beside its name
_LONGEST_NAME = 34  # in characters, on one line of a column
_LONGEST_TITLE = 44
_COLOURS = ("#000000", BLUE, "#d55e00", "#009e73", "#a6508a", "#8a6d00")
_MARKERS = "os^Dv<>Pph*X"
_LINES = ("-", "--", ":", "-.")
_SETTINGS: Any = {
    "font.size": 8,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,  # users' text stays text
    "text.usetex": False,
    "savefig.bbox": None,  # which would change the width
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "aurora-bench",  # so that the same chart is the same file
}
_NO_METADATA = {"pdf": {"CreationDate": None}, "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]), "png": {}}


class Style(NamedTuple):
    colour: str
    marker: str
    line: str = "none"
    filled: bool = True


def nth_style(index: int, joined: bool = True) -> Style:
    line = _LINES[index % len(_LINES)] if joined else "none"
    return Style(_COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)], line, filled=index % 2 == 0)


class Series(NamedTuple):
    name: str
    x: Sequence[float]
    wers: Sequence[Estimate]  # in percent; one whose interval has no width gets no bar
    style: Style


def without_interval(wer: float) -> Estimate:
    return Estimate(wer, wer, wer)


@dataclass(frozen=True)
class Chart:
    """WER against something. `x_names` are the texts of ticks, by their places."""

    title: str
    x_label: str
    series: Sequence[Series]
    x_names: dict[float, str] | None = None

    @property
    def highest_wer(self) -> float:
        """Where the top of the chart must be. An endless interval does not count."""
        wers = [wer for series in self.series for wer in series.wers]
        return max([1, *(wer.high if wer.high < 2 * wer.value + 100 else wer.value for wer in wers)])


def _lines_of(name: str, most: int = _LONGEST_NAME) -> str:
    """The name without control characters, in lines of at most so many characters."""
    text = "".join(character if character.isprintable() else " " for character in name)
    return "\n".join(re.findall(rf".{{1,{most}}}(?:$|(?<=[ +_]))|.{{{most}}}", text))


def _line_properties(style: Style) -> dict[str, Any]:
    return {
        "color": style.colour,
        "marker": style.marker,
        "linestyle": style.line,
        "markerfacecolor": style.colour if style.filled else "white",
        "markersize": 4,
        "markeredgewidth": 0.8,
        "linewidth": 1,
    }


def _draw_series(axes: Axes, series: Series, top: float) -> None:
    if any(wer.high > wer.low for wer in series.wers):
        # All the bars are one line with gaps, which is several times as quick as `errorbar`.
        x = np.repeat(series.x, 3)
        y = np.ravel([(max(wer.low, 0), min(wer.high, top), np.nan) for wer in series.wers])
        axes.plot(x, y, color=series.style.colour, linewidth=0.6, marker="_", markersize=5, markeredgewidth=0.6)
    axes.plot(series.x, [wer.value for wer in series.wers], clip_on=False, **_line_properties(series.style))


def _draw_chart(axes: Axes, chart: Chart, highest_wer: float) -> None:
    top = 1.04 * highest_wer
    for series in chart.series:
        _draw_series(axes, series, top)
    if chart.x_names is None:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axes.set_xticks(list(chart.x_names), list(chart.x_names.values()))
    axes.set_ylim(0, top)
    axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.grid(axis="y", color="#dddddd", linewidth=0.5)
    axes.set(title=_lines_of(chart.title, _LONGEST_TITLE), xlabel=chart.x_label, ylabel="WER (%)")


def _legend_columns(names: Sequence[str], millimetres: float) -> int:
    font = FontProperties(family="DejaVu Sans", size=_SETTINGS["font.size"])
    with warnings.catch_warnings(action="ignore"):  # a missing character is reported when the figure is saved
        lines = [line for name in names for line in name.split("\n")]
        points = max(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines)
    return max(int(millimetres / (points * _MM_PER_INCH / 72 + _LEGEND_KEY_MM)), 1)


def chart_figure(charts: Sequence[Chart], millimetres: float = COLUMN_MM, highest_wer: float | None = None) -> Figure:
    """The charts on one scale of WER, with a legend under them. They stand side by side if each gets 70 mm."""
    styles = {_lines_of(series.name): series.style for chart in charts for series in chart.series}
    if highest_wer is None:
        highest_wer = max(chart.highest_wer for chart in charts)
    across = len(charts) if millimetres >= 70 * len(charts) else 1
    down = len(charts) // across
    legend_columns = _legend_columns(list(styles), millimetres)
    legend_lines = -(-len(styles) // legend_columns) + sum(name.count("\n") for name in styles)

    width = millimetres / _MM_PER_INCH
    legend_height = 0.1 + 0.155 * legend_lines
    title_height = 0.22 + 0.14 * max(_lines_of(chart.title, _LONGEST_TITLE).count("\n") for chart in charts)
    height = down * (title_height + _PANEL_INCHES + _X_LABEL_INCHES) + legend_height
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure(figsize=(width, height))
        # The margins are fixed, in inches, since a layout engine would triple the time of a site's thousand charts.
        margins = {"left": _Y_LABEL_INCHES / width, "right": 1 - 0.1 / width, "top": 1 - title_height / height}
        gap = (title_height + _X_LABEL_INCHES) / _PANEL_INCHES
        margins |= {"bottom": (legend_height + _X_LABEL_INCHES) / height, "hspace": gap, "wspace": 0.28}
        panels = figure.subplots(down, across, squeeze=False, gridspec_kw=margins)
        for axes, chart in zip(panels.flat, charts, strict=True):
            _draw_chart(axes, chart, highest_wer)
        handles = [Line2D([], [], **_line_properties(style)) for style in styles.values()]
        names = [re.sub("^_", " _", name) for name in styles]  # matplotlib would hide such a name
        layout = {"ncols": legend_columns, "handlelength": 3, "labelspacing": 0.35, "columnspacing": 1}
        figure.legend(handles, names, loc="lower center", frameon=False, borderaxespad=0, **layout)
    return figure


class Dot(NamedTuple):
    name: str
    value: float
    filled: bool


def dot_figure(x_label: str, dots: Sequence[Dot]) -> Figure:
    """A named row for each dot, from the top down, on a logarithmic scale."""
    names = [_lines_of(dot.name, 26) for dot in dots]
    line_count = max(name.count("\n") + 1 for name in names)
    height = 0.6 + len(dots) * (0.05 + 0.125 * line_count)
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure(figsize=(COLUMN_MM / _MM_PER_INCH, height), layout="constrained")
        axes = figure.subplots()
        for row, dot in enumerate(dots):
            axes.plot(dot.value, row, **_line_properties(Style(BLUE, "o", filled=dot.filled)))
        axes.set_yticks(range(len(dots)), names)
        axes.set_ylim(len(dots) - 0.5, -0.5)
        axes.set_xscale("log")
        values = [dot.value for dot in dots]
        axes.set_xlim(min(values) / 1.5, max(values) * 1.5)
        axes.xaxis.set_major_locator(LogLocator(subs=[1, 2, 5] if max(values) < 30 * min(values) else [1]))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.grid(color="#dddddd", linewidth=0.5)
        axes.set_xlabel(x_label)
    return figure


def _image(figure: Figure, image_format: str, dpi: int = 72, keeps_text: bool = False) -> tuple[bytes, bool]:
    """The file's content, and whether the font has every character."""
    buffer = io.BytesIO()
    settings = _SETTINGS | {"svg.fonttype": "none" if keeps_text else "path"}
    with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as missing:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure.savefig(buffer, format=image_format, dpi=dpi, metadata=_NO_METADATA[image_format])
    return buffer.getvalue(), not any("Glyph" in str(warning.message) for warning in missing)


def image_format_of(path: Path) -> str:
    image_format = path.suffix.lower().lstrip(".")
    require(image_format in _NO_METADATA, f"{path}: a chart's name must end in .png, .svg or .pdf")
    return image_format


def save_figure(figure: Figure, path: Path, dpi: int = 300) -> None:
    content, has_every_character = _image(figure, image_format_of(path), dpi)
    if not has_every_character:
        logger.warning("%s: the font lacks some characters of the names, which show as boxes", path)
    write_file(path, content)


def inline_svg(figure: Figure, description: str) -> Markup:
    """For a page, in which its texts stay texts in the browser's font. matplotlib has escaped them."""
    content, _ = _image(figure, "svg", keeps_text=True)
    svg = content.decode()
    view_box = re.findall('viewBox="([^"]*)"', svg)[0]
    body = svg[svg.index(">", svg.index("<svg")) + 1 :]
    body = re.sub('<g id="[^"]*"', "<g", body)  # a page has many charts, and ids must not repeat
    body = re.sub(r"\n\s*", " ", body).replace("'DejaVu Sans'", "'DejaVu Sans', Verdana")
    opening = Markup('<svg class="chart" viewBox="{}" role="img" aria-label="{}">').format(view_box, description)
    return opening + Markup(body)


def inline_charts(charts: Sequence[Chart]) -> list[Markup]:
    """Each as an image of its own, so that a page can place them. They share their scale of WER."""
    images = []
    for chart in charts:
        figure = chart_figure([chart], highest_wer=max(other.highest_wer for other in charts))
        images.append(inline_svg(figure, f"WER against {chart.x_label}. {chart.title}"))
    return images
