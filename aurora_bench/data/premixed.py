"""The dataset of protocols whose audio is already mixed: the Aurora-2 disc, and what `export` writes."""

import logging
from collections.abc import Iterator
from pathlib import Path

from aurora_bench.corpus import aurora2, kaldi, own
from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.fingerprint import content_digest
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.dataset import Dataset, TestChunk, cut
from aurora_bench.data.protocol import Cell, Mode, Protocol, safe_name
from aurora_bench.errors import InputError, require
from aurora_bench.formats.text import listed_path
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache

logger = logging.getLogger(__name__)

_Folder = tuple[Mode | Cell, str, list[Utterance], int]  # its use, its name, what it holds, how many it should


def aurora_folder(protocol: Protocol, cell: Cell) -> tuple[str, str]:
    number = protocol.sets[cell.set].scenes.index((cell.room, cell.noise)) + 1
    return f"TEST{safe_name(cell.set)}", aurora2.condition_folder(number, cell.snr)


def aurora_multi_folders(protocol: Protocol) -> list[str]:
    """In the order of `Protocol.training_conditions`."""
    snrs = [None, *protocol.recipe.training.snrs]
    numbers = range(1, len(protocol.training_noises) + 1)
    return [aurora2.condition_folder(n, snr) for n in numbers for snr in snrs] or [aurora2.condition_folder(1, None)]


def kaldi_folder(protocol: Protocol, use: Mode | Cell) -> str:
    return "_".join(aurora_folder(protocol, use)).lower() if isinstance(use, Cell) else f"train_{use}"


def _aurora_folders(protocol: Protocol, data: Path) -> Iterator[_Folder]:
    root = aurora2.find_root(data)
    yield "clean", "TRAIN/CLEAN", aurora2.read_folder(aurora2.find(root, "TRAIN", "CLEAN")), aurora2.CLEAN_FILES
    for name in aurora_multi_folders(protocol) if "multi" in protocol.modes() else ():
        folder = aurora2.find(root, "TRAIN", "MULTI", name) or aurora2.find(root, "TRAIN", name)
        yield "multi", f"TRAIN/{name}", aurora2.read_folder(folder), aurora2.MULTI_FILES
    for cell in protocol.cells:
        names = aurora_folder(protocol, cell)
        yield cell, "/".join(names), aurora2.read_folder(aurora2.find(root, *names)), aurora2.TEST_FILES


def _kaldi_folders(protocol: Protocol, data: Path) -> Iterator[_Folder]:
    uses: list[Mode | Cell] = [*protocol.modes(), *protocol.cells]
    for use in uses:
        name = kaldi_folder(protocol, use)
        yield use, name, kaldi.read_folder(data / name), 0


def premixed_dataset(protocol: Protocol, data: Path | None, cache: Cache) -> Dataset:
    speech = protocol.recipe.speech
    if data is None and speech.folder is None:
        raise InputError(
            f"the protocol {protocol.name} needs your copy of the corpus: give --data DIR (make: DATA=DIR)"
        )
    data = (data or listed_path(str(speech.folder), protocol.path.parent)).absolute()
    folders = list((_aurora_folders if speech.source == "aurora2" else _kaldi_folders)(protocol, data))

    notes = []
    gaps = [
        f"{name} has {len(found)}" + (f" of {expected} files" if speech.licensed else " files")
        for use, name, found, expected in folders
        if (len(found) != expected if speech.licensed else isinstance(use, Cell) and not found)
    ]
    if gaps:
        listed = "; ".join(gaps[:4]) + (f"; and {len(gaps) - 4} more folders" if len(gaps) > 4 else "")
        notes.append(f"This copy is incomplete ({listed}), so its results are not comparable with published figures.")
        logger.warning("%s: %s", data, notes[0])

    everything = [u for _, _, found, _ in folders for u in found]
    order = own.find_byte_order(everything, speech.byte_order)
    groups: dict[Mode | Cell, list[Utterance]] = {}
    for use, _, found, _ in folders:
        if found:
            groups.setdefault(use, []).extend(own.with_byte_order(found, order))

    def audio_digest(utterances: list[Utterance]) -> str:
        """Copies that differ only in byte order are the same data."""
        digest = content_digest(own.audio_files(utterances), cache.root / "digests", swapped=order == "little")
        whole_files = set(own.cuts(utterances)) == {("File", None)}
        return digest if whole_files else package.digest(digest, own.cuts(utterances))

    def chunk(utterances: list[Utterance]) -> Chunk:
        return Chunk(
            utterances, package.digest(audio_digest(utterances), [(u.id, u.speaker, u.words) for u in utterances])
        )

    training = {mode: list(map(chunk, cut(groups[mode]))) for mode in protocol.modes() if mode in groups}
    require(training, f"{data}: holds no training files")

    columns: dict[str, int] = {}
    test, tests = list[Utterance](), list[TestChunk]()
    for cell in protocol.cells:
        for group in cut(groups[cell]) if cell in groups else ():
            for utterance in group:
                if columns.setdefault(utterance.id, len(test)) == len(test):
                    test.append(utterance)
            tests.append(TestChunk(chunk(group), [cell], [columns[u.id] for u in group]))
    require(any(protocol.is_scored(t.cells[0]) for t in tests), f"{data}: holds no noisy test files")
    layout = [(name, [(u.id, u.words) for u in found]) for _, name, found, _ in folders]
    fingerprint = package.digest(audio_digest(everything), layout)
    lexicon = listed_path(protocol.recipe.lexicon, protocol.path.parent, data) if protocol.recipe.lexicon else None
    return Dataset(protocol, fingerprint, training, tests, test, notes, complete=not gaps, lexicon=lexicon)
