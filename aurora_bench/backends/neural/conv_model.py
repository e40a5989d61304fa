"""The networks of `ConvHybrid`: how one is trained, and how they score together. This module imports torch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.augmentation.fluency import Speech
from aurora_bench.augmentation.retelling import Reteller
from aurora_bench.augmentation.voices import bands_at
from aurora_bench.backends.neural.conv_network import ConvNetwork
from aurora_bench.backends.neural.epoch import Labelled, Learning, Schedule, train_epoch
from aurora_bench.backends.neural.network_runs import Material
from aurora_bench.backends.neural.tdnn import trained_log_posteriors
from aurora_bench.frontend.views import VIEWS, views
from aurora_bench.hmm.topology import SIL_STATES
from aurora_bench.seeds import seeded

if TYPE_CHECKING:
    from aurora_bench.backends.neural.conv_hybrid import ConvHybrid

_LEARNING_RATE = 0.012
_WEIGHT_DECAY = 0.1
_LONGEST_REACH = 4  # in rows of 30 ms
_STRETCH_LIMIT = 0.1


def _network(settings: "ConvHybrid", bands: int, states: int) -> ConvNetwork:
    assert settings.width is not None  # `for_language` has set it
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

    @property
    def epochs(self) -> int:
        return self.settings.epochs

    def constants(self, material: Material) -> dict[str, Array]:
        return {}

    def _groups(self, material: Material, rng: np.random.Generator) -> Iterator[list[Labelled]]:
        first_of_silence = material.state_count - SIL_STATES
        for group in material.groups(VIEWS * material.dimensions, rng):
            retell = Reteller([values for values, _ in group], self.settings.shares, first_of_silence, self.word_states)
            for index, utterance in enumerate(group):
                values, states = retell(Speech(*utterance), rng)
                group[index] = Labelled(_network_input(values), states)
            yield group

    def next_epoch(self, material: Material, seed: int, before: Learning, cores: int) -> Learning:
        network = _network(self.settings, material.dimensions, material.state_count)
        schedule = Schedule(
            self.epochs,
            material.frames,
            _LEARNING_RATE,
            _WEIGHT_DECAY,
            seed,
            shards=2,
            shard_pieces=16,  # in half precision, larger products are quicker
        )
        groups = self._groups(material, seeded("retelling", seed, before.epochs))
        return train_epoch(network, before, groups, schedule, cores)


def _stretches(networks: int) -> Array:
    """Of the frequency axis, one for each network. They lie evenly around 1: 0.95, 1 and 1.05 for three."""
    return np.linspace(1 - _STRETCH_LIMIT, 1 + _STRETCH_LIMIT, networks + 2)[1:-1]


def _scores_of_one(
    model: Mapping[str, Array], settings: "ConvHybrid", features: Sequence[Array], stretch: float
) -> Iterator[Array]:
    bands = features[0].shape[1]
    network = _network(settings, bands, len(model["log_priors"]))
    positions = stretch * np.arange(bands)
    inputs = (_network_input(bands_at(values, positions)) for values in features)
    return trained_log_posteriors(network, model, inputs)


def mean_log_posteriors(
    models: Sequence[Mapping[str, Array]], settings: "ConvHybrid", features: Sequence[Array]
) -> Iterator[Array]:
    """Each utterance's (rows, states). Every network hears it as if from a vocal tract of another length."""
    by_network = [
        _scores_of_one(model, settings, features, stretch)
        for model, stretch in zip(models, _stretches(len(models)), strict=True)
    ]
    for opinions in zip(*by_network, strict=True):
        yield np.mean(opinions, axis=0)
