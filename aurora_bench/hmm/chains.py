"""State occupancies along `sil w sp w … w sil`, for many utterances at once.

Each utterance is a chain of its own states: sil, then each word followed by an sp, then sil and a
guard column that nothing can occupy. The chains of a batch lie side by side, longest utterance first,
in the columns of one (frames, columns) lattice.

The backward recursion runs on logarithms and leaves, for every cell, the probability of moving on
given the rest of the utterance. The forward recursion then only pushes probabilities along. Neither
can lose an utterance to underflow. As in the decoder, self-loops are folded into the emission scores
and each column carries a constant, its potential, which makes the step to the next column weightless.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.emissions import IMPOSSIBLE, NEGLIGIBLE, UNIT, exp, log, safe_log
from aurora_bench.hmm.model import SIL_STATES, Model

EXTRA_COLUMNS = 2 * SIL_STATES + 1
VISIBLE = 1e-6  # a word's span runs from the first to the last frame in which it is this likely
_ONE, _DUST = np.float32(1), np.float32(1e-15)  # dust keeps occupancies clear of denormal numbers


def log_transition(probability: Array | float) -> Array:
    """Finite, as potentials must be."""
    return safe_log(np.maximum(probability, 1e-12))


def ranges(starts: Array, sizes: Array) -> Array:
    """`arange(start, start + size)` for each pair, joined."""
    return np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)


def _branch(first: Array, second: Array, total: Array, choice: Array, limits: Array) -> None:
    """total ← log(exp first + exp second), and choice ← the share of `second` in it."""
    np.subtract(second, first, out=choice)
    np.maximum(choice, limits[0], out=choice)
    np.minimum(choice, limits[1], out=choice)
    exp(choice, out=choice)
    np.add(choice, _ONE, out=total)
    choice /= total
    log(total, out=total)
    total += first
    np.maximum(total, second, out=total)


class Chains:
    """The columns and arcs of one batch."""

    def __init__(self, model: Model, transcripts: Sequence[Array], lengths: Array) -> None:
        self.lengths = lengths
        counts = np.array([len(words) for words in transcripts])
        # One entry for each word of each utterance:
        self.words = np.concatenate(transcripts)
        self.owner = np.repeat(np.arange(len(counts)), counts)
        self.position = np.arange(len(self.words)) - (np.cumsum(counts) - counts)[self.owner]
        self.sizes = sizes = model.lengths[self.words]
        earlier = np.cumsum(sizes + 1) - sizes - 1
        self.first = earlier + EXTRA_COLUMNS * self.owner + SIL_STATES
        self.sp = sp = self.first + sizes

        self.edges = edges = np.concatenate([[0], sp[np.cumsum(counts) - 1] + SIL_STATES + 2])
        self.lead, self.trail, self.guard = edges[:-1], edges[1:] - 1 - SIL_STATES, edges[1:] - 1
        # The fewest frames before each word, and before each trailing sil:
        self.earliest = self.first - self.lead[self.owner] - self.position, self.trail - self.lead - counts
        inner = self.position < counts[self.owner] - 1

        stay, onward = np.zeros((2, edges[-1]))
        loops, columns = model.stay[model.rows[ranges(model.firsts[self.words], sizes)]], ranges(self.first, sizes)
        stay[columns], onward[columns] = log_transition(loops), log_transition(1 - loops)
        skip = onward[sp - 1] + inner * safe_log(model.sp_skip)
        if model.sp_skip < 1:
            onward[sp - 1] += log_transition(1 - model.sp_skip)
        stay[sp], onward[sp] = log_transition(model.sp_stay), log_transition(1 - model.sp_stay)
        sil = np.column_stack([self.lead, self.trail])
        columns = sil[..., None] + np.arange(SIL_STATES)
        stay[columns] = log_transition(np.diagonal(model.sil_transitions))
        onward[columns] = log_transition(np.diagonal(model.sil_transitions, 1))
        self.potential = np.concatenate([[0], np.cumsum(onward - stay)[:-1]])
        self.stay = stay

        # Jumps are the arcs that lead elsewhere than to the next column.
        sil = sil.ravel()
        source, target = np.concatenate([sil, sil + 2, sp - 1]), np.concatenate([sil + 2, sil, sp + 1])
        weight = np.concatenate([np.repeat(safe_log(model.sil_transitions[[0, 2], [2, 0]]), len(sil)), skip])
        weight += self.potential[source] - self.potential[target] - stay[source]
        kind = np.concatenate([np.repeat([0, 1], len(sil)), np.where(inner, 2, 3)])
        order = np.argsort(source)
        self.source, self.target, self.kind = source[order], target[order], kind[order]
        self.weight = weight[order].astype(np.float32)

        running = len(lengths) - np.cumsum(np.bincount(lengths))[:-1]
        self.widths = edges[running].tolist()
        self.jump_widths = np.searchsorted(self.source, edges[running]).tolist()

    def each(self, lattice: Array) -> Iterator[tuple[slice, Array, Array]]:
        """For each utterance: its frames among the batch's, its part of the lattice, and its sp columns in that."""
        pauses = np.split(self.sp - self.lead[self.owner], np.flatnonzero(self.position == 0)[1:])
        start = 0
        for frames, (left, right), own in zip(
            self.lengths.tolist(), pairwise(self.edges.tolist()), pauses, strict=True
        ):
            yield slice(start, start + frames), lattice[:frames, left:right], own[:-1]  # no sp after the last word
            start += frames

    def backward(self, lattice: Array, jump_choice: Array, beam: float | None) -> Array:
        """Replace emission scores by probabilities of moving on. Returns each utterance's log likelihood."""
        size = self.edges[-1]
        scores = np.full(size + 1, IMPOSSIBLE, np.float32)
        scores[self.guard] = 0
        work = np.empty((4, size), np.float32)
        bounds = np.repeat([[NEGLIGIBLE], [-NEGLIGIBLE]], size, axis=1)
        pruner = _Beam(self, beam) if beam else None
        width = 0
        for frame in reversed(range(len(self.widths))):
            if self.widths[frame] != width:
                width, jumps = self.widths[frame], self.jump_widths[frame]
                here, ahead, (total, choice), limits = (
                    scores[:width],
                    scores[1 : width + 1],
                    work[:2, :width],
                    bounds[:, :width],
                )
                source, target, weight = self.source[:jumps], self.target[:jumps], self.weight[:jumps]
                rows, jump_rows = lattice[:, :width], jump_choice[:, :jumps]
                jump_total, jump_limits = work[2, :jumps], bounds[:, :jumps]
            _branch(here, ahead, total, choice, limits)
            jumped = here.take(target)
            jumped += weight
            _branch(total.take(source), jumped, jump_total, jump_rows[frame], jump_limits)
            total[source] = jump_total
            if pruner:
                pruner.prune(total, frame)
            row = rows[frame]
            np.add(total, row, out=here)
            row[:] = choice
        return (scores[self.lead] - self.potential[self.lead] + self.potential[self.guard]) / UNIT

    def forward(self, lattice: Array, jump_choice: Array, alive: Array) -> Array:
        """Replace the probabilities of moving on by occupancies.

        Returns the expected uses of sil's jump, of sil's return and of sp's skip, and sets each word's
        span, `begin` to `end`.
        """
        occupancy, moved = np.zeros((2, self.edges[-1]), np.float32)
        occupancy[self.lead] = alive
        uses = np.zeros(len(self.source))
        borders = np.column_stack([self.first, self.sp - 1]).ravel()
        visible = np.zeros((len(self.widths), len(borders)), bool)
        width = 0
        for frame, running in enumerate(self.widths):
            if running != width:
                width, jumps = running, self.jump_widths[frame]
                here, step, source, target = (
                    occupancy[:width],
                    moved[:width],
                    self.source[:jumps],
                    self.target[:jumps],
                )
                watched = borders[: np.searchsorted(borders, width)]
                arrivals, departures, used = here[1:], step[:-1], uses[:jumps]
                rows, jump_rows = lattice[:, :width], jump_choice[:, :jumps]
            row = rows[frame]
            step[:] = row
            row[:] = here
            np.greater(here.take(watched), VISIBLE, out=visible[frame, : len(watched)])
            present = here.take(source)
            jumped = present * jump_rows[frame]
            here[source] = present - jumped
            step *= here
            here -= step
            arrivals += departures
            np.add.at(here, target, jumped)
            here += _DUST
            used += jumped
        self.begin, self.end = visible[:, ::2].argmax(axis=0), len(visible) - visible[::-1, 1::2].argmax(axis=0)
        return np.bincount(self.kind, uses, 4)[:3]


