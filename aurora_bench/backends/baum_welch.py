"""Training HMMs with each pass spread over workers. The chunks are fixed and their statistics are added in
order, so the model does not depend on the number of workers."""

import operator
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Examples, Site, Trained, TrainingSet
from aurora_bench.hmm import training
from aurora_bench.hmm.forward_backward import Statistics, accumulate
from aurora_bench.hmm.model import Model


@dataclass(frozen=True)
class Progression:
    """How far a model's training has come. It is stored after every pass."""

    arrays: dict[str, Array]
    passes: int = 0
    seconds: float = 0.0
    log_likelihood: float = 0.0  # a frame, in the latest pass
    utterances: int = 0  # that the latest pass could use

    @property
    def model(self) -> Model:
        return Model.from_arrays(self.arrays)

    def trained(self, data: TrainingSet) -> Trained:
        skipped = sum(len(chunk.lengths) for chunk in data.chunks) - self.utterances
        return Trained(self.arrays, self.seconds, skipped, self.log_likelihood)


def gather(model: Model, chunk: Examples, beam: float | None = None) -> tuple[Statistics, float]:
    start = time.thread_time()
    return accumulate(model, chunk.features(), chunk.transcripts, beam), time.thread_time() - start


def total(results: Sequence[tuple[Statistics, float]]) -> Statistics:
    return reduce(operator.add, (statistics for statistics, _ in results))


def train(
    sets: Sequence[TrainingSet],
    starts: Sequence[Progression],
    schedule: Sequence[training.Step],
    site: Site,
    phase: str = "",
) -> list[Progression]:
    """Bring a model for each set to the end of the schedule. They advance together, which keeps the workers busy."""
    stored = [data.checkpoints.find(phase, Progression) if data.checkpoints else None for data in sets]
    states = [own or start for own, start in zip(stored, starts, strict=True)]
    work = sum((len(schedule) - own.passes) * len(data.chunks) for own, data in zip(states, sets, strict=True))
    if not work:
        return states
    with site.workers.progress(f"{site.label} {phase}".strip(), work) as advance:
        for index, step in enumerate(schedule):
            due = {
                n: training.prepare(own.model, schedule, index) for n, own in enumerate(states) if own.passes == index
            }
            tasks = [partial(gather, model, chunk, step.beam) for n, model in due.items() for chunk in sets[n].chunks]
            results = iter(site.workers.map(tasks, advance))
            for n, model in due.items():
                own = [next(results) for _ in sets[n].chunks]
                statistics = total(own)
                states[n] = Progression(
                    training.reestimate(model, statistics).to_arrays(),
                    index + 1,
                    states[n].seconds + sum(seconds for _, seconds in own),
                    statistics.log_likelihood / statistics.frames,
                    statistics.utterances,
                )
                if checkpoints := sets[n].checkpoints:
                    checkpoints.save(phase, states[n])
    return states
