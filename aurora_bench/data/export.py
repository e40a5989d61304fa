"""A protocol's mixed audio on disk, in the Aurora-2 layout and as Kaldi data folders."""

import json
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from aurora_bench.corpus import aurora2, kaldi
from aurora_bench.corpus.base import Utterance, shuffled
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.dataset import Dataset, in_order
from aurora_bench.data.premixed import aurora_folder, aurora_multi_folders, kaldi_folder
from aurora_bench.data.protocol import Cell, Mode
from aurora_bench.errors import require
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.files import write_file
from aurora_bench.formats.text import inert
from aurora_bench.formats.transcripts import format_transcripts
from aurora_bench.runtime import cache
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)

_MARK = "README.txt"
_README = """Audio mixed by aurora-bench for the protocol {name} (data {identity}). It is not the Aurora-2 corpus.
{notes}
SPEECHDATA/     the Aurora-2 layout: headerless 16-bit big-endian at 8 kHz; transcripts in the names and in TEXT/
kaldi/          a Kaldi data folder for each training mode and test cell, with WAV files
names.tsv       the original id and speaker of each utterance
aurora2.toml, kaldi.toml     protocols that read either copy back
"""


def _names(speakers: Sequence[str], utterances: Sequence[Utterance]) -> dict[str, tuple[str, str]]:
    """Each id's new speaker and name. Both sort as the old ones do, so training sees the same order."""
    width = next(n for n in range(2, 9) if 26**n >= len(speakers))
    codes = {
        s: "X" + "".join(chr(65 + i // 26**p % 26) for p in reversed(range(width))) for i, s in enumerate(speakers)
    }
    takes, names = Counter[object](), {}
    for index, u in enumerate(in_order(utterances)):
        code = codes[u.speaker]
        names[u.id] = code, aurora2.file_stem(code, u.words, takes[code, u.words]) or f"{code}-{index:06d}"
        takes[code, u.words] += 1
    return names


def _training_set(dataset: Dataset) -> list[Utterance]:
    return dataset.utterances(next(iter(dataset.training)))


def _speakers(dataset: Dataset) -> list[str]:
    return sorted({u.speaker for u in (*_training_set(dataset), *dataset.test)})


def exported_ids(dataset: Dataset) -> list[str]:
    """What the utterances of `dataset.test` are called on disk."""
    if dataset.protocol.recipe.speech.mixed:
        return [u.id for u in dataset.test]
    names = _names(_speakers(dataset), dataset.test)
    return [names[u.id][1] for u in dataset.test]


def _write_chunk(chunk: Chunk, paths: Sequence[Sequence[Path]]) -> None:
    for track, copies in zip(chunk.tracks(), paths, strict=True):
        for path in copies:
            write_audio(path, track.values)


def _uses(dataset: Dataset) -> Iterator[tuple[Mode | Cell, Chunk, list[Path]]]:
    """Each chunk, with what it is for and each of its utterances' folder in the Aurora-2 layout."""
    protocol = dataset.protocol
    rank = {
        name: index for index, name in enumerate(shuffled((u.id for u in _training_set(dataset)), protocol.recipe.seed))
    }
    for mode, chunks in dataset.training.items():
        folders = [Path("MULTI", n) for n in aurora_multi_folders(protocol)] if mode == "multi" else [Path("CLEAN")]
        for chunk in chunks:
            yield mode, chunk, ["TRAIN" / folders[rank[name] % len(folders)] for name in chunk.ids]
    for test in dataset.tests:
        for cell in test.cells:
            yield cell, test.chunk, [Path(*aurora_folder(protocol, cell))] * len(test.columns)


def _protocol_text(dataset: Dataset, source: str, folder: str) -> str:
    protocol, recipe = dataset.protocol, dataset.protocol.recipe
    values = {
        "description": f"Exported from the protocol {protocol.name}.",
        "notes": [*recipe.notes, *dataset.notes],
        "synthetic": recipe.speech.source == "synth",
        "grammar": recipe.grammar,
        "snrs": recipe.snrs,
        "scored_snrs": protocol.scored_snrs,
        "speech.source": source,
        "speech.folder": folder,
        **({"speech.byte_order": "big"} if source == "aurora2" else {}),
        "training.modes": protocol.modes(),
        "training.noises": protocol.training_noises,
        "training.snrs": recipe.training.snrs,
        **{f"hmm.{key}": value for key, value in recipe.hmm.items()},
        **({"lexicon": str(dataset.lexicon)} if dataset.lexicon else {}),
        **{
            f"sets.{json.dumps(name, ensure_ascii=False)}.{key}": value
            for name, test_set in protocol.sets.items()
            for key, value in test_set.model_dump().items()
        },
    }
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items())


def export(dataset: Dataset, out: Path, pool: Pool) -> int:
    """Returns the number of mixtures written."""
    protocol, out, identity = dataset.protocol, out.absolute(), dataset.identity()
    require(
        not protocol.recipe.speech.mixed, f"the audio of the protocol {protocol.name} is already mixed, and on disk"
    )
    ours = (out / _MARK).is_file() and identity.encode() in (out / _MARK).read_bytes()
    require(
        ours or not out.exists() or (out.is_dir() and not any(out.iterdir())), f"{out}: is not empty. Name a new folder"
    )
    notes = "".join(f"{note}\n" for note in (*protocol.recipe.notes, *dataset.notes))
    write_file(out / _MARK, _README.format(name=protocol.name, identity=identity, notes=notes))

    train, speakers = _training_set(dataset), _speakers(dataset)
    train_names, test_names = _names(speakers, train), _names(speakers, dataset.test)
    spellable = all(aurora2.file_stem("", u.words, 0) for u in (*train, *dataset.test))
    if not spellable:
        logger.warning("Names in the Aurora-2 layout can spell only English digits, so only Kaldi folders are written")

    entries: dict[str, list[tuple[str, str, Sequence[str], Path]]] = {}  # by Kaldi folder
    texts: dict[Path, dict[str, Sequence[str]]] = {}  # by folder of the Aurora-2 layout
    jobs = []
    for use, chunk, folders in _uses(dataset):
        names, data, paths = test_names if isinstance(use, Cell) else train_names, kaldi_folder(protocol, use), []
        for utterance, folder in zip(chunk.utterances, folders, strict=True):
            speaker, name = names[utterance.id]
            paths.append([out / "kaldi" / data / "wav" / f"{name}.wav"])
            entries.setdefault(data, []).append((name, speaker, utterance.words, paths[-1][0]))
            if spellable:
                paths[-1].append(out / "SPEECHDATA" / folder / f"{name}.08")
                texts.setdefault(folder, {})[name] = utterance.words
        jobs.append(partial(_write_chunk, chunk, paths))

    def write() -> None:
        dataset.prepare(pool)
        pool.run("Writing audio", jobs)

    cache.retry_lost_entries(write)
    for data, listed in entries.items():
        kaldi.write_folder(out / "kaldi" / data, listed)
    for folder, transcripts in texts.items():
        write_file(
            out / "TEXT" / f"{'_'.join(folder.parts)}.txt", format_transcripts(dict(sorted(transcripts.items())))
        )
    both = ((train, train_names), (dataset.test, test_names))
    rows = [f"{names[u.id][1]}\t{inert(u.id)}\t{inert(u.speaker)}\n" for group, names in both for u in group]
    write_file(out / "names.tsv", "name\tid\tspeaker\n" + "".join(rows))
    write_file(out / "kaldi.toml", _protocol_text(dataset, "kaldi-export", "kaldi"))
    if spellable:
        write_file(out / "aurora2.toml", _protocol_text(dataset, "aurora2", "SPEECHDATA"))
    return sum(map(len, entries.values()))