class _Beam:
    """HERest's pruning: whole models at either end of a chain drop out when their best backward score is
    more than the beam below the utterance's best, or when there has been no time to reach them."""

    def __init__(self, chains: Chains, beam: float) -> None:
        self.beam = beam * UNIT
        starts = np.concatenate([chains.lead, chains.first, chains.trail])
        words = np.bincount(chains.owner)
        earliest = np.concatenate([0 * words, *chains.earliest])
        order = np.argsort(starts)
        self.starts, self.earliest = starts[order], earliest[order]
        self.sizes = np.diff(self.starts, append=chains.edges[-1])
        self.owner = np.repeat(np.arange(len(words)), words + 2)
        self.openings = np.searchsorted(self.starts, chains.lead)
        self.index = np.arange(len(starts))
        origin = np.repeat(chains.potential[chains.lead], np.diff(chains.edges))
        self.offset = (chains.stay - chains.potential + origin).astype(np.float32)
        self.offset[chains.sp] = self.offset[chains.guard] = IMPOSSIBLE
        self.models = np.searchsorted(self.starts, chains.widths).tolist()

    def prune(self, scores: Array, frame: int) -> None:
        count = self.models[frame]
        owner, index = self.owner[:count], self.index[:count]
        openings = self.openings[: owner[-1] + 1]
        best = np.maximum.reduceat(scores + self.offset[: len(scores)], self.starts[:count])
        inside = best >= np.maximum.reduceat(best, openings)[owner] - self.beam
        low = np.minimum.reduceat(np.where(inside, index, count), openings)[owner]
        high = np.maximum.reduceat(inside * index, openings)[owner]
        dropped = (index < low) | (index > high) | (self.earliest[:count] > frame)
        np.putmask(scores, dropped.repeat(self.sizes[:count]), IMPOSSIBLE)
