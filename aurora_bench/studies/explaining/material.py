"""What an explanation is made from: the chosen conditions' audio, and what each system recognised in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aurora_bench.acoustics.activity import speech_stretches
from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.arrays import Array
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Cell, Condition, Mode
from aurora_bench.engine.counting import Outcome
from aurora_bench.frontend.stage import Track
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.runtime.pool import Pool
from aurora_bench.scoring.comparison import counted_words
from aurora_bench.scoring.edits import AlignedPair, steps_of
from aurora_bench.studies.explaining.recall import TrainedSystem
from aurora_bench.studies.repeating import cell_of


class UtteranceInCell(NamedTuple):
    """One utterance in one condition."""

    row: int  # among the chosen cells
    column: int  # in the data set's test set


class ChosenCells:
    """The chosen cells of a data set, and the audio of any place in them."""

    def __init__(self, dataset: Dataset, cells: Sequence[CellCounts]) -> None:
        self.dataset = dataset
        self.cells = cells
        self.rate = dataset.protocol.rate
        self._conditions = [cell_of(cell) for cell in cells]
        self._chunks: dict[Cell, dict[int, tuple[Chunk, int]]] = {}
        for test in dataset.tests:
            members = {column: (test.chunk, index) for index, column in enumerate(test.columns)}
            for cell in test.cells:
                self._chunks.setdefault(cell, {}).update(members)
        self._stretches: dict[int, Array] = {}

    def prepare(self, pool: Pool) -> None:
        """Put the test speech and the noises into the cache, if they are not there. Training speech is not needed."""
        needed: set[Path] = set()
        for test in self.dataset.tests:
            if mixing := test.chunk.mixing:
                needed.update(mixing.noises.values(), (stored.entry for stored in mixing.speech))
        tasks = {entry: task for entry, task in self.dataset.preparation.items() if entry in needed}
        replace(self.dataset, preparation=tasks).prepare(pool)

    def _member(self, place: UtteranceInCell) -> tuple[Chunk, int]:
        """The chunk that has the place, and its index there."""
        return self._chunks[self._conditions[place.row]][place.column]

    @cached_property
    def said(self) -> list[tuple[str, ...]]:
        """The words that count, by column."""
        return [counted_words(utterance.words) for utterance in self.dataset.test]

    def noisy(self, place: UtteranceInCell) -> Track:
        """What the systems got, with the true noise where that is known, for oracles."""
        chunk, index = self._member(place)
        if chunk.mixing is None:
            return Track(chunk.utterances[index].clip.load(self.rate), rate=self.rate)
        mixture = chunk.mixture(index)
        return Track(mixture.samples, extras={"noise": mixture.noise}, rate=self.rate)

    def clean(self, place: UtteranceInCell) -> Array | None:
        """The speech without the noise. Where the corpus came mixed, it is the same id's in the condition "clean"."""
        chunk, index = self._member(place)
        if chunk.mixing:
            return chunk.mixture(index).clean
        without_noise = self._chunks.get(self._conditions[place.row]._replace(snr=None), {})
        if place.column not in without_noise:
            return None
        chunk, index = without_noise[place.column]
        return chunk.utterances[index].clip.load(self.rate)

    def _dry(self, place: UtteranceInCell) -> Array | None:
        """The speech before any room or channel, as far as the corpus has it."""
        chunk, index = self._member(place)
        if chunk.mixing is None:
            return self.clean(place)
        unmixed = replace(chunk.mixing, conditions=[Condition("none")] * len(chunk.utterances))
        return replace(chunk, mixing=unmixed).mixture(index).speech.dry

    def as_in_training(self, place: UtteranceInCell) -> Array | None:
        """The clean speech through the training set's channel. Through another, models would align it wrongly."""
        protocol = self.dataset.protocol
        samples = self._dry(place)
        if samples is None or protocol.source.mixed:
            return samples
        return apply_channel(samples, protocol.training_channel, self.rate)

    def speech(self, place: UtteranceInCell) -> Array | None:
        """The (stretches, 2) seconds in which the utterance has speech, whatever the condition; None if unknown."""
        if place.column not in self._stretches:
            samples = self._dry(place)
            if samples is None:
                return None
            self._stretches[place.column] = speech_stretches(samples, self.rate)
        return self._stretches[place.column]


@dataclass(frozen=True)
class Transcribed:
    """One result, with the words behind it in the chosen cells."""

    result: Result
    material: ChosenCells
    outcome: Outcome
    rows: Sequence[int]  # where each of the chosen cells is in the outcome
    trained: TrainedSystem | None  # None for transcripts that were made elsewhere

    def places(self) -> list[UtteranceInCell]:
        return [
            UtteranceInCell(row, column) for row, index in enumerate(self.rows) for column in self.outcome.edits[index]
        ]

    def edits(self, place: UtteranceInCell) -> str:
        return self.outcome.edits[self.rows[place.row]][place.column]

    def steps(self, place: UtteranceInCell) -> list[AlignedPair]:
        heard = self.outcome.hypotheses[self.rows[place.row]][place.column]
        return steps_of(self.edits(place), self.material.said[place.column], heard)

    def times(self, place: UtteranceInCell) -> Array | None:
        """The recognised words' (words, 2) starts and ends in seconds, if all are known."""
        times = self.outcome.times[self.rows[place.row]][place.column]
        return None if np.isnan(times).any() else times

    def disagreement(self, mode: Mode) -> str | None:
        """How the words' counts differ from those that the result has stored, if they do."""
        index_of = {cell_of(cell): index for index, cell in enumerate(self.result.cells) if cell.training == mode}
        indices = [index_of[cell_of(cell)] for cell in self.material.cells]
        stored_cells = [self.result.cells[index] for index in indices]
        stored = np.array([[cell.substitutions, cell.deletions, cell.insertions] for cell in stored_cells])
        counts = self.outcome.counts.sum(axis=0)[list(self.rows)]
        utterances = np.count_nonzero(self.outcome.errors[list(self.rows)] != self.result.errors[indices])
        if not utterances and np.array_equal(counts, stored):
            return None
        words = sum(cell.words for cell in stored_cells)
        return (
            f"These are not the words behind the stored result of {self.result.label}: they have {counts.sum():,} "
            f"errors (WER {100 * counts.sum() / words:.2f} %) where it has {stored.sum():,} "
            f"({100 * stored.sum() / words:.2f} %), and {utterances:,} of {len(self.places()):,} utterances have "
            "another number of errors. The system, its files, the package's version or the processor is not the same."
        )
