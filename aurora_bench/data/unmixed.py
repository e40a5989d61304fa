"""The data of protocols that mix clean speech with noise themselves."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.data import development
from aurora_bench.data.bandwidth import bandwidth_notes
from aurora_bench.data.chunk_maker import ChunkMaker
from aurora_bench.data.chunks import Chunk, Half, KnownRoom
from aurora_bench.data.dataset import Dataset, TestChunk, cut, cut_for_training, in_order
from aurora_bench.data.development import Development
from aurora_bench.data.division import divide_training_set
from aurora_bench.data.lexicon_and_bigram import LexiconAndBigram, find_lexicon_and_bigram
from aurora_bench.data.protocol import Cell, Condition, Mode, Protocol, snr_for_id
from aurora_bench.data.sources import Finder, KnownNoise
from aurora_bench.data.units import in_units
from aurora_bench.data.unused import warn_of_unused_keys, warn_unused
from aurora_bench.formats.lexicon import DIGIT_LEXICON, read_lexicon
from aurora_bench.progress import Progress
from aurora_bench.runtime.cache import Cache
from aurora_bench.seeds import shuffled, stable_digest

logger = logging.getLogger(__name__)


class _TestGroup(NamedTuple):
    """Utterances with the cells, all of one condition, that they are tested in."""

    utterances: list[Utterance]
    cells: list[Cell]


def _sampled_test_groups(protocol: Protocol, test: Sequence[Utterance], size: int) -> list[_TestGroup]:
    by_id = {utterance.id: utterance for utterance in test}
    groups = []
    for cell in protocol.cells:
        order = shuffled(by_id, protocol.recipe.seed, cell.set, cell.noise, snr_for_id(cell.snr), cell.room)
        drawn = [by_id[name] for name in order[:size]]
        groups += [_TestGroup(utterances, [cell]) for utterances in cut(drawn)]
    return groups


def _test_groups(protocol: Protocol, test: Sequence[Utterance]) -> list[_TestGroup]:
    size = protocol.recipe.sample
    if size and size < len(test):
        return _sampled_test_groups(protocol, test, size)
    if size and protocol.sets_key("sample"):
        warn_unused(protocol, "sample", f"the test set has only {len(test):,} utterances, so every cell gets them all")
    cells_by_condition: dict[Condition, list[Cell]] = {}
    for cell in protocol.cells:
        cells_by_condition.setdefault(protocol.condition(cell), []).append(cell)
    return [_TestGroup(utterances, cells) for utterances in cut(test) for cells in cells_by_condition.values()]


def _test_chunks(maker: ChunkMaker, test: Sequence[Utterance]) -> tuple[list[TestChunk], list[Utterance]]:
    """The chunks, and the utterances that occur in them, to which their columns refer."""
    groups = _test_groups(maker.protocol, test)
    tested_ids = {utterance.id for group in groups for utterance in group.utterances}
    tested = in_order(utterance for utterance in test if utterance.id in tested_ids)
    column_of = {utterance.id: column for column, utterance in enumerate(tested)}
    chunks = []
    for utterances, cells in groups:
        conditions = [maker.protocol.condition(cells[0])] * len(utterances)
        columns = [column_of[utterance.id] for utterance in utterances]
        chunks.append(TestChunk(maker.chunk("test", utterances, conditions), cells, columns))
    return chunks, tested


def _training_chunks(maker: ChunkMaker, train: Sequence[Utterance]) -> tuple[dict[Mode, list[Chunk]], list[str]]:
    """Each mode's chunks, and what the user should know of how they were divided among the conditions."""
    ids = [utterance.id for utterance in train]
    groups = cut_for_training(train)
    chunks: dict[Mode, list[Chunk]] = {}
    cautions = []
    for mode in maker.protocol.modes():
        division = divide_training_set(maker.protocol, mode, ids)
        if division.note:
            cautions.append(division.note)
        chunks[mode] = []
        for utterances in groups:
            conditions = [division.conditions[utterance.id] for utterance in utterances]
            chunks[mode].append(maker.chunk("train", utterances, conditions))
    return chunks, cautions


def _training_part(protocol: Protocol, train: Sequence[Utterance]) -> Sequence[Utterance]:
    """As many utterances as the protocol asks for. A larger part holds every smaller one."""
    size = protocol.recipe.training.utterances
    if size is None:
        return train
    if size >= len(train) and protocol.sets_key("training", "utterances"):
        warn_unused(protocol, "training.utterances", f"the training set has only {len(train):,}")
    drawn = set(shuffled([utterance.id for utterance in train], protocol.recipe.seed, "training part")[:size])
    return [utterance for utterance in train if utterance.id in drawn]


def _as_scored(protocol: Protocol, corpus: Corpus, lexicon: Path | None) -> Corpus:
    """The corpus in words or, if the protocol asks for that, in the lexicon's units."""
    if not protocol.recipe.in_units:
        return corpus
    words = {word for utterance in (*corpus.train, *corpus.test) for word in utterance.words}
    pronunciations = read_lexicon(lexicon, protocol.recipe.speech.encoding, words) if lexicon else DIGIT_LEXICON
    return in_units(corpus, pronunciations, protocol.path)


def _training_rooms(protocol: Protocol) -> set[str]:
    training = protocol.recipe.training
    return {room for mode in protocol.modes() for room in training.table(mode).room_choices if room}


def _test_rooms(protocol: Protocol) -> set[str]:
    return {room for test_set in protocol.sets.values() for room in test_set.room_choices if room}


