"""Forced alignment: the search when each utterance's words are known, and only their times are not.

The graph has those paths of the word loop that spell the transcript: `[sil] word [sp] word [sp] … [sil]`, with any
pronunciation of each word. Aligning the words that were recognised therefore gives the path that recognised them.
Everything here is in nats and in double precision.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array, batches
from aurora_bench.errors import require
from aurora_bench.hmm.packing import still_running
from aurora_bench.hmm.scores import Scores
from aurora_bench.hmm.search import NO_PATH, Graph, Hypothesis, Span
from aurora_bench.hmm.topology import SIL_STATES, SP_STATE, Topology

LATTICE_CELLS = 4_000_000  # frames × nodes searched at once
MOST_CELLS = 400_000_000  # in one utterance, at a byte each

_START = -1  # stands for a node before the first frame


@dataclass(frozen=True, eq=False)
class Transcripts(Graph):
    """The words of each utterance, in the order of the scores. An utterance without words is all `sil`."""

    topology: Topology
    transcripts: Sequence[Sequence[str]]

    def best_paths(self, scores: Scores) -> list[Hypothesis]:
        lengths = scores.lengths
        require(len(self.transcripts) == len(lengths), f"{len(self.transcripts)} transcripts for {len(lengths)} scores")
        usable = []
        cells = []
        for index, (words, frames) in enumerate(zip(self.transcripts, lengths, strict=True)):
            for word in words:
                require(word in self.topology.pronunciations, f"there is no model for the word {word!r}")
            if why_not_alignable(self.topology, words, frames) is None:
                usable.append(index)
                cells.append(frames * _node_count(self.topology, words))

        hypotheses = [NO_PATH] * len(lengths)
        for batch in batches(cells, LATTICE_CELLS):
            utterances = sorted((usable[index] for index in batch), key=lambda utterance: -lengths[utterance])
            graphs = [_Nodes(self.topology, self.transcripts[utterance]) for utterance in utterances]
            for utterance, hypothesis in zip(utterances, _align(scores, utterances, graphs), strict=True):
                hypotheses[utterance] = hypothesis
        return hypotheses


def why_not_alignable(topology: Topology, words: Sequence[str], frames: int) -> str | None:
    """What keeps these known words from being aligned to so many frames. It completes "the utterance …"."""
    needed = sum(int(topology.lengths[topology.pronunciations[word]].min()) for word in words)
    if not words:
        needed = SIL_STATES
        if topology.sil_transitions[0, 2] > 0:
            needed -= 1  # the middle state can be jumped over
    if frames < needed:
        return f"has {frames} frames, but its transcript needs {needed}"
    if frames * _node_count(topology, words) > MOST_CELLS:
        return f"is over the limit of {MOST_CELLS:,} frames × states; cut it into shorter ones"
    return None


def _node_count(topology: Topology, words: Sequence[str]) -> int:
    in_words = sum(int(topology.lengths[topology.pronunciations[word]].sum()) for word in words)
    return in_words + len(words) + 2 * SIL_STATES


class _Arc(NamedTuple):
    source: int
    probability: float


class _Pronunciation(NamedTuple):
    entry: str
    first_node: int
    last_node: int


class _Nodes:
    """One transcript's graph. A node is one state at one place in the transcript, and takes one frame at a time.

    Each `_add` method is given the arcs that lead into the new model, and returns those that lead out of it.
    """

    def __init__(self, topology: Topology, words: Sequence[str]) -> None:
        self.topology = topology
        self.states: list[int] = []  # of each node
        self.arcs_into: list[list[_Arc]] = []  # each node
        self.pronunciations: list[_Pronunciation] = []  # in the transcript's order

        start = [_Arc(_START, 1.0)]
        after_leading_sil = self._add_sil(start)
        if not words:
            self.endings = after_leading_sil
            return
        arcs = start + after_leading_sil
        for word in words:
            after_word = self._add_word(word, arcs)
            arcs = after_word + self._add_sp(after_word)
        self.endings = arcs + self._add_sil(arcs)

    def _add_chain(self, states: Sequence[int], stays: Sequence[float], arcs: list[_Arc]) -> list[_Arc]:
        for state, stay in zip(states, stays, strict=True):
            node = len(self.states)
            self.states.append(state)
            self.arcs_into.append([_Arc(node, stay), *arcs])
            arcs = [_Arc(node, 1 - stay)]
        return arcs

    def _add_word(self, word: str, arcs: list[_Arc]) -> list[_Arc]:
        topology = self.topology
        leaving = []
        for index in topology.pronunciations[word]:
            chain = topology.chains[index]
            first_node = len(self.states)
            leaving += self._add_chain(chain.tolist(), topology.stay[chain].tolist(), arcs)
            self.pronunciations.append(_Pronunciation(topology.words[index], first_node, len(self.states) - 1))
        return leaving

    def _add_sp(self, arcs: list[_Arc]) -> list[_Arc]:
        topology = self.topology
        not_skipped = [_Arc(source, probability * (1 - topology.sp_skip)) for source, probability in arcs]
        return self._add_chain([topology.speech_states + SP_STATE], [topology.sp_stay], not_skipped)

    def _add_sil(self, arcs: list[_Arc]) -> list[_Arc]:
        transitions = self.topology.sil_transitions
        first_node = len(self.states)
        for target in range(SIL_STATES):
            self.states.append(self.topology.speech_states + target)
            self.arcs_into.append(
                [_Arc(first_node + source, transitions[source, target]) for source in range(SIL_STATES)]
            )
        self.arcs_into[first_node] += arcs
        return [_Arc(first_node + SIL_STATES - 1, transitions[-1, -1])]

    def hypothesis(self, path: Array, log_likelihood: float) -> Hypothesis:
        """What a path through these (frames,) nodes says."""
        words = []
        spans = []
        for entry, first_node, last_node in self.pronunciations:
            (frames,) = ((first_node <= path) & (path <= last_node)).nonzero()
            if len(frames):
                words.append(entry)
                spans.append(Span(int(frames[0]), int(frames[-1]) + 1))
        return Hypothesis(tuple(words), tuple(spans), np.array(self.states)[path], log_likelihood)


class _Batch:
    """The graphs of several utterances side by side, longest utterance first, with their nodes numbered through."""

    def __init__(self, graphs: Sequence[_Nodes]) -> None:
        self.edges = np.cumsum([0] + [len(graph.states) for graph in graphs])  # of each graph's nodes
        nodes = int(self.edges[-1])
        most_arcs = max(len(arcs) for graph in graphs for arcs in graph.arcs_into)
        self.sources = np.zeros((most_arcs, nodes), np.intp)
        onward = np.zeros((most_arcs, nodes))
        starting = np.zeros(nodes)
        ending = np.zeros(nodes)
        for graph, offset in zip(graphs, self.edges[:-1].tolist(), strict=True):
            for node, arcs in enumerate(graph.arcs_into, offset):
                for number, (source, probability) in enumerate(arcs):
                    if source == _START:
                        starting[node] = probability
                    else:
                        self.sources[number, node] = offset + source
                        onward[number, node] = probability
            for source, probability in graph.endings:
                ending[offset + source] = probability
        with np.errstate(divide="ignore"):
            self.weights = np.log(onward)  # (arcs, nodes), like `sources`
            self.start_weights = np.log(starting)
            self.end_weights = np.log(ending)


class _NodeScores:
    """The scores of a batch's nodes. Nodes that have the same state share one column of an utterance's matrix."""

    def __init__(self, scores: Scores, utterances: Sequence[int], graphs: Sequence[_Nodes]) -> None:
        matrices = []
        first_cells = []
        strides = []
        offset = 0
        for utterance, graph in zip(utterances, graphs, strict=True):
            states, columns = np.unique(graph.states, return_inverse=True)
            matrix = scores.matrix(utterance, states)
            matrices.append(matrix.ravel())
            first_cells.append(offset + columns)
            strides.append(np.full(len(columns), len(states)))
            offset += matrix.size
        self.cells = np.concatenate(matrices)
        self.first_cells = np.concatenate(first_cells)
        self.strides = np.concatenate(strides)

    def at(self, frame: int, nodes: int) -> Array:
        """The scores of the first so many nodes in one frame."""
        return self.cells.take(self.first_cells[:nodes] + frame * self.strides[:nodes])


def _align(scores: Scores, utterances: Sequence[int], graphs: Sequence[_Nodes]) -> list[Hypothesis]:
    """The Viterbi search, for utterances that are sorted longest first."""
    batch = _Batch(graphs)
    running = still_running(np.array([scores.lengths[utterance] for utterance in utterances]))
    best, choices = _forward(batch, _NodeScores(scores, utterances, graphs), running)
    best += batch.end_weights
    last_nodes = [first + best[first:end].argmax() for first, end in zip(batch.edges, batch.edges[1:], strict=False)]
    paths = _trace_back(batch, choices, np.array(last_nodes), running)

    hypotheses = []
    for member, (utterance, graph) in enumerate(zip(utterances, graphs, strict=True)):
        log_likelihood = float(best[last_nodes[member]])
        if log_likelihood > -np.inf:
            path = paths[: scores.lengths[utterance], member] - batch.edges[member]
            hypotheses.append(graph.hypothesis(path, log_likelihood))
        else:
            hypotheses.append(NO_PATH)
    return hypotheses


def _forward(batch: _Batch, scores: _NodeScores, running: Array) -> tuple[Array, Array]:
    """Each node's best score in its utterance's last frame, and the (frames, nodes) best arc into each."""
    widths = batch.edges[running].tolist()
    best = batch.start_weights + scores.at(0, widths[0])
    choices = np.zeros((len(widths), widths[0]), np.min_scalar_type(len(batch.sources)))
    for frame in range(1, len(widths)):
        width = widths[frame]
        candidates = best[batch.sources[:, :width]] + batch.weights[:, :width]
        choices[frame, :width] = candidates.argmax(axis=0)
        best[:width] = candidates.max(axis=0) + scores.at(frame, width)
    return best, choices


def _trace_back(batch: _Batch, choices: Array, last_nodes: Array, running: Array) -> Array:
    """The (frames, utterances) nodes of the best paths. After its end, an utterance keeps its last node."""
    paths = np.tile(last_nodes, (len(running), 1))
    for frame in reversed(range(1, len(running))):
        members = running[frame]
        nodes = paths[frame, :members]
        paths[frame - 1, :members] = batch.sources[choices[frame, nodes], nodes]
    return paths
