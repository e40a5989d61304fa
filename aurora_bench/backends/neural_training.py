"""One epoch of training a network on frames whose states are known. This module imports torch.

An epoch starts from arrays and ends in arrays, so it can be a task and a checkpoint. Each batch is cut into a fixed
number of shards, whose gradients are computed on one thread each and added in order. So the weights do not depend on
the number of cores, as they would if torch spread each product over them.
"""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from aurora_bench.arrays import Array
from aurora_bench.backends.neural_network import FRAME_STEP, TimeDelayNetwork, device, one_thread
from aurora_bench.errors import require
from aurora_bench.seeds import seeded

SHARDS = 4
_PIECE_FRAMES = 64 * FRAME_STEP
_WARM_UP = 0.05  # the share of training during which the learning rate rises
_LEAST_BATCHES = 100  # in an epoch: a small training set gets smaller batches
_GRADIENT_NORM = 1.0  # at most


class Labelled(NamedTuple):
    features: Array  # (frames, dimensions) standardised, in single precision
    states: Array  # (frames,)


@dataclass(frozen=True)
class Schedule:
    epochs: int
    frames: int  # in an epoch
    learning_rate: float  # at its peak
    weight_decay: float
    seed: int
    shard_pieces: int = 4  # at most so many pieces of about two seconds are in a shard

    def rate_at(self, share: float) -> float:
        """The learning rate when this share of the training is done. It rises, and then falls linearly to 0."""
        return self.learning_rate * max(0.0, min(share / _WARM_UP, (1 - share) / (1 - _WARM_UP)))

    @property
    def batch_pieces(self) -> int:
        affordable = self.frames // (_PIECE_FRAMES * SHARDS * _LEAST_BATCHES)
        return SHARDS * max(1, min(self.shard_pieces, affordable))


@dataclass(frozen=True)
class Learning:
    """How far a network's training has come."""

    weights: dict[str, Array] = field(default_factory=dict)
    optimiser: dict[str, Array] = field(default_factory=dict)
    epochs: int = 0
    seconds: float = 0.0  # of CPU time
    loss: float = 0.0  # the cross-entropy in the latest epoch, in nats a frame


class _Shard(NamedTuple):
    features: Array  # (pieces, frames, dimensions)
    states: Array  # (pieces, frames)
    rng: np.random.Generator


def _batches(utterances: Sequence[Labelled], schedule: Schedule, rng: np.random.Generator) -> Iterator[list[_Shard]]:
    """The utterances lie in a ring in random order, which is cut into pieces. The last batch wraps around."""
    ring = [utterances[index] for index in rng.permutation(len(utterances))]
    features = np.concatenate([utterance.features for utterance in ring])
    states = np.concatenate([utterance.states for utterance in ring], dtype=np.int64)
    batches = math.ceil(len(states) / (_PIECE_FRAMES * schedule.batch_pieces))
    starts = _PIECE_FRAMES * rng.permutation(batches * schedule.batch_pieces)
    for batch_starts in starts.reshape(batches, SHARDS, -1):
        frames = (batch_starts[:, :, None] + np.arange(_PIECE_FRAMES)) % len(states)
        yield list(map(_Shard, features[frames], states[frames], rng.spawn(SHARDS)))


def _loss_and_gradients(network: TimeDelayNetwork, shard: _Shard) -> tuple[float, Sequence[torch.Tensor]]:
    """The shard's part of the batch's cross-entropy, in nats a frame. A row is scored against each of its frames."""
    place = network.last.weight.device
    log_posteriors = network(torch.from_numpy(shard.features).to(place), shard.rng).log_softmax(dim=2)
    states = torch.from_numpy(shard.states).to(place).unflatten(1, (-1, FRAME_STEP))
    loss = -log_posteriors.gather(2, states).mean() / SHARDS
    return loss.item(), torch.autograd.grad(loss, list(network.parameters()))


def _step(
    network: TimeDelayNetwork, optimiser: torch.optim.Optimizer, shards: Sequence[_Shard], threads: ThreadPoolExecutor
) -> float:
    """Learn from one batch, and return its loss."""
    losses, gradients = zip(*threads.map(partial(_loss_and_gradients, network), shards), strict=True)
    for parameter, first, *others in zip(network.parameters(), *gradients, strict=True):
        for gradient in others:
            first.add_(gradient)
        parameter.grad = first
    torch.nn.utils.clip_grad_norm_(network.parameters(), _GRADIENT_NORM)
    optimiser.step()
    return sum(losses)


def _optimiser(network: TimeDelayNetwork, schedule: Schedule, stored: dict[str, Array]) -> torch.optim.Optimizer:
    optimiser = torch.optim.AdamW(
        network.parameters(), betas=(0.9, 0.98), weight_decay=schedule.weight_decay, fused=True
    )
    state: dict[int, dict[str, torch.Tensor]] = {}
    for key, array in stored.items():
        parameter, name = key.split(".")
        state.setdefault(int(parameter), {})[name] = torch.tensor(array)
    optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
    return optimiser


def _optimiser_arrays(optimiser: torch.optim.Optimizer) -> dict[str, Array]:
    return {
        f"{parameter}.{name}": tensor.cpu().numpy()
        for parameter, state in optimiser.state_dict()["state"].items()
        for name, tensor in state.items()
    }


def train_epoch(
    network: TimeDelayNetwork,
    before: Learning,
    groups: Iterable[Sequence[Labelled]],
    schedule: Schedule,
    cores: int = 1,
) -> Learning:
    """The next epoch. The network gives the shape, and its weights are replaced by those of `before`.

    `groups` has the epoch's utterances, as many at a time as fit into memory. They may differ from epoch to epoch.
    """
    start = time.process_time()
    rng = seeded("network", schedule.seed, before.epochs)
    if before.epochs:
        network.load_arrays(before.weights)
    else:
        network.initialise(rng)
    optimiser = _optimiser(network.to(device()), schedule, before.optimiser)
    losses: list[float] = []
    batch_frames = _PIECE_FRAMES * schedule.batch_pieces
    with one_thread(), ThreadPoolExecutor(cores, initializer=torch.set_num_threads, initargs=(1,)) as threads:
        for utterances in groups:
            for shards in _batches(utterances, schedule, rng):
                share_of_epoch = min(1.0, (len(losses) + 0.5) * batch_frames / schedule.frames)
                optimiser.param_groups[0]["lr"] = schedule.rate_at((before.epochs + share_of_epoch) / schedule.epochs)
                losses.append(_step(network, optimiser, shards, threads))
    loss = float(np.mean(losses))
    require(math.isfinite(loss), f"the network's training diverged in epoch {before.epochs + 1}")
    seconds = before.seconds + time.process_time() - start
    return Learning(network.arrays(), _optimiser_arrays(optimiser), before.epochs + 1, seconds, loss)