def _noise_names(protocol: Protocol) -> set[str]:
    tested = {noise for test_set in protocol.sets.values() for noise in test_set.noises}
    return tested | set(protocol.training_noises)


def _cautions_on_rooms(protocol: Protocol, rooms: Mapping[str, KnownRoom]) -> list[str]:
    trained = {rooms[name] for name in _training_rooms(protocol)}
    shared = sorted(name for name in _test_rooms(protocol) if rooms[name] in trained)
    if not shared:
        return []
    return [f"Room responses are shared between training and test, which flatters the WER: {', '.join(shared)}."]


def _fingerprint(corpus: Corpus, noises: Mapping[str, KnownNoise], rooms: Mapping[str, KnownRoom]) -> str:
    sources = [(name, noise.fingerprint) for name, noise in noises.items()]
    sources += [(name, room.fingerprint) for name, room in rooms.items()]
    return stable_digest(corpus.fingerprint, sources)


def _development_speech(finder: Finder, corpus: Corpus, train: Sequence[Utterance]) -> Corpus:
    """A corpus whose test set is the development speech: the source's own, or else a part of `train`."""
    protocol = finder.protocol
    if protocol.recipe.speech.development:
        return corpus
    if "development" in protocol.source.keys:
        return replace(finder, protocol=protocol.for_development()).speech()
    return replace(corpus, test=corpus.dev if corpus.dev else development.held_out(protocol, train, corpus.test))


def _development_maker(finder: Finder, speech: Corpus, maker: ChunkMaker) -> tuple[ChunkMaker, Half]:
    """A maker of its chunks, and the half to ask for. A noise that has no development part gives its training part."""
    protocol = finder.protocol
    half: Half = "train"
    corpus = Corpus(train=speech.test, test=(), fingerprint=speech.fingerprint)
    if protocol.source.noise_in_thirds:
        half = "test"
        corpus = Corpus(train=(), test=speech.test, fingerprint=speech.fingerprint, microphones=speech.microphones)
        finder = replace(finder, protocol=protocol.for_development())
    noises = {name: finder.noise(name) for name in protocol.training_noises}
    return ChunkMaker(protocol, corpus, noises, maker.rooms, maker.cache), half


def _development(
    finder: Finder,
    corpus: Corpus,
    language: LexiconAndBigram,
    maker: ChunkMaker,
    training: Mapping[Mode, Sequence[Chunk]],
) -> Development:
    """`corpus` is in words, as its source gives it."""
    protocol = finder.protocol
    trained_ids = {name for chunks in training.values() for chunk in chunks for name in chunk.ids}
    train = [utterance for utterance in corpus.train if utterance.id in trained_ids]
    speech = _development_speech(finder, corpus, train)
    maker, half = _development_maker(finder, speech, maker)
    scored = _as_scored(protocol, replace(corpus, test=speech.test), language.lexicon).test

    rounds = []
    for mixtures in development.mixtures(protocol, scored):
        condition_of = {utterance.id: condition for utterance, condition in mixtures}
        groups = cut([utterance for utterance, _ in mixtures])
        rounds.append([maker.chunk(half, group, [condition_of[said.id] for said in group]) for group in groups])
    heard = [utterance for chunk in rounds[0] for utterance in chunk.utterances]
    return Development(
        rounds,
        development.training_for_tuning(training, heard),
        development.describe(train, heard, is_tested=protocol.recipe.speech.development),
        maker.preparation,
        language.dictation_for_tuning(development.left_for_training(corpus.train, heard)),
    )


def unmixed_dataset(protocol: Protocol, data: Path | None, cache: Cache, progress: Progress) -> Dataset:
    """`data` holds the public recordings, or is the folder that a user's own paths start from."""
    finder = Finder.of(protocol, data, cache.root, progress)
    warn_of_unused_keys(protocol)
    rooms = {name: finder.room(name) for name in sorted(_training_rooms(protocol) | _test_rooms(protocol))}
    corpus = finder.speech()
    noises = {name: finder.noise(name) for name in sorted(_noise_names(protocol))}

    language = find_lexicon_and_bigram(protocol, corpus, (finder.folder, protocol.path.parent), cache, finder.store)

    maker = ChunkMaker(protocol, corpus, noises, rooms, cache)
    in_words = corpus
    corpus = _as_scored(protocol, corpus, language.lexicon)
    training, cautions = _training_chunks(maker, _training_part(protocol, corpus.train))
    tests, tested = _test_chunks(maker, corpus.test)

    cautions += _cautions_on_rooms(protocol, rooms)
    for caution in cautions:
        logger.warning(caution)
    origin = "mirror's" if finder.store.mirror else "copy of"
    altered = [f"The {origin} {name} differs from the pinned data." for name in finder.store.altered]
    noise_sources = {name: noise.source for name, noise in noises.items()}
    bandwidth = bandwidth_notes(protocol, [*corpus.train, *corpus.test], noise_sources)
    return Dataset(
        protocol,
        language.added_to(_fingerprint(corpus, noises, rooms)),
        training,
        tests,
        tested,
        notes=[*corpus.notes, *language.notes, *altered, *cautions, *bandwidth],
        preparation=maker.preparation,
        rooms=rooms,
        lexicon=None if protocol.recipe.in_units else language.lexicon,
        dictation=language.dictation,
        find_development=partial(_development, finder, in_words, language, maker, training),
    )
