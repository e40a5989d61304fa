"""A protocol's mixed audio on disk, in the Aurora-2 layout and as Kaldi data folders."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from aurora_bench.corpus import aurora2, kaldi
from aurora_bench.corpus.layouts import kaldi_dev_name, kaldi_training_name
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.division import deal
from aurora_bench.data.folders import aurora_folder, multi_condition_folders, set_folders
from aurora_bench.data.made_for import MadeFor, write_made_for
from aurora_bench.data.protocol import Condition, Mode, Protocol, safe_name
from aurora_bench.data.renaming import NewName, development_names, new_names, training_set
from aurora_bench.data.unused import EXPORT_DESCRIPTION
from aurora_bench.errors import InputError, require
from aurora_bench.formats.audio import HEADERLESS_RATE, write_audio
from aurora_bench.formats.files import write_file
from aurora_bench.formats.text import inert
from aurora_bench.formats.transcripts import format_transcripts
from aurora_bench.runtime import cache
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)

_README_NAME = "README.txt"
_README = """Audio mixed by aurora-bench for the protocol {name} (data {identity}). It is not the Aurora-2 corpus.
{notes}
SPEECHDATA/     the Aurora-2 layout: headerless 16-bit big-endian at 8 kHz; transcripts in the names and in TEXT/
kaldi/          a Kaldi data folder for each training mode and test cell, with WAV files
                In both, the folders named dev hold development speech: tune on those, never on a test set
