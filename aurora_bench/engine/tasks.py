"""The units of work. Each reads its inputs from the cache and stores its output there."""

import os
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from aurora_bench.arrays import RATE, Array
from aurora_bench.backends.base import Heard
from aurora_bench.data.chunks import Chunk
from aurora_bench.engine.counting import count_chunk
from aurora_bench.engine.setup import Setup
from aurora_bench.frontend.spectrum import FRAME
from aurora_bench.frontend.stage import FittedStage, Stage, Track
from aurora_bench.hmm import training
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.runtime import cache
from aurora_bench.scoring import signals


class Clock(Counter[str]):
    """CPU seconds by stage, those of external commands included."""

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.thread_time() + sum(os.times()[2:4])
        yield
        self[stage] += time.thread_time() + sum(os.times()[2:4]) - start  # type: ignore[assignment]


@dataclass(frozen=True)
class Fitted:
    """A cache entry: what a system's stages learnt."""

    seconds: float
    learnt: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class TrainingFeatures:
    """A cache entry: one chunk's features."""

    values: list[Array]
    moments: Array
    seconds: float


@dataclass(frozen=True)
class StoredModel:
    """A cache entry: what a back end learnt in one run."""

    arrays: dict[str, Array]
    seconds: dict[str, float]
    skipped: int
    dimensions: int


@dataclass(frozen=True)
class Measured:
    """A cache entry: STOI and SI-SDR of some of a chunk's utterances."""

    values: Array  # (utterances, 4): both for the enhanced signal, then both for the unprocessed one


@dataclass(frozen=True)
class Learnt:
    """The cache entries that one training mode gives: the fitted stages, if any, and a model for each run."""

    fitted: Path | None = None
    models: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Test:
    """A chunk, and where its results go."""

    chunk: Chunk
    outputs: dict[Learnt, Path]
    measures: Path | None
    stride: int  # every so many utterances are measured


def fitted_stages(stages: Sequence[Stage], fitted: Path | None) -> list[Stage]:
    return pipeline.with_state(stages, cache.load(fitted, Fitted).learnt) if fitted else list(stages)


def stored_features(path: Path) -> list[Array]:
    return cache.load(path, TrainingFeatures).values


def fit(plugin: Plugin, chunks: Sequence[Chunk], out: Path) -> None:
    """Fit on an even sample of the training set."""
    system, clock = plugin.load().system, Clock()
    most = max(stage.fit_utterances for stage in system.stages if isinstance(stage, FittedStage))
    step = -(-sum(len(chunk.utterances) for chunk in chunks) // most)
    with clock.timing("fitting"):
        utterances = [u for chunk in chunks for u in chunk.utterances[::step]]
        tracks = [track for chunk in chunks for track in chunk.tracks(system.oracle)[::step]]
        ids, words = [u.id for u in utterances], [u.words for u in utterances]
        learnt = pipeline.fit_stages(plugin.name, system.stages, ids, tracks, words)
    cache.store(out, Fitted(clock["fitting"], learnt))


def training_features(plugin: Plugin, chunk: Chunk, fitted: Path | None, out: Path) -> None:
    system, clock = plugin.load().system, Clock()
    with clock.timing("features"):
        stages = fitted_stages(system.stages, fitted)
        tracks = pipeline.run_stages(plugin.name, stages, chunk.ids, chunk.tracks(system.oracle), final=True)
        size = max(track.values.shape[1] for track in tracks)
        features = [track.values.reshape(len(track.values), size) for track in tracks]
    cache.store(out, TrainingFeatures(features, training.moments(features), clock["features"]))


def _measure(test: Test, unprocessed: Sequence[Track], enhanced: Sequence[Track]) -> Measured:
    rows = []
    for index in range(0, len(enhanced), test.stride):
        if len(target := test.chunk.mixture(index).clean) >= FRAME:
            own = enhanced[index].values
            both = own if len(own) == len(target) else signals.aligned(target, own), unprocessed[index].values
            rows.append([measure(target, signal) for signal in both for measure in (signals.stoi, signals.si_sdr)])
    return Measured(np.reshape(rows, (-1, 4)))


def _recognise(
    setup: Setup, learnt: Learnt, ids: Sequence[str], values: Sequence[Array], threads: int
) -> list[list[Heard]]:
    """The words of each run and utterance."""
    name, models = setup.plugin.name, [cache.load(path, StoredModel) for path in learnt.models]
    for model in models[:1]:
        shapes = {own: array.shape for own, array in zip(ids, values, strict=True)}
        pipeline.check_dimensions(name, {"(in training)": (1, model.dimensions), **shapes})
    arrays = [model.arrays for model in models] or [{}]
    return [pipeline.recognise(name, setup.back_end(), own, setup.language, ids, values, threads) for own in arrays]


def evaluate(setup: Setup, tests: Sequence[Test], untrained: int, threads: int) -> None:
    """Recognise and score tests that all want the same training modes. The stages before any fitted one run once.

    The first `untrained` stages are an enhancer that training did not see.
    """
    name, loaded, shared = setup.plugin.name, setup.plugin.load(), Clock()
    ids, stages = [own for test in tests for own in test.chunk.ids], loaded.system.stages
    edges = list(pairwise(accumulate((len(test.chunk.ids) for test in tests), initial=0)))
    with shared.timing("mixing"):
        tracks = [track for test in tests for track in test.chunk.tracks(loaded.system.oracle)]
    audio = [sum(len(track.values) for track in tracks[a:b]) / RATE for a, b in edges]
    common = pipeline.first_fitted(stages)
    enhancers = min(loaded.enhancers, common)
    with shared.timing("features"):
        enhanced = pipeline.run_stages(name, stages[:enhancers], ids, tracks)
    for test, (a, b) in zip(tests, edges, strict=True):
        if test.measures:
            cache.store(test.measures, _measure(test, tracks[a:b], enhanced[a:b]))
    with shared.timing("features"):
        tracks = pipeline.run_stages(name, stages[enhancers:common], ids, enhanced, final=common == len(stages))
    for learnt in tests[0].outputs:
        clock = Clock(shared)
        with clock.timing("features"):
            rest = fitted_stages(stages[untrained:], learnt.fitted)[common - untrained :]
            values = [track.values for track in pipeline.run_stages(name, rest, ids, tracks, final=True)]
        with clock.timing("recognition"):
            runs = _recognise(setup, learnt, ids, values, threads)
        with clock.timing("scoring"):
            counted = [
                count_chunk(test.chunk, [run[a:b] for run in runs], setup.language.vocabulary)
                for test, (a, b) in zip(tests, edges, strict=True)
            ]
        for test, own, length in zip(tests, counted, audio, strict=True):
            seconds = {step: spent * length / sum(audio) for step, spent in clock.items()}
            cache.store(test.outputs[learnt], replace(own, seconds=seconds, audio=length))
