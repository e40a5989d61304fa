"""The neural back end's model: from aligned training sets to arrays, and from those to scores. It imports torch."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Site, Trained, TrainingSet
from aurora_bench.backends.hybrid import Aligner, ChunkStates
from aurora_bench.backends.neural_network import TimeDelayNetwork, device, one_thread
from aurora_bench.backends.neural_training import Labelled, Learning, Schedule, train_epoch
from aurora_bench.errors import require
from aurora_bench.hmm.training import flat_start
from aurora_bench.seeds import seeded

if TYPE_CHECKING:
    from aurora_bench.backends.neural import Recipe

_VALUES_AT_ONCE = 40_000_000  # of features: nearly three hours of 40 bands. A larger set is read a part at a time


@dataclass(frozen=True)
class _Material:
    """A training set with each frame's state."""

    data: TrainingSet
    aligned: Sequence[ChunkStates]
    state_count: int

    @property
    def frames(self) -> int:
        return sum(len(states) for chunk in self.aligned for states in chunk.states)

    @property
    def skipped(self) -> int:
        return sum(len(states) == 0 for chunk in self.aligned for states in chunk.states)

    def standardisation(self) -> dict[str, Array]:
        mean, deviation = flat_start(["any"], self.data.moments, states=1).basis
        return {"mean": mean, "deviation": deviation}

    def log_priors(self) -> Array:
        """A state without frames counts as an average one, so that the network's low posterior stays a low score."""
        states = np.concatenate([states for chunk in self.aligned for states in chunk.states])
        counts = np.bincount(states, minlength=self.state_count)
        counts = np.where(counts, counts, counts.mean())
        return np.log(counts / counts.sum()).astype(np.float32)

    def groups(self, rng: np.random.Generator) -> Iterator[list[Labelled]]:
        """The aligned utterances, from so many random chunks at a time as fit into memory."""
        standardisation = self.standardisation()
        group_count = math.ceil(self.frames * len(standardisation["mean"]) / _VALUES_AT_ONCE)
        for indices in np.array_split(rng.permutation(len(self.aligned)), group_count):
            group = []
            for index in indices:
                for values, states in zip(self.data.chunks[index].features(), self.aligned[index].states, strict=True):
                    if len(states):
                        group.append(Labelled(_standardised(values, standardisation), states))
            if group:
                yield group


def _standardised(values: Array, model: Mapping[str, Array]) -> Array:
    return ((values - model["mean"]) / model["deviation"]).astype(np.float32, copy=False)


def _network(recipe: "Recipe", dimensions: int, states: int) -> TimeDelayNetwork:
    return TimeDelayNetwork(dimensions, states, recipe.width, recipe.reaches, recipe.dropout)


def _epoch(material: _Material, recipe: "Recipe", seed: int, before: Learning, cores: int) -> Learning:
    """A task."""
    network = _network(recipe, material.data.moments.shape[1], material.state_count)
    schedule = Schedule(recipe.epochs, material.frames, recipe.learning_rate, recipe.weight_decay, seed)
    return train_epoch(network, before, material.groups(seeded("chunks", seed, before.epochs)), schedule, cores)


@dataclass
class _Trainee:
    """One network, whose learning is stored after every epoch."""

    material: _Material
    seed: int
    learning: Learning

    @classmethod
    def resumed(cls, material: _Material, seed: int) -> "_Trainee":
        checkpoints = material.data.checkpoints
        stored = checkpoints.find(f"network {seed}", Learning) if checkpoints else None
        return cls(material, seed, stored or Learning())

    def keep(self, learning: Learning) -> None:
        self.learning = learning
        if self.material.data.checkpoints:
            self.material.data.checkpoints.save(f"network {self.seed}", learning)


def _material(data: TrainingSet, aligner: Aligner, site: Site) -> _Material:
    material = _Material(data, aligner.align_all(site.workers, f"{site.label} set, aligning"), aligner.state_count)
    require(material.frames, "no training utterance could be aligned to its words")
    return material


def _train(trainees: Sequence[_Trainee], recipe: "Recipe", site: Site) -> None:
    """The networks go through each epoch side by side, and share the cores."""
    epochs_left = sum(recipe.epochs - trainee.learning.epochs for trainee in trainees)
    with site.workers.progress(f"{site.label} the network", epochs_left) as advance:
        while due := [trainee for trainee in trainees if trainee.learning.epochs < recipe.epochs]:
            cores = math.ceil(site.cores / len(due))
            tasks = [partial(_epoch, each.material, recipe, each.seed, each.learning, cores) for each in due]
            for trainee, learning in zip(due, site.workers.map(tasks, advance), strict=True):
                trainee.keep(learning)


def _trained(trainee: _Trainee, aligner: Aligner, runs: int) -> Trained:
    """The aligner's time is shared among the runs."""
    material = trainee.material
    arrays = aligner.arrays | material.standardisation() | trainee.learning.weights
    arrays["log_priors"] = material.log_priors()
    aligning_seconds = aligner.trained.seconds + sum(chunk.seconds for chunk in material.aligned)
    return Trained(arrays, trainee.learning.seconds + aligning_seconds / runs, material.skipped, -trainee.learning.loss)


def train_networks(
    sets: Sequence[TrainingSet], aligners: Sequence[Aligner], recipe: "Recipe", seeds: Sequence[int], site: Site
) -> list[list[Trained]]:
    """A model for each set and seed."""
    materials = [_material(data, aligner, site) for data, aligner in zip(sets, aligners, strict=True)]
    by_set = [[_Trainee.resumed(material, seed) for seed in seeds] for material in materials]
    _train([trainee for trainees in by_set for trainee in trainees], recipe, site)
    return [
        [_trained(trainee, aligner, len(seeds)) for trainee in trainees]
        for trainees, aligner in zip(by_set, aligners, strict=True)
    ]


def state_scores(model: Mapping[str, Array], recipe: "Recipe", features: Sequence[Array]) -> Iterator[Array]:
    """Each utterance's (rows, states) log posteriors less the log priors."""
    network = _network(recipe, len(model["mean"]), len(model["log_priors"]))
    network.load_arrays(model)
    network.to(device())
    for values in features:
        with one_thread():
            log_posteriors = network.log_posteriors(_standardised(values, model))
        yield log_posteriors - model["log_priors"]
