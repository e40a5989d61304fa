"""One epoch of training a network on frames whose states are known. This module imports torch.

An epoch starts from arrays and ends in arrays, so it can be a task and a checkpoint. Each batch is cut into a fixed
number of shards, whose gradients are computed on one thread each and added in order. So the weights do not depend on
the number of cores, as they would if torch spread each product over them.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import torch

from aurora_bench.arrays import Array
from aurora_bench.augmentation.utterance import AlignedUtterance
from aurora_bench.backends.devices import torch_device
from aurora_bench.backends.neural.optimiser import Optimiser
from aurora_bench.backends.neural.tdnn import FRAME_STEP, TimeDelayNetwork
from aurora_bench.errors import require
from aurora_bench.seeds import seeded
from aurora_bench.threads import torch_threads

_Map = Callable[..., Iterable[Any]]  # the built-in `map`, or an executor's

_PIECE_FRAMES = 64 * FRAME_STEP
_WARM_UP = 0.05  # the share of training during which the learning rate rises
_LEAST_BATCHES = 100  # in an epoch: a small training set gets smaller batches


@dataclass(frozen=True)
class Schedule:
    epochs: int
    frames: int  # in an epoch
    learning_rate: float  # at its peak
    weight_decay: float
    seed: int
    shards: int = 4  # of a batch
    shard_pieces: int = 8  # at most so many pieces of about two seconds are in a shard

    def rate_at(self, share: float) -> float:
        """The learning rate when this share of the training is done. It rises, and then falls linearly to 0."""
        return self.learning_rate * max(0.0, min(share / _WARM_UP, (1 - share) / (1 - _WARM_UP)))

    @property
    def batch_pieces(self) -> int:
        affordable = self.frames // (_PIECE_FRAMES * self.shards * _LEAST_BATCHES)
        return self.shards * max(1, min(self.shard_pieces, affordable))


@dataclass(frozen=True)
class Checkpoint:
    """How far a network's training has come."""

    weights: dict[str, Array] = field(default_factory=dict)
    optimiser: dict[str, Array] = field(default_factory=dict)
    epochs: int = 0
    steps: int = 0
    seconds: float = 0.0  # of CPU time
    loss: float = 0.0  # the cross-entropy in the latest epoch, in nats a frame


@contextmanager
def _spread_over(cores: int) -> Iterator[_Map]:
    """With one core the work stays in this thread, so that a stage's clock, which is the thread's, counts it."""
    if cores == 1:
        yield map
        return
    with ThreadPoolExecutor(cores, initializer=torch.set_num_threads, initargs=(1,)) as threads:
        yield threads.map


class _Shard(NamedTuple):
    features: Array  # (pieces, frames, dimensions)
    states: Array  # (pieces, frames)
    rng: np.random.Generator


def _batches(
    utterances: Sequence[AlignedUtterance], schedule: Schedule, rng: np.random.Generator
) -> Iterator[list[_Shard]]:
    """The utterances lie in a ring in random order, which is cut into pieces. The last batch wraps around."""
    ring = [utterances[index] for index in rng.permutation(len(utterances))]
    features = np.concatenate([utterance.values for utterance in ring])
    states = np.concatenate([utterance.states for utterance in ring], dtype=np.int64)
    batches = math.ceil(len(states) / (_PIECE_FRAMES * schedule.batch_pieces))
    starts = _PIECE_FRAMES * rng.permutation(batches * schedule.batch_pieces)
    for batch_starts in starts.reshape(batches, schedule.shards, -1):
        frames = (batch_starts[:, :, None] + np.arange(_PIECE_FRAMES)) % len(states)
        yield list(map(_Shard, features[frames], states[frames], rng.spawn(schedule.shards)))


def _loss_and_gradients(network: TimeDelayNetwork, shards: int, shard: _Shard) -> tuple[float, dict[str, torch.Tensor]]:
    """The shard's part of the batch's cross-entropy, in nats a frame. A row is scored against each of its frames."""
    place = network.last.weight.device
    log_posteriors = network(torch.from_numpy(shard.features).to(place), shard.rng).log_softmax(dim=2)
    states = torch.from_numpy(shard.states).to(place).unflatten(1, (-1, FRAME_STEP))
    loss = -log_posteriors.gather(2, states).mean() / shards
    names, parameters = zip(*network.named_parameters(), strict=True)
    return loss.item(), dict(zip(names, torch.autograd.grad(loss, parameters), strict=True))


def _learn(
    network: TimeDelayNetwork,
    update: Callable[[str, torch.Tensor], None],
    shards: Sequence[_Shard],
    map_tasks: _Map,
) -> float:
    """Learn from one batch, and return its loss."""
    losses, by_shard = zip(*map_tasks(partial(_loss_and_gradients, network, len(shards)), shards), strict=True)

    def add_and_update(name: str) -> None:
        update(name, reduce(torch.add, [gradients[name] for gradients in by_shard]))

    list(map_tasks(add_and_update, by_shard[0]))
    return sum(losses)


def train_epoch(
    network: TimeDelayNetwork,
    before: Checkpoint,
    groups: Iterable[Sequence[AlignedUtterance]],
    schedule: Schedule,
    cores: int = 1,
) -> Checkpoint:
    """The next epoch. The network gives the shape, and its weights are replaced by those of `before`.

    `groups` has the epoch's utterances in single precision, as many at a time as fit into memory. They may differ from
    epoch to epoch.
    """
    start = time.process_time()
    rng = seeded("network", schedule.seed, before.epochs)
    if before.epochs:
        network.load_arrays(before.weights)
    else:
        network.initialise(rng)
    optimiser = Optimiser(network.to(torch_device()), schedule.weight_decay, before.optimiser)
    losses: list[float] = []
    batch_frames = _PIECE_FRAMES * schedule.batch_pieces
    with torch_threads(1), _spread_over(cores) as map_tasks:
        for utterances in groups:
            for shards in _batches(utterances, schedule, rng):
                share_of_epoch = min(1.0, (len(losses) + 0.5) * batch_frames / schedule.frames)
                rate = schedule.rate_at((before.epochs + share_of_epoch) / schedule.epochs)
                update = partial(optimiser.update, learning_rate=rate, step=before.steps + len(losses) + 1)
                losses.append(_learn(network, update, shards, map_tasks))
    loss = float(np.mean(losses))
    require(math.isfinite(loss), f"the network's training diverged in epoch {before.epochs + 1}")
    seconds = before.seconds + time.process_time() - start
    return Checkpoint(
        network.arrays(), optimiser.arrays(), before.epochs + 1, before.steps + len(losses), seconds, loss
    )
