"""The transitions of a word loop, arranged for `loop_lattice`.

A path runs through *places*. The first are the positions of the words' chains, which lie end to end, so that "the
previous position" is a shift by one. After them come the eight *nodes* outside the words.

The transitions inside words cost nothing at run time. Each state's self-loop is added to its scores beforehand, and
the path's score is kept less a constant, chosen so that moving on has weight zero as well. The constants are paid back
at the end of the word. Weights are in `logarithms.UNIT`.
"""

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.hmm.logarithms import IMPOSSIBLE, UNIT, safe_log
from aurora_bench.hmm.topology import SIL_STATES, SP_STATE, Topology

# The nodes. The junction takes no frame: it is read as "the best word has just ended", and written as "a word may
# start".
LEADING_SIL = 0  # and the next two
SP = 3
TRAILING_SIL = 4  # and the next two
JUNCTION = 7
NODES = 8
SIL_STATE_OF_NODE = np.array([0, 1, 2, SP_STATE, 0, 1, 2])

NO_WORD = -1
_MOST_PREDECESSORS = 4


def _node_arcs(topology: Topology, repeats: bool) -> Array:
    """(nodes, nodes) weights, from the row's node to the column's."""
    arcs = np.full((NODES, NODES), IMPOSSIBLE, np.float32)
    sil = safe_log(topology.sil_transitions)
    for first in (LEADING_SIL, TRAILING_SIL):
        nodes = slice(first, first + SIL_STATES)
        arcs[nodes, nodes] = sil[:, :SIL_STATES]
    arcs[LEADING_SIL + SIL_STATES - 1, JUNCTION] = sil[-1, -1]

    leave_sp = safe_log(1 - topology.sp_stay)
    arcs[JUNCTION, SP] = safe_log(1 - topology.sp_skip)
    arcs[SP, SP] = safe_log(topology.sp_stay)
    arcs[SP, TRAILING_SIL] = leave_sp
    arcs[JUNCTION, TRAILING_SIL] = 0
    if repeats:
        arcs[SP, JUNCTION] = leave_sp
        arcs[JUNCTION, JUNCTION] = 0
    return arcs


def _final_weights(topology: Topology, may_be_silent: bool) -> Array:
    """(nodes,) the weight of ending the utterance in each."""
    weights = np.full(NODES, IMPOSSIBLE, np.float32)
    weights[SP] = safe_log(1 - topology.sp_stay)
    weights[TRAILING_SIL + SIL_STATES - 1] = safe_log(topology.sil_transitions[-1, -1])
    weights[JUNCTION] = 0
    if may_be_silent:
        weights[LEADING_SIL + SIL_STATES - 1] = safe_log(topology.sil_transitions[-1, -1])
    return weights


class LoopNetwork:
    def __init__(self, topology: Topology, repeats: bool, penalty: float, may_be_silent: bool = False) -> None:
        require(topology.lengths.min() >= 2, "each word needs two or more states")
        self.topology = topology
        self.positions = len(topology.rows)
        self.first_positions = topology.firsts
        self.last_positions = topology.firsts + topology.lengths - 1

        stay = np.clip(topology.stay, 1e-12, 1 - 1e-12)
        self.self_loops = safe_log(stay)  # (speech states,)
        unpaid = safe_log(1 - stay) - self.self_loops
        word_exits = np.add.reduceat(unpaid[topology.rows], self.first_positions) + UNIT * penalty
        self.word_exits = word_exits.astype(np.float32)  # (words,) from the last position to the junction

        self.arcs = _node_arcs(topology, repeats)
        self.final_weights = _final_weights(topology, may_be_silent)
        self.predecessors, self.predecessor_weights = self._ways_in()

        # For each place but the junction:
        self.state_at = np.concatenate([topology.rows, topology.speech_states + SIL_STATE_OF_NODE])
        self.word_starting_at = np.full(len(self.state_at), NO_WORD)
        self.word_starting_at[self.first_positions] = np.arange(len(topology.words))

    def _ways_in(self) -> tuple[Array, Array]:
        """For each place but the junction, the four places that may come before it, and the weights from them."""
        positions = self.positions
        predecessors = np.zeros((positions + JUNCTION, _MOST_PREDECESSORS), np.intp)
        weights = np.full(predecessors.shape, IMPOSSIBLE, np.float32)

        # A position follows itself or the one before.
        predecessors[:positions, 0] = np.arange(positions)
        predecessors[1:positions, 1] = np.arange(positions - 1)
        weights[:positions, :2] = 0

        # A node follows other nodes.
        source_nodes = np.argsort(-self.arcs, axis=0, kind="stable")[:_MOST_PREDECESSORS].T
        source_weights = np.take_along_axis(self.arcs.T, source_nodes, axis=1)
        predecessors[positions:] = positions + source_nodes[:JUNCTION]
        weights[positions:] = source_weights[:JUNCTION]

        # A word's first position follows itself or whatever leads to the junction.
        predecessors[self.first_positions, 1:] = positions + source_nodes[JUNCTION, :-1]
        weights[self.first_positions, 1:] = source_weights[JUNCTION, :-1]
        return predecessors, weights
