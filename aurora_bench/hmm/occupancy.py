"""The two recursions that turn a lattice of emission scores into state occupancies, along `chains`.

The backward recursion runs on logarithms and leaves, for every cell, the probability of moving on given the rest of the
utterance. The forward recursion then only pushes probabilities along. Neither can lose an utterance to underflow.
"""

from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.chains import Chains, Jump
from aurora_bench.hmm.logarithms import IMPOSSIBLE, NEGLIGIBLE, UNIT, exp, log

VISIBLE = 1e-6  # a word's span runs from the first to the last frame in which it is this likely
_ONE = np.float32(1)
_DUST = np.float32(1e-15)  # keeps occupancies clear of denormal numbers


class Visits(NamedTuple):
    """What the forward recursion finds besides the occupancies."""

    jump_uses: Array  # (kinds of `Jump`,) expected numbers
    word_starts: Array  # for each word of each utterance, the first frame of its span
    word_ends: Array  # and the frame after the last


def _branch(first: Array, second: Array, total: Array, choice: Array, lowest: Array, highest: Array) -> None:
    """total ← log(exp first + exp second), and choice ← the share of `second` in it.

    The exponent is kept from `lowest` to `highest`. They are arrays because NumPy is slower with scalars.
    """
    np.subtract(second, first, out=choice)
    np.maximum(choice, lowest, out=choice)
    np.minimum(choice, highest, out=choice)
    exp(choice, out=choice)
    np.add(choice, _ONE, out=total)
    choice /= total
    log(total, out=total)
    total += first
    np.maximum(total, second, out=total)


def backward(chains: Chains, lattice: Array, jump_choices: Array, beam: float | None) -> Array:
    """Replace the emission scores by probabilities of moving on, and return each utterance's log likelihood in nats.

    `jump_choices` gets the (frames, jumps) probabilities of taking each jump. `beam` is in nats.
    """
    scores = np.full(chains.columns + 1, IMPOSSIBLE, np.float32)
    scores[chains.guard_columns] = 0
    buffers = np.empty((3, chains.columns), np.float32)
    limits = np.repeat([[NEGLIGIBLE], [-NEGLIGIBLE]], chains.columns, axis=1)
    pruner = _Beam(chains, beam) if beam else None

    for frames, columns, jumps in reversed(chains.stretches):
        here = scores[:columns]
        ahead = scores[1 : columns + 1]
        total = buffers[0, :columns]
        moving_on = buffers[1, :columns]
        lowest, highest = limits[:, :columns]
        rows = lattice[:, :columns]

        sources = chains.jumps.sources[:jumps]
        targets = chains.jumps.targets[:jumps]
        weights = chains.jumps.weights[:jumps]
        jump_total = buffers[2, :jumps]
        jump_lowest, jump_highest = limits[:, :jumps]
        jump_rows = jump_choices[:, :jumps]

        for frame in reversed(frames):
            _branch(here, ahead, total, moving_on, lowest, highest)
            jumped = here.take(targets)
            jumped += weights
            _branch(total.take(sources), jumped, jump_total, jump_rows[frame], jump_lowest, jump_highest)
            total[sources] = jump_total
            if pruner:
                pruner.prune(total, frame)
            row = rows[frame]
            np.add(total, row, out=here)
            row[:] = moving_on

    starts = chains.leading_sil_columns
    return (scores[starts] - chains.potentials[starts] + chains.potentials[chains.guard_columns]) / UNIT


