"""Recognised words on disk: a file for each test folder of `export`. Training modes that differ get a folder each.

`made-for.json` beside the files says which data and training modes they belong to. Where the words' times are known,
the subfolder `ctm` has all this again, as CTM files.
"""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Hypothesis
from aurora_bench.data import made_for
from aurora_bench.data.dataset import Dataset, TestChunk
from aurora_bench.data.folders import kaldi_folder
from aurora_bench.data.made_for import MadeFor, read_made_for, write_made_for
from aurora_bench.data.protocol import Cell, Mode
from aurora_bench.data.renaming import exported_ids, hypothesis_ids
from aurora_bench.engine.counting import Outcome, Recognised, count_chunk, gather
from aurora_bench.errors import InputError, first_few, require, unknown
from aurora_bench.formats.alternatives import has_alternatives
from aurora_bench.formats.file_options import FileOptions
from aurora_bench.formats.files import write_file
from aurora_bench.formats.timed import TimedText, by_channel, format_ctm
from aurora_bench.formats.transcripts import TranscriptFile, format_transcripts, read_tokens
from aurora_bench.formats.words import Words

logger = logging.getLogger(__name__)

_MODES: tuple[Mode, ...] = get_args(Mode)
_SUFFIXES = ("", ".txt", ".text", ".hyp", ".trn", ".ctm", ".stm", ".mlf", ".rec", ".tsv", ".csv", ".jsonl", ".json")
_TIMES_FOLDER = "ctm"
_FEWEST_LINES = 4  # that can show a shift
_SHIFTS = {1: "the next", -1: "the previous"}


@dataclass(frozen=True)
class Imported:
    outcomes: dict[Mode, Outcome]
    warnings: list[str]  # for the result's notes


def _cell_names(dataset: Dataset) -> dict[Cell, str]:
    return {cell: kaldi_folder(dataset.protocol, cell) for cell in dataset.cells}


def _warn_of_earlier_words(folder: Path, label: MadeFor) -> None:
    earlier = read_made_for(folder)
    if earlier and earlier.system and earlier != label:
        words = f"the words of {earlier.system} on {earlier.protocol}"
        if earlier.training:
            words += f" after {' and '.join(earlier.training)} training"
        logger.warning("%s held %s, which these replace", folder, words)


def _remove_earlier_files(folder: Path, suffix: str, dataset: Dataset) -> None:
    """What an earlier run left in another layout would be taken for this one's."""
    for place in (*(folder / mode for mode in _MODES), folder):
        for name in _cell_names(dataset).values():
            (place / f"{name}{suffix}").unlink(missing_ok=True)
        (place / made_for.FILE_NAME).unlink(missing_ok=True)


def _text_files(dataset: Dataset, outcome: Outcome) -> dict[str, str]:
    """The content of each cell's file, by the file's name."""
    ids = hypothesis_ids(dataset)
    files = {}
    for name, words_by_column in zip(_cell_names(dataset).values(), outcome.hypotheses, strict=True):
        transcripts = {ids[column]: words for column, words in words_by_column.items()}
        files[f"{name}.txt"] = format_transcripts(dict(sorted(transcripts.items())))
    return files


def _ctm_files(dataset: Dataset, outcome: Outcome) -> dict[str, str]:
    """The content of each cell's file, by the file's name."""
    ids = hypothesis_ids(dataset)
    files = {}
    for row, name in enumerate(_cell_names(dataset).values()):
        words = []
        for column in sorted(outcome.hypotheses[row], key=ids.__getitem__):
            times = outcome.times[row][column].tolist()
            for word, (start, end) in zip(outcome.hypotheses[row][column], times, strict=True):
                words.append(TimedText(ids[column], "1", start, end, [word]))
        files[f"{name}.ctm"] = format_ctm(words)
    return files


def _has_every_time(outcome: Outcome) -> bool:
    times = np.concatenate([of_utterance for cell in outcome.times for of_utterance in cell.values()])
    return len(times) > 0 and not np.isnan(times).any()


def _write_folder(folder: Path, label: MadeFor, files_by_mode: Mapping[Mode, Mapping[str, str]]) -> None:
    write_made_for(folder, label)
    first = next(iter(files_by_mode.values()))
    if all(files == first for files in files_by_mode.values()):
        for name, text in first.items():
            write_file(folder / name, text)
        return
    for mode, files in files_by_mode.items():
        _write_folder(folder / mode, label.model_copy(update={"training": [mode]}), {mode: files})


def _write_times(folder: Path, label: MadeFor, dataset: Dataset, outcomes: Mapping[Mode, Outcome]) -> None:
    """A CTM file cannot hold a word without a time, so there are such files for all the words or for none."""
    if (folder / made_for.FILE_NAME).exists():
        _remove_earlier_files(folder, ".ctm", dataset)
        for place in (*(folder / mode for mode in _MODES), folder):
            with suppress(OSError):  # it is not there, or holds other files
                place.rmdir()
    if all(map(_has_every_time, outcomes.values())):
        _write_folder(folder, label, {mode: _ctm_files(dataset, outcome) for mode, outcome in outcomes.items()})
    else:
        logger.info("No CTM files are written, since the times of %s's words are not known", label.system)


