"""A bench: a cache and a pool of workers, on which systems are run against protocols.

A run is planned, and then goes one way. Each step has a module, and does only what the cache does not already hold:

    plan         the system's parts, its back end, and the keys of the cache
    preparation  users' enhancers are trained and calibrated
    fitting      the stages that learn
    training     the back end
    tuning       the weights of its search
    testing      every test chunk is recognised and counted
    assembly     the result

The steps get their features from `extraction`. A step's key is made of its own inputs alone, so models do not depend on
the test conditions, nor features on the back end.
"""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from aurora_bench.data.dataset import Dataset
from aurora_bench.data.premixed import premixed_dataset
from aurora_bench.data.protocol import Mode, Protocol
from aurora_bench.data.recipe import Published
from aurora_bench.data.unmixed import unmixed_dataset
from aurora_bench.data.unused import warn_unless_back_end_uses
from aurora_bench.engine.assembly import assemble
from aurora_bench.engine.context import Marks, RunContext
from aurora_bench.engine.counting import Outcome
from aurora_bench.engine.description import describe, warnings_of
from aurora_bench.engine.extraction import discard_outputs
from aurora_bench.engine.fitting import fit
from aurora_bench.engine.learnt import Learnt
from aurora_bench.engine.plan import Plan, make_plan, plan_of, refresh
from aurora_bench.engine.preparation import prepare
from aurora_bench.engine.references import back_end_of_reference, choose_reference, published_reference
from aurora_bench.engine.rehearsal import for_rehearsal
from aurora_bench.engine.setup import Setup
from aurora_bench.engine.source_paths import note_source_paths
from aurora_bench.engine.testing import test, test_together
from aurora_bench.engine.training import train
from aurora_bench.engine.tuning import Tuned, tune
from aurora_bench.errors import InputError, require
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.frontend.stage import Stage
from aurora_bench.hmm.weights import Weights
from aurora_bench.plugins.acoustic_model import AcousticModelFile, BackEndChoice, read_choice
from aurora_bench.plugins.plugin import BASELINE, Plugin, find_plugin
from aurora_bench.progress import Progress, silent
from aurora_bench.results.references import measured_reference, published_figures
from aurora_bench.results.result import Result
from aurora_bench.runtime.cache import Cache, retry_lost_entries
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)


OnWords = Callable[[Mapping[Mode, Outcome], bool], object]
"""Gets what was recognised in each training mode, and whether that depends on the mode."""


class Compared(NamedTuple):
    result: Result  # with its reference
    reference_run: Result | None  # the reference's own result, unless it is published figures or the result itself


def training_modes(dataset: Dataset, training: str | None) -> list[Mode]:
    modes = [mode for mode in dataset.protocol.modes(training) if mode in dataset.training]
    require(modes, f"this copy of the corpus has no files for {training} training")
    return modes


def _learn(plan: Plan, modes: Sequence[Mode], context: RunContext) -> Tuned:
    fittings = fit(plan, modes, context)
    learnt = train(plan, fittings, context)
    return tune(plan, learnt, context)


