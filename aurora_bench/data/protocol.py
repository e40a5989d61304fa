"""A protocol: which speech, which noises, and which conditions to train and test in."""

import json
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aurora_bench.acoustics.channels import Channel
from aurora_bench.acoustics.codecs import Codec
from aurora_bench.corpus.registry import SOURCES, Source
from aurora_bench.data.recipe import Mode, Recipe, TestSet
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.documents import read_toml, validate
from aurora_bench.runtime import package
from aurora_bench.seeds import stable_digest


class Condition(NamedTuple):
    """What an utterance passes through, by name. Speech without noise has None for both noise and SNR."""

    channel: Channel
    noise: str | None = None
    snr: float | None = None
    room: str | None = None
    codec: Codec | None = None
    microphone: str | None = None  # where the corpus has the utterance from several


class Cell(NamedTuple):
    """One test condition of a set: a place in the table of results."""

    set: str
    noise: str
    snr: float | None  # None for speech without noise
    room: str | None = None


def is_scored(
    set_name: str, snr: float | None, scored_snrs: Collection[float], noiseless_sets: Collection[str]
) -> bool:
    """Whether a cell is part of the averages. Speech without noise counts only in a set that has nothing else."""
    return snr in scored_snrs or set_name in noiseless_sets


def snr_for_id(snr: float | None) -> float | None:
    """An SNR as it enters ids, keys and seeds, where 5 and 5.0 must be the same."""
    return None if snr is None else float(snr)


@dataclass(frozen=True)
class Protocol:
    name: str
    recipe: Recipe
    path: Path
    written: Mapping[str, Any] = field(default_factory=dict)  # what a user's file says, without what it inherits

    def sets_key(self, *key: str) -> bool:
        """Whether a user's file itself has this key, such as ("training", "rooms")."""
        table: Any = self.written
        for name in key:
            if not isinstance(table, Mapping) or name not in table:
                return False
            table = table[name]
        return True

    @property
    def source(self) -> Source:
        return SOURCES[self.recipe.speech.source]

    @property
    def rate(self) -> int:
        """The rate in Hz at which audio is read, mixed and handed to a system."""
        return self.recipe.rate

    @property
    def synthetic(self) -> bool:
        return self.source.synthetic or self.recipe.synthetic

    @property
    def is_for_tuning(self) -> bool:
        """Whether its speakers are not those that results are reported on. Of users' own data we cannot tell."""
        speech = self.recipe.speech
        if speech.development:
            return True
        return self.source.for_tuning and not speech.licensed

    def for_development(self) -> "Protocol":
        """Its twin for tuning, which only a source with the key `development` has."""
        speech = self.recipe.speech.model_copy(update={"development": True})
        return replace(self, recipe=self.recipe.model_copy(update={"speech": speech}))

    @property
    def sets(self) -> dict[str, TestSet]:
        if self.recipe.sets:
            return self.recipe.sets
        return {"A": TestSet(noises=list(self.recipe.noises))}

    @property
    def noiseless_sets(self) -> list[str]:
        return [name for name, test_set in self.sets.items() if not test_set.noises]

    @property
    def is_as_recorded(self) -> bool:
        """Whether no test set adds a noise, a room or a codec. The recordings are then not taken for clean speech."""
        return not any(
            test_set.noises or any(test_set.room_choices) or test_set.link(test_set.codec)
            for test_set in self.sets.values()
        )

    @property
    def scored_snrs(self) -> list[float]:
        if self.recipe.scored_snrs:
            return self.recipe.scored_snrs
        as_in_aurora2 = [snr for snr in self.recipe.snrs if 0 <= snr <= 20]
        return as_in_aurora2 if as_in_aurora2 else self.recipe.snrs

    @property
    def cells(self) -> list[Cell]:
        cells = []
        for name, test_set in self.sets.items():
            snrs = [None, *self.recipe.snrs] if test_set.noises else [None]
            for room, noise in test_set.rooms_with_noises:
                cells += [Cell(name, noise, snr, room) for snr in snrs]
        return cells

    def is_scored(self, cell: Cell) -> bool:
        return is_scored(cell.set, cell.snr, self.scored_snrs, self.noiseless_sets)

    def condition(self, cell: Cell) -> Condition:
        test_set = self.sets[cell.set]
        noise = None if cell.snr is None else cell.noise
        return Condition(
            test_set.channel, noise, cell.snr, cell.room, test_set.link(test_set.codec), test_set.microphone
        )

    def modes(self, wanted: str | None = None) -> list[Mode]:
        """The training modes, or only the one that is wanted. Without a training set, results stand under "clean"."""
        modes: list[Mode] = self.recipe.training.modes if self.recipe.speech.has_training_set else ["clean"]
        if wanted is None:
            return list(modes)
        if wanted not in modes:
            has_training_set = self.recipe.speech.has_training_set
            require(has_training_set, f"the protocol {self.name} has no training set, so leave out --training")
            raise unknown(f"training mode of the protocol {self.name},", wanted, modes)
        return [mode for mode in modes if mode == wanted]

    @property
    def training_channel(self) -> Channel:
        if self.recipe.training.channel:
            return self.recipe.training.channel
        first_set = next(iter(self.sets.values()))
        return first_set.channel

    @property
    def training_noises(self) -> list[str]:
        if self.recipe.training.noises:
            return self.recipe.training.noises
        for test_set in self.sets.values():
            if test_set.noises:
                return test_set.noises
        return []

    def training_conditions(self, mode: Mode) -> list[Condition]:
        """One for each equal part of the training set. Each noise has a part that is left without it."""
        training = self.recipe.training
        noises: list[str | None] = [None]
        snrs: list[float | None] = [None]
        if mode == "multi" and self.training_noises:
            noises = [*self.training_noises]
            snrs = [None, *training.snrs]
        table = training.table(mode)
        channel = self.training_channel
        return [
            Condition(channel, None if snr is None else noise, snr, room, table.link(codec))
            for codec, room, noise, snr in product(table.codec, table.room_choices, noises, snrs)
        ]