def write_hypotheses(
    folder: Path, system: str, dataset: Dataset, outcomes: Mapping[Mode, Outcome], depends_on_training: bool
) -> None:
    first = next(iter(outcomes.values()))
    if len(first.counts) > 1:
        logger.warning("%s gets the words of the first of the %d training runs alone", folder, len(first.counts))
    modes = list(outcomes) if depends_on_training else None
    label = MadeFor(protocol=dataset.protocol.name, data=dataset.identity(), training=modes, system=system)
    _warn_of_earlier_words(folder, label)
    _remove_earlier_files(folder, ".txt", dataset)
    _write_folder(folder, label, {mode: _text_files(dataset, outcome) for mode, outcome in outcomes.items()})
    _write_times(folder / _TIMES_FOLDER, label, dataset, outcomes)


def _cell_of(path: Path, names: Sequence[str]) -> str | None:
    """The name that the file has among test folders, if it looks like one of their files."""
    if not path.is_file():
        return None
    if path.name.lower() in names:
        return path.name.lower()
    unpacked = Path(path.name.lower().removesuffix(".gz"))
    if unpacked.suffix in _SUFFIXES and unpacked.name.startswith("test"):
        return unpacked.stem
    return None


def _has_cells(folder: Path, names: Sequence[str]) -> bool:
    return folder.is_dir() and any(_cell_of(path, names) for path in folder.iterdir())


