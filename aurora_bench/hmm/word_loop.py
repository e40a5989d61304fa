"""Graphs in which any word may come at any time, for a vocabulary small enough to be searched without a beam."""

from dataclasses import dataclass
from typing import ClassVar

from aurora_bench.arrays import batches
from aurora_bench.hmm.loop_lattice import LoopLattice
from aurora_bench.hmm.loop_network import LoopNetwork
from aurora_bench.hmm.packing import Packing
from aurora_bench.hmm.scores import Scores
from aurora_bench.hmm.search import NO_PATH, BestPath, Graph
from aurora_bench.hmm.topology import Topology

LATTICE_CELLS = 16_000_000  # frames × positions searched at once


@dataclass(frozen=True, eq=False)
class WordLoop(Graph):
    """One or more words: `[sil] (word [sp])+ [sil]`."""

    repeats: ClassVar[bool] = True

    topology: Topology
    penalty: float = 0.0  # nats added to the log likelihood for each word
    may_be_silent: bool = False  # whether `sil` alone is allowed too

    def best_paths(self, scores: Scores) -> list[BestPath]:
        network = LoopNetwork(self.topology, self.repeats, self.penalty, self.may_be_silent)
        shortest_word = int(self.topology.lengths.min())
        usable = [index for index, frames in enumerate(scores.lengths) if frames >= shortest_word]
        usable_lengths = [scores.lengths[index] for index in usable]

        hypotheses = [NO_PATH] * len(scores.lengths)
        for batch in batches(usable_lengths, LATTICE_CELLS // network.positions):
            packing = Packing([usable[index] for index in batch], [usable_lengths[index] for index in batch])
            lattice = LoopLattice(network, packing)
            scores.fill(lattice.sheet())
            lattice.forward()
            for utterance, hypothesis in zip(packing.utterances, lattice.trace_back(), strict=True):
                hypotheses[utterance] = hypothesis
        return hypotheses


class SingleWord(WordLoop):
    """Exactly one word: `[sil] word [sp] [sil]`."""

    repeats = False
