"""From recognised words to error counts: for one chunk, and gathered over a data set."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field
from functools import lru_cache

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Heard
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.dataset import Dataset
from aurora_bench.formats.transcripts import Words
from aurora_bench.scoring.alignment import NOUGHT, Pair, align, count
from aurora_bench.scoring.words import Normaliser

OTHER = "(other)"  # in confusions, any word outside the vocabulary


@dataclass(frozen=True)
class Recognised:
    """A cache entry: one chunk under one training mode."""

    hypotheses: list[list[str]]  # of the first run
    counts: Array  # (runs, utterances, 3): substitutions, deletions and insertions
    confusions: list[tuple[str, str, int]]  # said, heard, how often; "" is no word
    seconds: dict[str, float] = field(default_factory=dict)  # of CPU time, by step
    audio: float = 0.0  # seconds
    remarks: dict[str, int] = field(default_factory=dict)  # the back end's, each with its number of utterances


@lru_cache(maxsize=50_000)
def _aligned(said: Words, heard: Words) -> tuple[list[Pair], tuple[int, ...]]:
    pairs = align(said, heard)
    return pairs, astuple(count(pairs))[1:]


def count_chunk(chunk: Chunk, runs: Sequence[Sequence[Heard]], vocabulary: Words) -> Recognised:
    """`runs` has, for each run and utterance, the tokens that a recogniser wrote."""
    known, normaliser = set(vocabulary), Normaliser(vocabulary)
    heard = [
        [tuple(w for t in own.words for w in ((t,) if t in known else normaliser([t]))) for own in run] for run in runs
    ]
    confusions, counts = Counter[Pair](), []
    for run in heard:
        for utterance, words in zip(chunk.utterances, run, strict=True):
            pairs, errors = _aligned(utterance.words, words)
            confusions.update(pairs)
            counts.append(errors)
    names = {None: "", NOUGHT: NOUGHT} | {word: word for word in known}
    listed = [(said or "", names.get(word, OTHER), n) for (said, word), n in confusions.items()]
    remarks = Counter(transcript.remark for transcript in runs[0] if transcript.remark)
    by_run = np.array(counts, np.int32).reshape(len(runs), -1, 3)
    return Recognised(list(map(list, heard[0])), by_run, listed, remarks=dict(remarks))


@dataclass
class Outcome:
    """One training mode over a whole data set."""

    counts: Array  # (runs, cells, 3)
    errors: Array  # (cells, utterances), summed over the runs
    words: Array  # likewise; 0 where an utterance is not in a cell
    hypotheses: list[dict[int, list[str]]]  # for each cell, by the utterance's place in the test set
    confusions: Counter[tuple[str, str]] = field(default_factory=Counter)  # over the scored cells
    seconds: Counter[str] = field(default_factory=Counter)
    audio: float = 0.0
    remarks: Counter[str] = field(default_factory=Counter)  # over the scored cells
    skipped: int = 0  # training utterances
    dimensions: int | None = None


def gather(dataset: Dataset, chunks: Sequence[Recognised]) -> Outcome:
    """`chunks` is parallel to `dataset.tests`."""
    row, runs = {cell: index for index, cell in enumerate(dataset.cells)}, len(chunks[0].counts)
    errors, words = np.zeros((2, len(row), len(dataset.test)), np.int32)
    outcome = Outcome(np.zeros((runs, len(row), 3), int), errors, words, [{} for _ in row])
    for test, own in zip(dataset.tests, chunks, strict=True):
        outcome.seconds.update(own.seconds)
        outcome.audio += own.audio
        for cell in test.cells:
            outcome.counts[:, row[cell]] += own.counts.sum(axis=1)
            errors[row[cell], test.columns] = own.counts.sum(axis=(0, 2))
            words[row[cell], test.columns] = [runs * len(u.words) for u in test.chunk.utterances]
            outcome.hypotheses[row[cell]].update(zip(test.columns, own.hypotheses, strict=True))
            if dataset.protocol.is_scored(cell):
                outcome.remarks.update(own.remarks)
                for said, heard, number in own.confusions:
                    outcome.confusions[said, heard] += number
    return outcome
