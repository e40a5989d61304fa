"""From a stored result back to the run that made it.

A result is someone else's text, so it names only what is built in or installed. Any file comes from the caller.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from aurora_bench.backends import registry
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Cell, Mode, Protocol, load_protocol, protocol_files
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.provenance import code_of
from aurora_bench.errors import InputError, NotComparable, require
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.plugins.origins import Origin, describe_systems
from aurora_bench.plugins.overrides import looks_like_a_path, without_paths
from aurora_bench.plugins.plugin import Plugin, find_plugin
from aurora_bench.results.analysis import check_same_data
from aurora_bench.results.provenance import Code, Provenance
from aurora_bench.results.result import CellCounts, Result

_TEST_ONLY = "test-only"
_COMMAND_FIELD = "arguments"  # a setting that names a program to run


@dataclass(frozen=True)
class Repetition:
    """The arguments of `Bench.measure` that repeat a result."""

    result: Result
    plugin: Plugin
    protocol: Protocol
    backend: str | None  # the value of --backend

    @property
    def modes(self) -> list[Mode]:
        return list(self.result.wer)

    @property
    def training(self) -> Mode | None:
        """The value of --training."""
        return self.result.only_mode

    def dataset(self, bench: Bench, data: Path | None = None, byte_order: ByteOrder | None = None) -> Dataset:
        return dataset_of(self.result, self.protocol, bench, data, byte_order)


def dataset_of(
    result: Result, protocol: Protocol, bench: Bench, data: Path | None = None, byte_order: ByteOrder | None = None
) -> Dataset:
    """Raises `NotComparable` unless the protocol and `data` give the result's data."""
    if byte_order is None and result.provenance:
        byte_order = result.provenance.byte_order
    dataset = bench.dataset(protocol, data, byte_order)
    check_same_data(result, dataset.protocol.name, dataset.identity())
    return dataset


def _named(name: str) -> Code:
    return Code(name=name, kind="built-in" if name in describe_systems() else "file")


def _assignments(variant: str) -> dict[str, str]:
    """The texts of a variant by key. A text may have spaces."""
    return dict(re.findall(r"([\w.]+)=(.*?)(?= [\w.]+=|$)", variant.removesuffix(f" {_TEST_ONLY}")))


def arguments_of(result: Result) -> Provenance:
    """What the result records of its run or, for an older result, what its name and variant tell."""
    if result.provenance:
        return result.provenance
    system, plus, then = result.system.partition("+")
    return Provenance(
        system=_named(system),
        then=_named(then) if plus else None,
        settings=_assignments(result.variant),
        test_only=result.variant.split(" ")[-1] == _TEST_ONLY,
    )


def _installed_name(code: Code, how_to_give_it: str) -> str:
    if code.kind in ("built-in", "package") and code.name in describe_systems():
        return code.name
    raise InputError(f"the result is of {code.name}, which is neither built in nor installed. {how_to_give_it}")


def _field(key: str) -> str:
    return key.rpartition(".")[2].lower()


def _settings(arguments: Provenance, given: Mapping[str, str]) -> dict[str, str]:
    """The recorded settings under their own keys. A given one takes the place of the one that it names."""
    settings = dict(arguments.settings)
    unanswered = {key for key in settings if key in arguments.shortened or _field(key) == _COMMAND_FIELD}
    for given_key, text in given.items():
        meant = [key for key in arguments.settings if given_key.lower() in (key.lower(), _field(key))]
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
    arguments = arguments_of(result)
    if system is None:
        require(not result.is_imported, f"{result.system} is of transcripts made elsewhere, so it cannot be run here")
        system = _installed_name(arguments.system, "Give its file as SYSTEM")
    if then is None and arguments.then:
        then = _installed_name(arguments.then, "Give its file with --then")
    return find_plugin(system, _settings(arguments, settings or {}), then, arguments.test_only)


def protocol_of(result: Result, given: str | Path | None = None) -> Protocol:
    """The given protocol, or else the built-in one of the result's name."""
    if given is None and result.protocol not in protocol_files():
        raise NotComparable(
            f"the result is from the protocol {result.protocol}, which is not built in. Give --protocol FILE"
        )
    return load_protocol(result.protocol if given is None else given)


def backend_of(result: Result, given: str | None = None) -> str | None:
    """The value of --backend. It is None for a system that has its own recogniser."""
    if given is not None:
        return given
    if result.provenance and result.provenance.backend:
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
    plugin = plugin_of(result, system, then, settings)
    return Repetition(result, plugin, protocol_of(result, protocol), backend_of(result, backend))


def _granted(plain_name: str, stated: str, is_built_in: bool) -> str:
    """The stated name if an output folder could have given it in place of the plain one, which is given otherwise."""
    could_be = stated == f"built-in-{plain_name}" if is_built_in else stated.endswith(f"-{plain_name}")
    return stated if could_be else plain_name


def _renamed(origin: Origin, stated: str) -> Origin:
    return replace(origin, name=_granted(origin.name, stated, code_of(origin).kind == "built-in"))


def as_named(repetition: Repetition) -> Repetition:
    """With the result's longer names, such as `b-model`, where its output folder told two files of one name apart."""
    result = repetition.result
    plugin = repetition.plugin
    plugin.load()  # as `run` does before it renames: an enhancer's description names what follows it
    system, then = result.system, ""
    if plugin.name != plugin.origin.name:
        system, _, then = result.system.rpartition("+")
    shown = _assignments(result.variant)
    labels = {
        text: _granted(without_paths(text), shown.get(key, ""), is_built_in=False)
        for key, text in plugin.settings.items()
        if Path(text).suffix or looks_like_a_path(text)
    }
    plugin = replace(
        plugin,
        origin=_renamed(plugin.origin, system),
        then=_renamed(plugin.then, then) if plugin.then else None,
        labels=labels,
    )
    protocol = repetition.protocol
    is_built_in = protocol.path in protocol_files().values()
    protocol = replace(protocol, name=_granted(protocol.name, result.protocol, is_built_in))
    return replace(repetition, plugin=plugin, protocol=protocol)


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
