"""The one way from scores to words: `search(scores, graph)`.

The scores say how well each frame fits each state. The graph says which sequences of states are allowed and how likely
they are, and brings the Viterbi search that suits its size and shape. Neither knows what kind the other is.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.hmm.scores import Scores
from aurora_bench.hmm.topology import Topology


class Span(NamedTuple):
    """The frames from `start` up to, but not including, `end`."""

    start: int
    end: int


@dataclass(frozen=True, eq=False)
class BestPath:
    """The best path through one utterance."""

    words: tuple[str, ...]  # as the topology names them, so that `word(2)` tells the pronunciation
    spans: tuple[Span, ...]  # of each word
    states: Array  # (frames,) numbered as in `hmm.topology`
    log_likelihood: float  # in nats: the scores, the transitions and any word penalties

    @property
    def has_path(self) -> bool:
        """It has none if the utterance is too short for the graph, or if the scores rule every path out."""
        return len(self.states) > 0


NO_PATH = BestPath((), (), np.zeros(0, int), -np.inf)


class Graph(ABC):
    """What may be said. One of its topology's transitions is taken for each frame."""

    topology: Topology

    @abstractmethod
    def best_paths(self, scores: Scores) -> list[BestPath]:
        """One for each utterance."""


def search(scores: Scores, graph: Graph) -> list[BestPath]:
    """The best path through each utterance."""
    states = graph.topology.state_count
    require(scores.state_count == states, f"the scores are for {scores.state_count} states, but there are {states}")
    return graph.best_paths(scores)
