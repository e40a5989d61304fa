"""A protocol's training pairs on disk, for those who train an enhancer elsewhere."""

import csv
import io
from functools import partial
from pathlib import Path

import numpy as np

from aurora_bench.arrays import FULL_SCALE
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.pairs import Pairs, pairs_of
from aurora_bench.errors import InputError
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.files import write_file
from aurora_bench.formats.text import inert
from aurora_bench.frontend.conventions import SignalFormat
from aurora_bench.runtime import cache
from aurora_bench.runtime.pool import Pool

_TASK_PAIRS = 200
_README = """Training pairs mixed by aurora-bench for the protocol {name} (data {identity}). Draws: {draws}.
They hold its training speech and the training part of its training noises, and nothing that it tests on.
A system that has learnt from them alone says so in its file: learnt_from = "training noises"
{notes}
noisy/, clean/     WAV files. Two of one name have the same length and timing
pairs.tsv          each pair's files, utterance, speaker, words and condition
"""
_COLUMNS = ("noisy", "clean", "draw", "id", "speaker", "text", "noise", "snr", "room", "codec")


def _file_names(pairs: Pairs, number: int) -> list[str]:
    """Of the noisy and of the clean signal."""
    return [f"{folder}/{pairs.seed}-{number:06d}.wav" for folder in ("noisy", "clean")]


def _write_audio(pairs: Pairs, first_number: int, out: Path) -> None:
    """A task."""
    for number, pair in enumerate(pairs, first_number):
        peak = np.abs(pair).max(initial=FULL_SCALE - 1)  # noise can hide a peak of the clean speech that would clip
        for name, samples in zip(_file_names(pairs, number), pair, strict=True):
            write_audio(out / name, samples * ((FULL_SCALE - 1) / peak), rate=pairs.rate)


def _table(draws: list[Pairs]) -> str:
    text = io.StringIO()
    table = csv.writer(text, delimiter="\t", lineterminator="\n")
    table.writerow(_COLUMNS)
    for pairs in draws:
        for number, (name, speaker, words) in enumerate(zip(pairs.ids, pairs.speakers, pairs.transcripts, strict=True)):
            condition = pairs.condition(number)
            texts = [inert(text) for text in (name, speaker, " ".join(words), condition.noise or "")]
            room = inert(condition.room or "")
            codec = condition.codec.name if condition.codec else ""
            table.writerow([*_file_names(pairs, number), pairs.seed, *texts, condition.snr, room, codec])
    return text.getvalue()


def _claim_folder(out: Path, dataset: Dataset, draws: int) -> None:
    """Refuse a folder that holds anything but the same export, and say in it what it is for."""
    notes = "".join(f"{note}\n" for note in (*dataset.protocol.recipe.notes, *dataset.notes))
    text = _README.format(name=dataset.protocol.name, identity=dataset.identity(), draws=draws, notes=notes)
    readme = out / "README.txt"
    is_same_export = readme.is_file() and readme.read_bytes() == text.encode()
    is_empty_folder = out.is_dir() and not any(out.iterdir())
    if out.exists() and not is_empty_folder and not is_same_export:
        raise InputError(f"{out}: is not empty. Name a new folder")
    write_file(readme, text)


def export_pairs(dataset: Dataset, out: Path, draws: int, store: cache.Cache, pool: Pool) -> int:
    """Write the draws from 0 to `draws` − 1, at the protocol's rate. Returns the number of pairs."""
    out = out.absolute()

    def attempt() -> list[Pairs]:
        first_draw = pairs_of(dataset, store, pool, SignalFormat(rate=dataset.protocol.rate))
        _claim_folder(out, dataset, draws)
        drawn = [first_draw.draw(seed) for seed in range(draws)]
        tasks = [
            partial(_write_audio, pairs[first : first + _TASK_PAIRS], first, out)
            for pairs in drawn
            for first in range(0, len(pairs), _TASK_PAIRS)
        ]
        pool.run("Writing audio", tasks)
        return drawn

    drawn = cache.retry_lost_entries(attempt)
    write_file(out / "pairs.tsv", _table(drawn))
    return sum(map(len, drawn))
