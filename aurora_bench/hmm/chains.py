"""The states and arcs of `sil w sp w … w sil`, for a batch of training utterances.

Each utterance is a chain of its own states: sil, then each word followed by an sp, then sil and a guard that nothing
can occupy. The sp after the last word only holds a place, and is always jumped over. The chains of a batch lie side by
side, longest utterance first, in the columns of one (frames, columns) lattice.

Self-loops are added to the emission scores beforehand, and each column carries a constant, its *potential*, which
makes the step to the next column weightless. Weights are in `logarithms.UNIT`.
"""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.logarithms import finite_log, safe_log
from aurora_bench.hmm.packing import still_running
from aurora_bench.hmm.topology import SIL_STATES, Topology

EXTRA_COLUMNS = 2 * SIL_STATES + 1  # in each chain, besides its words and their sps

# The parts of one chain's columns:
LEADING_SIL = slice(0, SIL_STATES)
WORDS = slice(SIL_STATES, -SIL_STATES - 2)  # with the sps between them
LAST_SP = -SIL_STATES - 2
TRAILING_SIL = slice(-SIL_STATES - 1, -1)
GUARD = -1


def starts_of(sizes: Array) -> Array:
    """Where things of these sizes start when they lie end to end."""
    return np.cumsum(sizes) - sizes


def ranges(starts: Array, sizes: Array) -> Array:
    """`arange(start, start + size)` for each pair, joined."""
    return np.arange(sizes.sum()) + np.repeat(starts - starts_of(sizes), sizes)


class Jump(IntEnum):
    """The kinds of arcs that lead elsewhere than to the same column or the next."""

    SIL_FORWARD = 0  # from the first state of sil to the last
    SIL_BACK = 1
    OVER_SP = 2
    OVER_LAST_SP = 3


class Jumps(NamedTuple):
    """Parallel arrays, sorted by source. No column is the source of two jumps."""

    sources: Array
    targets: Array
    kinds: Array
    weights: Array


class Stretch(NamedTuple):
    """Frames in which the same utterances are running: those of the first so many columns and jumps."""

    frames: range
    columns: int
    jumps: int


class Chain(NamedTuple):
    """One utterance's share of a lattice."""

    frames: slice  # among the frames of all the batch's utterances, one utterance after another
    cells: Array  # (frames, columns), a view
    pauses: Array  # the columns of `cells` that are an sp between two words


class Chains:
    """`transcripts` has the indices of each utterance's words, and `lengths` its number of frames."""

    def __init__(self, topology: Topology, transcripts: Sequence[Array], lengths: Array) -> None:
        self.topology = topology
        self.lengths = lengths
        self.word_counts = np.array([len(words) for words in transcripts])

        # For each word of each utterance:
        self.words = np.concatenate(transcripts)
        self.utterance_of_word = np.repeat(np.arange(len(transcripts)), self.word_counts)
        self.words_before = np.arange(len(self.words)) - starts_of(self.word_counts)[self.utterance_of_word]
        self.word_sizes = topology.lengths[self.words]
        self.word_columns = starts_of(self.word_sizes + 1) + EXTRA_COLUMNS * self.utterance_of_word + SIL_STATES
        self.sp_columns = self.word_columns + self.word_sizes

        # For each utterance:
        last_words = np.cumsum(self.word_counts) - 1
        self.trailing_sil_columns = self.sp_columns[last_words] + 1
        self.guard_columns = self.trailing_sil_columns + SIL_STATES
        self.edges = np.concatenate([[0], self.guard_columns + 1])
        self.leading_sil_columns = self.edges[:-1]
        self.columns = int(self.edges[-1])

        # For each column:
        self.self_loops, onward = self._transitions()
        word_exits = onward[self.sp_columns - 1]
        if topology.sp_skip < 1:
            onward[self.sp_columns - 1] += finite_log(1 - topology.sp_skip)
        self.potentials = np.concatenate([[0], np.cumsum(onward - self.self_loops)[:-1]])

        self.jumps = self._jumps(word_exits, last_words)
        self.stretches = self._stretches()

    def _sil_columns(self) -> Array:
        """The first column of every sil."""
        return np.concatenate([self.leading_sil_columns, self.trailing_sil_columns])

    def _transitions(self) -> tuple[Array, Array]:
        """For each column, the weights of staying in its state and of leaving it for the next."""
        topology = self.topology
        stay = np.zeros(self.columns)
        onward = np.zeros(self.columns)

        speech = ranges(self.word_columns, self.word_sizes)
        states = topology.rows[ranges(topology.firsts[self.words], self.word_sizes)]
        stay[speech] = finite_log(topology.stay[states])
        onward[speech] = finite_log(1 - topology.stay[states])

        stay[self.sp_columns] = finite_log(topology.sp_stay)
        onward[self.sp_columns] = finite_log(1 - topology.sp_stay)

        sil = self._sil_columns()[:, None] + np.arange(SIL_STATES)
        stay[sil] = finite_log(np.diagonal(topology.sil_transitions))
        onward[sil] = finite_log(np.diagonal(topology.sil_transitions, 1))
        return stay, onward

    def _jumps(self, word_exits: Array, last_words: Array) -> Jumps:
        """`word_exits` has the weight of leaving each word's last state."""
        sil_firsts = self._sil_columns()
        sil_lasts = sil_firsts + SIL_STATES - 1
        sils = len(sil_firsts)
        forward_weights = np.full(sils, safe_log(self.topology.sil_transitions[0, 2]))
        back_weights = np.full(sils, safe_log(self.topology.sil_transitions[2, 0]))

        skip_kinds = np.full(len(self.words), Jump.OVER_SP)
        skip_kinds[last_words] = Jump.OVER_LAST_SP
        skip_weights = word_exits + safe_log(self.topology.sp_skip)
        skip_weights[last_words] = word_exits[last_words]

        sources = np.concatenate([sil_firsts, sil_lasts, self.sp_columns - 1])
        targets = np.concatenate([sil_lasts, sil_firsts, self.sp_columns + 1])
        kinds = np.concatenate([np.full(sils, Jump.SIL_FORWARD), np.full(sils, Jump.SIL_BACK), skip_kinds])
        weights = np.concatenate([forward_weights, back_weights, skip_weights])
        weights += self.potentials[sources] - self.potentials[targets] - self.self_loops[sources]
        order = np.argsort(sources)
        return Jumps(sources[order], targets[order], kinds[order], weights[order].astype(np.float32))

    def _stretches(self) -> list[Stretch]:
        jumps_before = np.searchsorted(self.jumps.sources, self.edges).tolist()
        edges = self.edges.tolist()
        stretches = []
        start = 0
        for running, frames in groupby(still_running(self.lengths).tolist()):
            end = start + len(list(frames))
            stretches.append(Stretch(range(start, end), edges[running], jumps_before[running]))
            start = end
        return stretches

    def each(self, lattice: Array) -> Iterator[Chain]:
        """Every utterance's share of the (frames, columns) lattice."""
        sps = self.sp_columns - self.leading_sil_columns[self.utterance_of_word]
        edges = self.edges.tolist()
        word_counts = self.word_counts.tolist()
        first_frame = 0
        first_word = 0
        for utterance, frames in enumerate(self.lengths.tolist()):
            cells = lattice[:frames, edges[utterance] : edges[utterance + 1]]
            pauses = sps[first_word : first_word + word_counts[utterance] - 1]
            yield Chain(slice(first_frame, first_frame + frames), cells, pauses)
            first_frame += frames
            first_word += word_counts[utterance]
