"""A bench: a cache and a pool of workers, on which systems are run against protocols."""

import logging
import uuid
from dataclasses import replace
from pathlib import Path
from typing import Self

from aurora_bench.data.dataset import Dataset
from aurora_bench.data.premixed import premixed_dataset
from aurora_bench.data.protocol import Mode, Protocol
from aurora_bench.data.unmixed import unmixed_dataset
from aurora_bench.engine import tasks
from aurora_bench.engine.assembly import assemble, measured_reference, published_figures
from aurora_bench.engine.probe import probe
from aurora_bench.engine.runner import Runner
from aurora_bench.errors import require, unknown
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.frontend.stage import Stage
from aurora_bench.plugins.plugin import BASELINE, Plugin, find_plugin
from aurora_bench.results.result import Result
from aurora_bench.runtime import cache
from aurora_bench.runtime.cache import Cache
from aurora_bench.runtime.pool import Pool, Progress, silent

logger = logging.getLogger(__name__)


class Bench:
    def __init__(self, jobs: int | None = None, scheduler: str | None = None, progress: Progress = silent) -> None:
        self.cache = Cache().open()
        self.pool = Pool(jobs, scheduler, progress, self.cache.tag)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.pool.__exit__(*error)

    def dataset(self, protocol: Protocol, data: Path | None = None, byte_order: ByteOrder | None = None) -> Dataset:
        if byte_order:
            speech = protocol.recipe.speech.model_copy(update={"byte_order": byte_order})
            protocol = replace(protocol, recipe=protocol.recipe.model_copy(update={"speech": speech}))
        build = premixed_dataset if protocol.recipe.speech.mixed else unmixed_dataset
        return build(protocol, data.expanduser() if data else None, self.cache)

    def _modes(self, dataset: Dataset, training: str | None) -> list[Mode]:
        modes = [mode for mode in dataset.protocol.modes(training) if mode in dataset.training]
        require(modes, f"this copy of the corpus has no files for {training} training")
        return modes

    def measure(
        self,
        plugin: Plugin,
        dataset: Dataset,
        training: str | None = None,
        backend: str = "standard",
        fresh: bool = False,
    ) -> Result:
        """The system's result, without a reference. A `fresh` run uses nothing that earlier ones computed."""
        modes = self._modes(dataset, training)
        plugin.load()
        plugin, stages = probe(plugin.with_inputs(uuid.uuid4()) if fresh else plugin, self.cache, self.pool)
        runner = Runner(plugin, dataset, backend, self.cache, self.pool)
        result = assemble(runner, runner.outcomes(modes), stages)
        for mode, count in result.skipped_training_utterances.items():
            if count:
                logger.warning(
                    "%s: %d utterances too short for their words were skipped in %s training", plugin.name, count, mode
                )
        return result

    def run(
        self,
        plugin: Plugin,
        dataset: Dataset,
        training: str | None = None,
        backend: str = "standard",
        reference: str | None = None,
        fresh: bool = False,
    ) -> tuple[Result, Result | None]:
        """The system's result with its reference, and the baseline's result if that is the reference."""
        published = dataset.protocol.recipe.references
        if reference is not None and reference not in ("baseline", *published):
            raise unknown("reference", reference, ["baseline", *published])
        result = self.measure(plugin, dataset, training, backend, fresh)
        if result.data.comparable_with_published and reference != "baseline":
            figures = published[reference or next(iter(published))]
            return result.model_copy(
                update={"reference": published_figures(dataset.protocol, figures, list(result.wer))}
            ), None
        if reference in published:
            logger.warning("The copy is incomplete, so the reference is %s on it, not %s", BASELINE, reference)
        plain = find_plugin(BASELINE)
        baseline = result if plain.digest == plugin.digest else self.measure(plain, dataset, training, backend)
        result, baseline = (
            r.model_copy(update={"reference": measured_reference(baseline, r)}) for r in (result, baseline)
        )
        return result, baseline

    def fitted_stages(self, plugin: Plugin, dataset: Dataset, training: str | None) -> list[Stage]:
        """The system's stages, ready to use, fitted on the first training mode unless one is named."""
        plugin, _ = probe(plugin, self.cache, self.pool)
        runner, modes = Runner(plugin, dataset, "standard", self.cache, self.pool), self._modes(dataset, training)
        return cache.retry_lost_entries(lambda: tasks.fitted_stages(plugin, runner.fit(modes[:1])[0]))
