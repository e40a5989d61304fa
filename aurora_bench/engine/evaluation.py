"""The task that tests some chunks: mix, enhance, extract, recognise, count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Hypothesis, Language
from aurora_bench.data.chunks import Chunk
from aurora_bench.engine.counting import count_chunk
from aurora_bench.engine.setup import Parts, Setup
from aurora_bench.engine.training import Learnt, StoredModel
from aurora_bench.engine.word_times import timed_features, word_times
from aurora_bench.engine.workplace import Clock
from aurora_bench.frontend.stage import Track
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.checks import common_dimensions
from aurora_bench.runtime import cache
from aurora_bench.scoring import signals, timing

SILENCED = "came out of the enhancer as silence"


@dataclass(frozen=True)
class Test:
    """A chunk, and the cache entries that its results go to."""

    chunk: Chunk
    counts: dict[Learnt, Path]
    measures: Path | None
    stride: int  # every so many utterances get the signal measures


@dataclass(frozen=True)
class Measured:
    """A cache entry: STOI and SI-SDR of some of a chunk's utterances."""

    values: Array  # (utterances, 4): both for the enhanced signal, then both for the unprocessed one


def _measure(test: Test, unprocessed: Sequence[Track], enhanced: Sequence[Track]) -> Measured:
    rows = []
    for index in range(0, len(enhanced), test.stride):
        noisy = unprocessed[index]
        if noisy.shorter_than_a_frame:
            continue
        clean = test.chunk.mixture(index).clean
        output = enhanced[index].values.ravel()
        if len(output) != len(clean):
            output = timing.aligned(clean, output, noisy.rate)
        for signal in (output, noisy.values):
            rows += [signals.stoi(clean, signal, noisy.rate), signals.si_sdr(clean, signal)]
    return Measured(np.reshape(rows, (-1, 4)))


def _recognise(
    parts: Parts,
    variants: Sequence[Learnt],
    language: Language,
    ids: Sequence[str],
    tracks: Sequence[Track],
    threads: int,
) -> list[list[list[Hypothesis]]]:
    """The words of each variant, run and utterance. The variants have the same models, and differ in their weights."""
    first = variants[0]
    if not first.models:
        return [[pipeline.recognise(parts.name, parts.back_end, {}, language, ids, tracks, threads)]]
    models = [cache.load(path, StoredModel) for path in first.models]
    shapes = {name: track.values.shape for name, track in zip(ids, tracks, strict=True)}
    common_dimensions(parts.name, {"(in training)": (1, models[0].dimensions), **shapes})
    if len(variants) == 1:
        back_end = parts.back_end.with_weights(first.weights) if first.weights else parts.back_end
        return [[pipeline.recognise(parts.name, back_end, m.arrays, language, ids, tracks, threads) for m in models]]

    by_variant: list[list[list[Hypothesis]]] = [[] for _ in variants]
    for model in models:
        decoder = pipeline.decoder(parts.name, parts.back_end, model.arrays, language, ids, tracks, threads)
        for runs, variant in zip(by_variant, variants, strict=True):
            assert variant.weights is not None
            runs.append(decoder(variant.weights))
    return by_variant


def _spans(tests: Sequence[Test]) -> list[slice]:
    """Where each test's utterances lie among those of all the tests."""
    spans = []
    start = 0
    for test in tests:
        spans.append(slice(start, start + len(test.chunk.utterances)))
        start = spans[-1].stop
    return spans


@dataclass(frozen=True)
class _Shared:
    """The part of a task that is the same for every training mode."""

    ids: list[str]
    tracks: list[Track]  # after the stages that do not learn
    durations: list[float]  # of each utterance, in seconds
    silenced: list[bool]  # whether the enhancer left nothing of it
    seconds: dict[str, float]  # of CPU time, by step


def _mix_and_extract(parts: Parts, tests: Sequence[Test]) -> _Shared:
    """The signal measures are taken and stored on the way."""
    clock = Clock()
    ids = [name for test in tests for name in test.chunk.ids]
    with clock.timing("mixing"):
        mixtures = [track for test in tests for track in test.chunk.tracks(parts.oracle)]
    with clock.timing("features"):
        enhanced = pipeline.run_stages(parts.name, parts.enhancer, ids, mixtures)
    for test, span in zip(tests, _spans(tests), strict=True):
        if test.measures:
            cache.store(test.measures, _measure(test, mixtures[span], enhanced[span]))
    with clock.timing("features"):
        tracks = timed_features(parts.name, parts.fixed, ids, enhanced, final=not parts.learning)
    durations = [len(track.values) / track.rate for track in mixtures]
    silenced = [
        bool(len(after.values) and not after.values.any() and before.values.any())
        for before, after in zip(mixtures, enhanced, strict=True)
    ]
    return _Shared(ids, tracks, durations, silenced, clock.seconds)


def _store_counts(
    setup: Setup,
    tests: Sequence[Test],
    learnt: Learnt,
    shared: _Shared,
    tracks: Sequence[Track],
    runs: Sequence[Sequence[Hypothesis]],
    clock: Clock,
) -> None:
    spans = _spans(tests)
    with clock.timing("scoring"):
        times = [
            word_times(heard.spans, track, duration)
            for heard, track, duration in zip(runs[0], tracks, shared.durations, strict=True)
        ]
        chunk_counts = [
            count_chunk(test.chunk, [run[span] for run in runs], setup.language.vocabulary, times[span])
            for test, span in zip(tests, spans, strict=True)
        ]
    for test, span, counts in zip(tests, spans, chunk_counts, strict=True):
        audio = sum(shared.durations[span])
        share = audio / sum(shared.durations)
        seconds = {step: spent * share for step, spent in clock.seconds.items()}
        if any(shared.silenced[span]):
            counts.remarks[SILENCED] = sum(shared.silenced[span])
        cache.store(test.counts[learnt], replace(counts, seconds=seconds, audio=audio))


def evaluate(setup: Setup, tests: Sequence[Test], threads: int) -> None:
    """Recognise and count tests that all want the same training modes and weights, and store the counts."""
    parts = setup.load()
    shared = _mix_and_extract(parts, tests)
    by_models: dict[Learnt, list[Learnt]] = {}
    for learnt in tests[0].counts:
        by_models.setdefault(replace(learnt, weights=None), []).append(learnt)
    for models, variants in by_models.items():
        clock = Clock(dict(shared.seconds))
        with clock.timing("features"):
            stages = models.fitting.applied_to(parts.learning)
            tracks = timed_features(parts.name, stages, shared.ids, shared.tracks, final=True)
        with clock.timing("recognition"):
            by_variant = _recognise(parts, variants, setup.language, shared.ids, tracks, threads)
        clock.seconds["recognition"] /= len(variants)
        for learnt, runs in zip(variants, by_variant, strict=True):
            _store_counts(setup, tests, learnt, shared, tracks, runs, Clock(dict(clock.seconds)))
