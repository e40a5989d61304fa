"""One system on one data set: every step that the cache does not already hold.

Each step's key is made of its own inputs alone. Fitted stages and models depend on the training chunks and on the
front end; the counts of a test chunk, on those, on the chunk and on the decoder's settings.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Examples, Site, TrainingSet
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Mode
from aurora_bench.engine import tasks
from aurora_bench.engine.counting import Outcome, Recognised, gather
from aurora_bench.engine.setup import Setup
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.failures import reporting_failures
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.runtime import cache, package
from aurora_bench.runtime.cache import Cache
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)

T = TypeVar("T")
MEASURED_UTTERANCES = 50  # about so many in a cell get signal measures, which cost more than recognition
_LONG_SECONDS = 120


@dataclass(frozen=True)
class _Checkpoints:
    model: Path
    store: Cache

    def _path(self, name: str) -> Path:
        return self.store.entry("work", f"{self.model.stem}-{package.digest(name)}")

    def save(self, name: str, record: Any) -> None:
        cache.store(self._path(name), record)

    def find(self, name: str, kind: type[T]) -> T | None:
        return cache.find(self._path(name), kind)

    def discard(self) -> None:
        cache.discard(self._path("").parent.glob(f"{self.model.stem}-*"))


class Trainer:
    """Fits the stages and trains the back end."""

    def __init__(self, setup: Setup, dataset: Dataset, store: Cache, pool: Pool) -> None:
        self.setup, self.dataset, self.store, self.pool = setup, dataset, store, pool
        loaded = setup.plugin.load()
        self.plugin, self.stages, self.back_end = setup.plugin, loaded.system.stages, setup.back_end()
        self.front_end = package.source_digest(), setup.plugin.inputs, loaded.identity(slice(len(self.stages)))

    def _entry(self, section: str, mode: Mode, *what: object) -> Path:
        chunks = [chunk.key for chunk in self.dataset.training[mode]]
        return self.store.entry(section, package.digest(self.front_end, chunks, what))

    def learnt(self, mode: Mode) -> tasks.Learnt:
        fitted = (
            self._entry("models", mode, "fitted") if pipeline.first_fitted(self.stages) < len(self.stages) else None
        )
        if not self.back_end.trains:
            return tasks.Learnt(fitted)
        key = self.back_end.training_key(self.setup.language)
        return tasks.Learnt(fitted, tuple(self._entry("models", mode, key, run) for run in range(self.back_end.runs)))

    def fit(self, modes: Sequence[Mode]) -> None:
        due = {path: mode for mode in modes if (path := self.learnt(mode).fitted) and not cache.has(path)}
        jobs = [partial(tasks.fit, self.plugin, self.dataset.training[mode], path) for path, mode in due.items()]
        self.pool.run(f"{self.plugin.name}: fitting", jobs)

    def _training_set(
        self, mode: Mode, paths: Sequence[Path], checkpoints: _Checkpoints
    ) -> tuple[TrainingSet, float, int]:
        """With the seconds that its features took, and their dimensions."""
        examples, moments, seconds = [], [], 0.0
        shapes: dict[str, tuple[int, ...]] = {}
        for chunk, path in zip(self.dataset.training[mode], paths, strict=True):
            features = cache.load(path, tasks.TrainingFeatures)
            lengths, seconds = list(map(len, features.values)), seconds + features.seconds
            shapes |= {name: values.shape for name, values in zip(chunk.ids, features.values, strict=True)}
            moments += [features.moments] * any(lengths)
            words, speakers = [u.words for u in chunk.utterances], [u.speaker for u in chunk.utterances]
            examples.append(Examples(partial(tasks.stored_features, path), lengths, words, speakers))
        dimensions = pipeline.check_dimensions(self.plugin.name, shapes)
        return TrainingSet(examples, np.sum(moments, axis=0), checkpoints), seconds, dimensions

    def train(self, modes: Sequence[Mode]) -> None:
        self.fit(modes)
        name, training = self.plugin.name, self.dataset.training
        due = {self.learnt(mode): mode for mode in modes if not all(map(cache.has, self.learnt(mode).models))}
        if not due:
            return
        paths = {
            m: [self._entry("work", m, "features", index) for index in range(len(training[m]))] for m in due.values()
        }
        jobs = [
            partial(tasks.training_features, self.plugin, chunk, learnt.fitted, path)
            for learnt, mode in due.items()
            for chunk, path in zip(training[mode], paths[mode], strict=True)
            if not cache.has(path)
        ]
        self.pool.run(f"{name}: training features", jobs)
        checkpoints = [_Checkpoints(learnt.models[0], self.store) for learnt in due]
        sets = [self._training_set(mode, paths[mode], own) for mode, own in zip(due.values(), checkpoints, strict=True)]
        site = Site(self.pool, f"{name}: training", self.setup.back_end)
        with reporting_failures(f"system {name}", passing=(cache.LostEntry, MemoryError)):
            trained = self.back_end.train([data for data, *_ in sets], self.setup.language, site)
        for learnt, (_, seconds, dimensions), runs, own in zip(due, sets, trained, checkpoints, strict=True):
            for path, run in zip(learnt.models, runs, strict=True):
                spent = {"training_features": seconds / len(runs), "training": run.seconds}
                cache.store(path, tasks.StoredModel(run.arrays, spent, run.skipped, dimensions))
            own.discard()
        cache.discard(path for own in paths.values() for path in own)


class Runner:
    """`trained` is the plug-in that training sees: the system's own, or what follows a test-only enhancer."""

    def __init__(self, setup: Setup, trained: Plugin, dataset: Dataset, store: Cache, pool: Pool) -> None:
        self.trainer = Trainer(replace(setup, plugin=trained), dataset, store, pool)
        self.setup, self.dataset, self.store, self.pool = setup, dataset, store, pool
        self.loaded, self.back_end = setup.plugin.load(), setup.back_end()
        self.key = package.source_digest(), setup.plugin.inputs
        self.reused = True

    def _tests(self, learnt: Sequence[tasks.Learnt]) -> Iterator[tasks.Test]:
        """Parallel to `dataset.tests`."""
        loaded, language = self.loaded, self.setup.language
        decoder = package.digest(
            self.key, loaded.identity(), self.back_end.changed_settings, language.vocabulary, language.connected
        )
        enhancer = package.digest(self.key, loaded.identity(slice(loaded.enhancers)))
        measured = 0 < loaded.enhancers <= pipeline.first_fitted(loaded.system.stages)
        models = {own: [path and path.name for path in (own.fitted, *own.models)] for own in learnt}
        stride = max(1, round((self.dataset.protocol.recipe.sample or len(self.dataset.test)) / MEASURED_UTTERANCES))
        for chunk in (test.chunk for test in self.dataset.tests):
            outputs = {
                own: self.store.entry("outcomes", package.digest(decoder, names, chunk.key))
                for own, names in models.items()
            }
            measures = self.store.entry("outcomes", package.digest(enhancer, chunk.key, stride))
            yield tasks.Test(chunk, outputs, measures if measured and chunk.mixing else None, stride)

    def _groups(self, tests: Sequence[tasks.Test]) -> list[list[tasks.Test]]:
        """What is still to do. Small chunks go several to a task, so that batches are large enough."""
        groups: list[list[tasks.Test]] = []
        for test in tests:
            outputs = {learnt: path for learnt, path in test.outputs.items() if not cache.has(path)}
            test = replace(
                test, outputs=outputs, measures=None if test.measures and cache.has(test.measures) else test.measures
            )
            if not (test.outputs or test.measures):
                continue
            alike = groups and groups[-1][0].outputs.keys() == outputs.keys()
            if alike and sum(len(own.chunk.utterances) for own in [*groups[-1], test]) <= self.back_end.task_utterances:
                groups[-1].append(test)
            else:
                groups.append([test])
        return groups

    def _test(self, groups: Sequence[Sequence[tasks.Test]]) -> None:
        name, threads = self.setup.plugin.name, self.pool.fit(self.back_end.most_workers())
        seconds = self.back_end.expected_seconds(
            sum(len(t.chunk.utterances) * len(t.outputs) for g in groups for t in g)
        )
        if seconds > _LONG_SECONDS:
            minutes, sampled = seconds / 60, self.dataset.protocol.recipe.sample
            logger.info("%s: expect about %.0f minutes of one core without a GPU; interruptions resume", name, minutes)
            if not sampled:
                logger.info("The protocol open-large-sample is made for slow systems")
        untrained = len(self.loaded.system.stages) - len(self.trainer.stages)
        self.pool.run(
            f"{name}: testing", [partial(tasks.evaluate, self.setup, group, untrained, threads) for group in groups]
        )

    def _outcome(self, learnt: tasks.Learnt, tests: Sequence[tasks.Test]) -> Outcome:
        outcome = gather(self.dataset, [cache.load(test.outputs[learnt], Recognised) for test in tests])
        for model in (cache.load(path, tasks.StoredModel) for path in learnt.models):
            outcome.seconds.update(model.seconds)
            outcome.skipped, outcome.dimensions = model.skipped, model.dimensions
        if learnt.fitted:
            outcome.seconds.update(fitting=cache.load(learnt.fitted, tasks.Fitted).seconds)  # type: ignore[call-overload, unused-ignore]
        return outcome

    def _attempt(self, modes: Sequence[Mode]) -> tuple[dict[Mode, Outcome], list[Array]]:
        learnt = {mode: self.trainer.learnt(mode) for mode in modes}
        tests = list(self._tests(list(learnt.values())))
        entries = [path for own in learnt.values() for path in (own.fitted, *own.models) if path]
        if (groups := self._groups(tests)) or not all(map(cache.has, entries)):
            self.reused = False
            self.dataset.prepare(self.pool)
            self.trainer.train(modes)
            self._test(groups)
        measures = [cache.load(test.measures, tasks.Measured).values for test in tests if test.measures]
        return {mode: self._outcome(own, tests) for mode, own in learnt.items()}, measures

    def outcomes(self, modes: Sequence[Mode]) -> tuple[dict[Mode, Outcome], list[Array]]:
        """With an enhancer, also the signal measures of each of `dataset.tests`."""
        return cache.retry_lost_entries(partial(self._attempt, modes))
