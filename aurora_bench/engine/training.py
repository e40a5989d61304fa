"""The second step of a run: the back end is trained on the training set's features, once for each training mode."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Examples, Trained, TrainingContext, TrainingSet
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.protocol import Mode
from aurora_bench.engine.fitting import Fitting
from aurora_bench.engine.model_trials import trained_behaviour
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.rehearsal import training_threads
from aurora_bench.engine.setup import Setup
from aurora_bench.engine.workplace import Clock, RunContext
from aurora_bench.hmm.training import moments
from aurora_bench.hmm.weights import Weights
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.checks import common_dimensions
from aurora_bench.plugins.failures import reporting_failures
from aurora_bench.runtime import cache, package

logger = logging.getLogger(__name__)

T = TypeVar("T")
_LONG_SECONDS = 60


@dataclass(frozen=True)
class StoredModel:
    """A cache entry: what a back end learnt in one run."""

    arrays: dict[str, Array]
    seconds: dict[str, float]
    skipped: int  # training utterances
    dimensions: int


@dataclass(frozen=True)
class Learnt:
    """All that one training mode gives. Two modes that give the same are tested once."""

    fitting: Fitting
    models: tuple[Path, ...] = ()  # cache entries, one for each run; none for a back end that does not train
    weights: Weights | None = None  # of the search, once `tune` has given them


@dataclass(frozen=True)
class _ChunkFeatures:
    """A cache entry, which is kept only until the model is trained."""

    values: list[Array]
    moments: Array
    seconds: float


@dataclass(frozen=True)
class _Checkpoints:
    prefix: str
    store: cache.Cache

    def _path(self, name: str) -> Path:
        return self.store.entry("work", f"{self.prefix}-{package.digest(name)}")

    def save(self, name: str, record: Any) -> None:
        cache.store(self._path(name), record)

    def find(self, name: str, kind: type[T]) -> T | None:
        return cache.find(self._path(name), kind)

    def discard(self) -> None:
        cache.discard(self.store.recent("work", f"{self.prefix}-*"))


@dataclass(frozen=True)
class _Job:
    """The training of one mode's models."""

    learnt: Learnt
    features: dict[Path, Chunk]  # where each chunk's features go
    checkpoints: _Checkpoints


@dataclass(frozen=True)
class _Extracted:
    data: TrainingSet
    seconds: float
    dimensions: int


def _extract(setup: Setup, chunk: Chunk, fitting: Fitting, out: Path) -> None:
    """A task: one chunk's features."""
    parts = setup.load()
    clock = Clock()
    with clock.timing("features"):
        stages = fitting.applied_to(parts.stages)
        tracks = pipeline.run_stages(parts.name, stages, chunk.ids, chunk.tracks(parts.oracle), final=True)
        dimensions = max(track.values.shape[1] for track in tracks)
        features = [track.values.reshape(len(track.values), dimensions) for track in tracks]  # also the empty ones
    cache.store(out, _ChunkFeatures(features, moments(features), clock.seconds["features"]))


def _stored_features(path: Path) -> list[Array]:
    return cache.load(path, _ChunkFeatures).values


def _job(plan: Plan, chunks: Sequence[Chunk], fitting: Fitting, store: cache.Cache) -> _Job:
    features_key = package.digest(plan.keys.front_end, fitting.digest, [chunk.key for chunk in chunks])
    model_key = package.digest(features_key, plan.back_end.training_key(plan.trained.language))
    models = [store.entry("models", package.digest(model_key, run)) for run in range(plan.back_end.runs)]
    features = {store.entry("work", package.digest(features_key, index)): chunk for index, chunk in enumerate(chunks)}
    return _Job(Learnt(fitting, tuple(models)), features, _Checkpoints(model_key, store))


def _gather_features(system: str, job: _Job) -> _Extracted:
    """The training set as a back end takes it. The features stay on disk."""
    examples = []
    chunk_moments = []
    shapes: dict[str, tuple[int, ...]] = {}
    seconds = 0.0
    for path, chunk in job.features.items():
        features = cache.load(path, _ChunkFeatures)
        seconds += features.seconds
        shapes |= {name: values.shape for name, values in zip(chunk.ids, features.values, strict=True)}
        lengths = [len(values) for values in features.values]
        if any(lengths):
            chunk_moments.append(features.moments)
        transcripts = [utterance.words for utterance in chunk.utterances]
        speakers = [utterance.speaker for utterance in chunk.utterances]
        examples.append(Examples(partial(_stored_features, path), lengths, transcripts, speakers))
    dimensions = common_dimensions(system, shapes)
    return _Extracted(TrainingSet(examples, np.sum(chunk_moments, axis=0), job.checkpoints), seconds, dimensions)


def _store_models(job: _Job, extracted: _Extracted, runs: Sequence[Trained]) -> None:
    for path, trained in zip(job.learnt.models, runs, strict=True):
        seconds = {"training_features": extracted.seconds / len(runs), "training": trained.seconds}
        cache.store(path, StoredModel(trained.arrays, seconds, trained.skipped, extracted.dimensions))
    job.checkpoints.discard()
    cache.discard(job.features)


def _announce_if_long(plan: Plan, sets: Sequence[TrainingSet]) -> None:
    frames = [sum(sum(chunk.lengths) for chunk in data.chunks) for data in sets]
    seconds = sum(map(plan.back_end.expected_training_seconds, frames))
    if seconds > _LONG_SECONDS:
        message = "%s: expect training to take about %.0f minutes of one core without a GPU; interruptions resume"
        logger.info(message, plan.subject.system, seconds / 60)


def _train(plan: Plan, jobs: Sequence[_Job], place: RunContext) -> None:
    setup = plan.trained
    name = setup.plugin.name
    place.did_work = True
    extractions = [
        partial(_extract, setup, chunk, job.learnt.fitting, path)
        for job in jobs
        for path, chunk in job.features.items()
        if not cache.has(path)
    ]
    place.run(f"{name}: training features", extractions)
    extracted = [_gather_features(name, job) for job in jobs]
    sets = [features.data for features in extracted]
    _announce_if_long(plan, sets)
    context = TrainingContext(
        place.pool, f"{name}: training", setup.back_end, training_threads(place.pool), bool(place.pool.scheduler)
    )
    with reporting_failures(f"system {name}", passing=(cache.LostEntry, MemoryError)):
        trained = plan.back_end.train(sets, setup.language, context)
    for job, features, runs in zip(jobs, extracted, trained, strict=True):
        _store_models(job, features, runs)


def _tried(learnt: Learnt, plan: Plan, place: RunContext) -> Learnt:
    """The words of a user's model also depend on what its code does with it today."""
    if plan.trained.model_file is None:
        return learnt
    [path] = learnt.models
    behaviour = trained_behaviour(plan.trained.model_file, cache.load(path, StoredModel).arrays, place)
    return replace(learnt, fitting=replace(learnt.fitting, decoder=behaviour))


def train(plan: Plan, fittings: Mapping[Mode, Fitting], place: RunContext) -> dict[Mode, Learnt]:
    """The modes are trained side by side, which keeps more workers busy."""
    if not plan.back_end.trains:
        return {mode: Learnt(fitting) for mode, fitting in fittings.items()}
    jobs = {mode: _job(plan, place.dataset.training[mode], fitting, place.store) for mode, fitting in fittings.items()}
    due = {job.learnt: job for job in jobs.values() if not all(map(cache.has, job.learnt.models))}
    if due:
        _train(plan, list(due.values()), place)
    return {mode: _tried(job.learnt, plan, place) for mode, job in jobs.items()}
