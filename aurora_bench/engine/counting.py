"""From recognised words to their times and to error counts: for one chunk, and gathered over a data set."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Hypothesis
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.dataset import Dataset, TestChunk
from aurora_bench.data.protocol import Cell
from aurora_bench.errors import require
from aurora_bench.formats.markers import is_marker
from aurora_bench.formats.words import Words
from aurora_bench.frontend.frame_dropping import KEPT_FRAMES
from aurora_bench.frontend.stage import Track
from aurora_bench.results.tuning import Tuning
from aurora_bench.scoring.alignment import NOUGHT
from aurora_bench.scoring.comparison import ScoredText, compare, counted_words
from aurora_bench.scoring.confusions import NO_WORD, OTHER, Confusions, commonest_confusions
from aurora_bench.scoring.edits import edits_of

_MOST_UNCOVERED = 0.07  # seconds by which the frames may fall short of the audio: a window, and ES 202 050's latency
_MOST_PADDED = 0.02  # seconds by which they may go beyond it, besides one shift
_FIRST_EDGE = 0.008  # seconds, to the nearest millisecond: a frame stands for the middle 10 ms of its 25

# Like a back end's remarks, these complete the sentence "12 of 2,500 scored utterances …".
MARKERS_REMARK = "have markers such as [noise] or <unk>, which are not counted"
UNSPACED_REMARK = (
    "seem to be written without spaces, so that a whole phrase counts as one word. "
    "`aurora-bench score --unit character` counts the characters of the recognised text"
)


def _frame_starts(features: Track, duration: float) -> Array | None:
    """The (frames,) times in seconds at which the frames begin, or None if they do not account for the duration."""
    is_kept = features.extras.get(KEPT_FRAMES, np.ones(len(features.values), bool))
    shift = 1 / features.frame_rate
    uncovered = duration - len(is_kept) * shift
    if is_kept.sum() != len(features.values) or not -_MOST_PADDED - shift <= uncovered <= _MOST_UNCOVERED:
        return None
    return _FIRST_EDGE + shift * np.flatnonzero(is_kept)


def word_times(spans: Sequence[tuple[int, int]], features: Track, duration: float) -> Array | None:
    """The (words, 2) starts and ends in seconds, or None if they cannot be told.

    `spans` has each word's first frame of the `features`, and the frame after its last. `duration` is the audio's.
    Frames are placed in time only if their number and their shift account for that duration. A front end that leaves
    frames out fails that test, unless it is `DropFrames`, which says which ones it has kept.
    """
    if not len(spans) or features.holds_samples:
        return None
    starts = _frame_starts(features, duration)
    if starts is None:
        return None
    # A back end that scores every third frame, say, can count beyond the last.
    first_frames, last_frames = np.minimum(np.subtract(spans, [0, 1]), len(starts) - 1).T
    ends = starts[last_frames] + 1 / features.frame_rate
    return np.minimum(np.column_stack([starts[first_frames], ends]), duration)


@dataclass(frozen=True)
class Recognised:
    """A cache entry: one chunk under one training mode."""

    hypotheses: list[list[str]]  # of the first run
    edits: list[str]  # how each of those is aligned with its reference: see `scoring.edits`
    times: Array  # (words of all those hypotheses, 2): start and end in seconds; NaN where they are not known
    counts: Array  # (runs, utterances, 3): substitutions, deletions and insertions
    confusions: list[tuple[str, str, int]]  # said, heard, how often; "" is no word
    seconds: dict[str, float] = field(default_factory=dict)  # of CPU time, by step
    audio: float = 0.0  # seconds
    remarks: dict[str, int] = field(default_factory=dict)  # each with its number of utterances


@lru_cache(maxsize=4)
def _as_set(vocabulary: Words) -> frozenset[str]:
    """The same object each time, so that the caches which it keys need not compare thousands of words."""
    return frozenset(vocabulary)


def _confusions(comparisons: Iterable[ScoredText], vocabulary: frozenset[str]) -> list[tuple[str, str, int]]:
    def name(heard: str | None) -> str:
        if heard is None:
            return NO_WORD
        return heard if heard in vocabulary or heard == NOUGHT else OTHER

    pairs = Counter(pair for comparison in comparisons for pair in comparison.pairs)
    return [(said or NO_WORD, name(heard), number) for (said, heard), number in pairs.items()]


def _times_of_words(words: Words, tokens: Sequence[str], token_times: Array | None) -> Array:
    """The (words, 2) times of the words that scoring has made of a recogniser's tokens; NaN if they are not known.

    Where it has split or joined tokens, each of the words gets the whole stretch that those tokens take.
    """
    times = np.full((len(words), 2), np.nan)
    if token_times is None:
        return times
    if words == tuple(tokens):
        return token_times
    spoken = [index for index, token in enumerate(tokens) if not is_marker(token)]
    matcher = SequenceMatcher(None, words, [tokens[index].lower() for index in spoken], autojunk=False)
    for _, first_word, end_word, first_token, end_token in matcher.get_opcodes():
        stretch = token_times[spoken[first_token:end_token]]
        if len(stretch) == end_word - first_word:
            times[first_word:end_word] = stretch
        elif len(stretch):
            times[first_word:end_word] = stretch[0, 0], stretch[-1, 1]
    return times


def _remarks(transcripts: Sequence[Hypothesis], comparisons: Sequence[ScoredText]) -> dict[str, int]:
    remarks = [transcript.remark for transcript in transcripts if transcript.remark]
    remarks += [MARKERS_REMARK for comparison in comparisons if comparison.markers]
    remarks += [UNSPACED_REMARK for comparison in comparisons if comparison.unspaced]
    return dict(Counter(remarks))


def count_chunk(
    chunk: Chunk, runs: Sequence[Sequence[Hypothesis]], vocabulary: Words, token_times: Sequence[Array | None]
) -> Recognised:
    """`runs` has, for each run and utterance, the tokens that a recogniser wrote.

    `token_times` has, for each utterance of the first run, their (tokens, 2) starts and ends in seconds, or None.
    """
    known = _as_set(vocabulary)
    comparisons = []
    for run in runs:
        for utterance, transcript in zip(chunk.utterances, run, strict=True):
            comparisons.append(compare(utterance.words, tuple(transcript.words), known))
    errors = [comparison.errors for comparison in comparisons]
    counts = np.array([(each.substitutions, each.deletions, each.insertions) for each in errors], np.int32)
    first_run = comparisons[: len(chunk.utterances)]
    times = [
        _times_of_words(comparison.heard, transcript.words, seconds)
        for comparison, transcript, seconds in zip(first_run, runs[0], token_times, strict=True)
    ]
    return Recognised(
        hypotheses=[list(comparison.heard) for comparison in first_run],
        edits=[edits_of(comparison.pairs) for comparison in first_run],
        times=np.concatenate(times).astype(np.float32),
        counts=counts.reshape(len(runs), -1, 3),
        confusions=_confusions(comparisons, known),
        remarks=_remarks(runs[0], first_run),
    )


class Invented(NamedTuple):
    """What was recognised in noise without speech. Both are summed over the runs."""

    words: int = 0
    seconds: float = 0.0


def invented_by_cell(tests: Sequence[TestChunk], chunks: Sequence[Recognised]) -> dict[Cell, Invented]:
    """`chunks` is parallel to `tests`, in which nothing is said."""
    totals: dict[Cell, Invented] = {}
    for test, recognised in zip(tests, chunks, strict=True):
        words = int(recognised.counts.sum())
        seconds = len(recognised.counts) * recognised.audio
        for cell in test.cells:
            so_far = totals.get(cell, Invented())
            totals[cell] = Invented(so_far.words + words, so_far.seconds + seconds)
    return totals


@dataclass
class Outcome:
    """One training mode over a whole data set."""

    counts: Array  # (runs, cells, 3)
    errors: Array  # (cells, utterances), summed over the runs
    words: Array  # likewise; 0 where an utterance is not in a cell
    hypotheses: list[dict[int, list[str]]]  # for each cell, by the utterance's place in the test set
    edits: list[dict[int, str]]  # likewise: see `scoring.edits`
    times: list[dict[int, Array]]  # likewise: the (words, 2) starts and ends in seconds; NaN where they are not known
    confusions: Confusions = field(default_factory=Counter)  # over the scored cells; of a large table, the commonest
    seconds: Counter[str] = field(default_factory=Counter)
    audio: float = 0.0
    remarks: Counter[str] = field(default_factory=Counter)  # over the scored cells
    invented: dict[Cell, Invented] = field(default_factory=dict)  # in the cells that were also played without speech
    skipped: int = 0  # training utterances
    dimensions: int | None = None
    tuning: Tuning | None = None


def _add_chunk(outcome: Outcome, row: int, test: TestChunk, recognised: Recognised) -> None:
    """Enter a chunk's counts in the cell at `row`."""
    runs = len(recognised.counts)
    outcome.counts[:, row] += recognised.counts.sum(axis=1)
    outcome.errors[row, test.columns] = recognised.counts.sum(axis=(0, 2))
    outcome.words[row, test.columns] = [runs * len(counted_words(said.words)) for said in test.chunk.utterances]
    outcome.hypotheses[row].update(zip(test.columns, recognised.hypotheses, strict=True))
    outcome.edits[row].update(zip(test.columns, recognised.edits, strict=True))
    start = 0
    for column, words in zip(test.columns, recognised.hypotheses, strict=True):
        outcome.times[row][column] = recognised.times[start : start + len(words)]
        start += len(words)


