"""One system on one protocol's dataset: every step that the cache does not already hold."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from aurora_bench.data.dataset import Dataset, prepare
from aurora_bench.data.protocol import Mode, Protocol
from aurora_bench.engine import hmm_training, tasks
from aurora_bench.errors import InputError, unknown
from aurora_bench.hmm.training import SCHEDULES
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.runtime import cache, package
from aurora_bench.runtime.cache import Cache, Entry
from aurora_bench.runtime.pool import Pool


def why_unsuited(plugin: Plugin, protocol: Protocol, size: str) -> str | None:
    """Why the system cannot run on this protocol and back end, if it cannot."""
    system = plugin.load().system
    if size != "standard" and (system is None or system.recogniser):
        return "uses no HMMs, so --backend does not apply"
    if system and system.recogniser and protocol.recipe.grammar != "single":
        return "recognises single words: use --protocol isolated"
    if system and system.oracle and protocol.recipe.speech.mixed:
        return "needs the true noise, which an already mixed corpus does not give"
    return None


class Runner:
    def __init__(self, plugin: Plugin, dataset: Dataset, size: str, store: Cache, pool: Pool) -> None:
        if size not in SCHEDULES:
            raise unknown("back end", size, SCHEDULES)
        if reason := why_unsuited(plugin, dataset.protocol, size):
            raise InputError(f"the system {plugin.name} {reason}")
        self.plugin, self.dataset, self.store, self.pool = plugin, dataset, store, pool
        self.system = system = plugin.load().system
        self.recogniser = system.recogniser if system else None
        self.backend = self.recogniser.key if self.recogniser else size if system else "external"
        self.connected = dataset.protocol.recipe.grammar == "loop"
        self.key = package.digest(package.source_digest(), plugin.digest, dataset.identity())

    def _entry(self, section: str, *what: object) -> Path:
        return self.store.entry(section, package.digest(self.key, what))

    def _trained(self, mode: Mode) -> tasks.Trained:
        if self.system is None:
            return tasks.Trained(None, [])
        learns = pipeline.first_fitted(self.system.stages) < len(self.system.stages)
        runs = range(self.recogniser.runs if self.recogniser else 1)
        return tasks.Trained(
            self._entry("models", "fitted", mode) if learns else None,
            [self._entry("models", self.backend, mode, run) for run in runs],
        )

    def fit(self, modes: Sequence[Mode]) -> list[Path | None]:
        paths = [self._trained(mode).fitted for mode in modes]
        if due := [(mode, path) for mode, path in zip(modes, paths, strict=True) if path and not path.exists()]:
            prepare(self.dataset, self.pool)
            jobs = [partial(tasks.fit, self.plugin, self.dataset.training[mode], path) for mode, path in due]
            self.pool.run(f"{self.plugin.name}: fitting", jobs)
        return paths

    def _hmm_job(self, mode: Mode, chunks: Sequence[Path]) -> tuple[hmm_training.Job, dict[str, Any]]:
        parts, seconds, lengths, moments = self.dataset.training[mode], Counter[str](), [], []
        shapes: dict[str, tuple[int, ...]] = {}
        for part, path in zip(parts, chunks, strict=True):
            entry = cache.load(path)
            seconds.update(entry.meta)
            lengths += entry.arrays["lengths"].tolist()
            shapes |= {name: f.shape for name, f in zip(part.ids, entry.unpack(), strict=True)}
            moments += [entry.arrays["moments"]] if len(entry.arrays["values"]) else []
        dimensions = pipeline.check_dimensions(self.plugin.name, shapes)
        words = [[u.words for u in part.utterances] for part in parts]
        sources = [hmm_training.Chunk(partial(tasks.stored_features, p), w) for p, w in zip(chunks, words, strict=True)]
        checkpoint = self._entry("work", "checkpoint", self.backend, mode)
        try:
            job = hmm_training.start_job(sources, lengths, np.sum(moments, axis=0), checkpoint)
        except InputError as error:
            raise InputError(f"system {self.plugin.name}: {error}. Are the frames about 10 ms apart?") from None
        usable = sum(map(hmm_training.is_trainable, lengths, (w for own in words for w in own)))
        return job, {"seconds": seconds, "skipped": len(lengths) - usable, "dimensions": dimensions}

    def _train(self, modes: Sequence[Mode]) -> None:
        name, training = self.plugin.name, self.dataset.training
        modes = [mode for mode in modes if not all(path.exists() for path in self._trained(mode).models)]
        chunks = {m: [self._entry("work", "features", m, i) for i in range(len(training[m]))] for m in modes}
        jobs = [
            partial(tasks.training_features, self.plugin, part, self._trained(mode).fitted, path)
            for mode in modes
            for part, path in zip(training[mode], chunks[mode], strict=True)
            if not path.exists()
        ]
        self.pool.run(f"{name}: training features", jobs)
        if self.recogniser:
            words = {m: [u.words[0] for part in training[m] for u in part.utterances] for m in modes}
            jobs = [
                partial(tasks.train_recogniser, self.plugin, chunks[mode], words[mode], run, path)
                for mode in modes
                for run, path in enumerate(self._trained(mode).models)
                if not path.exists()
            ]
            self.pool.run(f"{name}: training", jobs)
        elif modes:
            started = [self._hmm_job(mode, chunks[mode]) for mode in modes]
            hmm_training.train([job for job, _ in started], self.backend, self.pool, f"{name}: training")
            for mode, (job, meta) in zip(modes, started, strict=True):
                meta["seconds"]["training"] = job.seconds
                cache.store(self._trained(mode).models[0], meta, job.model.to_arrays())
            cache.discard(job.checkpoint for job, _ in started if job.checkpoint)
        cache.discard(path for paths in chunks.values() for path in paths)

    def _collect(self, mode: Mode, paths: Sequence[Path]) -> Entry:
        """`counts` is (runs, cells, 3); `errors` and `words` are (cells, utterances), summed over the runs."""
        dataset, trained = self.dataset, self._trained(mode)
        row, runs = {cell: index for index, cell in enumerate(dataset.cells)}, max(1, len(trained.models))
        counts = np.zeros((runs, len(row), 3), int)
        errors, words = np.zeros((2, len(row), len(dataset.test)), np.int32)
        seconds, confusions, audio = Counter[str](), Counter[tuple[str, str]](), 0.0
        for unit, path in zip(dataset.units(), paths, strict=True):
            entry = cache.load(path)
            seconds.update(entry.meta["seconds"])
            audio += entry.meta["audio"]
            pieces = np.split(entry.arrays["counts"], np.cumsum([len(test.columns) for test in unit])[:-1], axis=1)
            for test, piece, pairs in zip(unit, pieces, entry.meta["confusions"], strict=True):
                for cell in test.cells:
                    counts[:, row[cell]] += piece.sum(axis=1)
                    errors[row[cell], test.columns] = piece.sum(axis=(0, 2))
                    words[row[cell], test.columns] = [runs * len(u.words) for u in test.part.utterances]
                    if cell.snr in dataset.protocol.scored_snrs:
                        confusions.update({(said, heard): n for said, heard, n in pairs})
        models = [cache.load(path).meta for path in trained.models]
        for model in models:
            seconds.update(model["seconds"])
        if trained.fitted:
            seconds.update(cache.load(trained.fitted).meta)
        meta = {
            "seconds": seconds,
            "audio": audio,
            "confusions": [[*pair, n] for pair, n in sorted(confusions.items())],
            "skipped": models[0]["skipped"] if models else 0,
            "dimensions": models[0]["dimensions"] if models else None,
        }
        return Entry(meta, {"counts": counts, "errors": errors, "words": words})

    def _attempt(self, modes: Sequence[Mode]) -> dict[Mode, Entry]:
        paths = {mode: self._entry("outcomes", self.backend, mode) for mode in modes}
        outcomes = {mode: entry for mode in modes if (entry := cache.find(paths[mode]))}
        if due := [mode for mode in modes if mode not in outcomes]:
            prepare(self.dataset, self.pool)
            self.fit(due)
            self._train(due)
            units = self.dataset.units()
            counts = {m: [self._entry("work", "counts", self.backend, m, i) for i in range(len(units))] for m in due}
            jobs = [
                partial(tasks.evaluate, self.plugin, [test.part for test in unit], outputs, self.connected)
                for index, unit in enumerate(units)
                if (outputs := {counts[m][index]: self._trained(m) for m in due if not counts[m][index].exists()})
            ]
            self.pool.run(f"{self.plugin.name}: testing", jobs)
            for mode in due:
                outcomes[mode] = self._collect(mode, counts[mode])
                cache.store(paths[mode], *outcomes[mode])
                cache.discard(counts[mode])
        return {mode: outcomes[mode] for mode in modes}

    def outcomes(self, modes: Sequence[Mode]) -> dict[Mode, Entry]:
        return cache.retry_lost_entries(partial(self._attempt, modes))
