"""The back end on its own, for features that are already in HTK files."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array, batches
from aurora_bench.engine import hmm_training
from aurora_bench.errors import InputError, require
from aurora_bench.formats.htk import Header, read_features, read_header
from aurora_bench.formats.labels import Segment
from aurora_bench.formats.transcripts import Words
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.training import moments
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)

_CHUNK_FRAMES = 50_000
_KEPT_VALUES = 16_000_000  # a training set up to this size is read once, and a larger one in every pass


def read_headers(paths: Sequence[Path]) -> list[Header]:
    headers = [read_header(path) for path in paths]
    for path, header in zip(paths, headers, strict=True):
        if header.dimensions != headers[0].dimensions:
            raise InputError(
                f"{path}: has {header.dimensions} values a frame, but {paths[0]} has {headers[0].dimensions}"
            )
    return headers


def _read(paths: Sequence[Path]) -> list[Array]:
    return [read_features(path) for path in paths]


def _source(paths: Sequence[Path], keep: bool) -> Callable[[], list[Array]]:
    return partial(list, _read(paths)) if keep else partial(_read, paths)


def _moments(chunk: hmm_training.Chunk) -> Array:
    return moments(chunk.features())


def train_on_files(paths: Sequence[Path], transcripts: Sequence[Words], size: str, pool: Pool) -> hmm_training.Job:
    require(
        len({w for words in transcripts for w in words}) <= limits.VOCABULARY,
        f"over the limit of {limits.VOCABULARY} words",
    )
    headers = read_headers(paths)
    lengths = [header.frames for header in headers]
    groups, keep = list(batches(lengths, _CHUNK_FRAMES)), sum(lengths) * headers[0].dimensions <= _KEPT_VALUES
    chunks = [hmm_training.Chunk(_source([paths[i] for i in g], keep), [transcripts[i] for i in g]) for g in groups]
    totals = np.sum(pool.run("Reading features", [partial(_moments, chunk) for chunk in chunks]), axis=0)
    job = hmm_training.start_job(chunks, [lengths[i] for group in groups for i in group], totals)
    if skipped := [
        p.stem for p, n, w in zip(paths, lengths, transcripts, strict=True) if not hmm_training.is_trainable(n, w)
    ]:
        logger.warning(
            "Skipped %d utterances that have no words or are too short for them, such as %s", len(skipped), skipped[0]
        )
    hmm_training.train([job], size, pool, "Training")
    return job


def _decode(model: Model, paths: Sequence[Path]) -> list[list[Segment]]:
    return [
        [(*span, word) for span, word in zip(h.segments, h.words, strict=True)] for h in decode(model, _read(paths))
    ]


def decode_files(model: Model, files: Mapping[str, Path], pool: Pool) -> tuple[dict[str, list[Segment]], float]:
    """Each utterance's words with their frames, and the frame period in seconds."""
    names, paths = list(files), list(files.values())
    headers = read_headers(paths)
    if headers[0].dimensions != model.dimensions:
        raise InputError(
            f"{paths[0]}: has {headers[0].dimensions} values a frame, but the model has {model.dimensions}"
        )
    groups = list(batches([header.frames for header in headers], _CHUNK_FRAMES))
    results = pool.run("Decoding", [partial(_decode, model, [paths[i] for i in group]) for group in groups])
    found = {
        names[i]: segments
        for group, own in zip(groups, results, strict=True)
        for i, segments in zip(group, own, strict=True)
    }
    return {name: found[name] for name in names}, headers[0].period
