"""The model of `ConvHybrid`: how it is trained, and how it scores. This module imports torch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.conv_network import ConvNetwork
from aurora_bench.backends.network_runs import Material
from aurora_bench.backends.neural_network import trained_log_posteriors
from aurora_bench.backends.neural_training import Labelled, Learning, Schedule, train_epoch
from aurora_bench.frontend.views import VIEWS, views
from aurora_bench.hmm.topology import SIL_STATES
from aurora_bench.perturbation.fluency import Speech, WordStates
from aurora_bench.perturbation.retelling import Reteller
from aurora_bench.seeds import seeded

if TYPE_CHECKING:
    from aurora_bench.backends.conv_hybrid import ConvHybrid

_LEARNING_RATE = 0.012
_WEIGHT_DECAY = 0.1
_LONGEST_REACH = 4  # in rows of 30 ms


def _network(settings: "ConvHybrid", bands: int, states: int) -> ConvNetwork:
    reaches = [1 + layer % _LONGEST_REACH for layer in range(settings.layers)]
    return ConvNetwork(bands, states, settings.width, reaches)


def _network_input(values: Array) -> Array:
    """(frames, bands, views)."""
    return np.ascontiguousarray(views(values).transpose(0, 2, 1), np.float32)


@dataclass(frozen=True)
class VariedCourse:
    """Every epoch has the training set newly retold."""

    settings: "ConvHybrid"
    word_states: int | None  # in each word's HMM, where strings of such words are to be made fluent

    def epochs(self, material: Material) -> int:
        return self.settings.epochs_for(material.frames)

    def constants(self, material: Material) -> dict[str, Array]:
        return {}

    def _groups(self, material: Material, rng: np.random.Generator) -> Iterator[list[Labelled]]:
        first_of_silence = material.state_count - SIL_STATES
        numbering = WordStates(self.word_states, first_of_silence) if self.word_states else None
        for group in material.groups(VIEWS * material.dimensions, rng):
            retell = Reteller([values for values, _ in group], self.settings.shares, first_of_silence, numbering)
            for index, utterance in enumerate(group):
                values, states = retell(Speech(*utterance), rng)
                group[index] = Labelled(_network_input(values), states)
            yield group

    def next_epoch(self, material: Material, seed: int, before: Learning, cores: int) -> Learning:
        network = _network(self.settings, material.dimensions, material.state_count)
        schedule = Schedule(
            self.epochs(material),
            material.frames,
            _LEARNING_RATE,
            _WEIGHT_DECAY,
            seed,
            shards=2,
            shard_pieces=16,  # in half precision, larger products are quicker
        )
        groups = self._groups(material, seeded("retelling", seed, before.epochs))
        return train_epoch(network, before, groups, schedule, cores)


def log_posteriors(model: Mapping[str, Array], settings: "ConvHybrid", features: Sequence[Array]) -> Iterator[Array]:
    """Those of each utterance: (rows, states)."""
    network = _network(settings, features[0].shape[1], len(model["log_priors"]))
    return trained_log_posteriors(network, model, map(_network_input, features))
