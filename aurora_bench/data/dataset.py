"""A protocol's data, cut into the fixed chunks that tasks work on."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from aurora_bench.acoustics.codecs import opus_version
from aurora_bench.arrays import NARROWBAND_RATE
from aurora_bench.corpus.base import Utterance
from aurora_bench.data.chunks import Chunk, KnownRoom
from aurora_bench.data.development import Development
from aurora_bench.data.dictation import DictationModel
from aurora_bench.data.division import has_too_few_utterances
from aurora_bench.data.protocol import Cell, Condition, Mode, Protocol, snr_for_id
from aurora_bench.errors import InputError, require
from aurora_bench.runtime import cache
from aurora_bench.runtime.pool import Pool
from aurora_bench.seeds import stable_digest

_CHUNK_WEIGHT = 1100  # in words: about 200 utterances of the usual lengths
_TRAINING_UTTERANCES = 80  # the least that a training chunk has on average: fewer are too few for quick batches
_PAUSES_WEIGHT = 1.5  # the silence around an utterance is as much work as so many words


@dataclass(frozen=True)
class TestChunk:
    """A chunk in one test condition. Several cells share it where they are all the same clean speech."""

    chunk: Chunk
    cells: Sequence[Cell]
    columns: Sequence[int]  # where its utterances are in Dataset.test


@dataclass(frozen=True)
class Dataset:
    protocol: Protocol
    fingerprint: str  # of the source files, the lexicon and language model among them
    training: dict[Mode, list[Chunk]]
    tests: list[TestChunk]
    test: Sequence[Utterance]
    notes: Sequence[str] = ()
    complete: bool = True
    preparation: dict[Path, Callable[[], None]] = field(default_factory=dict)  # cache entry → its task
    rooms: Mapping[str, KnownRoom] = field(default_factory=dict)
    lexicon: Path | None = None
    dictation: DictationModel | None = None  # if the protocol has a language model
    exported_from: str | None = None  # for an export that is read back: the data id of its original
    find_development: Callable[[], Development] | None = None  # only a run that tunes calls it

    def __post_init__(self) -> None:
        self._check_words()
        if self.protocol.recipe.grammar == "single":
            self._check_single_words()

    def _check_words(self) -> None:
        path = self.protocol.path
        if self.protocol.recipe.speech.has_training_set:
            require(self.vocabulary, f"{path}: the training set has no words")
        cells_with_words: set[Cell] = set()
        for test in self.tests:
            if any(utterance.words for utterance in test.chunk.utterances):
                cells_with_words.update(test.cells)
        require(cells_with_words == set(self.cells), f"{path}: a test set has no words")

    def _check_single_words(self) -> None:
        for chunk in self._all_chunks():
            for utterance in chunk.utterances:
                if len(utterance.words) != 1:
                    raise InputError(
                        f"{self.protocol.path}: the grammar is 'single', "
                        f"but the utterance {utterance.id} is not one word"
                    )

    def _all_chunks(self) -> list[Chunk]:
        training_chunks = [chunk for chunks in self.training.values() for chunk in chunks]
        return training_chunks + [test.chunk for test in self.tests]

    def utterances(self, mode: Mode) -> list[Utterance]:
        """The training set of one mode."""
        return [utterance for chunk in self.training[mode] for utterance in chunk.utterances]

    @cached_property
    def development(self) -> Development:
        assert self.find_development is not None
        return self.find_development()

    def for_tuning(self) -> "Dataset":
        """The data set with the training set and language model that go with its development speech."""
        development = self.development
        return replace(
            self,
            training=development.training,
            preparation=self.preparation | development.preparation,
            dictation=development.dictation if development.dictation else self.dictation,
            find_development=lambda: development,
        )

    @property
    def vocabulary(self) -> list[str]:
        """The words of the training set, sorted."""
        words: set[str] = set()
        for mode in self.training:
            for utterance in self.utterances(mode):
                words.update(utterance.words)
        return sorted(words)

    @property
    def cells(self) -> list[Cell]:
        """The protocol's cells, without those that an incomplete copy of a corpus lacks."""
        present = {cell for test in self.tests for cell in test.cells}
        return [cell for cell in self.protocol.cells if cell in present]

    @property
    def speechless_tests(self) -> list[TestChunk]:
        """The scored mixtures with their speech left out, if the protocol asks for those."""
        if not self.protocol.recipe.without_speech:
            return []
        tests = []
        for test in self.tests:
            if cells := [cell for cell in test.cells if cell.snr is not None and self.protocol.is_scored(cell)]:
                tests.append(TestChunk(test.chunk.without_speech(), cells, test.columns))
        return tests

    @property
    def opus_version(self) -> str | None:
        """The version of this machine's Opus library, if it codes any of the audio."""
        for chunk in self._all_chunks():
            if chunk.mixing and uses_opus(chunk.mixing.conditions):
                return opus_version()
        return None

    def identity(self) -> str:
        """The data id: 16 hexadecimal digits that are equal for two runs exactly when their results can be compared.

        It covers no path and no float that was computed, so it is the same on every machine. Stored results keep
        their ids only as long as the values below keep their order and their types.
        """
        protocol = self.protocol
        modes = sorted(self.training)
        scored_snrs = sorted(float(snr) for snr in protocol.scored_snrs)
        sets = [(name, float(test_set.weight), test_set.channel) for name, test_set in protocol.sets.items()]
        cells = [(cell.set, cell.noise, snr_for_id(cell.snr)) for cell in self.cells]
        training = [(mode, _channels_and_noises(protocol.training_conditions(mode))) for mode in modes]
        transcripts = [_sorted_transcripts(self.test)]
        transcripts += [_sorted_transcripts(self.utterances(mode)) for mode in modes]
        digest = stable_digest(
            self.fingerprint,
            protocol.recipe.seed,
            protocol.recipe.grammar,
            scored_snrs,
            sets,
            cells,
            training,
            transcripts,
            *self._optional_parts_of_identity(modes),
        )
        return digest[:16]

    def _optional_parts_of_identity(self, modes: Sequence[Mode]) -> list[object]:
        """Each is left out where it is not used, so that adding one changes no other protocol's id."""
        protocol = self.protocol
        parts: list[object] = []

        conditions = [protocol.condition(cell) for cell in self.cells]
        for mode in modes:
            conditions += protocol.training_conditions(mode)
        if any(condition.room or condition.codec for condition in conditions):
            parts.append([_room_and_codec(condition) for condition in conditions])

        if protocol.recipe.sample:
            parts.append(protocol.recipe.sample)
        if not protocol.source.mixed:
            for mode in modes:
                if has_too_few_utterances(protocol, mode, len(self.utterances(mode))):
                    parts.append(("spread evenly", mode))
        if protocol.rate != NARROWBAND_RATE:
            parts.append(("rate", protocol.rate))
        if protocol.recipe.without_speech:
            parts.append("without speech")
        if protocol.recipe.snr_band == "whole" and any(condition.noise for condition in conditions):
            parts.append("SNR over the whole band")
        if any(condition.microphone for condition in conditions):
            parts.append([test_set.microphone for test_set in protocol.sets.values()])
        return parts

    def prepare(self, pool: Pool) -> None:
        """Put into the cache whatever clean speech, noise and language model it lacks."""
        if self.dictation:
            self.dictation.prepare()
        tasks = [task for entry, task in self.preparation.items() if not cache.has(entry)]
        pool.run("Preparing speech and noise", tasks)


