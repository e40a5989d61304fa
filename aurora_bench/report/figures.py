"""Charts as image files."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from aurora_bench.arrays import RATE, Array
from aurora_bench.errors import require
from aurora_bench.formats.files import write_file
from aurora_bench.results.analysis import Summary
from aurora_bench.results.result import Result
from aurora_bench.studies.modulation import Findings

_BLUE, _ORANGE = "#0072b2", "#e69f00"


def _save(figure: Figure, title: str, path: Path) -> None:
    kind = path.suffix.lower().lstrip(".")
    require(kind in ("png", "svg", "pdf"), f"{path}: a chart's name must end in .png, .svg or .pdf")
    figure.suptitle(title, parse_math=False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=110)
    write_file(path, buffer.getvalue())


def plot_stages(title: str, samples: Array, outputs: Sequence[tuple[str, str, Array]], path: Path) -> None:
    """The waveform, then one panel for each (name, kind, values)."""
    figure = Figure(figsize=(9, 1.2 + 1.45 * (len(outputs) + 1)), layout="constrained")
    seconds = len(samples) / RATE
    panels = figure.subplots(len(outputs) + 1, sharex=True, squeeze=False)[:, 0]
    for axes, (name, kind, values) in zip(panels, [("input", "samples", samples), *outputs], strict=True):
        if kind == "samples":
            axes.plot(np.arange(len(values)) / RATE, values, color=_BLUE, linewidth=0.5)
            axes.set_title(name, loc="left", fontsize=10, parse_math=False)
            continue
        unit, shown, spread = "value", values, values.std(axis=0)
        if kind == "spectra" or (values.min() >= 0 and values.max() > 300):
            unit, shown = "10 log₁₀", 10 * np.log10(np.maximum(values, 1e-7 * values.max() + 1e-20))
        elif spread.max() > 4 * spread.min():
            unit, shown = "each row\nstandardised", (values - values.mean(axis=0)) / np.maximum(spread, 1e-9)
        low, high = np.percentile(shown, [0.5, 99.5]) if unit != "10 log₁₀" else (shown.min(), shown.max())
        extent = (0, seconds, 0, RATE / 2) if kind == "spectra" else (0, seconds, 0.5, values.shape[1] + 0.5)
        image = axes.imshow(
            shown.T, aspect="auto", origin="lower", extent=extent, vmin=low, vmax=high, interpolation="nearest"
        )
        figure.colorbar(image, ax=axes, pad=0.01, aspect=8).set_label(unit, fontsize=8)
        axes.set_ylabel("Hz" if kind == "spectra" else "dimension")
        axes.set_title(f"{name}: {len(values)} frames × {values.shape[1]}", loc="left", fontsize=10, parse_math=False)
    panels[-1].set_xlabel("seconds")
    _save(figure, title, path)


def plot_contributions(title: str, conditions: Mapping[str, Findings], path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    measures = (("points", 0, "Accuracy gained (points)"), ("factor", 1, "Factor by which the error falls"))
    for axes, (measure, neutral, label) in zip(figure.subplots(1, 2), measures, strict=True):
        styles = zip(conditions.items(), (-0.2, 0.2), (_BLUE, _ORANGE), ("", "//"), strict=True)
        for (name, condition), shift, colour, hatch in styles:
            estimates = [getattr(band, measure) for band in condition.bands]
            value, low, high = np.array([[e.value, e.low, e.high] for e in estimates]).T
            places, errors = np.arange(len(value)) + shift, [value - low, high - value]
            axes.bar(
                places, value - neutral, 0.38, neutral, yerr=errors, capsize=3, color=colour, hatch=hatch, label=name
            )
        axes.set_xticks(range(len(condition.bands)), [f"{band.low:g}–{band.high:g}" for band in condition.bands])
        axes.axhline(neutral, color="black", linewidth=0.8)
        axes.use_sticky_edges = False
        axes.set(xlabel="Modulation band (Hz)", ylabel=label)
        axes.legend(title="95 % intervals", frameon=False)
    _save(figure, title, path)


def plot_grid(labels: Sequence[str], results: Sequence[Result], path: Path) -> None:
    """Overall WER with its interval, a row for each setting and a panel for each training mode."""
    modes, summaries = list(results[0].wer), list(map(Summary, results))
    figure = Figure(figsize=(3 + 3.5 * len(modes), 1.6 + 0.3 * len(labels)), layout="constrained")
    for axes, mode in zip(figure.subplots(1, len(modes), sharey=True, squeeze=False)[0], modes, strict=True):
        estimates = [summary.figures[mode]["overall"].wer for summary in summaries]
        value, low, high = np.array([[e.value, e.low, e.high] for e in estimates]).T
        axes.errorbar(value, range(len(labels)), xerr=[value - low, high - value], fmt="o", color=_BLUE, capsize=3)
        axes.axvline(value.min(), color=_ORANGE, linewidth=0.8)
        axes.set_yticks(range(len(labels)), labels, parse_math=False)
        axes.set(
            title=f"{mode.capitalize()} training", xlabel="WER (%), with 95 % interval", ylim=(len(labels) - 0.5, -0.5)
        )
    _save(figure, f"{results[0].system} on {results[0].protocol}", path)
