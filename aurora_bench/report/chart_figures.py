"""Charts as matplotlib draws them, for a paper's column, and figures as files."""

import io
import logging
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from aurora_bench.errors import require
from aurora_bench.formats.files import write_file
from aurora_bench.report.chart_data import Chart, Series, Style, wrapped

logger = logging.getLogger(__name__)

COLUMN_MM = 80

_MM_PER_INCH = 25.4
_PANEL_INCHES = 1.5  # in height
_X_LABEL_INCHES = 0.4
_Y_LABEL_INCHES = 0.55
_LEGEND_KEY_MM = 13  # what an entry of the legend takes beside its name
_LONGEST_NAME = 34  # in characters, on one line of a column
_LONGEST_TITLE = 44
SETTINGS: Any = {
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


def line_properties(style: Style) -> dict[str, Any]:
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
    axes.plot(series.x, [wer.value for wer in series.wers], clip_on=False, **line_properties(series.style))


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
    axes.set(title=wrapped(chart.title, _LONGEST_TITLE), xlabel=chart.x_label, ylabel="WER (%)")


def _legend_columns(names: Sequence[str], millimetres: float) -> int:
    font = FontProperties(family="DejaVu Sans", size=SETTINGS["font.size"])
    with warnings.catch_warnings(action="ignore"):  # a missing character is reported when the figure is saved
        lines = [line for name in names for line in name.split("\n")]
        points = max(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines)
    return max(int(millimetres / (points * _MM_PER_INCH / 72 + _LEGEND_KEY_MM)), 1)


def chart_figure(charts: Sequence[Chart], millimetres: float = COLUMN_MM) -> Figure:
    """The charts on one scale of WER, with a legend under them. They stand side by side if each gets 70 mm."""
    styles = {wrapped(series.name, _LONGEST_NAME): series.style for chart in charts for series in chart.series}
    highest_wer = max(chart.highest_wer for chart in charts)
    across = len(charts) if millimetres >= 70 * len(charts) else 1
    down = len(charts) // across
    legend_columns = _legend_columns(list(styles), millimetres)
    legend_lines = -(-len(styles) // legend_columns) + sum(name.count("\n") for name in styles)

    width = millimetres / _MM_PER_INCH
    legend_height = 0.1 + 0.155 * legend_lines
    title_height = 0.22 + 0.14 * max(wrapped(chart.title, _LONGEST_TITLE).count("\n") for chart in charts)
    height = down * (title_height + _PANEL_INCHES + _X_LABEL_INCHES) + legend_height
    with matplotlib.rc_context(SETTINGS):
        figure = Figure(figsize=(width, height))
        # The margins are fixed, in inches, so that every panel has the same size.
        margins = {"left": _Y_LABEL_INCHES / width, "right": 1 - 0.1 / width, "top": 1 - title_height / height}
        gap = (title_height + _X_LABEL_INCHES) / _PANEL_INCHES
        margins |= {"bottom": (legend_height + _X_LABEL_INCHES) / height, "hspace": gap, "wspace": 0.28}
        panels = figure.subplots(down, across, squeeze=False, gridspec_kw=margins)
        for axes, chart in zip(panels.flat, charts, strict=True):
            _draw_chart(axes, chart, highest_wer)
        handles = [Line2D([], [], **line_properties(style)) for style in styles.values()]
        names = [re.sub("^_", " _", name) for name in styles]  # matplotlib would hide such a name
        layout = {"ncols": legend_columns, "handlelength": 3, "labelspacing": 0.35, "columnspacing": 1}
        figure.legend(handles, names, loc="lower center", frameon=False, borderaxespad=0, **layout)
    return figure


def image_format_of(path: Path) -> str:
    image_format = path.suffix.lower().lstrip(".")
    require(image_format in _NO_METADATA, f"{path}: a chart's name must end in .png, .svg or .pdf")
    return image_format


def save_figure(figure: Figure, path: Path, dpi: int = 300) -> None:
    image_format = image_format_of(path)
    buffer = io.BytesIO()
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure.savefig(buffer, format=image_format, dpi=dpi, metadata=_NO_METADATA[image_format])
    if any("Glyph" in str(warning.message) for warning in caught):
        logger.warning("%s: the font lacks some characters of the names, which show as boxes", path)
    write_file(path, buffer.getvalue())
