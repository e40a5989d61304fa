"""Regression checks: a new result against an old one, and folders of pinned results."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import Field

from aurora_bench.data.protocol import Protocol, load_protocol, safe_name
from aurora_bench.engine.bench import Bench
from aurora_bench.errors import require, unknown
from aurora_bench.formats.documents import TomlTable, read_toml, validate
from aurora_bench.formats.text import listed_path
from aurora_bench.plugins.plugin import Plugin, find_plugin
from aurora_bench.progress import Progress
from aurora_bench.results.analysis import Comparison, Difference
from aurora_bench.results.result import Result, StageDigest

TOLERANCE = 2e-4  # a stage's change, relative to the RMS of its output
PINS_FILE = "pins.toml"


def losses(comparison: Comparison, margin: float) -> list[Difference]:
    """Where WER is worse both significantly and by more than `margin`: overall or in a set, in either mode."""
    rows = comparison.differences(["overall", "set"])
    return [row for row in rows if row.verdict == "worse" and row.change.value > margin]


def largest_losses(comparison: Comparison) -> list[Difference]:
    """The noise and the SNR that lose most, in each training mode."""
    return [
        max(comparison.differences([kind], [mode]), key=lambda row: row.change.value)
        for mode in comparison.modes
        for kind in ("noise", "snr")
    ]


def stage_distance(old: StageDigest, new: StageDigest) -> float:
    if old.shape != new.shape or len(old.projections) != len(new.projections):
        return np.inf
    return float(np.sqrt(np.mean(np.subtract(old.projections, new.projections) ** 2)) / (old.rms or 1))


def changed_stage(old: Result, new: Result, tolerance: float = TOLERANCE) -> str | None:
    """Describes the first stage whose output on the fixed audio differs. Later ones then differ too."""
    for before, after in zip(old.stages, new.stages, strict=False):
        if before.name != after.name:
            return f"the stage {after.name} stands where {before.name} was"
        if before.shape != after.shape:
            return f"the stage {after.name} gives shape {tuple(after.shape)}, not {tuple(before.shape)}"
        if (distance := stage_distance(before, after)) > tolerance:
            return f"the output of the stage {after.name} changed by about {100 * distance:.2g} % of its RMS"
    if len(old.stages) > len(new.stages):
        return f"the stage {old.stages[len(new.stages)].name} is gone, or fails on the fixed audio"
    if len(old.stages) < len(new.stages):
        return f"the stage {new.stages[len(old.stages)].name} is new"
    return None


class _Group(TomlTable):
    systems: list[str] = Field(min_length=1)
    protocol: str = "smoke"
    set: dict[str, str | bool | int | float] = {}


class _Pins(TomlTable):
    pin: list[_Group] = Field(min_length=1)


@dataclass(frozen=True)
class Pin:
    plugin: Plugin
    protocol: Protocol
    path: Path  # of the pinned result


def read_pins(folder: Path, only: Sequence[str] | None = None) -> list[Pin]:
    """The systems that `folder/pins.toml` lists. Its paths are relative to the folder."""

    def located(name: str, suffix: str) -> str | Path:
        return listed_path(name, folder) if name.lower().endswith(suffix) else name

    pins, listing = list[Pin](), folder / PINS_FILE
    require(listing.is_file(), f"{listing}: no such file. docs/regression.md shows how to write one")
    for group in validate(_Pins, read_toml(listing), listing).pin:
        protocol = load_protocol(located(group.protocol, ".toml"))
        for system in group.systems:
            plugin = find_plugin(located(system, ".py"), {key: str(value) for key, value in group.set.items()})
            path = folder / safe_name(protocol.name) / f"{safe_name(plugin.name)}.json"
            require(
                all(pin.path != path for pin in pins), f"{listing}: {plugin.name} is pinned twice on {protocol.name}"
            )
            pins.append(Pin(plugin, protocol, path))
    names = {pin.plugin.name for pin in pins}
    if strangers := set(only or ()) - names:
        raise unknown("pinned system", min(strangers), names)
    return [pin for pin in pins if not only or pin.plugin.name in only]


def _measure(pin: Pin, data: Path | None) -> Result:
    with Bench(jobs=1) as bench:
        return bench.measure(pin.plugin, bench.dataset(pin.protocol, data))


def measure_pins(pins: Sequence[Pin], data: Path | None, jobs: int | None, progress: Progress) -> list[Result]:
    """The runs are small, so with many pins each worker takes whole systems."""
    with Bench(jobs, progress=progress) as bench:
        protocols = {pin.protocol.path: pin.protocol for pin in pins}
        datasets = {path: bench.dataset(protocol, data) for path, protocol in protocols.items()}
        if len(pins) < 4:
            return [bench.measure(pin.plugin, datasets[pin.protocol.path]) for pin in pins]
        for dataset in datasets.values():
            dataset.prepare(bench.pool)
        return bench.pool.run("Running the pinned systems", [partial(_measure, pin, data) for pin in pins])
