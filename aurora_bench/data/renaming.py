"""What utterances and speakers are called in an export. The Aurora-2 layout spells both in each file's name."""

from collections import Counter
from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import NamedTuple

from aurora_bench.corpus import aurora2
from aurora_bench.corpus.base import Utterance
from aurora_bench.data.dataset import Dataset, in_order
from aurora_bench.data.development import left_for_training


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


def _codes(letter: str, speakers: set[str]) -> dict[str, str]:
    """XAA, XAB, …, where the licensed corpus has M or F and two initials."""
    width = 2
    while 26**width < len(speakers):
        width += 1
    return {speaker: letter + _letters(number, width) for number, speaker in enumerate(sorted(speakers))}


def _speaker_codes(dataset: Dataset) -> dict[str, str]:
    return _codes("X", {utterance.speaker for utterance in (*training_set(dataset), *dataset.test)})


def new_names(dataset: Dataset, utterances: Sequence[Utterance]) -> dict[str, NewName]:
    """For the training set or the test set, by id. They sort as the old ones do, so training sees the same order."""
    return _names(utterances, _speaker_codes(dataset))


def development_names(dataset: Dataset, utterances: Sequence[Utterance]) -> dict[str, NewName]:
    """By id. Utterances and speakers of the training set keep the names that they have there."""
    train = training_set(dataset)
    training_names = new_names(dataset, train)
    said_in_training = {(utterance.id, utterance.words) for utterance in train}
    if all((utterance.id, utterance.words) in said_in_training for utterance in utterances):
        return {utterance.id: training_names[utterance.id] for utterance in utterances}
    codes = _codes("Y", {utterance.speaker for utterance in utterances})
    if len(left_for_training(train, utterances)) < len(train):
        codes |= {utterance.speaker: training_names[utterance.id].speaker for utterance in train}
    return _names(utterances, codes)


def _names(utterances: Sequence[Utterance], codes: Mapping[str, str]) -> dict[str, NewName]:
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


def hypothesis_ids(dataset: Dataset) -> list[str]:
    """The ids under which recognised words are written: a user's own, or for a built-in corpus those of its export."""
    if dataset.protocol.source.users_files:
        return [utterance.id for utterance in dataset.test]
    return exported_ids(dataset)
