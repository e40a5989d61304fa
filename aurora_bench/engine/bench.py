"""A bench: a cache and a pool of workers, on which systems are run against protocols.

A run goes one way: plan, fit, train, tune, test, assemble. Each step does only what the cache does not already hold,
and its key is made of its own inputs alone. So models do not depend on the test conditions.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

from aurora_bench.backends.registry import EXTERNAL
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.premixed import premixed_dataset
from aurora_bench.data.protocol import Mode, Protocol
from aurora_bench.data.unmixed import unmixed_dataset
from aurora_bench.data.unused import warn_unless_back_end_uses
from aurora_bench.engine.assembly import SystemInfo, assemble
from aurora_bench.engine.fitting import fit
from aurora_bench.engine.hypotheses import read_hypotheses, write_hypotheses
from aurora_bench.engine.inputs import forget
from aurora_bench.engine.language import language_of
from aurora_bench.engine.plan import Plan, make_plan, plan_of
from aurora_bench.engine.rehearsal import RehearsalFailed
from aurora_bench.engine.setup import Setup
from aurora_bench.engine.testing import Tested, test, test_together
from aurora_bench.engine.training import Learnt, train
from aurora_bench.engine.tuning import Tuned, tune
from aurora_bench.engine.workplace import RunContext
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.frontend.stage import Stage
from aurora_bench.hmm.weights import Weights
from aurora_bench.plugins.model_file import Choice, read_choice
from aurora_bench.plugins.plugin import BASELINE, Plugin, find_plugin
from aurora_bench.progress import Progress, silent
from aurora_bench.results.references import measured_reference, published_figures
from aurora_bench.results.result import Result
from aurora_bench.runtime.cache import Cache, retry_lost_entries
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)

MEASURED = "baseline"  # the value of --reference that asks for a run on the same data, not for published figures


class Compared(NamedTuple):
    result: Result  # with its reference
    reference_run: Result | None  # the reference's own result, unless it is published figures or the result itself


def _modes(dataset: Dataset, training: str | None) -> list[Mode]:
    modes = [mode for mode in dataset.protocol.modes(training) if mode in dataset.training]
    require(modes, f"this copy of the corpus has no files for {training} training")
    return modes


def _learn(plan: Plan, modes: Sequence[Mode], place: RunContext) -> Tuned:
    fittings = fit(plan, modes, place)
    learnt = train(plan, fittings, place)
    return tune(plan, learnt, place)


def _subject(plan: Plan, reused: bool) -> SystemInfo:
    """The plan's subject, with what its back end has to record."""
    subject = plan.subject
    parameters = {**plan.back_end.parameters(plan.tested.language), **subject.parameters}
    return replace(
        subject, parameters=parameters, versions={**subject.versions, **plan.back_end.versions()}, reused=reused
    )


