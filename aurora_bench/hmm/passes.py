"""Decoding with Gaussians: one search or, with an adaptation, one after each adapting."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.adaptation import Adaptation
from aurora_bench.hmm.gaussian_scores import GaussianScores, StateMixtures
from aurora_bench.hmm.kept_scores import KeptScores
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.scores import Scores
from aurora_bench.hmm.search import NO_PATH, BestPath, Graph, search


class Passes:
    """The searches through some utterances' (frames, dimensions) features.

    With `keeps_scores` it serves several graphs that differ in their weights. A later pass's scores are then computed
    again only for an utterance whose earlier paths have changed.
    """

    def __init__(
        self, model: Model, features: Sequence[Array], adaptation: Adaptation | None = None, keeps_scores: bool = False
    ) -> None:
        self._scores: list[Scores] = [GaussianScores(model, features)]
        self._alignments: list[list[Array]] = []  # for each pass but the last: each utterance's (frames,) states
        if adaptation is not None:
            adapt = adaptation.adapter(model)
            alignments = [[NO_PATH.states] * len(features) for _ in range(adaptation.later_passes)]

            def gaussians(earlier_passes: int, utterance: int) -> StateMixtures:
                return adapt(features[utterance], [states[utterance] for states in alignments[:earlier_passes]])

            adapted = [GaussianScores(model, features, partial(gaussians, n)) for n in range(len(alignments) + 1)]
            self._scores = [*adapted] if adaptation.adapts_first_pass else [*self._scores, *adapted[1:]]
            self._alignments = alignments
        if keeps_scores:
            self._scores = [KeptScores(scores) for scores in self._scores]

    def best_paths(self, graph: Graph) -> list[BestPath]:
        """Those of the last pass."""
        for number, alignments in enumerate(self._alignments):
            paths = search(self._scores[number], graph)
            changed = [index for index, path in enumerate(paths) if not np.array_equal(path.states, alignments[index])]
            alignments[:] = [path.states for path in paths]
            for later in self._scores[number + 1 :]:
                if isinstance(later, KeptScores):
                    later.forget(changed)
        return search(self._scores[-1], graph)
