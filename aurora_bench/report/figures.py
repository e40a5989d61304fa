"""The images of `features --plot` and of the modulation study."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.report.chart_data import BLUE, ORANGE
from aurora_bench.report.chart_figures import save_figure
from aurora_bench.scoring.significance import Estimate
from aurora_bench.studies.modulation import Findings


def _save(figure: Figure, title: str, path: Path) -> None:
    figure.suptitle(title, parse_math=False)
    save_figure(figure, path, dpi=110)


def _title_panel(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)


def _draw_waveform(axes: Axes, name: str, samples: Array, rate: int) -> None:
    axes.plot(np.arange(len(samples)) / rate, samples, color=BLUE, linewidth=0.5)
    _title_panel(axes, name)


class _Picture(NamedTuple):
    """(frames, dimensions) values as they are coloured, and the range of the colours."""

    values: Array
    unit: str
    low: float
    high: float


def _picture(values: Array, is_spectrum: bool) -> _Picture:
    """Powers go on a log scale, and dimensions of very unequal spread are standardised, so that all can be seen."""
    look_like_powers = values.min() >= 0 and values.max() > 300
    if is_spectrum or look_like_powers:
        floor = 1e-7 * values.max() + 1e-20
        decibels = 10 * np.log10(np.maximum(values, floor))
        return _Picture(decibels, "10 log₁₀", decibels.min(), decibels.max())
    unit = "value"
    spread = values.std(axis=0)
    if spread.max() > 4 * spread.min():
        values = (values - values.mean(axis=0)) / np.maximum(spread, 1e-9)
        unit = "each row\nstandardised"
    low, high = np.percentile(values, [0.5, 99.5])
    return _Picture(values, unit, low, high)


def _draw_frames(axes: Axes, name: str, values: Array, is_spectrum: bool, seconds: float, rate: int) -> None:
    frames, dimensions = values.shape
    picture = _picture(values, is_spectrum)
    bottom, top = (0, rate / 2) if is_spectrum else (0.5, dimensions + 0.5)
    image = axes.imshow(
        picture.values.T,
        aspect="auto",
        origin="lower",
        extent=(0, seconds, bottom, top),
        vmin=picture.low,
        vmax=picture.high,
        interpolation="nearest",
    )
    colour_bar = axes.figure.colorbar(image, ax=axes, pad=0.01, aspect=8)
    colour_bar.set_label(picture.unit, fontsize=8)
    axes.set_ylabel("Hz" if is_spectrum else "dimension")
    _title_panel(axes, f"{name}: {frames} frames × {dimensions}")


def plot_stages(
    title: str, samples: Array, outputs: Sequence[tuple[str, str, Array]], path: Path, rate: int = NARROWBAND_RATE
) -> None:
    """The waveform, and under it each stage's output. An output is the stage's name, what it gives, and its values."""
    panel_count = len(outputs) + 1
    figure = Figure(figsize=(9, 1.2 + 1.45 * panel_count), layout="constrained")
    panels = figure.subplots(panel_count, sharex=True, squeeze=False)[:, 0]
    _draw_waveform(panels[0], "input", samples, rate)
    for axes, (name, kind, values) in zip(panels[1:], outputs, strict=True):
        if kind == "samples":
            _draw_waveform(axes, name, values, rate)
        else:
            _draw_frames(axes, name, values, is_spectrum=kind == "spectra", seconds=len(samples) / rate, rate=rate)
    panels[-1].set_xlabel("seconds")
    _save(figure, title, path)


def _values(estimates: Sequence[Estimate]) -> Array:
    return np.array([estimate.value for estimate in estimates])


def error_bars(estimates: Sequence[Estimate]) -> Array:
    """(2, estimates): how far each interval reaches below its value, and above it."""
    reaches = np.array([[estimate.value - estimate.low, estimate.high - estimate.value] for estimate in estimates]).T
    return np.where(np.isfinite(reaches), np.maximum(reaches, 0), 0)  # rounding can leave one just below 0


class _BarStyle(NamedTuple):
    shift: float  # from the band's tick
    colour: str
    hatch: str


_BAR_STYLES = {"clean": _BarStyle(-0.2, BLUE, ""), "noisy": _BarStyle(0.2, ORANGE, "//")}


def _draw_contributions(axes: Axes, conditions: Mapping[str, Findings], measure: str, no_effect: float) -> None:
    """A bar for each band and condition, from the value of a band that changes nothing. `measure` is a band's field."""
    for speech, findings in conditions.items():
        style = _BAR_STYLES[speech]
        estimates = [getattr(band, measure) for band in findings.bands]
        axes.bar(
            np.arange(len(estimates)) + style.shift,
            _values(estimates) - no_effect,
            width=0.38,
            bottom=no_effect,
            yerr=error_bars(estimates),
            capsize=3,
            color=style.colour,
            hatch=style.hatch,
            label=speech,
        )
    bands = conditions["clean"].bands
    axes.set_xticks(range(len(bands)), [f"{band.low:g}–{band.high:g}" for band in bands])
    axes.axhline(no_effect, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set_xlabel("Modulation band (Hz)")
    axes.legend(title="95 % intervals", frameon=False)


def plot_contributions(title: str, conditions: Mapping[str, Findings], path: Path) -> None:
    """What each band of modulation frequencies contributes on "clean" and "noisy" speech, by both measures."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw_contributions(left, conditions, "points", no_effect=0)
    left.set_ylabel("Accuracy gained (points)")
    _draw_contributions(right, conditions, "factor", no_effect=1)
    right.set_ylabel("Factor by which the error falls")
    _save(figure, title, path)
