"""The neural back end's model: how it is trained, and how it scores. This module imports torch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.neural.epoch import Labelled, Learning, Schedule, train_epoch
from aurora_bench.backends.neural.network_runs import Material
from aurora_bench.backends.neural.tdnn import TimeDelayNetwork, trained_log_posteriors
from aurora_bench.hmm.training import flat_start
from aurora_bench.seeds import seeded

if TYPE_CHECKING:
    from aurora_bench.backends.neural.neural_hmms import Recipe


def _standardised(values: Array, model: Mapping[str, Array]) -> Array:
    return ((values - model["mean"]) / model["deviation"]).astype(np.float32, copy=False)


def _network(recipe: "Recipe", dimensions: int, states: int) -> TimeDelayNetwork:
    return TimeDelayNetwork(dimensions, states, recipe.width, recipe.reaches, recipe.dropout)


@dataclass(frozen=True)
class PlainCourse:
    """Every epoch has the training set as it is, but standardised."""

    recipe: "Recipe"

    @property
    def epochs(self) -> int:
        return self.recipe.epochs

    def constants(self, material: Material) -> dict[str, Array]:
        mean, deviation = flat_start(["any"], material.data.moments, states=1).basis
        return {"mean": mean, "deviation": deviation}

    def _groups(self, material: Material, rng: np.random.Generator) -> Iterator[list[Labelled]]:
        standardisation = self.constants(material)
        for group in material.groups(material.dimensions, rng):
            for index, (values, states) in enumerate(group):
                group[index] = Labelled(_standardised(values, standardisation), states)
            yield group

    def next_epoch(self, material: Material, seed: int, before: Learning, cores: int) -> Learning:
        recipe = self.recipe
        network = _network(recipe, material.dimensions, material.state_count)
        schedule = Schedule(recipe.epochs, material.frames, recipe.learning_rate, recipe.weight_decay, seed)
        groups = self._groups(material, seeded("chunks", seed, before.epochs))
        return train_epoch(network, before, groups, schedule, cores)


def state_scores(model: Mapping[str, Array], recipe: "Recipe", features: Sequence[Array]) -> Iterator[Array]:
    """Each utterance's (rows, states) log posteriors less the log priors."""
    network = _network(recipe, len(model["mean"]), len(model["log_priors"]))
    inputs = (_standardised(values, model) for values in features)
    for log_posteriors in trained_log_posteriors(network, model, inputs):
        yield log_posteriors - model["log_priors"]
