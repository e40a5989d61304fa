"""Corpora whose audio is already mixed have a folder for each condition. These are the two ways to lay them out."""

from collections.abc import Sequence
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple

from aurora_bench.corpus import aurora2, kaldi
from aurora_bench.corpus.base import Utterance


class TestFolder(NamedTuple):
    """The folder of one test cell, as Aurora-2 names it: TESTA/N1_SNR20."""

    set: str
    condition: str

    @property
    def kaldi_name(self) -> str:
        return f"{self.set}_{self.condition}".lower()


def kaldi_training_name(mode: str) -> str:
    return f"train_{mode}"


def kaldi_dev_name(number: int) -> str:
    """An export's development speech has a folder for each time that an utterance is heard, counted from 1."""
    return f"dev_{number}"


class Layout(NamedTuple):
    """The folders that a protocol expects."""

    modes: Sequence[str]  # of training
    multi_conditions: Sequence[str]  # the folders among which Aurora-2 divides multi-condition training
    tests: Sequence[TestFolder]


class Folder(NamedTuple):
    """A folder that was read. One that is absent has no utterances."""

    use: str | TestFolder  # a training mode, or which test folder it is
    name: str  # for messages and the data id
    utterances: list[Utterance]
    published_size: int | None = None  # the number of files that the licensed corpus has there


def read_aurora2(data: Path, layout: Layout) -> list[Folder]:
    root = aurora2.find_root(data)
    clean = aurora2.find(root, "TRAIN", "CLEAN")
    folders = [Folder("clean", "TRAIN/CLEAN", aurora2.read_folder(clean), aurora2.CLEAN_FILES)]
    if "multi" in layout.modes:
        for condition in layout.multi_conditions:
            path = aurora2.find(root, "TRAIN", "MULTI", condition)
            if path is None:  # some copies lack the level MULTI
                path = aurora2.find(root, "TRAIN", condition)
            folders.append(Folder("multi", f"TRAIN/{condition}", aurora2.read_folder(path), aurora2.MULTI_FILES))
    for test in layout.tests:
        path = aurora2.find(root, test.set, test.condition)
        folders.append(Folder(test, f"{test.set}/{test.condition}", aurora2.read_folder(path), aurora2.TEST_FILES))
    return folders


def read_kaldi(data: Path, layout: Layout) -> list[Folder]:
    folders = []
    for mode in layout.modes:
        name = kaldi_training_name(mode)
        folders.append(Folder(mode, name, kaldi.read_folder(data / name)))
    for test in layout.tests:
        folders.append(Folder(test, test.kaldi_name, kaldi.read_folder(data / test.kaldi_name)))
    return folders


def read_aurora2_dev(data: Path) -> list[list[Utterance]]:
    """The folders DEV/1, DEV/2 and so on, which the licensed corpus does not have."""
    root = aurora2.find_root(data)
    folders = (aurora2.find(root, "DEV", str(number)) for number in count(1))
    return [aurora2.read_folder(folder) for folder in takewhile(bool, folders)]


def read_kaldi_dev(data: Path) -> list[list[Utterance]]:
    folders = (data / kaldi_dev_name(number) for number in count(1))
    return [kaldi.read_folder(folder) for folder in takewhile(Path.is_dir, folders)]
