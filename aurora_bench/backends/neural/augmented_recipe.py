"""Training a network on log-mel bands that are augmented anew in every epoch. This module imports torch.

`ConvHybrid` and the tandem stages train their networks so.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.augmentation.augmenter import Augmenter, Shares
from aurora_bench.augmentation.utterance import AlignedUtterance
from aurora_bench.backends.neural.epoch import Checkpoint, Schedule, train_epoch
from aurora_bench.backends.neural.network_runs import AlignedSet
from aurora_bench.backends.neural.tdnn import TimeDelayNetwork
from aurora_bench.frontend.views import VIEWS, views
from aurora_bench.hmm.topology import SIL_STATES
from aurora_bench.seeds import seeded

# Makes a network that takes `network_input`, for so many bands and states. It can be pickled.
Architecture = Callable[[int, int], TimeDelayNetwork]

_LEARNING_RATE = 0.012
_WEIGHT_DECAY = 0.1
_LONGEST_REACH = 4  # in rows of 30 ms
_SEED_LABEL = "retelling"  # another would draw other augmentations, and so move the published figures


def reaches(layers: int) -> list[int]:
    """How many rows each layer looks back and ahead: 1, 2, 3, 4, and then from 1 again."""
    return [1 + layer % _LONGEST_REACH for layer in range(layers)]


def network_input(values: Array) -> Array:
    """From (frames, bands) log magnitudes to (frames, bands, views) in single precision."""
    return np.ascontiguousarray(views(values).transpose(0, 2, 1), np.float32)


@dataclass(frozen=True)
class AugmentedRecipe:
    """A `TrainingRecipe` in which no input is met twice."""

    architecture: Architecture
    epochs: int
    shares: Shares
    word_states: int | None  # in each word's HMM, where strings of such words are to be made fluent

    def constants(self, aligned: AlignedSet) -> dict[str, Array]:
        return {}

    def _groups(self, aligned: AlignedSet, rng: np.random.Generator) -> Iterator[list[AlignedUtterance]]:
        first_of_silence = aligned.state_count - SIL_STATES
        for group in aligned.groups(VIEWS * aligned.dimensions, rng):
            augment = Augmenter([values for values, _ in group], self.shares, first_of_silence, self.word_states)
            for index, utterance in enumerate(group):
                values, states = augment(utterance, rng)
                group[index] = AlignedUtterance(network_input(values), states)
            yield group

    def next_epoch(self, aligned: AlignedSet, seed: int, before: Checkpoint, cores: int) -> Checkpoint:
        network = self.architecture(aligned.dimensions, aligned.state_count)
        schedule = Schedule(
            self.epochs,
            aligned.frames,
            _LEARNING_RATE,
            _WEIGHT_DECAY,
            seed,
            shards=2,
            shard_pieces=16,  # in half precision, larger products are quicker
        )
        groups = self._groups(aligned, seeded(_SEED_LABEL, seed, before.epochs))
        return train_epoch(network, before, groups, schedule, cores)
