"""The small data set of `--rehearse`, on which a fault in users' code shows within moments."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from aurora_bench import limits
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.dataset import Dataset, TestChunk
from aurora_bench.data.development import Development
from aurora_bench.data.protocol import Cell
from aurora_bench.engine.fitting import part_of, spread_over

TRAINING_UTTERANCES = 48
_UTTERANCES_A_CELL = 2
_NOTE = "This is a rehearsal on a few utterances: its figures mean nothing."


def _training_sample(chunks: Sequence[Chunk], has_word_models: bool) -> list[Chunk]:
    """Word models need an example of every word, for which a few more utterances may be taken."""
    kept = {utterance for chunk in spread_over(chunks, TRAINING_UTTERANCES) for utterance in chunk.utterances}
    if has_word_models:
        words = {word for utterance in kept for word in utterance.words}
        for utterance in (utterance for chunk in chunks for utterance in chunk.utterances):
            if not words.issuperset(utterance.words):
                kept.add(utterance)
                words.update(utterance.words)
    parts = [chunk.only(kept) for chunk in chunks]
    return [part for part in parts if part.utterances]


def _test_sample(tests: Sequence[TestChunk]) -> list[TestChunk]:
    """The shortest utterances of each cell that have words."""
    sample = []
    done: set[Cell] = set()
    for test in reversed(tests):
        spoken = [index for index, utterance in enumerate(test.chunk.utterances) if utterance.words]
        if spoken and not done.issuperset(test.cells):
            indices = spoken[-_UTTERANCES_A_CELL:]
            sample.append(TestChunk(part_of(test.chunk, indices), test.cells, [test.columns[i] for i in indices]))
            done.update(test.cells)
    return sample[::-1]


def _audio_of(chunks: Sequence[Chunk]) -> set[Path]:
    """The cache entries that they are mixed from."""
    entries: set[Path] = set()
    for chunk in chunks:
        if chunk.mixing:
            entries.update(chunk.mixing.noises.values(), (stored.entry for stored in chunk.mixing.speech))
    return entries


def for_rehearsal(dataset: Dataset) -> Dataset:
    """A few of its training utterances, which also stand in for the development speech, and two of each test cell."""
    has_word_models = dataset.dictation is None and len(dataset.vocabulary) <= limits.VOCABULARY_WORDS
    training = {mode: _training_sample(chunks, has_word_models) for mode, chunks in dataset.training.items()}
    tests = _test_sample(dataset.tests)
    audio = _audio_of([*(chunk for chunks in training.values() for chunk in chunks), *(test.chunk for test in tests)])
    development = Development([spread_over(next(iter(training.values())), 4)], training, "a few training utterances")
    return replace(
        dataset,
        protocol=replace(dataset.protocol, name=f"{dataset.protocol.name}-rehearsal"),
        fingerprint=f"{dataset.fingerprint} in a rehearsal",
        training=training,
        tests=tests,
        notes=[_NOTE],
        complete=False,
        preparation={entry: task for entry, task in dataset.preparation.items() if entry in audio},
        exported_from=None,
        find_development=lambda: development,
    )
