"""What utterances and speakers are called in an export. The Aurora-2 layout spells both in each file's name."""

from collections import Counter
from collections.abc import Sequence
from string import ascii_uppercase
from typing import NamedTuple

from aurora_bench.corpus import aurora2
from aurora_bench.corpus.base import Utterance
from aurora_bench.data.dataset import Dataset, in_order


class NewName(NamedTuple):
    speaker: str
    id: str


def training_set(dataset: Dataset) -> list[Utterance]:
    """The utterances, which are the same in every mode of a protocol that mixes its own audio."""
    first_mode = next(iter(dataset.training))
    return dataset.utterances(first_mode)


def _letters(number: int, width: int) -> str:
    """The number in base 26: AA, AB, …"""
    letters = ""
    for _ in range(width):
        number, digit = divmod(number, 26)
        letters = ascii_uppercase[digit] + letters
    return letters


def _speaker_codes(dataset: Dataset) -> dict[str, str]:
    """XAA, XAB, …, where the licensed corpus has M or F and two initials."""
    speakers = sorted({utterance.speaker for utterance in (*training_set(dataset), *dataset.test)})
    width = 2
    while 26**width < len(speakers):
        width += 1
    return {speaker: "X" + _letters(number, width) for number, speaker in enumerate(speakers)}


def new_names(dataset: Dataset, utterances: Sequence[Utterance]) -> dict[str, NewName]:
    """For the training set or the test set, by id. They sort as the old ones do, so training sees the same order."""
    codes = _speaker_codes(dataset)
    takes = Counter[tuple[str, tuple[str, ...]]]()
    names = {}
    for number, utterance in enumerate(in_order(utterances)):
        speaker = codes[utterance.speaker]
        name = aurora2.file_stem(speaker, utterance.words, takes[speaker, utterance.words])
        if name is None:  # the words are not digits
            name = f"{speaker}-{number:06d}"
        takes[speaker, utterance.words] += 1
        names[utterance.id] = NewName(speaker, name)
    return names


def exported_ids(dataset: Dataset) -> list[str]:
    """What the utterances of `dataset.test` are called on disk."""
    if dataset.protocol.source.mixed:
        return [utterance.id for utterance in dataset.test]
    names = new_names(dataset, dataset.test)
    return [names[utterance.id].id for utterance in dataset.test]
