"""A bench: a cache and a pool of workers, on which systems are run against protocols.

A run goes one way: plan, fit, train, tune, test, assemble. Each step does only what the cache does not already hold,
and its key is made of its own inputs alone. So models do not depend on the test conditions.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from aurora_bench.backends.registry import EXTERNAL
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.premixed import premixed_dataset
from aurora_bench.data.protocol import Mode, Protocol
from aurora_bench.data.recipe import Published
from aurora_bench.data.unmixed import unmixed_dataset
from aurora_bench.data.unused import warn_unless_back_end_uses
from aurora_bench.engine.assembly import SystemInfo, assemble
from aurora_bench.engine.fitting import fit
from aurora_bench.engine.hypotheses import read_hypotheses, write_hypotheses
from aurora_bench.engine.inputs import forget
from aurora_bench.engine.language import language_of
from aurora_bench.engine.plan import Plan, make_plan, plan_of
from aurora_bench.engine.references import MEASURED, back_end_of_reference, choose_reference, published_reference
from aurora_bench.engine.setup import Setup
from aurora_bench.engine.testing import Tested, test, test_together
from aurora_bench.engine.training import Learnt, train
from aurora_bench.engine.tuning import Tuned, tune
from aurora_bench.engine.workplace import RunContext
from aurora_bench.errors import InputError, require
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.frontend.stage import Stage
from aurora_bench.hmm.weights import Weights
from aurora_bench.plugins.frame_rates import conversion_note
from aurora_bench.plugins.model_file import Choice, ModelFile, read_choice
from aurora_bench.plugins.plugin import BASELINE, Plugin, find_plugin
from aurora_bench.progress import Progress, silent
from aurora_bench.results.references import measured_reference, published_figures
from aurora_bench.results.result import Result
from aurora_bench.runtime.cache import Cache, retry_lost_entries
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)

__all__ = ["MEASURED", "Bench", "Compared"]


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


def _with_published(result: Result, dataset: Dataset, figures: Published) -> Result:
    return result.with_reference(published_figures(dataset.protocol, figures, list(result.wer)))


def _as_by_product(result: Result, plugin: Plugin, dataset: Dataset) -> Result:
    """A reference's own result. It gets a reference in turn only if nothing has to be run for that."""
    loaded = plugin.load()
    figures = published_reference(dataset, None)
    if figures and not loaded.is_enhancer:
        return _with_published(result, dataset, figures)
    if loaded.reference.digest == plugin.digest:
        return result.with_reference(measured_reference(result, result))
    return result


class Bench:
    def __init__(
        self, jobs: int | None = None, scheduler: str | None = None, progress: Progress = silent, reuse: bool = False
    ) -> None:
        self.reuse = reuse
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
        frame_shifts = {learnt.fitting.frame_shift for learnt in tuned.learnt.values()}
        notes = sorted(conversion_note(shift) for shift in frame_shifts if shift)
        subject = _subject(plan, reused=not place.did_work)
        return assemble(replace(subject, notes=[*subject.notes, *notes]), dataset, tested.outcomes, tested.measures)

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
        reference: Any = None,
        fresh: bool = False,
        hypotheses: Path | None = None,
        on_measured: Callable[[Result], object] | None = None,
    ) -> Compared:
        """The system's result, with its reference.

        `reference` is a value of --reference, or what `choose_reference` has made of one. `on_measured` gets the result
        before a reference is run, which may take as long again.
        """
        backend = read_choice(backend)
        back_end = Setup.of(plugin, dataset, backend).back_end()
        warn_unless_back_end_uses(dataset.protocol, back_end.name, back_end.from_protocol)
        chosen = choose_reference(plugin, dataset, backend, reference)
        result = self.measure(plugin, dataset, training, backend, fresh, hypotheses)
        if not isinstance(chosen, Plugin):
            return Compared(_with_published(result, dataset, chosen) if chosen else result, None)
        if (chosen.digest, chosen.test_only) == (plugin.digest, plugin.test_only):
            return Compared(result.with_reference(measured_reference(result, result)), None)
        if on_measured:
            on_measured(result)
        try:
            return self._compared(result, chosen, dataset, training, backend, fresh)
        except InputError as error:
            if not isinstance(backend, ModelFile) or chosen.name != BASELINE:
                raise
            # A user's acoustic model may be made for one system's features.
            logger.warning("There is no reference to improve on. With %s: %s", BASELINE, str(error).partition("\n")[0])
            return Compared(result, None)

    def _compared(
        self, result: Result, reference: Plugin, dataset: Dataset, training: str | None, backend: Choice, fresh: bool
    ) -> Compared:
        other = self.measure(reference, dataset, training, back_end_of_reference(reference, backend), fresh)
        compared = result.with_reference(measured_reference(other, result))
        return Compared(compared, _as_by_product(other, reference, dataset))

    def compare(self, result: Result, *_: object) -> Compared:
        """A reference's own result is already as it is stored."""
        return Compared(result, None)

    def expect(self, plugins: Sequence[Plugin]) -> None:
        """Announce the runs to come, with an item for each, so that what several of them need is computed once."""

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
            learnt_from="outside data",
            outside_data=True,
            system_rate=dataset.protocol.rate,
            notes=imported.warnings,
        )
        result = assemble(subject, dataset, imported.outcomes)
        chosen = choose_reference(find_plugin(BASELINE), dataset, None, None)
        if isinstance(chosen, Plugin):
            return self._compared(result, chosen, dataset, result.only_mode, None, fresh=False)
        return Compared(_with_published(result, dataset, chosen) if chosen else result, None)

    def fitted_stages(self, plugin: Plugin, dataset: Dataset, training: str | None) -> list[Stage]:
        """The system's stages, ready to use, fitted on the first training mode unless one is named."""
        place = RunContext(dataset, self.cache, self.pool)
        setup = Setup.of(plugin, dataset, None)
        if reason := setup.why_unfittable(dataset):
            raise InputError(f"the system {plugin.name} {reason}")
        plan = plan_of(setup, place)
        mode = _modes(dataset, training)[0]
        fitting = retry_lost_entries(lambda: fit(plan, [mode], place)[mode])
        return replace(fitting, frame_shift=None).applied_to(plan.tested.load().stages)
