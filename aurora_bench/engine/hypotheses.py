"""Recognised words on disk: a file for each test folder of `export`. Training modes that differ get a folder each."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from aurora_bench.backends.base import Heard
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.export import exported_ids
from aurora_bench.data.premixed import kaldi_folder
from aurora_bench.data.protocol import Mode
from aurora_bench.engine.counting import Outcome, count_chunk, gather
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.files import write_file
from aurora_bench.formats.transcripts import Words, format_transcripts, read_tokens

logger = logging.getLogger(__name__)

_SUFFIXES = ("", ".txt", ".text", ".hyp", ".trn", ".ctm", ".stm", ".mlf", ".rec", ".tsv")


def write_hypotheses(folder: Path, dataset: Dataset, outcomes: Mapping[Mode, Outcome]) -> None:
    ids, first = exported_ids(dataset), next(iter(outcomes.values()))
    if len(first.counts) > 1:
        logger.warning("%s gets the words of the first of the %d training runs alone", folder, len(first.counts))
    alike = all(outcome.hypotheses == first.hypotheses for outcome in outcomes.values())
    for mode, outcome in outcomes.items():
        for cell, heard in zip(dataset.cells, outcome.hypotheses, strict=True):
            name = f"{kaldi_folder(dataset.protocol, cell)}.txt"
            path, stale = (folder / name, folder / mode / name) if alike else (folder / mode / name, folder / name)
            write_file(path, format_transcripts(dict(sorted((ids[index], words) for index, words in heard.items()))))
            stale.unlink(missing_ok=True)


def _files(folder: Path, names: Sequence[str]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = path.stem.lower() if path.suffix.lower() in _SUFFIXES else path.name.lower()
        name = path.name.lower() if path.name.lower() in names else name
        if path.is_file() and path.suffix.lower() in _SUFFIXES and name.startswith("test") and name not in names:
            raise InputError(f"{path}: {unknown('test folder', name, names)}")
        if path.is_file() and name in names:
            require(name not in files, f"{path}: {files.get(name, path).name} is for the same cell")
            files[name] = path
    if missing := [f"{name}.txt" for name in names if name not in files]:
        listed = ", ".join(missing[:4]) + f" and {len(missing) - 4} more" * (len(missing) > 4)
        raise InputError(f"{folder}: has no file for a test cell: {listed}")
    return files


def _read(folder: Path, dataset: Dataset, vocabulary: Words, encoding: str | None) -> Outcome:
    ids, names = exported_ids(dataset), {cell: kaldi_folder(dataset.protocol, cell) for cell in dataset.cells}
    files, chunks = _files(folder, list(names.values())), []
    tests = [replace(test, cells=[cell]) for cell in names for test in dataset.tests if cell in test.cells]
    for cell, name in names.items():
        own, heard = [test for test in tests if test.cells == [cell]], read_tokens(files[name], encoding).tokens
        expected = {ids[column] for test in own for column in test.columns}
        if foreign := sorted(heard.keys() - expected):
            raise InputError(f"{files[name]}: the id {foreign[0]!r} is not in the exported folder {name}")
        if missing := sorted(expected - heard.keys()):
            logger.warning(
                "%s: %d missing ids count as deletions: %s", files[name], len(missing), ", ".join(missing[:5])
            )
        chunks += [
            count_chunk(t.chunk, [[Heard(heard.get(ids[column], ())) for column in t.columns]], vocabulary) for t in own
        ]
    return gather(replace(dataset, tests=tests), chunks)


def read_hypotheses(
    folder: Path, dataset: Dataset, modes: Sequence[Mode], vocabulary: Words, encoding: str | None
) -> dict[Mode, Outcome]:
    require(folder.is_dir(), f"{folder}: no such folder")
    if own := [mode for mode in modes if any((folder / mode).glob("[Tt][Ee][Ss][Tt]*"))]:
        return {mode: _read(folder / mode, dataset, vocabulary, encoding) for mode in own}
    return dict.fromkeys(modes, _read(folder, dataset, vocabulary, encoding))