def _run_steps(plan: Plan, modes: Sequence[Mode], context: RunContext, on_words: OnWords | None) -> tuple[Plan, Result]:
    """The prepared plan, and its result."""
    plan = prepare(plan, context)
    for warning in warnings_of(plan):
        logger.warning(warning)
    tuned = _learn(plan, modes, context)
    tested = test(plan, tuned.learnt, context)

    outcomes = tested.outcomes
    for mode, tuning in tuned.tuning.items():
        outcomes[mode].tuning = tuning
        outcomes[mode].seconds.update({"tuning": tuned.seconds[mode]})
    for state in plan.setup.plugin.states.values():  # an enhancer is trained once, for all modes
        outcomes[modes[0]].seconds.update({"fitting": state.seconds})
    if on_words:
        on_words(outcomes, plan.back_end.trains or bool(plan.setup.load().learning))
    system = describe(plan, [learnt.fitting for learnt in tuned.learnt.values()], context)
    return plan, assemble(system, context.dataset, outcomes, tested.measures)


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
        """A bench serves one command. With `reuse`, what users' code gave in earlier ones is taken on trust."""
        self.cache = Cache().open()
        self.pool = Pool(jobs, scheduler, progress, self.cache.tag)
        self.marks = Marks(self.cache, reuse)
        self._expected: Counter[str] = Counter()  # how many runs to come need the output at each boundary, by its name
        self._keeping: list[Plan] = []  # those that have stored outputs for later runs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.pool.__exit__(*error)
        was_interrupted = error[0] in (KeyboardInterrupt, MemoryError) or "a worker was lost" in str(error[1])
        if was_interrupted and self.marks.can_be_reused:
            logger.warning("Your own code runs anew in each command: with --reuse, a run continues from here")
        if error[0] is None and not self.marks.reuse:
            for plan in self._keeping:
                discard_outputs(plan, plan.kept)
        self.cache.trim()

    def context(self, dataset: Dataset) -> RunContext:
        return RunContext(dataset, self.cache, self.pool, self.marks)

    def dataset(self, protocol: Protocol, data: Path | None = None, byte_order: ByteOrder | None = None) -> Dataset:
        if byte_order:
            speech = protocol.recipe.speech.model_copy(update={"byte_order": byte_order})
            protocol = replace(protocol, recipe=protocol.recipe.model_copy(update={"speech": speech}))
        data = data.expanduser() if data else None
        if protocol.recipe.speech.mixed:
            return premixed_dataset(protocol, data, self.cache)
        return unmixed_dataset(protocol, data, self.cache, self.pool.progress)

    def expect(self, plugins: Sequence[Plugin]) -> None:
        """Announce the calls of `run` to come, with an item for each, so that what several need is computed once."""
        for plugin in plugins:
            self._expected.update(plugin.load().boundaries().values())

    def measure(
        self,
        plugin: Plugin,
        dataset: Dataset,
        training: str | None = None,
        backend: BackEndChoice = None,
        fresh: bool = False,
        on_words: OnWords | None = None,
    ) -> Result:
        """The system's result, without a reference. A `fresh` run replaces what earlier commands computed for it."""
        modes = training_modes(dataset, training)
        context = self.context(dataset)
        if fresh:
            refresh(plugin, backend, context)
        plan = make_plan(plugin, backend, context, self._expected.keys())
        if self.marks.reuse and plan.has_users_code:
            logger.info("%s: with --reuse, what your code gave in earlier commands is taken on trust", plan.name)
        plan, result = retry_lost_entries(partial(_run_steps, plan, modes, context, on_words))
        note_source_paths(result, plan, context)
        for each in (plan.trained, plan):
            discard_outputs(each, each.boundaries - each.kept)
            self._keeping.append(each)
        return result

    def rehearse(
        self, plugin: Plugin, dataset: Dataset, training: str | None = None, backend: BackEndChoice = None
    ) -> Result:
        """A run on a few utterances, in which `is_rehearsal` is true. The cache keeps nothing of it but clean audio."""
        modes = training_modes(dataset, training)
        with self.cache.scratch() as scratch:
            marks = Marks(scratch, lasting=False)
            context = RunContext(for_rehearsal(dataset), scratch, self.pool, marks, is_rehearsal=True)
            _, result = retry_lost_entries(
                partial(_run_steps, make_plan(plugin, backend, context), modes, context, None)
            )
        return result

    def share_scores(
        self,
        plugins: Sequence[Plugin],
        dataset: Dataset,
        training: str | None = None,
        backend: BackEndChoice = None,
    ) -> None:
        """Test together the plug-ins that differ only in the search's weights. `measure` then finds their counts."""
        modes = training_modes(dataset, training)
        context = self.context(dataset)

        def steps() -> None:
            alike: dict[object, list[tuple[Plan, dict[Mode, Learnt]]]] = {}
            for plugin in plugins:
                plan = prepare(make_plan(plugin, backend, context, self._expected.keys()), context)
                learnt = _learn(plan, modes, context).learnt
                if learnt[modes[0]].weights is not None:
                    key = plan.keys.stages, repr(plan.back_end.with_weights(Weights()))
                    alike.setdefault(key, []).append((plan, learnt))
            for runs in alike.values():
                test_together(runs, context)

        retry_lost_entries(steps)

    def run(
        self,
        plugin: Plugin,
        dataset: Dataset,
        training: str | None = None,
        backend: BackEndChoice = None,
        reference: Any = None,
        fresh: bool = False,
        on_words: OnWords | None = None,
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
        self._expected -= Counter(plugin.load().boundaries().values())
        result = self.measure(plugin, dataset, training, backend, fresh, on_words)
        if not isinstance(chosen, Plugin):
            return Compared(_with_published(result, dataset, chosen) if chosen else result, None)
        if (chosen.digest, chosen.test_only) == (plugin.digest, plugin.test_only):
            return Compared(result.with_reference(measured_reference(result, result)), None)
        if on_measured:
            on_measured(result)
        its_back_end = back_end_of_reference(plugin, chosen, dataset, backend)
        try:
            return self._compared(result, chosen, dataset, training, its_back_end, fresh)
        except InputError as error:
            if not isinstance(backend, AcousticModelFile) or chosen.name != BASELINE:
                raise
            # A user's acoustic model may be made for one system's features.
            logger.warning("There is no reference to improve on. With %s: %s", BASELINE, str(error).partition("\n")[0])
            return Compared(result, None)

    def _compared(
        self,
        result: Result,
        reference: Plugin,
        dataset: Dataset,
        training: str | None,
        backend: BackEndChoice,
        fresh: bool,
    ) -> Compared:
        other = self.measure(reference, dataset, training, backend, fresh)
        compared = result.with_reference(measured_reference(other, result))
        return Compared(compared, _as_by_product(other, reference, dataset))

    def with_usual_reference(self, result: Result, dataset: Dataset) -> Compared:
        """For a result that no system of ours has made: it is compared as the baseline's would be."""
        chosen = choose_reference(find_plugin(BASELINE), dataset, None, None)
        if isinstance(chosen, Plugin):
            return self._compared(result, chosen, dataset, result.only_mode, None, fresh=False)
        return Compared(_with_published(result, dataset, chosen) if chosen else result, None)

    def fitted_stages(self, plugin: Plugin, dataset: Dataset, training: str | None) -> list[Stage]:
        """The system's stages, ready to use, fitted on the first training mode unless one is named."""
        context = self.context(dataset)
        setup = Setup.of(plugin, dataset, None)
        if reason := setup.why_unfittable(dataset):
            raise InputError(f"the system {plugin.name} {reason}")
        mode = training_modes(dataset, training)[0]

        def steps() -> list[Stage]:
            plan = prepare(plan_of(setup, context), context)
            fitting = fit(plan, [mode], context)[mode]
            discard_outputs(plan, plan.boundaries)
            return fitting.applied_to(plan.setup.load().stages)

        return retry_lost_entries(steps)
