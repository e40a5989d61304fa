"""A protocol's data, cut into the fixed parts that tasks work on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.corpus.base import Utterance
from aurora_bench.data.chunks import Part
from aurora_bench.data.protocol import Cell, Mode, Protocol
from aurora_bench.errors import InputError, require
from aurora_bench.runtime import package
from aurora_bench.runtime.pool import Pool

_CHUNK_WEIGHT = 1100  # about 200 utterances of the usual lengths
_UNIT_UTTERANCES = 220


@dataclass(frozen=True)
class TestChunk:
    """A part in one test condition. Several cells share it where they are all the same clean speech."""

    part: Part
    cells: Sequence[Cell]
    columns: Sequence[int]  # where its utterances are in Dataset.test


@dataclass(frozen=True)
class Dataset:
    protocol: Protocol
    fingerprint: str  # of the source files
    training: dict[Mode, list[Part]]
    tests: list[TestChunk]
    test: Sequence[Utterance]
    notes: Sequence[str] = ()
    complete: bool = True
    preparation: dict[Path, Callable[[], None]] = field(default_factory=dict)  # cache entry → its task

    def __post_init__(self) -> None:
        vocabulary, path = self.vocabulary, self.protocol.path
        require(vocabulary, f"{path}: the training set has no words")
        require(len(vocabulary) <= limits.VOCABULARY, f"{path}: over the limit of {limits.VOCABULARY} different words")
        for test in self.tests:
            require(any(u.words for u in test.part.utterances), f"{path}: a test set has no words")
        if self.protocol.recipe.grammar == "single":
            parts = [*(p for parts in self.training.values() for p in parts), *(t.part for t in self.tests)]
            if wordy := [u.id for part in parts for u in part.utterances if len(u.words) != 1]:
                raise InputError(f"{path}: the grammar is 'single', but the utterance {wordy[0]} is not one word")

    @property
    def vocabulary(self) -> list[str]:
        return sorted(
            {w for parts in self.training.values() for part in parts for u in part.utterances for w in u.words}
        )

    @property
    def cells(self) -> list[Cell]:
        present = {cell for test in self.tests for cell in test.cells}
        return [cell for cell in self.protocol.cells if cell in present]

    def identity(self) -> str:
        """Equal for two runs exactly when their results can be compared. It holds no path and no float
        that was computed, so it is the same on every machine."""
        protocol = self.protocol
        return package.digest(
            self.fingerprint,
            protocol.recipe.seed,
            protocol.recipe.grammar,
            sorted(map(float, protocol.scored_snrs)),
            [(name, float(s.weight), s.channel) for name, s in protocol.sets.items()],
            [(c.set, c.noise, c.snr if c.snr is None else float(c.snr)) for c in self.cells],
            [
                (mode, [(c, n, s if s is None else float(s)) for c, n, s in protocol.training_conditions(mode)])
                for mode in sorted(self.training)
            ],
            [
                sorted((u.id, u.speaker, u.words) for u in utterances)
                for utterances in [
                    self.test,
                    *([u for p in ps for u in p.utterances] for _, ps in sorted(self.training.items())),
                ]
            ],
        )[:16]

    def units(self) -> list[list[TestChunk]]:
        """The test parts in tasks. Small parts go several to a task, so that batches are large enough."""
        units: list[list[TestChunk]] = []
        for test in self.tests:
            if units and sum(len(t.columns) for t in [*units[-1], test]) <= _UNIT_UTTERANCES:
                units[-1].append(test)
            else:
                units.append([test])
        return units


def in_order(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Most words first, which is nearly longest first, and is known before any audio is read."""
    return sorted(utterances, key=lambda u: (-len(u.words), u.words, u.speaker, u.id))


def cut(utterances: Sequence[Utterance]) -> list[list[Utterance]]:
    """Parts of like length and about equal work. They depend on the transcripts alone, not on the workers."""
    ordered = in_order(utterances)
    load = np.cumsum([len(u.words) + 1.5 for u in ordered])
    count = max(1, round(load[-1] / _CHUNK_WEIGHT))
    edges = np.searchsorted(load, load[-1] * np.arange(count + 1) / count, side="right").tolist()
    edges[-1] = len(ordered)
    return [ordered[a:b] for a, b in pairwise(edges) if b > a]


def prepare(dataset: Dataset, pool: Pool) -> None:
    pool.run("Preparing speech and noise", [task for path, task in dataset.preparation.items() if not path.exists()])