def _cell_files(folder: Path, names: Sequence[str]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = _cell_of(path, names)
        if name is None:
            continue
        if name not in names:
            raise InputError(f"{path}: {unknown('test folder', name, names)}")
        if name in files:
            raise InputError(f"{path}: {files[name].name} is for the same cell")
        files[name] = path
    missing = [f"{name}.txt" for name in names if name not in files]
    require(not missing, f"{folder}: has no file for a test cell: {first_few(missing, 4)}")
    return files


def _checked_label(folder: Path, dataset: Dataset) -> MadeFor | None:
    """What the folder says of itself or, failing that, one of the two above it, which may be the export's."""
    for place in [folder, *folder.absolute().parents[:2]]:
        if label := read_made_for(place):
            require(
                label.data in (dataset.identity(), dataset.exported_from),
                f"{place / made_for.FILE_NAME}: says that these words were made for other audio: the protocol "
                f"{label.protocol} with data id {label.data}, not {dataset.protocol.name} with {dataset.identity()}. "
                "Give the --protocol and --data that they were made for",
            )
            return label
    return None


def _modes_of(folder: Path, label: MadeFor | None, wanted: Sequence[Mode]) -> list[Mode]:
    """Those of the wanted training modes that the words in the folder stand for."""
    named = [mode for mode in _MODES if mode == folder.absolute().name]
    stated = label.training if label and label.training else named or _MODES
    require(
        not named or named[0] in stated,
        f"{folder}: its {made_for.FILE_NAME} says that these words are from {' and '.join(stated)} training",
    )
    modes = [mode for mode in wanted if mode in (named or stated)]
    require(
        modes, f"{folder}: holds the words of {' and '.join(named or stated)} training, not of {wanted[0]} training"
    )
    return modes


def _folders_by_mode(folder: Path, dataset: Dataset, wanted: Sequence[Mode]) -> dict[Mode, Path]:
    names = list(_cell_names(dataset).values())
    subfolders = [folder / mode for mode in _MODES if _has_cells(folder / mode, names)]
    if not subfolders:
        return dict.fromkeys(_modes_of(folder, _checked_label(folder, dataset), wanted), folder)
    require(
        not _has_cells(folder, names),
        f"{folder}: has test files of its own, and others in {subfolders[0].name}/. Remove those that are left over",
    )
    labels = {place: _checked_label(place, dataset) for place in subfolders if place.name in wanted}
    require(labels, f"{folder}: holds the words of {subfolders[0].name} training, not of {wanted[0]} training")
    systems = sorted({label.system for label in labels.values() if label and label.system})
    require(len(systems) < 2, f"{folder}: its subfolders hold the words of different systems: {' and '.join(systems)}")
    return {mode: place for place, label in labels.items() for mode in _modes_of(place, label, wanted)}


@dataclass(frozen=True)
class _CellWords:
    """One cell's file, with the part of the data set that it is for."""

    path: Path
    tokens: Mapping[str, Sequence[str]]  # by id
    times: Mapping[str, Array]  # likewise, the tokens' (tokens, 2) starts and ends in seconds, if the file has them
    tests: Sequence[TestChunk]  # for this cell alone
    ids: Sequence[str]  # by column: the user's own, or those of the export

    @property
    def expected_ids(self) -> list[str]:
        return sorted(self.ids[column] for test in self.tests for column in test.columns)

    def check_ids(self) -> None:
        if foreign := sorted(self.tokens.keys() - set(self.expected_ids)):
            raise InputError(f"{self.path}: the id {foreign[0]!r} is not among the utterances of that test cell")
        if missing := [name for name in self.expected_ids if name not in self.tokens]:
            logger.warning("%s: %d missing ids count as deletions: %s", self.path, len(missing), first_few(missing))

    def counted(self, vocabulary: Words) -> list[Recognised]:
        chunks = []
        for test in self.tests:
            names = [self.ids[column] for column in test.columns]
            heard = [Hypothesis(self.tokens.get(name, ())) for name in names]
            chunks.append(count_chunk(test.chunk, [heard], vocabulary, [self.times.get(name) for name in names]))
        return chunks

    def errors(self, vocabulary: Words) -> int:
        return sum(int(chunk.counts.sum()) for chunk in self.counted(vocabulary))

    def shifted(self, lines: int) -> "_CellWords":
        """Each line's words under the id that stands so many lines later."""
        names = list(self.tokens)
        later_names = names[lines:] + names[:lines]
        return replace(self, tokens=dict(zip(later_names, self.tokens.values(), strict=True)), times={})

    def better_neighbour(self, vocabulary: Words) -> str | None:
        """Which line's id each line's words fit far better than their own, if any."""
        errors = self.errors(vocabulary)
        words = sum(len(utterance.words) for test in self.tests for utterance in test.chunk.utterances)
        if len(self.tokens) < _FEWEST_LINES or errors < words / 3:
            return None
        return next(
            (name for lines, name in _SHIFTS.items() if self.shifted(lines).errors(vocabulary) < errors / 2), None
        )


def _times_by_id(transcripts: TranscriptFile) -> dict[str, Array]:
    """Only a CTM file has the time of each word."""
    if transcripts.form != "ctm":
        return {}
    return {
        recording: np.array([(word.start, word.end) for word in words if not word.ignored]).reshape(-1, 2)
        for (recording, _), words in by_channel(transcripts.stretches).items()
    }


def _read_words(path: Path, encoding: str | None, options: FileOptions) -> TranscriptFile:
    transcripts = read_tokens(path, encoding, options)
    require(transcripts.form != "lines", f"{path}: has no ids")
    require(
        not any(map(has_alternatives, transcripts.tokens.values())),
        f"{path}: has alternatives, which only `score` reads",
    )
    return transcripts


def _read_cells(folder: Path, dataset: Dataset, encoding: str | None, options: FileOptions) -> list[_CellWords]:
    namings = [hypothesis_ids(dataset), exported_ids(dataset)]
    names = _cell_names(dataset)
    files = _cell_files(folder, list(names.values()))
    cells = []
    for cell, name in names.items():
        tests = [replace(test, cells=[cell]) for test in dataset.tests if cell in test.cells]
        written = _read_words(files[name], encoding, options)
        ids = max(namings, key=lambda ids: len(written.with_ids(set(ids)).texts.keys() & ids))
        transcripts = written.with_ids(set(ids))
        cells.append(_CellWords(files[name], transcripts.tokens, _times_by_id(transcripts), tests, ids))
        cells[-1].check_ids()
    return cells


def _shift_warnings(cells: Sequence[_CellWords], vocabulary: Words) -> list[str]:
    files_by_neighbour: dict[str, list[str]] = {}
    for cell in cells:
        if neighbour := cell.better_neighbour(vocabulary):
            files_by_neighbour.setdefault(neighbour, []).append(cell.path.name)
    return [
        f"The words seem shifted by a line: they fit the id of {neighbour} line far better in {first_few(files, 3)}."
        for neighbour, files in files_by_neighbour.items()
    ]


def read_hypotheses(
    folder: Path,
    dataset: Dataset,
    modes: Sequence[Mode],
    vocabulary: Words,
    encoding: str | None,
    options: FileOptions | None = None,
) -> Imported:
    """An outcome for each of the `modes` that the folder has words for."""
    require(folder.is_dir(), f"{folder}: no such folder")
    folders = _folders_by_mode(folder, dataset, modes)
    outcome_in = {}
    warnings = []
    for place in dict.fromkeys(folders.values()):
        cells = _read_cells(place, dataset, encoding, options if options else FileOptions("hypothesis"))
        tests = [test for cell in cells for test in cell.tests]
        counts = [chunk for cell in cells for chunk in cell.counted(vocabulary)]
        outcome_in[place] = gather(replace(dataset, tests=tests), counts)
        warnings += _shift_warnings(cells, vocabulary)
    for warning in warnings:
        logger.warning(warning)
    return Imported({mode: outcome_in[place] for mode, place in folders.items()}, warnings)
