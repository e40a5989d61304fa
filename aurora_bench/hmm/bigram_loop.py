"""The graph for dictation: thousands of words, each as likely as a bigram says.

The search has no beam, so noisy speech costs no more than clean speech. It takes two shortcuts. At each time only the
`word_ends` best words that end there are continued, and the bigram is rounded to 16 bits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.bigram import Bigram
from aurora_bench.hmm.bigram_lattice import BigramLattice, WordEnds
from aurora_bench.hmm.bigram_network import BigramNetwork
from aurora_bench.hmm.logarithms import IMPOSSIBLE
from aurora_bench.hmm.scores import Scores
from aurora_bench.hmm.scratch import scratch
from aurora_bench.hmm.search import NO_PATH, BestPath, Graph
from aurora_bench.hmm.timeline import RULED_OUT, Silence, Timeline, starting
from aurora_bench.hmm.topology import Topology

WORD_ENDS = 16
LANES = 8  # utterances searched at once: a row of their scores has 32 bytes, which NumPy copies fastest
MOST_SCORES = 50_000_000  # lanes × frames × states held at once


@dataclass(frozen=True, eq=False)
class BigramLoop(Graph):
    """`[sil] (word [sp])* [sil]`, over those of the bigram's words that the topology has."""

    topology: Topology
    bigram: Bigram
    weight: float  # of the bigram's log probabilities
    penalty: float = 0.0  # nats added to the log likelihood for each word
    word_ends: int = WORD_ENDS

    @cached_property
    def _network(self) -> BigramNetwork:
        return BigramNetwork(self.topology, self.bigram, self.weight, self.penalty)

    def best_paths(self, scores: Scores) -> list[BestPath]:
        hypotheses = [NO_PATH] * len(scores.lengths)
        for utterances in _side_by_side(scores.lengths, scores.state_count):
            for utterance, hypothesis in zip(utterances, self._search(scores, utterances), strict=True):
                hypotheses[utterance] = hypothesis
        return hypotheses

    def _search(self, scores: Scores, utterances: Sequence[int]) -> list[BestPath]:
        """For utterances that are sorted longest first."""
        frames = scores.lengths[utterances[0]]
        lane_count = 1 << (len(utterances) - 1).bit_length()  # a power of two is quicker, even with idle lanes
        matrices = scratch("lanes", lane_count, frames, scores.state_count)
        matrices[len(utterances) :] = 0
        sentence_starts = np.zeros((lane_count, frames + 1))
        lanes = []
        for index, utterance in enumerate(utterances):
            lane = _Lane(self._network, scores, utterance, matrices[index])
            sentence_starts[index, : len(lane.sentence_start)] = lane.sentence_start
            lanes.append(lane)
        ends = BigramLattice(self._network, lane_count, self.word_ends).forward(matrices, sentence_starts)
        return [lane.trace_back(WordEnds(ends.entries[index], ends.scores[index])) for index, lane in enumerate(lanes)]


def _side_by_side(lengths: Sequence[int], states: int) -> Iterator[list[int]]:
    """The indices of utterances of like length, longest first. Empty ones are left out."""
    waiting = sorted((index for index, frames in enumerate(lengths) if frames), key=lambda index: -lengths[index])
    while waiting:
        lanes = LANES
        while lanes > 1 and lanes * lengths[waiting[0]] * states > MOST_SCORES:
            lanes //= 2
        yield waiting[:lanes]
        waiting = waiting[lanes:]


class _Lane:
    """One utterance's part before and after the forward pass. Its scores are written into `room`."""

    def __init__(self, network: BigramNetwork, scores: Scores, utterance: int, room: Array) -> None:
        self.network = network
        states = np.arange(scores.state_count)
        matrix = scores.whole_matrix(utterance)
        # Each frame's best score becomes 0, which keeps the sums small enough for single precision.
        peaks = matrix.max(axis=1, keepdims=True)
        peaks[peaks == -np.inf] = 0
        self.offset = peaks.sum(dtype=float)
        relative = np.subtract(matrix, peaks, out=room[: len(matrix)], casting="same_kind")
        if relative.min() < RULED_OUT:
            np.maximum(relative, RULED_OUT, out=relative)
        room[len(matrix) :] = 0

        self.timeline = Timeline(network.transitions, relative, states)
        self.leading: Silence = self.timeline.through_sil(starting(len(matrix)))
        self.sentence_start = np.maximum(self.leading.arrivals, self.leading.departures)

    def _into(self, word: int, ends: WordEnds, end: int) -> Array:
        """(times up to `end`, kept): the score of each word end, with that of this word after it."""
        bigram = self.network.bigram
        histories = self.network.words[ends.entries[: end + 1]]
        return ends.scores[: end + 1] + bigram.step * bigram.levels[histories, word].astype(float)

    def trace_back(self, ends: WordEnds) -> BestPath:
        network = self.network
        timeline = self.timeline
        end = timeline.frames
        ways_in = self._into(network.boundary, ends, end)
        trailing = timeline.through_sil(ways_in.max(axis=1))
        score = max(trailing.arrivals[end], trailing.departures[end])
        if score < IMPOSSIBLE / 10:
            return NO_PATH
        if trailing.departures[end] > trailing.arrivals[end]:
            end = timeline.trace_sil(trailing, end)
        while (entry := ends.entries[end, ways_in[end].argmax()]) != network.sentence_start:
            ways_in = self._into(network.words[entry], ends, end)
            end = timeline.trace_word([network.chains[entry]], ways_in.max(axis=1), end)
        if end > 0:
            timeline.trace_sil(self.leading, end)
        return timeline.hypothesis(score + self.offset)
