"""The Viterbi recursion through one state at a time, over all of an utterance's frames at once.

A *time* t lies before frame t, so T frames have T + 1 times. `arrivals[t]` is the best score with which a path can be
at a model's entrance at time t, and `departures[t]` the best with which it can have left it then. With S the running
sum of a state's scores, departures[t] = S[t] + max over u < t of (arrivals[u] − S[u]), which is one running maximum.
Everything here is in nats and in double precision.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.search import NO_PATH, BestPath, Span
from aurora_bench.hmm.topology import SIL_STATES, SP_STATE, Topology

RULED_OUT = -1e8  # stands for a score of −inf, which a running sum would never get over


def _log(probability: float) -> float:
    return math.log(probability) if probability > 0 else -math.inf


class Transitions:
    """A topology's weights. A self-loop is paid in each frame of a state, and the last one is paid back on leaving."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.sp = topology.state_count  # a number of its own, since its self-loop is not that of its state
        stay = np.concatenate([topology.stay, np.diagonal(topology.sil_transitions), [topology.sp_stay]])
        stay = np.clip(stay, 1e-12, 1 - 1e-12)
        self.self_loops = np.log(stay)  # (states + 1,)
        self.scored_as = np.append(np.arange(topology.state_count), topology.speech_states + SP_STATE)
        leaving = np.log(1 - stay) - self.self_loops
        self.word_exits = np.add.reduceat(leaving[topology.rows], topology.firsts)  # (chains,)
        self.pause = _log(1 - topology.sp_skip) + leaving[self.sp]  # into sp and out of it

        self.sil = list(range(topology.speech_states, topology.state_count))
        self.sil_exit = _log(topology.sil_transitions[-1, -1]) - self.self_loops[self.sil[-1]]
        self.sil_arcs: list[dict[int, float]] = [{} for _ in range(SIL_STATES)]  # into each state, by their source
        for source, target in zip(*topology.sil_transitions[:, :SIL_STATES].nonzero(), strict=True):
            if source != target:
                weight = _log(topology.sil_transitions[source, target]) - self.self_loops[self.sil[source]]
                self.sil_arcs[target][source] = weight


class Silence(NamedTuple):
    """The recursion through `sil`."""

    arrivals: Array  # (times,)
    entering: Array  # (3, times): the arrivals at each state, from outside or from the others
    leaving: Array  # (3, times)
    departures: Array  # (times,)


def starting(frames: int) -> Array:
    """The arrivals of a path that starts with the utterance."""
    arrivals = np.full(frames + 1, -np.inf)
    arrivals[0] = 0
    return arrivals


class Timeline:
    """One utterance. `matrix` has the (frames, len(states)) scores of all the states that will be asked for.

    The `through` methods go forwards, and the `trace` methods backwards: they are given the time at which the best path
    leaves a model, note its states, and return the time at which it entered. `hypothesis` then has that path.
    """

    def __init__(self, transitions: Transitions, matrix: Array, states: Array) -> None:
        self.transitions = transitions
        self.topology = transitions.topology
        self.matrix = matrix
        self.frames = len(matrix)
        self.columns = np.zeros(self.topology.state_count, np.intp)
        self.columns[states] = np.arange(len(states))
        self._running_sums: dict[int, Array] = {}
        self._path = np.zeros(self.frames, np.intp)
        self._words: list[tuple[str, Span]] = []  # last first

    def _sums(self, state: int) -> Array:
        """(times,) running sums of the state's scores and self-loops."""
        if state not in self._running_sums:
            sums = np.zeros(self.frames + 1)
            np.maximum(self.matrix[:, self.columns[self.transitions.scored_as[state]]], RULED_OUT, out=sums[1:])
            sums[1:] += self.transitions.self_loops[state]
            self._running_sums[state] = sums.cumsum(out=sums)
        return self._running_sums[state]

    def _through(self, state: int, arrivals: Array) -> Array:
        """The departures, for as many times as `arrivals` has."""
        sums = self._sums(state)[: len(arrivals)]
        departures = np.empty(len(arrivals))
        departures[0] = -np.inf
        np.fmax.accumulate(arrivals[:-1] - sums[:-1], out=departures[1:])
        departures += sums
        return departures

    def _trace(self, state: int, arrivals: Array, end: int) -> int:
        start = int((arrivals[:end] - self._sums(state)[:end]).argmax())
        self._path[start:end] = self.transitions.scored_as[state]
        return start

    def _along(self, chain: int, arrivals: Array) -> list[Array]:
        """The arrivals at each state of the chain, and then its departures."""
        scores = [arrivals]
        for state in self.topology.chains[chain].tolist():
            scores.append(self._through(state, scores[-1]))
        scores[-1] += self.transitions.word_exits[chain]
        return scores

    def _through_pause(self, word_ends: Array) -> Array:
        return self._through(self.transitions.sp, word_ends) + self.transitions.pause

    def through_word(self, chains: Sequence[int], arrivals: Array) -> Array:
        """The departures from the best of these pronunciations and the short pause that may follow it."""
        word_ends = self._along(chains[0], arrivals)[-1]
        for chain in chains[1:]:
            np.maximum(word_ends, self._along(chain, arrivals)[-1], out=word_ends)
        return np.maximum(word_ends, self._through_pause(word_ends))

    def trace_word(self, chains: Sequence[int], arrivals: Array, end: int) -> int:
        by_chain = {chain: self._along(chain, arrivals[: end + 1]) for chain in chains}
        word_ends = np.max([scores[-1] for scores in by_chain.values()], axis=0)
        if self._through_pause(word_ends)[end] > word_ends[end]:
            end = self._trace(self.transitions.sp, word_ends, end)
        best = max(chains, key=lambda chain: by_chain[chain][-1][end])
        start = end
        for state, entering in reversed(list(zip(self.topology.chains[best].tolist(), by_chain[best], strict=False))):
            start = self._trace(state, entering, start)
        self._words.append((self.topology.words[best], Span(start, end)))
        return start

    def through_sil(self, arrivals: Array) -> Silence:
        """Since sil may jump backwards, its states are gone through until no path gets better."""
        transitions = self.transitions
        entering = np.full((SIL_STATES, len(arrivals)), -np.inf)
        leaving = entering.copy()
        entering[0] = arrivals
        leaving[0] = self._through(transitions.sil[0], arrivals)
        improved = True
        while improved:
            improved = False
            for target, arcs in enumerate(transitions.sil_arcs):
                before = entering[target].copy()
                for source, weight in arcs.items():
                    np.maximum(entering[target], leaving[source] + weight, out=entering[target])
                if (entering[target] > before).any():
                    leaving[target] = self._through(transitions.sil[target], entering[target])
                    improved = True
        return Silence(arrivals, entering, leaving, leaving[-1] + transitions.sil_exit)

    def trace_sil(self, silence: Silence, end: int) -> int:
        state = SIL_STATES - 1
        while True:
            end = self._trace(self.transitions.sil[state], silence.entering[state], end)
            if state == 0 and silence.arrivals[end] >= silence.entering[0, end]:
                return end
            arcs = self.transitions.sil_arcs[state]
            _, state = max((silence.leaving[source, end] + weight, source) for source, weight in arcs.items())

    def hypothesis(self, log_likelihood: float) -> BestPath:
        """The path that has been traced, unless it passes a state that is ruled out."""
        if (self.matrix[np.arange(self.frames), self.columns[self._path]] <= RULED_OUT).any():
            return NO_PATH
        words = tuple(word for word, _ in reversed(self._words))
        spans = tuple(span for _, span in reversed(self._words))
        return BestPath(words, spans, self._path, float(log_likelihood))