def forward(chains: Chains, lattice: Array, jump_choices: Array, has_path: Array) -> Visits:
    """Replace the probabilities of moving on by occupancies. Utterances that have no path get none."""
    occupancy = np.zeros(chains.columns, np.float32)
    occupancy[chains.leading_sil_columns] = has_path
    moving_buffer = np.zeros(chains.columns, np.float32)
    uses = np.zeros(len(chains.jumps.sources))
    borders = np.column_stack([chains.word_columns, chains.sp_columns - 1]).ravel()  # each word's first and last
    visible = np.zeros((len(lattice), len(borders)), bool)

    for frames, columns, jumps in chains.stretches:
        here = occupancy[:columns]
        moving = moving_buffer[:columns]
        arrivals = here[1:]
        departures = moving[:-1]
        rows = lattice[:, :columns]
        watched = borders[: borders.searchsorted(columns)]
        visible_rows = visible[:, : len(watched)]

        sources = chains.jumps.sources[:jumps]
        targets = chains.jumps.targets[:jumps]
        used = uses[:jumps]
        jump_rows = jump_choices[:, :jumps]

        for frame in frames:
            row = rows[frame]
            moving[:] = row
            row[:] = here
            np.greater(here.take(watched), VISIBLE, out=visible_rows[frame])

            at_sources = here.take(sources)
            jumping = at_sources * jump_rows[frame]
            here[sources] = at_sources - jumping
            moving *= here
            here -= moving
            arrivals += departures
            np.add.at(here, targets, jumping)
            here += _DUST
            used += jumping

    word_starts = visible[:, ::2].argmax(axis=0)
    word_ends = len(visible) - visible[::-1, 1::2].argmax(axis=0)
    return Visits(np.bincount(chains.jumps.kinds, uses, len(Jump)), word_starts, word_ends)


class _Beam:
    """HERest's pruning, which drops whole models: a sil, or a word with its sp.

    A model at either end of a chain drops out when its best backward score is more than the beam below the
    utterance's best. Any model drops out when there has been no time to reach it.
    """

    def __init__(self, chains: Chains, beam: float) -> None:
        self.beam = beam * UNIT
        leading = chains.leading_sil_columns
        trailing = chains.trailing_sil_columns
        # Every earlier column takes at least a frame, unless it is an sp.
        before_words = chains.word_columns - leading[chains.utterance_of_word] - chains.words_before
        before_trailing = trailing - leading - chains.word_counts

        # For each model, in the order of the columns:
        first_columns = np.concatenate([leading, chains.word_columns, trailing])
        order = np.argsort(first_columns)
        self.first_columns = first_columns[order]
        self.earliest_frames = np.concatenate([np.zeros_like(leading), before_words, before_trailing])[order]
        self.sizes = np.diff(self.first_columns, append=chains.columns)
        self.utterances = np.repeat(np.arange(len(leading)), chains.word_counts + 2)
        self.numbers = np.arange(len(order))

        self.first_models = np.searchsorted(self.first_columns, leading)  # of each utterance
        models_before = np.searchsorted(self.first_columns, chains.edges)
        self.models_within = dict(zip(chains.edges.tolist(), models_before.tolist(), strict=True))

        # Added to a column's score, this takes the potential out again.
        origins = np.repeat(chains.potentials[leading], np.diff(chains.edges))
        self.offsets = (chains.self_loops - chains.potentials + origins).astype(np.float32)
        self.offsets[chains.sp_columns] = IMPOSSIBLE
        self.offsets[chains.guard_columns] = IMPOSSIBLE

    def prune(self, scores: Array, frame: int) -> None:
        """`scores` has the columns of the utterances that are running. It is changed in place."""
        models = self.models_within[len(scores)]
        utterances = self.utterances[:models]
        numbers = self.numbers[:models]
        first_models = self.first_models[: utterances[-1] + 1]

        model_bests = np.maximum.reduceat(scores + self.offsets[: len(scores)], self.first_columns[:models])
        utterance_bests = np.maximum.reduceat(model_bests, first_models)[utterances]
        inside = model_bests >= utterance_bests - self.beam
        first_inside = np.minimum.reduceat(np.where(inside, numbers, models), first_models)[utterances]
        last_inside = np.maximum.reduceat(np.where(inside, numbers, 0), first_models)[utterances]
        dropped = (numbers < first_inside) | (numbers > last_inside) | (self.earliest_frames[:models] > frame)
        np.putmask(scores, dropped.repeat(self.sizes[:models]), IMPOSSIBLE)
