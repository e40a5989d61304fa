"""Estimation from a forced alignment, in which each frame belongs wholly to one state."""

from collections.abc import Sequence

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.emissions import coefficients, share
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.hmm.reestimation import update_mixtures
from aurora_bench.hmm.search import BestPath
from aurora_bench.hmm.topology import Topology

PRIOR_FRAMES = 10.0  # each Gaussian is drawn towards its whole state, as if it had so many more frames of that
ITERATIONS = 12  # at each number of Gaussians: the halves of a split one move apart only slowly
_BLOCK = 2048  # frames whose statistics are added up in single precision


def places(topology: Topology, hypotheses: Sequence[BestPath]) -> list[Array]:
    """Where each frame of each path is: a position of the words' chains, or after those one of the states of sil.

    Neighbours in a chain must have different states.
    """
    first_of = dict(zip(topology.words, topology.firsts.tolist(), strict=True))
    by_utterance = []
    for hypothesis in hypotheses:
        states = hypothesis.states
        path = states - topology.speech_states + len(topology.rows)  # right for sil
        steps = np.cumsum(np.diff(states, prepend=states[:1]) != 0)
        for entry, (start, end) in zip(hypothesis.words, hypothesis.spans, strict=True):
            path[start:end] = first_of[entry] + steps[start:end] - steps[start]
        by_utterance.append(path.astype(np.int32))
    return by_utterance


def self_loops(states: Array, count: int) -> Array:
    """The probability of staying in each of `count` states, from the (frames,) states of paths laid end to end."""
    frames = np.bincount(states, minlength=count)[:count]
    stays = np.bincount(states[1:][states[1:] == states[:-1]], minlength=count)[:count]
    return (stays + 1) / (frames + 2)


def _component_sums(mixtures: Mixtures, frames_by_state: Sequence[Array], model: Model) -> Array:
    """(components, states, terms) sums of the expanded frames, each shared among its state's Gaussians."""
    gaussians = coefficients(mixtures, model.basis)
    sums = np.zeros(gaussians.shape)
    for state, frames in enumerate(frames_by_state):
        for start in range(0, len(frames), _BLOCK):
            block = frames[start : start + _BLOCK]
            sums[:, state] += share(gaussians[:, state] @ block.T, np.ones(1, np.float32)) @ block
    return sums


def fit_mixtures(frames_by_state: Sequence[Array], components: int, flat: Model) -> Mixtures:
    """A mixture for each state's (frames, terms) expanded frames, grown from one Gaussian by doubling.

    `flat` gives the basis, the variance floor, and in its first state the Gaussian for a state without frames.
    """
    mixtures = flat.speech.take(np.zeros(len(frames_by_state), int))
    sums = _component_sums(mixtures, frames_by_state, flat)
    mixtures = update_mixtures(mixtures, sums, flat)
    prior = PRIOR_FRAMES * sums / np.maximum(sums[..., -1:], 1)
    while mixtures.components < components:
        mixtures = mixtures.split(min(2 * mixtures.components, components))
        for _ in range(ITERATIONS):
            mixtures = update_mixtures(mixtures, _component_sums(mixtures, frames_by_state, flat) + prior, flat)
    return mixtures