def safe_name(name: str) -> str:
    """`name` as a file name that stays in its folder and needs no quoting."""
    safe = re.sub(r"[^\w.+-]+", "_", name).lstrip(".-")[:80]
    return safe if safe else "_"


def protocol_files() -> dict[str, Path]:
    return package.builtin("protocols", ".toml")


def _is_a_test_set_alone(table: Mapping[str, Any], parent: Mapping[str, Any]) -> bool:
    """Whether a file's `[speech]` names a test list where its parent has built-in speech."""
    return "test" in table and "test" not in parent.get("speech", {})


def _with_inherited(content: dict[str, Any], path: Path) -> dict[str, Any]:
    """The keys of the file at `path` over those of the built-in protocol that it extends."""
    if "extends" not in content:
        return content
    parent_name = str(content["extends"])
    if parent_name not in protocol_files():
        raise InputError(f"{path}: extends: {unknown('protocol', parent_name, protocol_files())}")
    parent_path = protocol_files()[parent_name]
    parent = _with_inherited(read_toml(parent_path), parent_path)

    changes_the_data = set(content) - {"extends", "description", "notes"}
    if changes_the_data:  # these describe the parent's data, not whatever this file makes of it
        for key in ("description", "notes", "references"):
            parent.pop(key, None)

    merged = parent | content
    for key in ("speech", "training", "hmm", "language_model"):
        table = content.get(key)
        if not isinstance(table, dict):
            continue
        names_other_data = bool({"source", "train", "file", "text"} & set(table)) or _is_a_test_set_alone(table, parent)
        if not names_other_data:
            merged[key] = parent.get(key, {}) | table
    return merged


def _as_toml_value(value: object) -> object:
    """For `json.dumps`, which asks for what it does not know."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise InputError(f"the protocol holds a {type(value).__name__}: its values must be such as a TOML file can have")


def _from_dict(keys: Mapping[str, Any]) -> Protocol:
    """It counts as a file in the working folder. Its name comes from its content, so that two do not share results."""
    try:
        text = json.dumps(keys, default=_as_toml_value)
    except (TypeError, ValueError) as error:
        raise InputError(f"the protocol: {error}") from None
    content = json.loads(text)
    name = f"{safe_name(str(content.get('extends', 'protocol')))}-{stable_digest(text)[:8]}"
    place = Path("the protocol")  # for messages
    return Protocol(name, validate(Recipe, _with_inherited(content, place), place), Path.cwd() / name, content)


def load_protocol(name: str | Path | Mapping[str, Any]) -> Protocol:
    """A built-in protocol by name, a TOML file, or a dict with the keys of such a file."""
    if isinstance(name, Mapping):
        return _from_dict(name)
    built_in = protocol_files()
    path = built_in.get(str(name), Path(name).expanduser())
    if path.suffix.lower() != ".toml" and not path.is_file():
        raise unknown("protocol", str(name), built_in)
    content = read_toml(path)
    recipe = validate(Recipe, _with_inherited(content, path), path)
    written = {} if path.absolute() in built_in.values() else content
    return Protocol(path.stem, recipe, path.absolute(), written)
