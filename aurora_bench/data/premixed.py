"""The dataset of protocols whose audio is already mixed: the Aurora-2 disc, and what `export` writes."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from aurora_bench.corpus import own
from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.corpus.download import Store
from aurora_bench.corpus.fingerprint import audio_digest
from aurora_bench.corpus.layouts import Folder, TestFolder
from aurora_bench.data import development
from aurora_bench.data.bandwidth import bandwidth_notes
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.dataset import Dataset, TestChunk, cut, cut_for_training, who_says_what
from aurora_bench.data.development import Development
from aurora_bench.data.folders import aurora_folder, layout_of
from aurora_bench.data.lexicon_and_bigram import LexiconAndBigram, find_lexicon_and_bigram
from aurora_bench.data.made_for import read_made_for
from aurora_bench.data.protocol import Mode, Protocol
from aurora_bench.data.unused import warn_of_unused_keys
from aurora_bench.errors import InputError, first_few, require
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.formats.text import listed_path
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache
from aurora_bench.seeds import stable_digest

logger = logging.getLogger(__name__)

_ByUse = Mapping[str | TestFolder, Sequence[Utterance]]  # by training mode or test folder


@dataclass(frozen=True)
class _Copy:
    """One copy of a corpus, and how to read it."""

    byte_order: ByteOrder | None
    rate: int
    memo: Path  # keeps the files' digests

    def digest(self, utterances: Sequence[Utterance]) -> str:
        """Copies that differ only in byte order are the same data."""
        digest = audio_digest(own.audio_files(utterances), self.memo, swapped=self.byte_order == "little")
        cuts = own.cuts(utterances)
        whole_files = set(cuts) == {("File", None)}
        return digest if whole_files else stable_digest(digest, cuts)

    def chunk(self, utterances: Sequence[Utterance]) -> Chunk:
        key = package.digest(self.digest(utterances), who_says_what(utterances), self.rate)
        return Chunk(own.with_byte_order(utterances, self.byte_order), key, self.rate)


def _corpus_folder(protocol: Protocol, data: Path | None) -> Path:
    if data is not None:
        return data.absolute()
    folder = protocol.recipe.speech.folder
    if folder is None:
        raise InputError(
            f"the protocol {protocol.name} needs your copy of the corpus: give --data DIR (make: DATA=DIR)"
        )
    return listed_path(folder, protocol.path.parent).absolute()


def _gaps(folders: Sequence[Folder], licensed: bool) -> list[str]:
    """In words, what a copy lacks. Only of the licensed corpus do we know how many files there should be."""
    gaps = []
    for folder in folders:
        size = len(folder.utterances)
        if licensed and size != folder.published_size:
            gaps.append(f"{folder.name} has {size} of {folder.published_size} files")
        elif size == 0 and isinstance(folder.use, TestFolder):
            gaps.append(f"{folder.name} has 0 files")
    return gaps


def _by_use(folders: Sequence[Folder]) -> _ByUse:
    groups: dict[str | TestFolder, list[Utterance]] = {}
    for folder in folders:
        if folder.utterances:
            groups.setdefault(folder.use, []).extend(folder.utterances)
    return groups


def _training_chunks(protocol: Protocol, groups: _ByUse, copy: _Copy) -> dict[Mode, list[Chunk]]:
    modes = [mode for mode in protocol.modes() if mode in groups]
    return {mode: [copy.chunk(utterances) for utterances in cut_for_training(groups[mode])] for mode in modes}


def _test_chunks(protocol: Protocol, groups: _ByUse, copy: _Copy) -> tuple[list[TestChunk], list[Utterance]]:
    """The chunks, and the utterances to which their columns refer. An id is the same utterance in every folder."""
    chunks = []
    tested: list[Utterance] = []
    column_of: dict[str, int] = {}
    for cell in protocol.cells:
        folder = aurora_folder(protocol, cell)
        if folder not in groups:
            continue
        for utterances in cut(groups[folder]):
            chunk = copy.chunk(utterances)
            for utterance in chunk.utterances:
                if utterance.id not in column_of:
                    column_of[utterance.id] = len(tested)
                    tested.append(utterance)
            chunks.append(TestChunk(chunk, [cell], [column_of[name] for name in chunk.ids]))
    return chunks, tested


def _all_utterances(folders: Sequence[Folder]) -> list[Utterance]:
    return [utterance for folder in folders for utterance in folder.utterances]


def _fingerprint(folders: Sequence[Folder], copy: _Copy) -> str:
    contents = []
    for folder in folders:
        transcripts = [(utterance.id, utterance.words) for utterance in folder.utterances]
        contents.append((folder.name, transcripts))
    return stable_digest(copy.digest(_all_utterances(folders)), contents)


def _original_id(data: Path) -> str | None:
    """The data id that `export` left in the corpus's folder or, for SPEECHDATA, beside it."""
    made_for = read_made_for(data)
    if made_for is None and data.name == "SPEECHDATA":
        made_for = read_made_for(data.parent)
    return made_for.data if made_for else None


