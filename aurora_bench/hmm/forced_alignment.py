"""Forced alignment: the search when each utterance's words are known, and only their times are not.

The graph has those paths of the word loop that spell the transcript: `[sil] word [sp] word [sp] … [sil]`, with any
pronunciation of each word. Aligning the words that were recognised therefore gives the path that recognised them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.errors import require
from aurora_bench.hmm.scores import Scores
from aurora_bench.hmm.search import NO_PATH, BestPath, Graph
from aurora_bench.hmm.timeline import Timeline, Transitions, starting
from aurora_bench.hmm.topology import SIL_STATES, Topology

MOST_CELLS = 400_000_000  # frames × states of one utterance


@dataclass(frozen=True, eq=False)
class Transcripts(Graph):
    """The words of each utterance, in the order of the scores. An utterance without words is all `sil`."""

    topology: Topology
    transcripts: Sequence[Sequence[str]]

    def best_paths(self, scores: Scores) -> list[BestPath]:
        lengths = scores.lengths
        require(len(self.transcripts) == len(lengths), f"{len(self.transcripts)} transcripts for {len(lengths)} scores")
        for words in self.transcripts:
            for word in words:
                require(word in self.topology.pronunciations, f"there is no model for the word {word!r}")
        transitions = Transitions(self.topology)
        hypotheses = []
        for utterance, (words, frames) in enumerate(zip(self.transcripts, lengths, strict=True)):
            if why_not_alignable(self.topology, words, frames):
                hypotheses.append(NO_PATH)
            else:
                hypotheses.append(_align(transitions, scores, utterance, words))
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


def _align(transitions: Transitions, scores: Scores, utterance: int, words: Sequence[str]) -> BestPath:
    topology = transitions.topology
    choices = [topology.pronunciations[word] for word in words]
    in_words = [topology.chains[chain] for chains in choices for chain in chains]
    states = np.unique(np.concatenate([*in_words, transitions.sil]))
    timeline = Timeline(transitions, scores.matrix(utterance, states), states)
    end = timeline.frames

    leading = timeline.through_sil(starting(timeline.frames))
    if not words:
        timeline.trace_sil(leading, end)
        return timeline.hypothesis(leading.departures[end])
    arrivals = [np.maximum(leading.arrivals, leading.departures)]  # at each word, and then at the trailing sil
    for chains in choices:
        arrivals.append(timeline.through_word(chains, arrivals[-1]))
    trailing = timeline.through_sil(arrivals.pop())

    log_likelihood = max(trailing.arrivals[end], trailing.departures[end])
    if trailing.departures[end] > trailing.arrivals[end]:
        end = timeline.trace_sil(trailing, end)
    for chains in reversed(choices):
        end = timeline.trace_word(chains, arrivals.pop(), end)
    if end > 0:
        timeline.trace_sil(leading, end)
    return timeline.hypothesis(log_likelihood)
