"""The first step of a run: the stages that learn are fitted, once for each training mode."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import cycle, islice
from pathlib import Path

from aurora_bench.arrays import Array
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.protocol import Mode
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.sampling import sample_for_fitting, spread_over
from aurora_bench.engine.setup import Setup
from aurora_bench.engine.workplace import Clock, RunContext
from aurora_bench.frontend.stage import FittedStage, Stage
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.frame_rates import MEASURED_SECONDS, ToStandardFrameRate, frame_shift_to_convert
from aurora_bench.plugins.users_code import runs_users_code
from aurora_bench.runtime import cache, package


@dataclass(frozen=True)
class _Learnt:
    """A cache entry: what a system's stages learnt."""

    digest: str  # of the arrays
    seconds: float
    arrays: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Fitting:
    """Refers to what the stages learnt in one training mode. The default is for a system in which none learns.

    Later steps are keyed on the `digest`, since a stage that is fitted again may learn something else.
    """

    path: Path | None = None
    state_digest: str = ""
    seconds: float = 0.0
    frame_shift: float | None = None  # seconds between the frames of users' code, if they must be brought to 10 ms
    decoder: str = ""  # once a user's acoustic model is trained: what its code does with it

    @property
    def digest(self) -> str:
        return package.digest(self.state_digest, self.frame_shift, self.decoder)

    def applied_to(self, stages: Sequence[Stage]) -> list[Stage]:
        """The system's last stages, ready to give the frames that the back end needs."""
        conversion = [ToStandardFrameRate(self.frame_shift)] if self.frame_shift else []
        return [*self._with_state(stages), *conversion]

    def _with_state(self, stages: Sequence[Stage]) -> list[Stage]:
        if self.path is None:
            return list(stages)
        learnt = cache.load(self.path, _Learnt)
        if learnt.digest != self.state_digest:  # another run has fitted them again meanwhile
            raise cache.LostEntry(str(self.path))
        return pipeline.with_state(stages, learnt.arrays)


def _fit(setup: Setup, chunks: Sequence[Chunk], out: Path) -> None:
    """A task: fit on an even sample of the training set."""
    parts = setup.load()
    fitted = [stage for stage in parts.learning if isinstance(stage, FittedStage)]
    most_utterances = max(stage.fit_utterances for stage in fitted)
    most_seconds = max(stage.fit_seconds for stage in fitted)
    clock = Clock()
    with clock.timing("fitting"):
        sample = sample_for_fitting(chunks, most_utterances, most_seconds, parts.oracle)
        ids = [item.utterance.id for item in sample]
        transcripts = [item.utterance.words for item in sample]
        tracks = [item.track for item in sample]
        arrays = pipeline.fit_stages(parts.name, parts.stages, ids, tracks, transcripts)
    cache.store(out, _Learnt(package.arrays_digest(arrays), clock.seconds["fitting"], arrays))


def _fit_stages(plan: Plan, modes: Sequence[Mode], place: RunContext) -> dict[Mode, Fitting]:
    if not plan.has_fitted_stages:
        return dict.fromkeys(modes, Fitting())
    paths = {}
    tasks = {}  # by path, since two modes may have the same training set
    for mode in modes:
        chunks = place.dataset.training[mode]
        key = package.digest("fitted", plan.keys.front_end, [chunk.key for chunk in chunks])
        paths[mode] = place.store.entry("models", key)
        if not cache.has(paths[mode]):
            tasks[paths[mode]] = partial(_fit, plan.trained, chunks, paths[mode])
    place.run(f"{plan.trained.plugin.name}: fitting", list(tasks.values()))
    fittings = {}
    for mode, path in paths.items():
        learnt = cache.load(path, _Learnt)
        fittings[mode] = Fitting(path, learnt.digest, learnt.seconds)
    return fittings


@dataclass(frozen=True)
class _FrameShift:
    """A cache entry."""

    seconds: float | None


def _measure_frame_shift(setup: Setup, fitting: Fitting, chunks: Sequence[Chunk], out: Path) -> None:
    """A task. Our own stages leave the frame rate as it is, so those after the user's last need not run."""
    parts = setup.load()
    stages = fitting.applied_to(parts.stages)[len(parts.enhancer) :]
    while not runs_users_code(stages[-1]):
        stages.pop()
    speech = [
        (f"{name} (with another length)", track)
        for chunk in spread_over(chunks, len(MEASURED_SECONDS))
        for name, track in zip(chunk.ids, chunk.tracks(parts.oracle), strict=True)
    ]
    ids, tracks = zip(*islice(cycle(speech), len(MEASURED_SECONDS)), strict=True)
    cache.store(out, _FrameShift(frame_shift_to_convert(parts.name, stages, ids, tracks)))


def _with_frame_shift(plan: Plan, fitting: Fitting, place: RunContext) -> Fitting:
    chunks = next(iter(place.dataset.training.values()))
    key = package.digest("frame shift", plan.keys.front_end, fitting.digest, [chunk.key for chunk in chunks])
    path = place.store.entry("outcomes", key)
    if not cache.has(path):
        place.dataset.prepare(place.pool)
        place.pool.map([partial(_measure_frame_shift, plan.trained, fitting, chunks, path)])
    return replace(fitting, frame_shift=cache.load(path, _FrameShift).seconds)


def fit(plan: Plan, modes: Sequence[Mode], place: RunContext) -> dict[Mode, Fitting]:
    fittings = _fit_stages(plan, modes, place)
    if not plan.trained.has_unknown_frame_rate:
        return fittings
    return {mode: _with_frame_shift(plan, fitting, place) for mode, fitting in fittings.items()}