def _development(
    protocol: Protocol,
    data: Path,
    corpus: Corpus,
    language: LexiconAndBigram,
    copy: _Copy,
    training: Mapping[Mode, list[Chunk]],
) -> Development:
    """An export's own or, where there is none, some training speakers as multi-condition training has them."""
    assert protocol.source.read_mixed_dev is not None
    folders = protocol.source.read_mixed_dev(data)
    if not folders:
        noisiest = training["multi" if "multi" in training else "clean"]
        mixtures = [utterance for chunk in noisiest for utterance in chunk.utterances]
        folders = [development.within_limit(protocol, development.held_out(protocol, mixtures, corpus.test))]
    heard = folders[0]
    return Development(
        [[copy.chunk(utterances) for utterances in cut(folder)] for folder in folders],
        development.training_for_tuning(training, heard),
        development.describe(corpus.train, heard),
        dictation=language.dictation_for_tuning(development.left_for_training(corpus.train, heard)),
    )


def premixed_dataset(protocol: Protocol, data: Path | None, cache: Cache) -> Dataset:
    """`data` is the corpus's folder, in place of the one that the protocol names."""
    speech = protocol.recipe.speech
    data = _corpus_folder(protocol, data)
    warn_of_unused_keys(protocol)
    assert protocol.source.read_mixed is not None
    folders = protocol.source.read_mixed(data, layout_of(protocol))

    notes = []
    gaps = _gaps(folders, speech.licensed)
    if gaps:
        listed = first_few(gaps, 4)
        notes.append(f"This copy is incomplete ({listed}), so its results are not comparable with published figures.")
        logger.warning("%s: %s", data, notes[0])

    notes += bandwidth_notes(protocol, _all_utterances(folders), {})
    byte_order = own.find_byte_order(_all_utterances(folders), speech.byte_order)
    copy = _Copy(byte_order, protocol.rate, cache.root / "digests")
    groups = _by_use(folders)
    training = _training_chunks(protocol, groups, copy)
    require(training, f"{data}: holds no training files")
    tests, tested = _test_chunks(protocol, groups, copy)
    require(any(protocol.is_scored(test.cells[0]) for test in tests), f"{data}: holds no noisy test files")

    trained = {utterance.id: utterance for mode in training for utterance in groups[mode]}
    corpus = Corpus(list(trained.values()), tested, _fingerprint(folders, copy))
    language = find_lexicon_and_bigram(protocol, corpus, (protocol.path.parent, data), cache, Store(cache.root))
    notes += [note for note in language.notes if note not in protocol.recipe.notes]  # an export has its original's
    return Dataset(
        protocol,
        language.added_to(corpus.fingerprint),
        training,
        tests,
        tested,
        notes=notes,
        complete=not gaps,
        lexicon=language.lexicon,
        dictation=language.dictation,
        find_development=partial(_development, protocol, data, corpus, language, copy, training),
        exported_from=_original_id(data),
    )
