"""Training a network for each aligned training set and seed, side by side and resumably. This module imports torch."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.augmentation.utterance import AlignedUtterance
from aurora_bench.backends.base import Trained, TrainingContext, TrainingSet
from aurora_bench.backends.neural.epoch import Checkpoint
from aurora_bench.backends.neural.hybrid import Aligner, ChunkStates, networks_on_the_gpu
from aurora_bench.errors import require

_VALUES_AT_ONCE = 40_000_000  # of a network's input: nearly three hours of 40 bands. More is read a part at a time


@dataclass(frozen=True)
class AlignedSet:
    """A training set with each frame's state."""

    data: TrainingSet
    alignments: Sequence[ChunkStates]
    state_count: int

    @property
    def dimensions(self) -> int:
        return self.data.moments.shape[1]

    @property
    def frames(self) -> int:
        return sum(len(states) for chunk in self.alignments for states in chunk.states)

    @property
    def skipped(self) -> int:
        return sum(len(states) == 0 for chunk in self.alignments for states in chunk.states)

    def log_priors(self) -> Array:
        """A state without frames counts as an average one, so that the network's low posterior stays a low score."""
        states = np.concatenate([states for chunk in self.alignments for states in chunk.states])
        counts = np.bincount(states, minlength=self.state_count)
        counts = np.where(counts, counts, counts.mean())
        return np.log(counts / counts.sum()).astype(np.float32)

    def groups(self, input_size: int, rng: np.random.Generator) -> Iterator[list[AlignedUtterance]]:
        """The aligned utterances, from so many random chunks at a time as fit into memory at `input_size` a frame."""
        group_count = math.ceil(self.frames * input_size / _VALUES_AT_ONCE)
        for indices in np.array_split(rng.permutation(len(self.alignments)), group_count):
            group = []
            for index in indices:
                features = self.data.chunks[index].features()
                for values, states in zip(features, self.alignments[index].states, strict=True):
                    if len(states):
                        group.append(AlignedUtterance(values, states))
            if group:
                yield group


class TrainingRecipe(Protocol):
    """How one kind of network is trained. It travels with each task."""

    @property
    def epochs(self) -> int: ...

    def next_epoch(self, aligned: AlignedSet, seed: int, before: Checkpoint, cores: int) -> Checkpoint: ...

    def constants(self, aligned: AlignedSet) -> dict[str, Array]:
        """What the model holds beside the weights, the aligner and the states' "log_priors"."""


@dataclass
class _Trainee:
    """One network, whose checkpoint is stored after every epoch."""

    aligned: AlignedSet
    seed: int
    epochs: int
    checkpoint: Checkpoint

    @classmethod
    def resumed(cls, aligned: AlignedSet, seed: int, epochs: int) -> "_Trainee":
        checkpoints = aligned.data.checkpoints
        stored = checkpoints.find(f"network {seed}", Checkpoint) if checkpoints else None
        return cls(aligned, seed, epochs, stored or Checkpoint())

    @property
    def epochs_left(self) -> int:
        return self.epochs - self.checkpoint.epochs

    def keep(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        if self.aligned.data.checkpoints:
            self.aligned.data.checkpoints.save(f"network {self.seed}", checkpoint)


def _aligned_set(data: TrainingSet, aligner: Aligner, context: TrainingContext) -> AlignedSet:
    alignments = aligner.align_all(context.workers, f"{context.label} set, aligning")
    aligned = AlignedSet(data, alignments, aligner.state_count)
    require(aligned.frames, "no training utterance could be aligned to its words")
    return aligned


def _train(trainees: Sequence[_Trainee], recipe: TrainingRecipe, context: TrainingContext) -> None:
    """The networks go through each epoch side by side, and share the cores."""
    epochs_left = sum(trainee.epochs_left for trainee in trainees)
    workers = context.workers.on_gpu(networks_on_the_gpu())
    with context.workers.progress(f"{context.label} the network", epochs_left) as advance:
        while due := [trainee for trainee in trainees if trainee.epochs_left]:
            cores = math.ceil(context.cores / len(due))
            tasks = [partial(recipe.next_epoch, each.aligned, each.seed, each.checkpoint, cores) for each in due]
            for trainee, checkpoint in zip(due, workers.map(tasks, advance), strict=True):
                trainee.keep(checkpoint)


def _trained(trainee: _Trainee, recipe: TrainingRecipe, aligner: Aligner, runs: int) -> Trained:
    """The aligner's time is shared among the runs."""
    aligned = trainee.aligned
    arrays = aligner.arrays | recipe.constants(aligned) | trainee.checkpoint.weights
    arrays["log_priors"] = aligned.log_priors()
    aligning_seconds = aligner.trained.seconds + sum(chunk.seconds for chunk in aligned.alignments)
    seconds = trainee.checkpoint.seconds + aligning_seconds / runs
    return Trained(arrays, seconds, aligned.skipped, -trainee.checkpoint.loss)


def train_networks(
    sets: Sequence[TrainingSet],
    aligners: Sequence[Aligner],
    recipe: TrainingRecipe,
    seeds: Sequence[int],
    context: TrainingContext,
) -> list[list[Trained]]:
    """A model for each set and seed."""
    aligned_sets = [_aligned_set(data, aligner, context) for data, aligner in zip(sets, aligners, strict=True)]
    by_set = [[_Trainee.resumed(aligned, seed, recipe.epochs) for seed in seeds] for aligned in aligned_sets]
    _train([trainee for trainees in by_set for trainee in trainees], recipe, context)
    return [
        [_trained(trainee, recipe, aligner, len(seeds)) for trainee in trainees]
        for trainees, aligner in zip(by_set, aligners, strict=True)
    ]
