"""Folders of pinned results, which `regress` holds later runs to."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pydantic import Field

from aurora_bench import extras
from aurora_bench.data.protocol import Mode, Protocol, load_protocol, safe_name
from aurora_bench.engine.bench import Bench
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.documents import TomlTable, read_toml, validate
from aurora_bench.formats.text import listed_path
from aurora_bench.plugins.plugin import Plugin, find_plugin
from aurora_bench.progress import Progress
from aurora_bench.results.result import Result

logger = logging.getLogger(__name__)

PINS_FILE = "pins.toml"
_MANY_PINS = 4  # from so many on, it is quicker to give each worker whole systems


class _PinGroup(TomlTable):
    """One `[[pin]]`: systems that share a protocol and settings."""

    systems: list[str] = Field(min_length=1)
    protocol: str = "smoke"
    backend: str | None = None
    training: Mode | None = None
    set: dict[str, str | bool | int | float] = Field(default={})
    extra: str | None = None  # without this part of the installation, the pins are passed over


class _PinsFile(TomlTable):
    pin: list[_PinGroup] = Field(min_length=1)


@dataclass(frozen=True)
class Pin:
    plugin: Plugin
    protocol: Protocol
    backend: str | None  # the value of --backend
    training: Mode | None
    path: Path  # of the pinned result

    @property
    def name(self) -> str:
        """Such as "smoke/cms"."""
        return f"{self.path.parent.name}/{self.path.stem}"


def _name_or_path(entry: str, suffix: str, folder: Path) -> str | Path:
    """An entry with the suffix is a file, whose path starts from the folder. Any other is a built-in's name."""
    return listed_path(entry, folder) if entry.lower().endswith(suffix) else entry


def _pins_of(group: _PinGroup, folder: Path) -> list[Pin]:
    protocol = load_protocol(_name_or_path(group.protocol, ".toml", folder))
    settings = {key: str(value) for key, value in group.set.items()}
    backend = None
    suffix = ".json"
    if group.backend is not None:
        backend = str(_name_or_path(group.backend, ".py", folder))
        suffix = f".{safe_name(Path(backend).name)}.json"
    pins = []
    for system in group.systems:
        plugin = find_plugin(_name_or_path(system, ".py", folder), settings)
        path = folder / safe_name(protocol.name) / (safe_name(plugin.name) + suffix)
        pins.append(Pin(plugin, protocol, backend, group.training, path))
    return pins


def _can_run(group: _PinGroup) -> bool:
    if group.extra is None:
        return True
    if group.extra not in extras.EXTRAS:
        raise unknown("extra", group.extra, extras.EXTRAS)
    try:
        extras.require(group.extra, f"the pins of {', '.join(group.systems)}")
    except InputError as error:
        logger.info("Passed over: %s", error)
        return False
    return True


def _selected(pins: Sequence[Pin], systems: Sequence[str]) -> list[Pin]:
    pinned_systems = {pin.plugin.name for pin in pins}
    for system in sorted(systems):
        if system not in pinned_systems:
            raise unknown("pinned system", system, pinned_systems)
    return [pin for pin in pins if pin.plugin.name in systems]


def read_pins(folder: Path, only: Sequence[str] | None = None) -> list[Pin]:
    """The pins that `folder/pins.toml` lists: all of them, or those of the systems in `only`."""
    listing = folder / PINS_FILE
    require(listing.is_file(), f"{listing}: no such file. docs/regression.md shows how to write one")
    pins: list[Pin] = []
    for group in filter(_can_run, validate(_PinsFile, read_toml(listing), listing).pin):
        for pin in _pins_of(group, folder):
            is_repeated = any(earlier.path == pin.path for earlier in pins)
            require(not is_repeated, f"{listing}: {pin.plugin.name} is pinned twice on {pin.protocol.name}")
            pins.append(pin)
    require(pins, f"{listing}: none of the pins can run without its extra")
    return _selected(pins, only) if only else pins


def _measure_alone(pin: Pin, data: Path | None) -> Result:
    with Bench(jobs=1) as bench:
        return bench.measure(pin.plugin, bench.dataset(pin.protocol, data), pin.training, pin.backend)


def measure_pins(pins: Sequence[Pin], data: Path | None, jobs: int | None, progress: Progress) -> list[Result]:
    """Each pin's result with the present code."""
    with Bench(jobs, progress=progress) as bench:
        protocols = {pin.protocol.path: pin.protocol for pin in pins}
        datasets = {path: bench.dataset(protocol, data) for path, protocol in protocols.items()}
        if len(pins) < _MANY_PINS:
            return [bench.measure(pin.plugin, datasets[pin.protocol.path], pin.training, pin.backend) for pin in pins]
        for dataset in datasets.values():
            dataset.prepare(bench.pool)
        return bench.pool.run("Running the pinned systems", [partial(_measure_alone, pin, data) for pin in pins])
