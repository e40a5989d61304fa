"""A lexicon and a bigram, arranged so that `bigram_lattice` needs few and long array operations.

Every pronunciation keeps a chain of its own, so that the bigram applies exactly when a word starts. The chains are
sorted longest first, and *layer* d has the state at depth d of each chain that is long enough. The states before those
of a layer are then simply the first ones of the layer before, and the chains that end in a layer are its last ones.
"""

from functools import lru_cache

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.hmm.bigram import Bigram
from aurora_bench.hmm.timeline import Transitions
from aurora_bench.hmm.topology import Topology

LEAST_LOG_PROBABILITY = -40.0  # of a pair of words. Smaller ones are raised to it, and so is that of an impossible pair
LEVELS = 16_000  # between that and 0: twice as many fit into 16 bits


@lru_cache(maxsize=1)
def _levels(bigram: Bigram) -> Array:
    table = bigram.table()
    np.clip(table, LEAST_LOG_PROBABILITY, 0, out=table)
    table *= LEVELS / -LEAST_LOG_PROBABILITY
    return np.rint(table, out=table).astype(np.int16)


class WeightedBigram:
    """The bigram times its weight, as a (histories, successors) table of 16-bit multiples of `step` nats."""

    def __init__(self, bigram: Bigram, weight: float) -> None:
        self.step = weight * -LEAST_LOG_PROBABILITY / LEVELS
        self.levels = _levels(bigram)


class BigramNetwork:
    """An *entry* is a chain's place in the sorted order. The start of the sentence is one more, after the chains."""

    def __init__(self, topology: Topology, bigram: Bigram, weight: float, penalty: float) -> None:
        require(weight > 0, "the language model's weight must be above 0")
        self.transitions = Transitions(topology)
        self.bigram = WeightedBigram(bigram, weight)
        self.boundary = bigram.boundary
        self.penalty = penalty

        word_of_chain = {}
        for index, word in enumerate(bigram.words):
            for chain in topology.pronunciations.get(word, ()):
                word_of_chain[chain] = index
        require(word_of_chain, "no word of the language model has an acoustic model")
        lengths = topology.lengths
        self.chains = np.array(sorted(word_of_chain, key=lambda chain: (-lengths[chain], chain)))  # of each entry
        self.words = np.array([*(word_of_chain[chain] for chain in self.chains.tolist()), self.boundary])  # likewise
        self.sentence_start = len(self.chains)
        self.exits = self.transitions.word_exits[self.chains] + penalty

        self.layers: list[Array] = []  # the speech states in each
        for depth in range(lengths[self.chains[0]]):
            long_enough = self.chains[lengths[self.chains] > depth]
            self.layers.append(topology.rows[topology.firsts[long_enough] + depth])
