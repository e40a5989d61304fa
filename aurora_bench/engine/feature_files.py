"""The HMM back ends on their own, for features that are already in HTK files."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array, batches
from aurora_bench.backends.base import BackEnd, Examples, Language, Site, Trained, TrainingSet
from aurora_bench.errors import InputError, require
from aurora_bench.formats.htk import Header, Listed, missing_derivatives
from aurora_bench.formats.labels import Segment
from aurora_bench.formats.lexicon import Lexicon
from aurora_bench.formats.transcripts import Words
from aurora_bench.frontend.cepstrum import regression
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.training import moments
from aurora_bench.hmm.triphones import word_of
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)

_CHUNK_FRAMES = 50_000
_KEPT_VALUES = 16_000_000  # a training set up to this size is read once, and a larger one in every pass


def read_headers(files: Sequence[Listed]) -> list[Header]:
    """The files must all be alike."""
    headers = [file.header() for file in files]
    for file, header in zip(files, headers, strict=True):
        if header.dimensions != headers[0].dimensions:
            raise InputError(
                f"{file.path}: has {header.dimensions} values a frame, but {files[0].path} has {headers[0].dimensions}"
            )
        require(
            header.kind == headers[0].kind,
            f"{file.path}: is of kind {header.kind}, but {files[0].path} is {headers[0].kind}",
        )
        require(
            abs(header.period / headers[0].period - 1) < 0.2,
            f"{file.path}: has frames of {header.period:g} s, but {files[0].path} of {headers[0].period:g} s",
        )
    return headers


def _read(files: Sequence[Listed], windows: Sequence[int] = (), width: int = 0) -> list[Array]:
    """For each of `windows`, the derivatives of the last `width` columns are appended."""
    features = [file.features() for file in files]
    for window in windows:
        features = [
            np.hstack([own, regression(own[:, -width:], window) if len(own) else own[:, -width:]]) for own in features
        ]
    return features


def _source(files: Sequence[Listed], keep: bool) -> Callable[[], list[Array]]:
    return partial(list, _read(files)) if keep else partial(_read, files)


def _moments(chunk: Examples) -> Array:
    return moments(chunk.features())


def train_on_files(
    files: Sequence[Listed], transcripts: Sequence[Words], back_end: BackEnd, lexicon: Lexicon, pool: Pool
) -> Trained:
    vocabulary = tuple(sorted({word for words in transcripts for word in words}))
    require(len(vocabulary) <= limits.VOCABULARY, f"over the limit of {limits.VOCABULARY} words")
    language = Language(vocabulary, lexicon={word: lexicon[word] for word in vocabulary if word in lexicon})
    if reason := back_end.why_unsuited(language):
        raise InputError(f"training {reason}")
    headers = read_headers(files)
    lengths = [header.frames for header in headers]
    keep = sum(lengths) * headers[0].dimensions <= _KEPT_VALUES
    chunks = [
        Examples(
            _source([files[i] for i in g], keep), [lengths[i] for i in g], [transcripts[i] for i in g], [""] * len(g)
        )
        for g in batches(lengths, _CHUNK_FRAMES)
    ]
    totals = np.sum(pool.run("Reading features", [partial(_moments, chunk) for chunk in chunks]), axis=0)
    [[trained]] = back_end.train([TrainingSet(chunks, totals)], language, Site(pool, "Training", lambda: back_end))
    if trained.skipped:
        densest = min(range(len(files)), key=lambda i: lengths[i] / len(transcripts[i]) if transcripts[i] else 0)
        logger.warning(
            "Skipped %d utterances that have no words or are too short for them, such as %s",
            trained.skipped,
            files[densest].path.stem,
        )
    return trained


def _decode(model: Model, files: Sequence[Listed], windows: Sequence[int], width: int) -> list[list[Segment]]:
    found = decode(model, _read(files, windows, width))
    return [[(*span, word_of(word)) for span, word in zip(h.segments, h.words, strict=True)] for h in found]


def decode_files(
    model: Model, kind: str | None, listed: Mapping[str, Listed], windows: Sequence[int], pool: Pool
) -> tuple[dict[str, list[Segment]], float]:
    """Each utterance's words with their frames, and the frame period in seconds.

    Derivatives that the model's `kind` has and the files lack are added, over ±`windows` frames.
    """
    names, files = list(listed), list(listed.values())
    headers = read_headers(files)
    first, lacking = headers[0], missing_derivatives(headers[0].kind, kind or headers[0].kind)
    if lacking is None:
        raise InputError(f"{files[0].path}: is of kind {first.kind}, but the model is for {kind}")
    present = len({"D", "A", "T"} & set(first.kind.split("_")))
    width, windows = first.dimensions // (1 + present), [*windows, windows[-1]][present : present + lacking]
    if (size := first.dimensions + lacking * width) != model.dimensions:
        raise InputError(
            f"{files[0].path}: has {size} values a frame as {kind or first.kind}, but the model has {model.dimensions}"
        )
    if lacking:
        spans = " and ".join(f"±{window}" for window in windows)
        logger.info(
            "From %s to %s: derivatives are added over %s frames (--delta-window, --acceleration-window)",
            first.kind,
            kind,
            spans,
        )
    groups = list(batches([header.frames for header in headers], _CHUNK_FRAMES))
    results = pool.run(
        "Decoding", [partial(_decode, model, [files[i] for i in group], windows, width) for group in groups]
    )
    found = {
        names[i]: segments
        for group, own in zip(groups, results, strict=True)
        for i, segments in zip(group, own, strict=True)
    }
    return {name: found[name] for name in names}, first.period
