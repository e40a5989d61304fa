"""The forward pass of the bigram search: every state in every frame, without a beam.

Several utterances are searched at once, each in a *lane*, which is the arrays' last axis. Looking up a state's score
then copies a whole row, and costs little more than it would for one utterance. No lane affects another.

Nothing records where a path came from. Only the best word ends of each time are kept, and `bigram_loop` finds the rest
again for the few words that are on the best path.
"""

from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.bigram_network import LEVELS, BigramNetwork
from aurora_bench.hmm.logarithms import IMPOSSIBLE

_GROUP = 24  # entries whose best is found first, when the best word ends are chosen


class WordEnds(NamedTuple):
    """The best entries that can have ended at each time, with any pause. Both are (…, times, kept), in no order."""

    entries: Array
    scores: Array


class _Layer(NamedTuple):
    states: Array  # (entries in it,)
    paths: Array  # (entries in it, lanes): the score of the best path into each
    before: Array  # likewise: the scores from which a path may step into each
    emissions: Array  # room for the states' scores


class _Ending(NamedTuple):
    """The entries of one length: three (entries, lanes) views."""

    last_states: Array
    exits: Array
    word_ends: Array


def _impossible(*shape: int) -> Array:
    return np.full(shape, IMPOSSIBLE, np.float32)


def _best_places(values: Array, count: int) -> Array:
    """Where the `count` largest are in each row."""
    count = min(count, values.shape[1])
    return values.argpartition(-count, axis=1)[:, -count:]


class BigramLattice:
    def __init__(self, network: BigramNetwork, lanes: int, kept: int) -> None:
        self.network = network
        self.lanes = np.arange(lanes)[:, None]
        entries = len(network.chains)
        self.kept = min(kept, entries + 1)
        self.arrivals = _impossible(entries, lanes)
        self.word_ends = _impossible(entries, lanes)
        self.before_pause = _impossible(entries, lanes)
        self.pauses = _impossible(entries, lanes)
        self.groups = -(-(entries + 1) // _GROUP)
        self.finished = np.full((_GROUP * self.groups, lanes), -np.inf, np.float32)  # each entry, then padding

        emissions = np.empty((entries, lanes), np.float32)
        exits = np.repeat(network.exits.astype(np.float32)[:, None], lanes, axis=1)
        self.layers: list[_Layer] = []  # deepest first, so that each can be overwritten in turn
        self.endings: list[_Ending] = []
        before = self.arrivals
        sizes = [len(states) for states in network.layers]
        for states, size, deeper_size in zip(network.layers, sizes, [*sizes[1:], 0], strict=True):
            paths = _impossible(size, lanes)
            self.layers.insert(0, _Layer(states, paths, before[:size], emissions[:size]))
            if deeper_size < size:
                ending = slice(deeper_size, size)
                self.endings.append(_Ending(paths[ending], exits[ending], self.word_ends[ending]))
            before = paths
        pause_states = np.full(entries, network.transitions.sp)
        self.layers.append(_Layer(pause_states, self.pauses, self.before_pause, emissions))

    def _best_ends(self, sentence_start: Array) -> WordEnds:
        """(lanes, kept) entries and scores. The best entries lie in the groups with the best maxima."""
        entries = len(self.word_ends)
        np.maximum(self.word_ends, self.pauses, out=self.finished[:entries])
        self.finished[entries] = sentence_start
        group_maxima = self.finished.reshape(_GROUP, self.groups, -1).max(axis=0)
        best_groups = _best_places(group_maxima.T, self.kept)
        candidates = (best_groups[:, None] + self.groups * np.arange(_GROUP)[:, None]).reshape(len(self.lanes), -1)
        scores = self.finished[candidates, self.lanes]
        best = _best_places(scores, self.kept)
        return WordEnds(candidates[self.lanes, best], scores[self.lanes, best])

    def _start_words(self, ends: WordEnds) -> None:
        """Each word's arrival: the best, over these word ends, of its score plus the bigram's."""
        network = self.network
        bigram = network.bigram
        best = ends.scores.max(axis=1)
        behind = np.maximum((ends.scores - best[:, None]) / bigram.step, -LEVELS)
        levels = np.empty((len(self.lanes), bigram.levels.shape[1]), np.int16)
        rows = zip(network.words[ends.entries], np.rint(behind).astype(np.int16), levels, strict=True)
        for histories, handicaps, lane_levels in rows:
            successors = bigram.levels.take(histories, axis=0)
            successors += handicaps[:, None]
            successors.max(axis=0, out=lane_levels)
        by_word = levels.astype(np.float32)
        by_word *= bigram.step
        by_word += best[:, None]
        by_word.T.take(network.words[:-1], axis=0, out=self.arrivals, mode="clip")

    def _advance(self, frame_scores: Array) -> None:
        """One frame, whose (states + 1, lanes) scores include the self-loops."""
        np.add(self.word_ends, max(self.network.transitions.pause, IMPOSSIBLE), out=self.before_pause, dtype=np.float32)
        for states, paths, before, emissions in self.layers:
            np.maximum(paths, before, out=paths)
            frame_scores.take(states, axis=0, out=emissions, mode="clip")  # with "clip", take needs no buffer
            paths += emissions
        for last_states, exits, word_ends in self.endings:
            np.add(last_states, exits, out=word_ends)

    def forward(self, scores: Array, sentence_starts: Array) -> WordEnds:
        """The (lanes, times, kept) word ends, from (lanes, frames, states) scores.

        `sentence_starts` is (lanes, times): the score with which a first word can start at each time.
        """
        transitions = self.network.transitions
        self_loops = transitions.self_loops.astype(np.float32)
        sentence_starts = np.maximum(sentence_starts, IMPOSSIBLE)
        ends = [self._best_ends(sentence_starts[:, 0])]
        for frame in range(scores.shape[1]):
            self._start_words(ends[-1])
            with_self_loops = scores[:, frame].take(transitions.scored_as, axis=1) + self_loops
            self._advance(np.ascontiguousarray(with_self_loops.T))
            ends.append(self._best_ends(sentence_starts[:, frame + 1]))
        return WordEnds(*(np.stack(by_time, axis=1) for by_time in zip(*ends, strict=True)))
