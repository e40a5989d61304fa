"""Errors counted by condition, speaker and word. A WER here is all of a group's errors over all of its words."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from aurora_bench.acoustics.activity import is_outside_speech
from aurora_bench.arrays import Array
from aurora_bench.results.confused_words import spelt_out
from aurora_bench.results.result import CellCounts
from aurora_bench.scoring.alignment import Errors
from aurora_bench.scoring.edits import CORRECT, DELETION, INSERTION, SUBSTITUTION
from aurora_bench.scoring.significance import Estimate, Jackknife, holm
from aurora_bench.studies.explaining.material import ChosenCells, Transcribed, UtteranceInCell


@dataclass(frozen=True)
class Tally:
    """One system's errors in a group of utterances."""

    errors: Errors
    outside: int  # of the insertions, those outside speech
    unplaced: int  # and those of which that cannot be told

    @property
    def inside(self) -> int:
        return self.errors.insertions - self.outside - self.unplaced


@dataclass(frozen=True)
class EditCounts:
    """One system's counts, each of shape (chosen cells, utterances)."""

    words: Array
    substitutions: Array
    deletions: Array
    insertions: Array
    outside: Array
    unplaced: Array

    @property
    def errors(self) -> Array:
        return self.substitutions + self.deletions + self.insertions

    def tally(self, rows: Array | slice = slice(None), columns: Array | slice = slice(None)) -> Tally:
        def total(counts: Array) -> int:
            return int(counts[rows][:, columns].sum())

        errors = Errors(total(self.words), total(self.substitutions), total(self.deletions), total(self.insertions))
        return Tally(errors, total(self.outside), total(self.unplaced))


def _words_outside_speech(system: Transcribed, place: UtteranceInCell) -> int | None:
    times = system.times(place)
    speech = None if times is None else system.material.speech(place)
    if times is None or speech is None:
        return None
    return int(np.count_nonzero(is_outside_speech(times, speech)))


def count(system: Transcribed) -> EditCounts:
    """An utterance's insertions are outside speech as far as it has recognised words there.

    Which of the words the alignment calls the inserted one says nothing: it is blind to time, and ties are common.
    """
    material = system.material
    shape = (len(material.cells), len(material.dataset.test))
    counts = EditCounts(*np.zeros((6, *shape), int))
    for place in sorted(system.places(), key=lambda place: place.column):  # the order in which the audio is stored
        edits = system.edits(place)
        insertions = edits.count(INSERTION)
        counts.words[place] = len(edits) - insertions
        counts.substitutions[place] = edits.count(SUBSTITUTION)
        counts.deletions[place] = edits.count(DELETION)
        counts.insertions[place] = insertions
        if not insertions:
            continue
        outside = _words_outside_speech(system, place)
        if outside is None:
            counts.unplaced[place] = insertions
        else:
            counts.outside[place] = min(outside, insertions)
    return counts


@dataclass(frozen=True)
class Group:
    """Some conditions, or a speaker."""

    name: str
    tallies: list[Tally]  # for each system
    change: Estimate | None = None  # the second system's WER less the first's, in points, by a paired test


class Conditions:
    """Groups of the chosen cells."""

    def __init__(self, material: ChosenCells, counts: Sequence[EditCounts]) -> None:
        self._cells = material.cells
        self._counts = counts
        words = counts[0].words
        is_tested = words.any(axis=0)
        self._cell_words = words.sum(axis=1)
        speakers = np.array([utterance.speaker for utterance in material.dataset.test])
        self.jackknife = Jackknife(words[:, is_tested], speakers[is_tested].tolist())
        self._replicates = [self.jackknife.cell_wers(system.errors[:, is_tested]) for system in counts]

    def _group(self, name: str, is_member: Array) -> Group:
        group = Group(name, [system.tally(rows=is_member) for system in self._counts])
        if len(self._counts) == 1:
            return group
        weights = self._cell_words * is_member
        first, second = (weights @ replicates / weights.sum() for replicates in self._replicates)
        return replace(group, change=self.jackknife.estimate(second - first))

    def by(self, name_of: Callable[[CellCounts], str]) -> list[Group]:
        """The cells of one name form a group. The p-values allow for the number of groups (Holm)."""
        names = np.array([name_of(cell) for cell in self._cells])
        groups = [self._group(name, names == name) for name in dict.fromkeys(names.tolist())]
        changes = [group.change for group in groups if group.change]
        if not changes:
            return groups
        corrected = holm([change.p for change in changes])
        return [
            replace(group, change=replace(change, p=p))
            for group, change, p in zip(groups, changes, corrected, strict=True)
        ]


def by_speaker(material: ChosenCells, counts: Sequence[EditCounts]) -> list[Group]:
    """The speakers who have words in the chosen cells, the first system's worst first."""
    speakers = np.array([utterance.speaker for utterance in material.dataset.test])
    groups = [
        Group(name, [system.tally(columns=speakers == name) for system in counts])
        for name in np.unique(speakers).tolist()
    ]
    speaking = [group for group in groups if group.tallies[0].errors.words]
    return sorted(speaking, key=lambda group: -(group.tallies[0].errors.wer or 0))


@dataclass
class WordErrors:
    """What one system made of one word."""

    said: int = 0
    deleted: int = 0
    inserted: int = 0
    heard_as: Counter[str] = field(default_factory=Counter)  # the words that were substituted for it

    @property
    def substituted(self) -> int:
        return self.heard_as.total()

    @property
    def total(self) -> int:
        return self.substituted + self.deleted + self.inserted


def by_word(system: Transcribed) -> dict[str, WordErrors]:
    """Any other word gives a `WordErrors` of zeros."""
    words: dict[str, WordErrors] = defaultdict(WordErrors)
    steps = Counter(step for place in system.places() for step in system.steps(place))
    words_said = {step.said for step in steps}
    for (edit, said, written), number in sorted(steps.items()):
        heard = spelt_out(written, words_said)
        if edit == INSERTION:
            words[heard].inserted += number
            continue
        words[said].said += number
        if edit == DELETION:
            words[said].deleted += number
        elif edit != CORRECT:
            words[said].heard_as[heard] += number
    return words
