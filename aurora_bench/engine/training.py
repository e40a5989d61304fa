"""The third step of a run: the back end is trained on the training set's features, once for each training mode."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Examples, Trained, TrainingContext, TrainingSet
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.protocol import Mode
from aurora_bench.engine.context import RunContext
from aurora_bench.engine.extraction import Extraction, features_key
from aurora_bench.engine.learnt import Fitting, Learnt, StoredModel
from aurora_bench.engine.plan import Plan
from aurora_bench.hmm.training import moments
from aurora_bench.plugins.checks import common_dimensions, reporting_failures
from aurora_bench.runtime import cache, package

logger = logging.getLogger(__name__)

T = TypeVar("T")
_LONG_SECONDS = 60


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

    @property
    def is_done(self) -> bool:
        return all(map(cache.has, self.learnt.models))


@dataclass(frozen=True)
class _Extracted:
    data: TrainingSet
    seconds: float
    dimensions: int


def _extract(plan: Plan, chunk: Chunk, fitting: Fitting, out: Path) -> None:
    """A task: one chunk's features."""
    extraction = Extraction(plan, [chunk], from_store=True)
    [output] = extraction.features(fitting)
    dimensions = max(track.values.shape[1] for track in output.tracks)
    features = [track.values.reshape(len(track.values), dimensions) for track in output.tracks]  # also the empty ones
    cache.store(out, _ChunkFeatures(features, moments(features), extraction.mixing_seconds + output.seconds))


def _stored_features(path: Path) -> list[Array]:
    return cache.load(path, _ChunkFeatures).values


def _job(plan: Plan, mode: Mode, fitting: Fitting, context: RunContext) -> _Job:
    """The checkpoints hold only our own work, so they are keyed without the mark of a user's acoustic model."""
    store = context.store
    chunks = context.dataset.training[mode]
    back_end = plan.back_end
    training = back_end.training_key(plan.setup.language), plan.device

    def job_for(key: str) -> _Job:
        model_key = package.digest(key, training)
        models = [package.digest(model_key, plan.keys.users_back_end, run) for run in range(back_end.runs)]
        learnt = Learnt(fitting, tuple(store.entry("models", name) for name in models))
        features = {store.entry("work", package.digest(key, index)): chunk for index, chunk in enumerate(chunks)}
        return _Job(learnt, features, _Checkpoints(model_key, store))

    def is_done(key: str) -> bool:
        return job_for(key).is_done

    return job_for(features_key(plan, chunks, fitting, f"the {mode} training set", context, is_done))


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


def _announce_if_long(plan: Plan, sets: Sequence[TrainingSet]) -> None:
    frames = [sum(sum(chunk.lengths) for chunk in data.chunks) for data in sets]
    seconds = sum(map(plan.back_end.expected_training_seconds, frames))
    if seconds > _LONG_SECONDS:
        message = "%s: expect training to take about %.0f minutes of one core without a GPU; interruptions resume"
        logger.info(message, plan.name, seconds / 60)


def _train(plan: Plan, jobs: Sequence[_Job], context: RunContext) -> None:
    context.start_work()
    extractions = [
        partial(_extract, plan, chunk, job.learnt.fitting, path)
        for job in jobs
        for path, chunk in job.features.items()
        if not cache.has(path)
    ]
    context.run(f"{plan.name}: training features", extractions)
    extracted = [_gather_features(plan.name, job) for job in jobs]
    sets = [features.data for features in extracted]
    _announce_if_long(plan, sets)
    pool = context.pool
    where = TrainingContext(
        pool, f"{plan.name}: training", plan.setup.back_end, context.training_threads, bool(pool.scheduler)
    )
    with reporting_failures(f"system {plan.name}", passing=(cache.LostEntry, MemoryError)):
        trained = plan.back_end.train(sets, plan.setup.language, where)
    for job, features, runs in zip(jobs, extracted, trained, strict=True):
        _store_models(job, features, runs)
        if plan.setup.model_file is None:  # a user's is trained in every command, on these features and alignments
            job.checkpoints.discard()
            cache.discard(job.features)


def train(plan: Plan, fittings: Mapping[Mode, Fitting], context: RunContext) -> dict[Mode, Learnt]:
    """The modes are trained side by side, which keeps more workers busy.

    A user's model takes this process for itself, so there each mode's is stored before the next begins.
    """
    if not plan.back_end.trains:
        return {mode: Learnt(fitting) for mode, fitting in fittings.items()}
    jobs = {mode: _job(plan.trained, mode, fitting, context) for mode, fitting in fittings.items()}
    due = list({job.learnt: job for job in jobs.values() if not job.is_done}.values())
    if plan.setup.model_file and not context.pool.scheduler:
        for job in due:
            _train(plan.trained, [job], context)
    elif due:
        _train(plan.trained, due, context)
    return {mode: job.learnt for mode, job in jobs.items()}
