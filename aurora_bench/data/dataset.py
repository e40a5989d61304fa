"""A protocol's data, cut into the fixed chunks that tasks work on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.acoustics.codecs import opus_version
from aurora_bench.corpus.base import Utterance
from aurora_bench.data.chunks import Chunk, KnownRoom
from aurora_bench.data.protocol import Cell, Mode, Protocol
from aurora_bench.errors import InputError, require
from aurora_bench.runtime import cache, package
from aurora_bench.runtime.pool import Pool

_CHUNK_WEIGHT = 1100  # about 200 utterances of the usual lengths


@dataclass(frozen=True)
class TestChunk:
    """A chunk in one test condition. Several cells share it where they are all the same clean speech."""

    chunk: Chunk
    cells: Sequence[Cell]
    columns: Sequence[int]  # where its utterances are in Dataset.test


@dataclass(frozen=True)
class Dataset:
    protocol: Protocol
    fingerprint: str  # of the source files
    training: dict[Mode, list[Chunk]]
    tests: list[TestChunk]
    test: Sequence[Utterance]
    notes: Sequence[str] = ()
    complete: bool = True
    preparation: dict[Path, Callable[[], None]] = field(default_factory=dict)  # cache entry → its task
    rooms: Mapping[str, KnownRoom] = field(default_factory=dict)
    lexicon: Path | None = None

    def __post_init__(self) -> None:
        vocabulary, path = self.vocabulary, self.protocol.path
        require(vocabulary, f"{path}: the training set has no words")
        require(len(vocabulary) <= limits.VOCABULARY, f"{path}: over the limit of {limits.VOCABULARY} different words")
        spoken = {cell for test in self.tests if any(u.words for u in test.chunk.utterances) for cell in test.cells}
        require(spoken == set(self.cells), f"{path}: a test set has no words")
        if self.protocol.recipe.grammar == "single":
            chunks = [*(c for chunks in self.training.values() for c in chunks), *(t.chunk for t in self.tests)]
            if wordy := [u.id for chunk in chunks for u in chunk.utterances if len(u.words) != 1]:
                raise InputError(f"{path}: the grammar is 'single', but the utterance {wordy[0]} is not one word")

    def utterances(self, mode: Mode) -> list[Utterance]:
        return [utterance for chunk in self.training[mode] for utterance in chunk.utterances]

    @property
    def vocabulary(self) -> list[str]:
        """The words of the training set."""
        return sorted({word for mode in self.training for u in self.utterances(mode) for word in u.words})

    @property
    def cells(self) -> list[Cell]:
        present = {cell for test in self.tests for cell in test.cells}
        return [cell for cell in self.protocol.cells if cell in present]

    @property
    def opus_version(self) -> str | None:
        """If this machine's library codes any of the audio."""
        mixings = [c.mixing for c in (*(t.chunk for t in self.tests), *chain(*self.training.values())) if c.mixing]
        used = any(c.codec and c.codec.name == "opus" for mixing in mixings for c in set(mixing.conditions))
        return opus_version() if used else None

    def identity(self) -> str:
        """Equal for two runs exactly when their results can be compared. It holds no path and no float
        that was computed, so it is the same on every machine."""
        protocol, modes = self.protocol, sorted(self.training)
        conditions = [
            *map(protocol.condition, self.cells),
            *(c for m in modes for c in protocol.training_conditions(m)),
        ]
        rooms_and_codecs = [(c.room, c.codec and tuple(c.codec)) for c in conditions]
        return package.digest(
            self.fingerprint,
            protocol.recipe.seed,
            protocol.recipe.grammar,
            sorted(map(float, protocol.scored_snrs)),
            [(name, float(s.weight), s.channel) for name, s in protocol.sets.items()],
            [(c.set, c.noise, c.snr if c.snr is None else float(c.snr)) for c in self.cells],
            [
                (mode, [(c, n, s if s is None else float(s)) for c, n, s, *_ in protocol.training_conditions(mode)])
                for mode in modes
            ],
            [sorted((u.id, u.speaker, u.words) for u in own) for own in [self.test, *map(self.utterances, modes)]],
            # What follows is left out where it is not used, so that stored results keep their ids.
            *[rooms_and_codecs] * any(map(any, rooms_and_codecs)),
            *[protocol.recipe.sample] * bool(protocol.recipe.sample),
        )[:16]

    def prepare(self, pool: Pool) -> None:
        pool.run("Preparing speech and noise", [task for path, task in self.preparation.items() if not cache.has(path)])


def in_order(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Most words first, which is nearly longest first, and is known before any audio is read."""
    return sorted(utterances, key=lambda u: (-len(u.words), u.words, u.speaker, u.id))


def cut(utterances: Sequence[Utterance], weight: int | None = None) -> list[list[Utterance]]:
    """Chunks of like length and about equal work. They depend on the transcripts alone, not on the workers."""
    ordered = in_order(utterances)
    load = np.cumsum([len(u.words) + 1.5 for u in ordered])
    count = max(1, round(load[-1] / (weight or _CHUNK_WEIGHT)))
    edges = np.searchsorted(load, load[-1] * np.arange(count + 1) / count, side="right").tolist()
    edges[-1] = len(ordered)
    return [ordered[a:b] for a, b in pairwise(edges) if b > a]
