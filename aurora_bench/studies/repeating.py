"""From a stored result back to the run that made it.

A result is someone else's text, so it names only what is built in, installed or on the hub. Files come from the caller.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from aurora_bench.backends import registry
from aurora_bench.backends.pretrained import names as hub_names
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Cell, Mode, Protocol, load_protocol, protocol_files
from aurora_bench.engine.bench import Bench
from aurora_bench.errors import InputError, NotComparable, require
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.plugins.acoustic_model import AcousticModelFile, BackEndChoice, read_choice
from aurora_bench.plugins.origins import Origin, describe_systems, find_origin
from aurora_bench.plugins.plugin import BASELINE, Plugin, find_plugin
from aurora_bench.results.analysis import check_same_data
from aurora_bench.results.identity import Component
from aurora_bench.results.provenance import Code, Provenance, field_of
from aurora_bench.results.result import CellCounts, Result

_COMMAND_FIELD = "arguments"  # a setting that names a program to run


@dataclass(frozen=True)
class Repetition:
    """The arguments of `Bench.measure` that repeat a result."""

    result: Result
    plugin: Plugin
    protocol: Protocol
    backend: BackEndChoice

    @property
    def training(self) -> Mode | None:
        """The value of --training."""
        return self.result.only_mode


def dataset_of(
    result: Result, protocol: Protocol, bench: Bench, data: Path | None = None, byte_order: ByteOrder | None = None
) -> Dataset:
    """Raises `NotComparable` unless the protocol and `data` give the result's data."""
    if byte_order is None:
        byte_order = result.provenance.byte_order
    dataset = bench.dataset(protocol, data, byte_order)
    check_same_data(result, dataset.protocol.name, dataset.identity())
    return dataset


def installed_name(code: Code | Component, how_to_give_it: str) -> str:
    if code.kind in ("built-in", "package") and code.name in describe_systems():
        return code.name
    if code.kind == "hub" and hub_names.is_hub_system(code.name) and not hub_names.is_folder(code.name):
        return code.name
    raise InputError(f"the result is of {code.name}, which is neither built in nor installed. {how_to_give_it}")


def with_earlier_defaults(settings: Mapping[str, str], result: Result) -> dict[str, str]:
    """The settings, and the defaults of the result's release where they are no longer the defaults."""
    given = {field_of(key) for key in settings}
    earlier = {key: text for key, text in result.provenance.earlier_defaults.items() if field_of(key) not in given}
    return earlier | dict(settings)


def _settings(provenance: Provenance, given: Mapping[str, str]) -> dict[str, str]:
    """The recorded settings under their own keys. A given one takes the place of the one that it names."""
    settings = dict(provenance.settings)
    unanswered = {key for key in settings if key in provenance.shortened or field_of(key) == _COMMAND_FIELD}
    for given_key, text in given.items():
        meant = [key for key in provenance.settings if given_key.lower() in (key.lower(), field_of(key))]
        key = meant[0] if len(meant) == 1 else given_key
        settings[key] = text
        unanswered.discard(key)
    if unanswered:
        key = min(unanswered)
        raise InputError(f"the result's {key}={settings[key]} is a path or a command: give it with --set {key}=…")
    return settings


def plugin_of(
    result: Result, system: Any = None, then: Any = None, settings: Mapping[str, str] | None = None
) -> Plugin:
    """The result's system with its settings. `system`, `then` and `settings` give what a result cannot hold."""
    provenance = result.provenance
    if system is None:
        require(not result.is_imported, f"{result.system} is of transcripts made elsewhere, so it cannot be run here")
        system = installed_name(provenance.system, "Give its file as SYSTEM")
    if then is None and provenance.then:
        name = installed_name(provenance.then, "Give its file with --then")
        then = None if name == BASELINE else name
    all_settings = with_earlier_defaults(_settings(provenance, settings or {}), result)
    return find_plugin(system, all_settings, then, provenance.test_only)


def plugin_to_check(result: Result, system: Any, then: Any, settings: Mapping[str, str], test_only: bool) -> Plugin:
    """A system of the result's name keeps the result's settings and what followed it, unless others are given."""
    if find_origin(system).name != result.provenance.system.name:
        return find_plugin(system, with_earlier_defaults(settings, result), then, test_only)
    plugin = plugin_of(result, system, then, settings)
    return replace(plugin, test_only=True) if test_only else plugin


def protocol_of(result: Result, given: str | Path | None = None) -> Protocol:
    """The given protocol, or else the result's if that is built in."""
    code = result.provenance.protocol
    assert code is not None
    if given is None and (code.kind != "built-in" or code.name not in protocol_files()):
        raise NotComparable(
            f"the result is from the protocol {result.protocol}, which is not built in. Give --protocol FILE"
        )
    protocol = load_protocol(code.name if given is None else given)
    return replace(protocol, name=code.prefix + protocol.name)


def backend_of(result: Result, given: str | None = None) -> str | None:
    """The value of --backend. It is None for a system that has its own recogniser."""
    if given is not None:
        return given
    if result.provenance.backend:
        name = result.provenance.backend.name
        raise InputError(f"the result's back end {name} is not built in. Give its file with --backend")
    return registry.choice_behind(result.backend)


def repetition_of(
    result: Result,
    system: Any = None,
    *,
    protocol: str | Path | None = None,
    then: Any = None,
    settings: Mapping[str, str] | None = None,
    backend: str | None = None,
) -> Repetition:
    """How to repeat the result. The other arguments are the command line's, and are needed only for users' files.

    It does not check that a given system is the result's: `verify` does.
    """
    plugin = _as_named(plugin_of(result, system, then, settings), result.provenance)
    choice = read_choice(backend_of(result, backend))
    if isinstance(choice, AcousticModelFile):
        choice = replace(choice, origin=_prefixed(choice.origin, result.provenance.backend))
    return Repetition(result, plugin, protocol_of(result, protocol), choice)


def _prefixed(origin: Origin, code: Code | None) -> Origin:
    return origin if code is None else replace(origin, name=code.prefix + origin.name)


def _as_named(plugin: Plugin, provenance: Provenance) -> Plugin:
    """With the longer names, such as `b-model`, by which the result's output folder told two files apart."""
    plugin.load()  # as `run` does before it renames: an enhancer's description names what follows it
    return replace(
        plugin,
        origin=_prefixed(plugin.origin, provenance.system),
        then=_prefixed(plugin.then, provenance.then) if plugin.then else None,
        labels={plugin.settings[key]: label for key, label in provenance.labels.items() if key in plugin.settings},
    )


def cell_of(counts: CellCounts) -> Cell:
    """The test condition of a result's cell, as protocols name it."""
    return Cell(counts.set, counts.noise, counts.snr, counts.room)


def with_cells(dataset: Dataset, cells: Iterable[Cell]) -> Dataset:
    """The data set with only those test conditions, and so with another data id.

    Its utterances keep their columns, and its models and chunks their cache entries. A `Result` needs a scored cell.
    """
    wanted = set(cells)
    tests = []
    for test in dataset.tests:
        if kept := [cell for cell in test.cells if cell in wanted]:
            tests.append(replace(test, cells=kept))
    require(tests, f"the protocol {dataset.protocol.name} has none of these conditions")
    return replace(dataset, tests=tests)