def _compared(
    result: Result, dataset: Dataset, reference: str | None, measure: Callable[[], Result | None]
) -> Compared:
    """`reference` is a value of --reference, and `measure` runs the reference system, if that suits the data."""
    published = dataset.protocol.recipe.references
    if result.data.comparable_with_published and reference != MEASURED:
        figures = published[reference or next(iter(published))]
        return Compared(result.with_reference(published_figures(dataset.protocol, figures, list(result.wer))), None)
    if reference in published:
        logger.warning("The copy is incomplete, so the reference is %s on it, not %s", BASELINE, reference)
    other = measure()
    if other is None:
        return Compared(result, None)
    return Compared(result.with_reference(measured_reference(other, result)), None if other is result else other)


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

    def measure(
        self,
        plugin: Plugin,
        dataset: Dataset,
        training: str | None = None,
        backend: Choice = None,
        fresh: bool = False,
        hypotheses: Path | None = None,
    ) -> Result:
        """The system's result, without a reference. A `fresh` run replaces all that earlier ones computed for it."""
        modes = _modes(dataset, training)
        if fresh:
            forget(plugin, self.cache)
        place = RunContext(dataset, self.cache, self.pool)
        plan = make_plan(plugin, backend, place)

        def steps() -> tuple[Tuned, Tested]:
            tuned = _learn(plan, modes, place)
            return tuned, test(plan, tuned.learnt, place)

        tuned, tested = retry_lost_entries(steps)
        for mode, tuning in tuned.tuning.items():
            tested.outcomes[mode].tuning = tuning
            tested.outcomes[mode].seconds.update({"tuning": tuned.seconds[mode]})
        for state in plan.tested.plugin.states.values():  # an enhancer is trained once, for all modes
            tested.outcomes[modes[0]].seconds.update({"fitting": state.seconds})
        if hypotheses:
            depends_on_training = plan.back_end.trains or plan.has_fitted_stages
            write_hypotheses(hypotheses, plugin.name, dataset, tested.outcomes, depends_on_training)
        return assemble(_subject(plan, reused=not place.did_work), dataset, tested.outcomes, tested.measures)

    def share_scores(
        self, plugins: Sequence[Plugin], dataset: Dataset, training: str | None = None, backend: Choice = None
    ) -> None:
        """Test together the plug-ins that differ only in the search's weights. `measure` then finds their counts."""
        modes = _modes(dataset, training)
        place = RunContext(dataset, self.cache, self.pool)

        def steps() -> None:
            alike: dict[object, list[tuple[Plan, dict[Mode, Learnt]]]] = {}
            for plugin in plugins:
                plan = make_plan(plugin, backend, place)
                learnt = _learn(plan, modes, place).learnt
                if learnt[modes[0]].weights is not None:
                    key = plan.keys.front_end, plan.keys.enhancer, repr(plan.back_end.with_weights(Weights()))
                    alike.setdefault(key, []).append((plan, learnt))
            for runs in alike.values():
                test_together(runs, place)

        retry_lost_entries(steps)

    def run(
        self,
        plugin: Plugin,
        dataset: Dataset,
        training: str | None = None,
        backend: Choice = None,
        reference: str | None = None,
        fresh: bool = False,
        hypotheses: Path | None = None,
    ) -> Compared:
        """The system's result, with its reference."""
        references = [MEASURED, *dataset.protocol.recipe.references]
        if reference is not None and reference not in references:
            raise unknown("reference", reference, references)
        backend = read_choice(backend)
        back_end = Setup.of(plugin, dataset, backend).back_end()
        warn_unless_back_end_uses(dataset.protocol, back_end.name, back_end.from_protocol)
        result = self.measure(plugin, dataset, training, backend, fresh, hypotheses)
        return self.compare(result, plugin, dataset, training, backend, reference)

    def compare(
        self,
        result: Result,
        plugin: Plugin,
        dataset: Dataset,
        training: str | None = None,
        backend: Choice = None,
        reference: str | None = None,
    ) -> Compared:
        """Give the plug-in's result its reference. An enhancer's is the system after it, never a published figure."""
        loaded = plugin.load()
        if loaded.is_enhancer and reference is None:
            reference = MEASURED

        def measure_reference() -> Result | None:
            is_itself = loaded.reference.digest == plugin.digest
            return result if is_itself else self._measure_if_suited(loaded.reference, dataset, training, backend)

        return _compared(result, dataset, reference, measure_reference)

    def _measure_if_suited(
        self, reference: Plugin, dataset: Dataset, training: str | None, backend: Choice = None
    ) -> Result | None:
        if reason := Setup.of(reference, dataset, backend).why_unsuited(dataset):
            logger.info("There is no reference to improve on: %s %s", reference.name, reason.partition(". ")[0])
            return None
        try:
            return self.measure(reference, dataset, training, backend)
        except RehearsalFailed as error:  # a user's acoustic model may be made for one system's features
            cause = str(error).partition("\n")[0]
            logger.warning("There is no reference to improve on. With %s: %s", reference.name, cause)
            return None

    def score_folder(
        self, name: str, folder: Path, dataset: Dataset, training: str | None = None, encoding: str | None = None
    ) -> Compared:
        """The result of transcripts that were made elsewhere."""
        require(name.strip(), "the system needs a name")
        imported = read_hypotheses(
            folder, dataset, _modes(dataset, training), language_of(dataset).vocabulary, encoding
        )
        subject = SystemInfo(
            name,
            "Transcripts made elsewhere.",
            EXTERNAL,
            outside_data=True,
            system_rate=dataset.protocol.rate,
            notes=imported.warnings,
        )
        result = assemble(subject, dataset, imported.outcomes)
        return _compared(
            result, dataset, None, partial(self._measure_if_suited, find_plugin(BASELINE), dataset, result.only_mode)
        )

    def fitted_stages(self, plugin: Plugin, dataset: Dataset, training: str | None) -> list[Stage]:
        """The system's stages, ready to use, fitted on the first training mode unless one is named."""
        place = RunContext(dataset, self.cache, self.pool)
        setup = Setup.of(plugin, dataset, None)
        if reason := setup.why_unfittable(dataset):
            raise InputError(f"the system {plugin.name} {reason}")
        plan = plan_of(setup, place)
        mode = _modes(dataset, training)[0]
        return retry_lost_entries(lambda: fit(plan, [mode], place)[mode].applied_to(plan.tested.load().stages))
