"""The neural back end's model: how it is trained, and how it scores. This module imports torch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.augmentation.utterance import AlignedUtterance
from aurora_bench.backends.neural.epoch import Checkpoint, Schedule, train_epoch
from aurora_bench.backends.neural.network_runs import AlignedSet
from aurora_bench.backends.neural.tdnn import TimeDelayNetwork, trained_log_posteriors
from aurora_bench.hmm.training import flat_start
from aurora_bench.seeds import seeded

if TYPE_CHECKING:
    from aurora_bench.backends.neural.neural_hmms import Hyperparameters


def _standardised(values: Array, model: Mapping[str, Array]) -> Array:
    return ((values - model["mean"]) / model["deviation"]).astype(np.float32, copy=False)


def _network(hyperparameters: "Hyperparameters", dimensions: int, states: int) -> TimeDelayNetwork:
    widths = [hyperparameters.width] * hyperparameters.layers
    return TimeDelayNetwork(dimensions, states, widths, hyperparameters.reaches, hyperparameters.dropout)


@dataclass(frozen=True)
class PlainRecipe:
    """Every epoch has the training set as it is, but standardised."""

    hyperparameters: "Hyperparameters"

    @property
    def epochs(self) -> int:
        return self.hyperparameters.epochs

    def constants(self, aligned: AlignedSet) -> dict[str, Array]:
        mean, deviation = flat_start(["any"], aligned.data.moments, states=1).basis
        return {"mean": mean, "deviation": deviation}

    def _groups(self, aligned: AlignedSet, rng: np.random.Generator) -> Iterator[list[AlignedUtterance]]:
        standardisation = self.constants(aligned)
        for group in aligned.groups(aligned.dimensions, rng):
            for index, (values, states) in enumerate(group):
                group[index] = AlignedUtterance(_standardised(values, standardisation), states)
            yield group

    def next_epoch(self, aligned: AlignedSet, seed: int, before: Checkpoint, cores: int) -> Checkpoint:
        hyperparameters = self.hyperparameters
        network = _network(hyperparameters, aligned.dimensions, aligned.state_count)
        schedule = Schedule(
            hyperparameters.epochs, aligned.frames, hyperparameters.learning_rate, hyperparameters.weight_decay, seed
        )
        groups = self._groups(aligned, seeded("chunks", seed, before.epochs))
        return train_epoch(network, before, groups, schedule, cores)


def state_scores(
    model: Mapping[str, Array], hyperparameters: "Hyperparameters", features: Sequence[Array]
) -> Iterator[Array]:
    """Each utterance's (rows, states) log posteriors less the log priors."""
    network = _network(hyperparameters, len(model["mean"]), len(model["log_priors"]))
    inputs = (_standardised(values, model) for values in features)
    for log_posteriors in trained_log_posteriors(network, model, inputs):
        yield log_posteriors - model["log_priors"]
