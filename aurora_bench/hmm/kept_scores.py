"""Scores that are computed once, however many searches ask for them."""

from collections.abc import Iterable, Sequence

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.packing import Packing
from aurora_bench.hmm.scores import Scores, ScoreSheet
from aurora_bench.hmm.topology import SIL_STATES


class KeptScores(Scores):
    """All the searches must be of one topology. They may differ in their weights, and find what they would alone."""

    def __init__(self, scores: Scores) -> None:
        self.scores = scores
        self.lengths = scores.lengths
        self.state_count = scores.state_count
        self._matrices: dict[int, Array] = {}
        self._sheet_rows: dict[int, tuple[Array, Array]] = {}  # of speech and of silence, as a `ScoreSheet` has them

    def forget(self, utterances: Iterable[int]) -> None:
        """Have the scores of these utterances computed again."""
        for utterance in utterances:
            self._matrices.pop(utterance, None)
            self._sheet_rows.pop(utterance, None)

    def matrix(self, utterance: int, states: Array) -> Array:
        return self.scores.matrix(utterance, states)

    def whole_matrix(self, utterance: int) -> Array:
        if utterance not in self._matrices:
            self._matrices[utterance] = self.scores.whole_matrix(utterance)
        return self._matrices[utterance]

    def fill(self, sheet: ScoreSheet) -> None:
        packing = sheet.packing
        missing = [utterance for utterance in packing.utterances if utterance not in self._sheet_rows]
        if missing:
            self._compute_rows(missing, sheet)
        for member, utterance in enumerate(packing.utterances):
            rows = packing.rows(member)
            sheet.speech[rows], sheet.silence[:, rows] = self._sheet_rows[utterance]

    def _compute_rows(self, utterances: Sequence[int], like: ScoreSheet) -> None:
        packing = Packing(utterances, [self.lengths[utterance] for utterance in utterances])
        speech = np.empty((packing.row_count, len(like.column_states)), np.float32)
        silence = np.empty((SIL_STATES, packing.row_count), np.float32)
        self.scores.fill(ScoreSheet(packing, speech, like.column_states, like.offsets, silence))
        for member, utterance in enumerate(utterances):
            rows = packing.rows(member)
            self._sheet_rows[utterance] = speech[rows], silence[:, rows]
