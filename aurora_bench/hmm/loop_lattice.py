"""Viterbi search of a word loop, without a beam, for many utterances at once.

`loop_network` explains places, positions and nodes. No pointers are stored on the way forward: the way back finds each
predecessor again from the scores, which it needs to do for one place a frame only.
"""

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.logarithms import IMPOSSIBLE, UNIT
from aurora_bench.hmm.loop_network import JUNCTION, LEADING_SIL, NO_WORD, NODES, SIL_STATE_OF_NODE, SP, LoopNetwork
from aurora_bench.hmm.packing import Packing
from aurora_bench.hmm.scores import ScoreSheet
from aurora_bench.hmm.scratch import scratch
from aurora_bench.hmm.search import NO_PATH, BestPath, Span
from aurora_bench.hmm.topology import SIL_STATES


class LoopLattice:
    """One score for each place in each row of a packing. Have `sheet` filled, go `forward`, and then `trace_back`."""

    def __init__(self, network: LoopNetwork, packing: Packing) -> None:
        self.network = network
        self.packing = packing
        rows = packing.row_count
        word_cells = rows * network.positions
        self.cells = scratch("lattice", word_cells + NODES * rows)
        self.words = self.cells[:word_cells].reshape(rows, network.positions)
        self.nodes = self.cells[word_cells:].reshape(NODES, rows)

    def sheet(self) -> ScoreSheet:
        return ScoreSheet(
            self.packing,
            speech=self.words,
            column_states=self.network.topology.rows,
            offsets=self.network.self_loops,
            silence=self.nodes[:SIL_STATES],
        )

    def forward(self) -> None:
        """Turn each cell's own score into the score of the best path that ends in it."""
        self.nodes[SP:JUNCTION] = self.nodes[SIL_STATE_OF_NODE[SP:]]  # sp and both sils have the same states
        self._rule_out_other_beginnings()

        positions = self.network.positions
        arcs = self.network.arcs[:, :, None]
        word_exits = self.network.word_exits[:, None]
        word_cells = self.words.ravel()
        source_nodes = self.nodes[:, None]
        emitting_nodes = self.nodes[:JUNCTION]
        junction = self.nodes[JUNCTION]

        # In the cells of one frame, the (words, members) indices of each word's first and last position:
        member_offsets = positions * np.arange(len(self.packing.lengths))
        firsts = self.network.first_positions[:, None] + member_offsets
        lasts = self.network.last_positions[:, None] + member_offsets
        into_words = np.empty(len(member_offsets) * positions, np.float32)

        for previous_row, row, members in self.packing.steps:
            if members != firsts.shape[1]:  # some utterances have ended
                firsts = firsts[:, :members].copy()
                lasts = lasts[:, :members].copy()
                into_words = into_words[: members * positions]

            into_nodes = np.maximum.reduce(source_nodes[:, :, previous_row : previous_row + members] + arcs)
            current_nodes = emitting_nodes[:, row : row + members]
            current_nodes += into_nodes[:JUNCTION]

            previous_words = word_cells[previous_row * positions : (previous_row + members) * positions]
            np.maximum(previous_words[1:], previous_words[:-1], out=into_words[1:])
            into_words[firsts] = np.maximum(previous_words.take(firsts), into_nodes[JUNCTION])
            current_words = word_cells[row * positions : (row + members) * positions]
            current_words += into_words

            np.maximum.reduce(current_words.take(lasts) + word_exits, out=junction[row : row + members])

    def _rule_out_other_beginnings(self) -> None:
        """A path begins in the first state of the leading sil or of a word."""
        first_frames = slice(len(self.packing.lengths))
        inside_words = self.network.word_starting_at[: self.network.positions] == NO_WORD
        self.words[first_frames, inside_words] = IMPOSSIBLE
        self.nodes[LEADING_SIL + 1 :, first_frames] = IMPOSSIBLE

    def trace_back(self) -> list[BestPath]:
        """The best path of each member."""
        last_rows = self.packing.last_rows()
        endings = self.nodes[:, last_rows].T + self.network.final_weights
        last_places = self.network.positions + endings.argmax(axis=1)
        self._replace_junction(last_places, last_rows)

        places = np.empty(self.packing.row_count, np.intp)
        places[last_rows] = last_places
        self._fill_in_predecessors(places)

        hypotheses = []
        for member, score in enumerate(endings.max(axis=1).tolist()):
            hypotheses.append(self._hypothesis(places[self.packing.rows(member)], score))
        return hypotheses

    def _fill_in_predecessors(self, places: Array) -> None:
        """Given the place in each member's last row, find those in all the other rows."""
        predecessors = self.network.predecessors
        weights = self.network.predecessor_weights
        # A predecessor's score in some row is at cells[row × stride + offset].
        is_position = predecessors < self.network.positions
        strides = np.where(is_position, self.network.positions, 1)
        offsets = np.where(is_position, predecessors, self.packing.row_count * predecessors)
        all_rows = np.arange(self.packing.row_count)[:, None]

        for previous_row, row, members in reversed(self.packing.steps):
            current = places[row : row + members]
            previous_rows = all_rows[previous_row : previous_row + members]
            cells = strides.take(current, axis=0)
            cells *= previous_rows
            cells += offsets.take(current, axis=0)
            candidates = self.cells.take(cells)
            candidates += weights.take(current, axis=0)
            previous = predecessors[current, candidates.argmax(axis=1)]
            self._replace_junction(previous, previous_rows[:, 0])
            places[previous_row : previous_row + members] = previous

    def _replace_junction(self, places: Array, rows: Array) -> None:
        """Wherever `places` has the junction, put the last position of the word that reached it in that row."""
        network = self.network
        (at_junction,) = (places == network.positions + JUNCTION).nonzero()
        if len(at_junction):
            word_ends = self.words[rows[at_junction, None], network.last_positions] + network.word_exits
            places[at_junction] = network.last_positions[word_ends.argmax(axis=1)]

    def _hypothesis(self, places: Array, score: float) -> BestPath:
        """What a path through these (frames,) places says."""
        if not score > IMPOSSIBLE / 2:
            return NO_PATH
        network = self.network
        # A visit is a run of frames in one place. A word is one visit to each of its positions.
        (changes,) = (places[1:] != places[:-1]).nonzero()
        visit_edges = np.concatenate(([0], changes + 1, [len(places)]))
        word_started = network.word_starting_at[places[visit_edges[:-1]]]
        (first_visits,) = (word_started != NO_WORD).nonzero()
        spoken = word_started[first_visits]

        starts = visit_edges[first_visits].tolist()
        ends = visit_edges[first_visits + network.topology.lengths[spoken]].tolist()
        words = tuple(network.topology.words[index] for index in spoken.tolist())
        return BestPath(words, tuple(map(Span, starts, ends)), network.state_at[places], score / UNIT)
