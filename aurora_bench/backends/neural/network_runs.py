"""Training a network for each aligned training set and seed, side by side and resumably. This module imports torch."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Trained, TrainingContext, TrainingSet
from aurora_bench.backends.neural.epoch import Labelled, Learning
from aurora_bench.backends.neural.hybrid import Aligner, ChunkStates
from aurora_bench.errors import require

_VALUES_AT_ONCE = 40_000_000  # of a network's input: nearly three hours of 40 bands. More is read a part at a time


@dataclass(frozen=True)
class Material:
    """A training set with each frame's state."""

    data: TrainingSet
    aligned: Sequence[ChunkStates]
    state_count: int

    @property
    def dimensions(self) -> int:
        return self.data.moments.shape[1]

    @property
    def frames(self) -> int:
        return sum(len(states) for chunk in self.aligned for states in chunk.states)

    @property
    def skipped(self) -> int:
        return sum(len(states) == 0 for chunk in self.aligned for states in chunk.states)

    def log_priors(self) -> Array:
        """A state without frames counts as an average one, so that the network's low posterior stays a low score."""
        states = np.concatenate([states for chunk in self.aligned for states in chunk.states])
        counts = np.bincount(states, minlength=self.state_count)
        counts = np.where(counts, counts, counts.mean())
        return np.log(counts / counts.sum()).astype(np.float32)

    def groups(self, input_size: int, rng: np.random.Generator) -> Iterator[list[Labelled]]:
        """The aligned utterances, from so many random chunks at a time as fit into memory at `input_size` a frame."""
        group_count = math.ceil(self.frames * input_size / _VALUES_AT_ONCE)
        for indices in np.array_split(rng.permutation(len(self.aligned)), group_count):
            group = []
            for index in indices:
                for values, states in zip(self.data.chunks[index].features(), self.aligned[index].states, strict=True):
                    if len(states):
                        group.append(Labelled(values, states))
            if group:
                yield group


class Course(Protocol):
    """How one kind of network is trained. It travels with each task."""

    @property
    def epochs(self) -> int: ...

    def next_epoch(self, material: Material, seed: int, before: Learning, cores: int) -> Learning: ...

    def constants(self, material: Material) -> dict[str, Array]:
        """What the model holds beside the weights, the aligner and the states' "log_priors"."""


@dataclass
class _Trainee:
    """One network, whose learning is stored after every epoch."""

    material: Material
    seed: int
    epochs: int
    learning: Learning

    @classmethod
    def resumed(cls, material: Material, seed: int, epochs: int) -> "_Trainee":
        checkpoints = material.data.checkpoints
        stored = checkpoints.find(f"network {seed}", Learning) if checkpoints else None
        return cls(material, seed, epochs, stored or Learning())

    @property
    def epochs_left(self) -> int:
        return self.epochs - self.learning.epochs

    def keep(self, learning: Learning) -> None:
        self.learning = learning
        if self.material.data.checkpoints:
            self.material.data.checkpoints.save(f"network {self.seed}", learning)


def _material(data: TrainingSet, aligner: Aligner, context: TrainingContext) -> Material:
    material = Material(data, aligner.align_all(context.workers, f"{context.label} set, aligning"), aligner.state_count)
    require(material.frames, "no training utterance could be aligned to its words")
    return material


def _train(trainees: Sequence[_Trainee], course: Course, context: TrainingContext) -> None:
    """The networks go through each epoch side by side, and share the cores."""
    epochs_left = sum(trainee.epochs_left for trainee in trainees)
    with context.workers.progress(f"{context.label} the network", epochs_left) as advance:
        while due := [trainee for trainee in trainees if trainee.epochs_left]:
            cores = math.ceil(context.cores / len(due))
            tasks = [partial(course.next_epoch, each.material, each.seed, each.learning, cores) for each in due]
            for trainee, learning in zip(due, context.workers.map(tasks, advance), strict=True):
                trainee.keep(learning)


def _trained(trainee: _Trainee, course: Course, aligner: Aligner, runs: int) -> Trained:
    """The aligner's time is shared among the runs."""
    material = trainee.material
    arrays = aligner.arrays | course.constants(material) | trainee.learning.weights
    arrays["log_priors"] = material.log_priors()
    aligning_seconds = aligner.trained.seconds + sum(chunk.seconds for chunk in material.aligned)
    return Trained(arrays, trainee.learning.seconds + aligning_seconds / runs, material.skipped, -trainee.learning.loss)


def train_networks(
    sets: Sequence[TrainingSet],
    aligners: Sequence[Aligner],
    course: Course,
    seeds: Sequence[int],
    context: TrainingContext,
) -> list[list[Trained]]:
    """A model for each set and seed."""
    materials = [_material(data, aligner, context) for data, aligner in zip(sets, aligners, strict=True)]
    by_set = [[_Trainee.resumed(material, seed, course.epochs) for seed in seeds] for material in materials]
    _train([trainee for trainees in by_set for trainee in trainees], course, context)
    return [
        [_trained(trainee, course, aligner, len(seeds)) for trainee in trainees]
        for trainees, aligner in zip(by_set, aligners, strict=True)
    ]
