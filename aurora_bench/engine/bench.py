"""A bench: a cache and a pool of workers, on which systems are run against protocols."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Self

from aurora_bench.backends.base import EXTERNAL
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.premixed import premixed_dataset
from aurora_bench.data.protocol import Mode, Protocol
from aurora_bench.data.unmixed import unmixed_dataset
from aurora_bench.engine import tasks
from aurora_bench.engine.assembly import Subject, assemble
from aurora_bench.engine.hypotheses import read_hypotheses, write_hypotheses
from aurora_bench.engine.probe import forget, probe
from aurora_bench.engine.runner import Runner, Trainer
from aurora_bench.engine.setup import Setup, language_of
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.frontend.stage import Stage
from aurora_bench.plugins.pipeline import first_fitted
from aurora_bench.plugins.plugin import BASELINE, Plugin, find_plugin
from aurora_bench.progress import Progress, silent
from aurora_bench.results.references import measured_reference, published_figures
from aurora_bench.results.result import Result
from aurora_bench.runtime.cache import Cache, retry_lost_entries
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)

Referenced = tuple[Result, Result | None]
"""A result with its reference and, unless that is a published figure, the reference's own result."""


def _modes(dataset: Dataset, training: str | None) -> list[Mode]:
    modes = [mode for mode in dataset.protocol.modes(training) if mode in dataset.training]
    require(modes, f"this copy of the corpus has no files for {training} training")
    return modes


def _referenced(result: Result, dataset: Dataset, name: str | None, baseline: Callable[[], Result]) -> Referenced:
    published = dataset.protocol.recipe.references
    if result.data.comparable_with_published and name != "baseline":
        figures = published_figures(dataset.protocol, published[name or next(iter(published))], list(result.wer))
        return result.model_copy(update={"reference": figures}), None
    if name in published:
        logger.warning("The copy is incomplete, so the reference is %s on it, not %s", BASELINE, name)
    other = baseline()
    result, other = (own.model_copy(update={"reference": measured_reference(other, own)}) for own in (result, other))
    return result, other


class Bench:
    def __init__(self, jobs: int | None = None, scheduler: str | None = None, progress: Progress = silent) -> None:
        self.cache = Cache().open()
        self.pool = Pool(jobs, scheduler, progress, self.cache.tag)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.pool.__exit__(*error)
        self.cache.trim()

    def dataset(self, protocol: Protocol, data: Path | None = None, byte_order: ByteOrder | None = None) -> Dataset:
        if byte_order:
            speech = protocol.recipe.speech.model_copy(update={"byte_order": byte_order})
            protocol = replace(protocol, recipe=protocol.recipe.model_copy(update={"speech": speech}))
        data = data.expanduser() if data else None
        if protocol.recipe.speech.mixed:
            return premixed_dataset(protocol, data, self.cache)
        return unmixed_dataset(protocol, data, self.cache, self.pool.progress)

    def _runner(self, plugin: Plugin, dataset: Dataset, backend: str, fresh: bool) -> tuple[Runner, Subject]:
        setup, loaded = Setup.of(plugin, dataset, backend), plugin.load()
        if reason := setup.why_unsuited(dataset):
            raise InputError(f"the system {plugin.name} {reason}")
        if fresh:
            forget(plugin, self.cache)
        back_end = setup.back_end()
        self.pool.fit(back_end.most_workers())
        plugin, stages = probe(plugin, self.cache, self.pool)
        trained = plugin
        if plugin.test_only and loaded.then and back_end.trains:
            trained, _ = probe(loaded.then, self.cache, self.pool)
            own = loaded.system.stages[: -len(trained.load().system.stages)]
            require(
                first_fitted(own) == len(own), "an enhancer that learns from the training set cannot be --test-only"
            )
        subject = Subject(
            plugin.name,
            loaded.description,
            back_end.name,
            back_end.changed_settings,
            plugin.variant,
            loaded.system.oracle,
            loaded.system.outside_data,
            loaded.parameters(),
            stages,
            {"model": plugin.revision} if plugin.revision else {},
        )
        return Runner(replace(setup, plugin=plugin), trained, dataset, self.cache, self.pool), subject

    def measure(
        self,
        plugin: Plugin,
        dataset: Dataset,
        training: str | None = None,
        backend: str = "standard",
        fresh: bool = False,
        hypotheses: Path | None = None,
    ) -> Result:
        """The system's result, without a reference. A `fresh` run replaces all that earlier ones computed for it."""
        modes = _modes(dataset, training)
        runner, subject = self._runner(plugin, dataset, backend, fresh)
        outcomes, measures = runner.outcomes(modes)
        if hypotheses:
            write_hypotheses(hypotheses, dataset, outcomes)
        return assemble(replace(subject, reused=runner.reused), dataset, outcomes, measures)

    def run(
        self,
        plugin: Plugin,
        dataset: Dataset,
        training: str | None = None,
        backend: str = "standard",
        reference: str | None = None,
        fresh: bool = False,
        hypotheses: Path | None = None,
    ) -> Referenced:
        """The reference of an enhancer is the system after it, also where there are published figures."""
        names = ["baseline", *dataset.protocol.recipe.references]
        if reference is not None and reference not in names:
            raise unknown("reference", reference, names)
        loaded = plugin.load()
        result = self.measure(plugin, dataset, training, backend, fresh, hypotheses)

        def baseline() -> Result:
            same = loaded.reference.digest == plugin.digest
            return result if same else self.measure(loaded.reference, dataset, training, backend)

        return _referenced(result, dataset, reference or ("baseline" if loaded.then else None), baseline)

    def score_folder(
        self, name: str, folder: Path, dataset: Dataset, training: str | None = None, encoding: str | None = None
    ) -> Referenced:
        """The result of transcripts that were made elsewhere."""
        require(name.strip(), "the system needs a name")
        outcomes = read_hypotheses(
            folder, dataset, _modes(dataset, training), language_of(dataset).vocabulary, encoding
        )
        result = assemble(Subject(name, "Transcripts made elsewhere.", EXTERNAL, outside_data=True), dataset, outcomes)
        only = next(iter(outcomes)) if len(outcomes) == 1 else None
        return _referenced(result, dataset, None, lambda: self.measure(find_plugin(BASELINE), dataset, only))

    def fitted_stages(self, plugin: Plugin, dataset: Dataset, training: str | None) -> list[Stage]:
        """The system's stages, ready to use, fitted on the first training mode unless one is named."""
        plugin, _ = probe(plugin, self.cache, self.pool)
        trainer = Trainer(Setup.of(plugin, dataset, "standard"), dataset, self.cache, self.pool)
        mode = _modes(dataset, training)[0]

        def fit() -> list[Stage]:
            dataset.prepare(self.pool)
            trainer.fit([mode])
            return tasks.fitted_stages(trainer.stages, trainer.learnt(mode).fitted)

        return retry_lost_entries(fit)
