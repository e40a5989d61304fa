"""Runs `hmm.training.baum_welch` with each pass spread over workers, and stores the model after each pass.

The chunks are fixed and their statistics are added in order, so the model does not depend on the number of workers.
"""

import operator
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Examples, Trained, TrainingContext, TrainingSet, Workers
from aurora_bench.hmm import training
from aurora_bench.hmm.forward_backward import Statistics, expect
from aurora_bench.hmm.model import Model
from aurora_bench.progress import Advance


@dataclass(frozen=True)
class Progression:
    """How far a model's training has come. It is stored after every pass."""

    arrays: dict[str, Array]
    passes: int = 0
    seconds: float = 0.0  # of CPU time
    log_likelihood: float = 0.0  # a frame, in the latest pass
    utterances: int = 0  # that the latest pass could use

    @property
    def model(self) -> Model:
        return Model.from_arrays(self.arrays)

    def after(self, outcome: training.Pass) -> "Progression":
        statistics = outcome.statistics
        return Progression(
            arrays=outcome.model.to_arrays(),
            passes=outcome.passes,
            seconds=self.seconds + statistics.seconds,
            log_likelihood=statistics.log_likelihood / statistics.frames,
            utterances=statistics.utterances,
        )

    def trained(self, data: TrainingSet) -> Trained:
        skipped = sum(len(chunk.lengths) for chunk in data.chunks) - self.utterances
        return Trained(self.arrays, self.seconds, skipped, self.log_likelihood)


def _chunk_statistics(model: Model, chunk: Examples, beam: float | None) -> Statistics:
    start = time.thread_time()
    statistics = expect(model, chunk.features(), chunk.transcripts, beam).statistics
    statistics.seconds = time.thread_time() - start
    return statistics


def gather(
    sets: Sequence[TrainingSet],
    workers: Workers,
    models: Mapping[int, Model],
    beam: float | None = None,
    advance: Advance = lambda: None,
) -> dict[int, Statistics]:
    """For each model, the statistics of the set with the same index."""
    tasks = []
    for index, model in models.items():
        tasks += [partial(_chunk_statistics, model, chunk, beam) for chunk in sets[index].chunks]
    by_chunk = iter(workers.map(tasks, advance))
    totals = {}
    for index in models:
        totals[index] = reduce(operator.add, [next(by_chunk) for _ in sets[index].chunks])
    return totals


def _resumed(data: TrainingSet, phase: str, start: Progression) -> Progression:
    if data.checkpoints is None:
        return start
    stored = data.checkpoints.find(phase, Progression)
    return start if stored is None else stored


def train(
    sets: Sequence[TrainingSet],
    starts: Sequence[Progression],
    schedule: Sequence[training.Step],
    context: TrainingContext,
    phase: str = "",
) -> list[Progression]:
    """Bring a model for each set to the end of the schedule. `phase` names the checkpoints and the progress bar."""
    progressions = [_resumed(data, phase, start) for data, start in zip(sets, starts, strict=True)]
    tasks_left = 0
    for progression, data in zip(progressions, sets, strict=True):
        tasks_left += (len(schedule) - progression.passes) * len(data.chunks)
    if not tasks_left:
        return progressions

    models = [training.Start(progression.model, progression.passes) for progression in progressions]
    with context.workers.progress(f"{context.label} {phase}".strip(), tasks_left) as advance:
        for outcome in training.baum_welch(models, schedule, partial(gather, sets, context.workers, advance=advance)):
            index = outcome.trainee
            progressions[index] = progressions[index].after(outcome)
            checkpoints = sets[index].checkpoints
            if checkpoints is not None:
                checkpoints.save(phase, progressions[index])
    return progressions
