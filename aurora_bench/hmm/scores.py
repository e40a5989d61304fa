"""What a search is given: a log score for every frame and state, from Gaussians, a network or anything else."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.hmm.logarithms import IMPOSSIBLE, UNIT
from aurora_bench.hmm.packing import Packing
from aurora_bench.hmm.topology import SIL_STATES


@dataclass(frozen=True, eq=False)
class ScoreSheet:
    """Room for a batch's scores in a search's own memory, in `logarithms.UNIT`."""

    packing: Packing  # says which utterance and frame each row is for
    speech: Array  # (rows, columns)
    column_states: Array  # (columns,) the speech state whose scores each column is to hold
    offsets: Array  # (speech states,) to be added to those scores
    silence: Array  # (3, rows)


class Scores(ABC):
    """The scores of some utterances, for states that are numbered as in `hmm.topology`.

    They are natural logarithms, and higher is likelier. A search asks for each utterance's at most once, and does not
    change them.
    """

    lengths: Sequence[int]  # of each utterance, in frames
    state_count: int

    @abstractmethod
    def matrix(self, utterance: int, states: Array) -> Array:
        """The (frames, len(states)) scores of the utterance with this index, in nats. −inf rules a state out."""

    def whole_matrix(self, utterance: int) -> Array:
        """The `matrix` of all states, which a subclass may compute in a quicker way."""
        return self.matrix(utterance, np.arange(self.state_count))

    def fill(self, sheet: ScoreSheet) -> None:
        """Write a whole batch. A subclass may do this in a quicker way."""
        for member, utterance in enumerate(sheet.packing.utterances):
            scores = np.maximum(UNIT * self.whole_matrix(utterance), IMPOSSIBLE)
            speech = scores[:, :-SIL_STATES] + sheet.offsets
            rows = sheet.packing.rows(member)
            sheet.speech[rows] = speech[:, sheet.column_states]
            sheet.silence[:, rows] = scores[:, -SIL_STATES:].T


class MatrixScores(Scores):
    """Scores that have been computed already, as one (frames, states) matrix for each of one or more utterances."""

    def __init__(self, matrices: Sequence[Array]) -> None:
        for matrix in matrices:
            require(matrix.ndim == 2, f"scores must be frames × states, not of shape {matrix.shape}")
            require(matrix.shape[1] == matrices[0].shape[1], "the scores' number of states changes between utterances")
            require((matrix < np.inf).all(), "the scores hold NaN or +inf")
        self.matrices = matrices
        self.lengths = [len(matrix) for matrix in matrices]
        self.state_count = matrices[0].shape[1]

    def matrix(self, utterance: int, states: Array) -> Array:
        return self.matrices[utterance][:, states].astype(float)