def gather(dataset: Dataset, chunks: Sequence[Recognised]) -> Outcome:
    """`chunks` is parallel to `dataset.tests`."""
    row_of = {cell: row for row, cell in enumerate(dataset.cells)}
    runs = len(chunks[0].counts)
    outcome = Outcome(
        counts=np.zeros((runs, len(row_of), 3), int),
        errors=np.zeros((len(row_of), len(dataset.test)), np.int32),
        words=np.zeros((len(row_of), len(dataset.test)), np.int32),
        hypotheses=[{} for _ in row_of],
        edits=[{} for _ in row_of],
        times=[{} for _ in row_of],
    )
    for test, recognised in zip(dataset.tests, chunks, strict=True):
        outcome.seconds.update(recognised.seconds)
        outcome.audio += recognised.audio
        for cell in test.cells:
            _add_chunk(outcome, row_of[cell], test, recognised)
            if dataset.protocol.is_scored(cell):
                outcome.remarks.update(recognised.remarks)
                for said, heard, number in recognised.confusions:
                    outcome.confusions[said, heard] += number
    outcome.confusions = commonest_confusions(outcome.confusions)
    has_words = outcome.words.any(axis=1)
    require(has_words.all(), f"{dataset.protocol.path}: a test set has no words but markers such as [noise]")
    return outcome