names.tsv       the original id and speaker of each utterance
aurora2.toml, kaldi.toml     protocols that read either copy back
"""


@dataclass(frozen=True)
class _Item:
    """One mixture: what it is called, and in which folder of each layout it goes."""

    name: NewName
    words: tuple[str, ...]
    kaldi_folder: str
    aurora_folder: Path

    def kaldi_path(self, out: Path) -> Path:
        return out / "kaldi" / self.kaldi_folder / "wav" / f"{self.name.id}.wav"

    def aurora_path(self, out: Path) -> Path:
        return out / "SPEECHDATA" / self.aurora_folder / f"{self.name.id}.08"


class _Batch(NamedTuple):
    chunk: Chunk
    items: list[_Item]  # one for each utterance of the chunk


def _training_folder(protocol: Protocol, mode: Mode, condition: Condition, dealt_noise: int) -> Path:
    """Aurora-2 has a folder of clean speech for each training noise. `dealt_noise` says which takes this one."""
    if mode == "clean":
        return Path("TRAIN", "CLEAN")
    noise = dealt_noise if condition.noise is None else protocol.training_noises.index(condition.noise)
    return Path("TRAIN", "MULTI", aurora2.condition_folder(noise + 1, condition.snr))


def _dealt_noises(protocol: Protocol, ids: Sequence[str]) -> dict[str, int]:
    """For each training utterance, the index of the noise in whose parts of the training set it falls."""
    parts_per_noise = 1 + len(protocol.recipe.training.snrs)
    parts = range(len(multi_condition_folders(protocol)))
    return deal([index // parts_per_noise for index in parts], ids, protocol.recipe.seed)


def _training_batches(dataset: Dataset, names: Mapping[str, NewName]) -> list[_Batch]:
    dealt_noises = _dealt_noises(dataset.protocol, list(names))
    batches = []
    for mode, chunks in dataset.training.items():
        for chunk in chunks:
            assert chunk.mixing is not None
            items = []
            for utterance, condition in zip(chunk.utterances, chunk.mixing.conditions, strict=True):
                folder = _training_folder(dataset.protocol, mode, condition, dealt_noises[utterance.id])
                items.append(_Item(names[utterance.id], utterance.words, kaldi_training_name(mode), folder))
            batches.append(_Batch(chunk, items))
    return batches


def _test_batches(dataset: Dataset, names: Mapping[str, NewName]) -> list[_Batch]:
    batches = []
    for test in dataset.tests:
        for cell in test.cells:
            folder = aurora_folder(dataset.protocol, cell)
            items = [
                _Item(names[utterance.id], utterance.words, folder.kaldi_name, Path(folder.set, folder.condition))
                for utterance in test.chunk.utterances
            ]
            batches.append(_Batch(test.chunk, items))
    return batches


def _is_tuned_on(dataset: Dataset) -> bool:
    """Whether a run on the data set may need development speech."""
    return dataset.protocol.recipe.grammar == "loop" and len(training_set(dataset)) > 1


def _development_batches(dataset: Dataset) -> list[_Batch]:
    rounds = dataset.development.rounds
    names = development_names(dataset, [utterance for chunk in rounds[0] for utterance in chunk.utterances])
    batches = []
    for number, chunks in enumerate(rounds, 1):
        folders = kaldi_dev_name(number), Path("DEV", str(number))
        for chunk in chunks:
            batches.append(_Batch(chunk, [_Item(names[said.id], said.words, *folders) for said in chunk.utterances]))
    return batches


def _notes_on_folders(protocol: Protocol) -> list[str]:
    return [
        f"The set {name} is in {folder}, since another set's folder has nearly the same name."
        for name, folder in set_folders(protocol.sets).items()
        if folder != f"TEST{safe_name(name)}"
    ]


def _claim_folder(out: Path, dataset: Dataset) -> None:
    """Refuse a folder that holds anything but an export of the same data, and say in it what it is for."""
    protocol = dataset.protocol
    identity = dataset.identity()
    readme = out / _README_NAME
    is_same_export = readme.is_file() and identity.encode() in readme.read_bytes()
    is_empty_folder = out.is_dir() and not any(out.iterdir())
    if out.exists() and not is_empty_folder and not is_same_export:
        raise InputError(f"{out}: is not empty. Name a new folder")

    folder_notes = _notes_on_folders(protocol)
    for note in folder_notes:
        logger.warning(note)
    notes = "".join(f"{note}\n" for note in (*protocol.recipe.notes, *dataset.notes, *folder_notes))
    write_file(readme, _README.format(name=protocol.name, identity=identity, notes=notes))
    for folder in (out, out / "kaldi"):
        write_made_for(folder, MadeFor(protocol=protocol.name, data=identity))


def _write_batch(batch: _Batch, out: Path, with_aurora_layout: bool) -> None:
    for track, item in zip(batch.chunk.tracks(), batch.items, strict=True):
        write_audio(item.kaldi_path(out), track.values, rate=track.rate)
        if with_aurora_layout:
            write_audio(item.aurora_path(out), track.values, rate=track.rate)


def _write_audio(out: Path, dataset: Dataset, batches: Sequence[_Batch], with_aurora_layout: bool, pool: Pool) -> None:
    def attempt() -> None:
        dataset.prepare(pool)
        if _is_tuned_on(dataset):
            dataset.for_tuning().prepare(pool)
        pool.run("Writing audio", [partial(_write_batch, batch, out, with_aurora_layout) for batch in batches])

    cache.retry_lost_entries(attempt)


def _write_kaldi_lists(out: Path, items: Sequence[_Item]) -> None:
    by_folder: dict[str, list[_Item]] = {}
    for item in items:
        by_folder.setdefault(item.kaldi_folder, []).append(item)
    for folder, members in by_folder.items():
        entries = [
            kaldi.KaldiEntry(item.name.id, item.name.speaker, item.words, item.kaldi_path(out)) for item in members
        ]
        kaldi.write_folder(out / "kaldi" / folder, entries)


def _write_aurora_transcripts(out: Path, items: Sequence[_Item]) -> None:
    by_folder: dict[Path, dict[str, Sequence[str]]] = {}
    for item in sorted(items, key=lambda item: item.name.id):
        by_folder.setdefault(item.aurora_folder, {})[item.name.id] = item.words
    for folder, transcripts in by_folder.items():
        file_name = "_".join(folder.parts) + ".txt"
        write_file(out / "TEXT" / file_name, format_transcripts(transcripts))


def _write_original_names(
    out: Path, dataset: Dataset, training_names: Mapping[str, NewName], test_names: Mapping[str, NewName]
) -> None:
    lines = ["name\tid\tspeaker\n"]
    for utterances, names in ((training_set(dataset), training_names), (dataset.test, test_names)):
        for utterance in utterances:
            lines.append(f"{names[utterance.id].id}\t{inert(utterance.id)}\t{inert(utterance.speaker)}\n")
    write_file(out / "names.tsv", "".join(lines))


def _as_toml(value: object) -> str:
    """JSON spells text, numbers and lists as TOML does."""
    return json.dumps(value, ensure_ascii=False)


def _write_protocol(path: Path, dataset: Dataset, speech: Mapping[str, str]) -> None:
    """A protocol file that reads the export back. `speech` is its table `[speech]`."""
    protocol = dataset.protocol
    recipe = protocol.recipe
    values: dict[str, object] = {
        "description": f"{EXPORT_DESCRIPTION} {protocol.name}.",
        "notes": [*recipe.notes, *dataset.notes],
        "synthetic": protocol.synthetic,
        "grammar": recipe.grammar,
        "snrs": recipe.snrs,
        "scored_snrs": protocol.scored_snrs,
        "snr_band": recipe.snr_band,
    }
    if protocol.rate != HEADERLESS_RATE:
        values["rate"] = protocol.rate
    for key, text in speech.items():
        values[f"speech.{key}"] = text
    values["training.modes"] = protocol.modes()
    values["training.noises"] = protocol.training_noises
    values["training.snrs"] = recipe.training.snrs
    for setting, number in recipe.hmm.items():
        values[f"hmm.{setting}"] = number
    if dataset.lexicon:
        values["lexicon"] = str(dataset.lexicon)
    if dataset.dictation:
        dataset.dictation.write(path.with_name("bigram.arpa"))
        values["language_model.file"] = "bigram.arpa"
        if _is_tuned_on(dataset) and dataset.development.dictation:
            dataset.development.dictation.write(path.with_name("dev_bigram.arpa"))
            values["language_model.dev_file"] = "dev_bigram.arpa"
    for name, test_set in protocol.sets.items():
        for key, value in test_set.model_dump(exclude_none=True).items():
            values[f"sets.{_as_toml(name)}.{key}"] = value
    write_file(path, "".join(f"{key} = {_as_toml(value)}\n" for key, value in values.items()))


def _fits_aurora_layout(protocol: Protocol, items: Sequence[_Item]) -> bool:
    if protocol.rate != HEADERLESS_RATE:
        logger.warning("Files in the Aurora-2 layout are at 8 kHz, so only Kaldi folders are written")
        return False
    if not all(aurora2.file_stem(item.name.speaker, item.words, 0) for item in items):
        logger.warning("Names in the Aurora-2 layout can spell only English digits, so only Kaldi folders are written")
        return False
    return True


def export(dataset: Dataset, out: Path, pool: Pool) -> int:
    """Write the audio, its transcripts and two protocols that read it back. Returns the number of mixtures."""
    protocol = dataset.protocol
    require(not protocol.source.mixed, f"the audio of the protocol {protocol.name} is already mixed, and on disk")
    training_names = new_names(dataset, training_set(dataset))
    test_names = new_names(dataset, dataset.test)
    batches = _training_batches(dataset, training_names) + _test_batches(dataset, test_names)
    if _is_tuned_on(dataset):
        batches += _development_batches(dataset)
    items = [item for batch in batches for item in batch.items]

    out = out.absolute()
    _claim_folder(out, dataset)
    with_aurora_layout = _fits_aurora_layout(protocol, items)

    _write_audio(out, dataset, batches, with_aurora_layout, pool)
    _write_original_names(out, dataset, training_names, test_names)
    _write_kaldi_lists(out, items)
    if with_aurora_layout:
        _write_aurora_transcripts(out, items)
    if protocol.recipe.speech.has_training_set:  # a protocol of mixed audio cannot do without
        _write_protocol(out / "kaldi.toml", dataset, {"source": "kaldi-export", "folder": "kaldi"})
        if with_aurora_layout:
            speech = {"source": "aurora2", "folder": "SPEECHDATA", "byte_order": "big"}
            _write_protocol(out / "aurora2.toml", dataset, speech)
    return len(items)
