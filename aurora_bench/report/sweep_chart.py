"""A sweep's chart, with a panel for each recogniser and training mode.

Along an axis of numbers, such as the share of the noisy signal, WER is a curve. Otherwise each row is a dot.
"""

import math
import textwrap
from collections.abc import Sequence

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aurora_bench.report.chart_data import BLUE, MOST_SERIES, nth_style, wrapped
from aurora_bench.report.chart_figures import SETTINGS, line_properties
from aurora_bench.report.figures import error_bars
from aurora_bench.report.sweep_results import SweepFigures, SweepResults, SweepRow

_GREY = "#666666"
_PANEL_INCHES = 3.4  # in width
_MOST_ACROSS = 3
_TITLE_CHARACTERS = 14  # in an inch
_WIDE_RANGE = 50  # the largest value over the smallest, from which an axis is logarithmic


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _curve_axis(sweep: SweepResults, rows: Sequence[SweepRow]) -> str | None:
    """The first axis of several numbers, unless that would give more curves than can be told apart."""
    for key in sweep.axes:
        values = {row.point[key] for row in rows if key in row.point}
        curves = {row.label(without=key) for row in rows}
        if len(values) > 1 and all(map(_is_number, values)) and len(curves) <= MOST_SERIES:
            return key
    return None


def _draw_curves(axes: Axes, all_figures: Sequence[SweepFigures], key: str, names: Sequence[str]) -> None:
    """`names` are the curves of all panels. A reference that the axis does not reach is a level line."""
    curves: dict[str, list[SweepFigures]] = {}
    for figures in all_figures:
        curves.setdefault(figures.row.label(without=key), []).append(figures)
    for name, points in curves.items():
        properties = line_properties(nth_style(names.index(name)))
        label = " " + wrapped(name, 40)  # matplotlib would hide a name that starts with an underscore
        if key not in points[0].row.point:
            axes.axhline(points[0].wer.value, color=properties["color"], linestyle=properties["linestyle"], label=label)
            continue
        points.sort(key=lambda figures: float(figures.row.point[key]))
        x = [float(figures.row.point[key]) for figures in points]
        wers = [figures.wer for figures in points]
        bars = error_bars(wers)
        axes.errorbar(x, [wer.value for wer in wers], bars, capsize=2, elinewidth=0.6, label=label, **properties)

    values = sorted({float(figures.row.point[key]) for figures in all_figures if key in figures.row.point})
    if 0 < _WIDE_RANGE * values[0] <= values[-1]:
        axes.set_xscale("log")
    axes.set(xlabel=key, ylabel="WER (%), with 95 % interval")
    axes.grid(axis="y", color="#dddddd", linewidth=0.5)


def _draw_dots(axes: Axes, all_figures: Sequence[SweepFigures]) -> None:
    """A line goes down from each reference."""
    places = range(len(all_figures))
    wers = [figures.wer for figures in all_figures]
    axes.errorbar([wer.value for wer in wers], places, xerr=error_bars(wers), fmt="o", color=BLUE, capsize=2)
    for figures in all_figures:
        if figures.row.is_reference:
            axes.axvline(figures.wer.value, color=_GREY, linewidth=0.8)
    axes.set_yticks(places, [wrapped(figures.row.label(), 40) for figures in all_figures])
    axes.set_ylim(len(all_figures) - 0.5, -0.5)  # the first row is at the top
    axes.set_xlabel("WER (%), with 95 % interval")


def sweep_figure(sweep: SweepResults) -> Figure:
    """Each panel has its own scale of WER, since recognisers differ far more than settings do."""
    panels = [(recogniser, mode) for recogniser in sweep.recognisers for mode in recogniser.modes]
    rows = [row for recogniser in sweep.recognisers for row in recogniser.rows]
    key = _curve_axis(sweep, rows)
    names = list(dict.fromkeys(row.label(without=key) for row in rows))

    across = len(panels) if len(panels) <= _MOST_ACROSS else 2
    down = math.ceil(len(panels) / across)
    if key is None:
        width = (_PANEL_INCHES + 1.6) * across
        height = 0.5 + down * (0.8 + 0.3 * max(len(recogniser.rows) for recogniser in sweep.recognisers))
    else:
        width = 1 + _PANEL_INCHES * across
        height = 0.6 + 2.6 * down + 0.2 * math.ceil(len(names) / across)
    with matplotlib.rc_context(SETTINGS):
        figure = Figure(figsize=(width, height), layout="constrained")
        figure.suptitle(textwrap.fill(f"Overall WER of {sweep.subject()}", int(_TITLE_CHARACTERS * width)), fontsize=9)
        handles: dict[str, Artist] = {}
        for number, (recogniser, mode) in enumerate(panels, 1):
            axes = figure.add_subplot(down, across, number)
            axes.set_title(sweep.heading(recogniser, mode))
            if key is None:
                _draw_dots(axes, recogniser.figures(mode))
            else:
                _draw_curves(axes, recogniser.figures(mode), key, names)
                handles |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        if handles:
            figure.legend(
                list(handles.values()), list(handles), loc="outside lower center", ncols=across, frameon=False
            )
    return figure