def _channels_and_noises(conditions: Iterable[Condition]) -> list[tuple[str, str | None, float | None]]:
    return [(condition.channel, condition.noise, snr_for_id(condition.snr)) for condition in conditions]


def _room_and_codec(condition: Condition) -> tuple[str | None, object]:
    return condition.room, condition.codec.identity if condition.codec else None


def _sorted_transcripts(utterances: Iterable[Utterance]) -> list[tuple[str, str, tuple[str, ...]]]:
    return sorted(who_says_what(utterances))


def who_says_what(utterances: Iterable[Utterance]) -> list[tuple[str, str, tuple[str, ...]]]:
    """Each utterance's id, speaker and words, for digests."""
    return [(utterance.id, utterance.speaker, utterance.words) for utterance in utterances]


def uses_opus(conditions: Iterable[Condition]) -> bool:
    return any(condition.codec and condition.codec.name == "opus" for condition in conditions)


def in_order(utterances: Iterable[Utterance]) -> list[Utterance]:
    """Most words first, which is nearly longest first, and is known before any audio is read."""

    def rank(utterance: Utterance) -> tuple[int, tuple[str, ...], str, str]:
        return -len(utterance.words), utterance.words, utterance.speaker, utterance.id

    return sorted(utterances, key=rank)


def cut(utterances: Sequence[Utterance], weight: int | None = None) -> list[list[Utterance]]:
    """Groups of like length, each about `weight` words of work. They depend on the transcripts, not on the workers."""
    if not utterances:
        return []
    if weight is None:
        weight = _CHUNK_WEIGHT
    ordered = in_order(utterances)
    work_so_far = np.cumsum([len(utterance.words) + _PAUSES_WEIGHT for utterance in ordered])
    total_work = work_so_far[-1]
    groups = max(1, round(total_work / weight))
    edges = np.searchsorted(work_so_far, total_work * np.arange(groups + 1) / groups, side="right").tolist()
    edges[-1] = len(ordered)
    return [ordered[start:end] for start, end in pairwise(edges) if end > start]


def cut_for_training(utterances: Sequence[Utterance]) -> list[list[Utterance]]:
    """As `cut`, but long sentences make heavier groups."""
    work = sum(len(utterance.words) + _PAUSES_WEIGHT for utterance in utterances)
    return cut(utterances, max(_CHUNK_WEIGHT, round(_TRAINING_UTTERANCES * work / max(len(utterances), 1))))
