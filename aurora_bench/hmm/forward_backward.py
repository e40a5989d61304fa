"""The expectation step of embedded Baum-Welch: features and transcripts in, sufficient statistics out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array, batches
from aurora_bench.hmm.chains import (
    EXTRA_COLUMNS,
    GUARD,
    LAST_SP,
    LEADING_SIL,
    TRAILING_SIL,
    WORDS,
    Chains,
    Jump,
    ranges,
    starts_of,
)
from aurora_bench.hmm.emissions import add_components, coefficients, expand, share
from aurora_bench.hmm.logarithms import IMPOSSIBLE, UNIT, finite_log
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.occupancy import Visits, backward, forward
from aurora_bench.hmm.scratch import scratch
from aurora_bench.hmm.topology import SIL_STATES, SP_STATE

LATTICE_CELLS = 5_000_000  # frames × states in one batch
LONG_FRAMES = 3000  # a longer utterance gets no beam: keeping one costs time, and saves none
_SPEECH_BLOCK = 1024  # frames whose statistics are added up in single precision
_SILENCE_BLOCK = 4096


@dataclass(eq=False)
class Statistics:
    """Sums over utterances. Moments are of [z, z², 1] in the model's basis, so the last is the occupancy in frames."""

    speech: Array  # (components, speech states, 2 D + 1)
    silence: Array  # (components, 3, 2 D + 1), including sp
    word_counts: Array  # (words,)
    jumps: Array  # expected uses of each kind of `Jump`
    sp_occupancy: float = 0.0
    log_likelihood: float = 0.0
    frames: int = 0
    utterances: int = 0
    seconds: float = 0.0  # of CPU time, if whoever gathered them measured it

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(**{name: value + getattr(other, name) for name, value in vars(self).items()})


class Expectation(NamedTuple):
    statistics: Statistics
    log_likelihoods: Array  # (utterances,) in nats


def is_trainable(frames: int, states: int) -> bool:
    """Whether an utterance has words, and enough frames for their `states` and for a flat-start model's silences."""
    return states > 0 and frames >= states + 2 * SIL_STATES


class _Gatherer:
    """One model's Gaussians, and the statistics gathered with them so far.

    In its methods, `expanded` has the (frames, terms) expanded features of a batch, one utterance after another.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        speech = coefficients(model.speech, model.basis)
        silence = coefficients(model.silence, model.basis)
        self.components, _, self.terms = speech.shape
        self.statistics = Statistics(
            np.zeros(speech.shape), np.zeros(silence.shape), np.zeros(len(model.words)), np.zeros(len(Jump))
        )
        # Scores are kept relative to a typical frame's, so that their sums stay small enough for float32.
        self.typical_score = -0.5 * float(np.log(2 * np.pi * np.e * model.speech.variances).sum(axis=2).mean())
        speech[..., -1] += finite_log(model.stay) - UNIT * self.typical_score
        silence[..., -1] -= UNIT * self.typical_score
        self.speech = speech  # (components, states, terms)
        self.silence = np.asfortranarray(silence.reshape(-1, self.terms))  # (components × 3, terms)
        self.states_with_sp = [np.append(states, 0) for states in model.chains]  # any state holds the place of sp

    def add(self, features: Sequence[Array], transcripts: Sequence[Array], beam: float | None) -> Array:
        """Gather one batch, sorted longest first. Returns each utterance's log likelihood."""
        lengths = np.array([len(values) for values in features])
        chains = Chains(self.model, transcripts, lengths)
        expanded = self._expand(features, lengths)
        lattice = scratch("lattice", len(features[0]), chains.columns)
        jump_choices = scratch("jumps", len(lattice), len(chains.jumps.sources))

        sil_components = self._score_sil_components(expanded)
        self._score(chains, lattice, expanded, transcripts, sil_components)
        log_likelihoods = backward(chains, lattice, jump_choices, beam) + self.typical_score * lengths
        has_path = log_likelihoods > IMPOSSIBLE / 10
        visits = forward(chains, lattice, jump_choices, has_path)

        self._count(chains, visits, log_likelihoods, has_path)
        self._gather_speech(chains, lattice, expanded, visits, has_path)
        self._gather_silence(chains, lattice, expanded, sil_components)

        cut_off = np.flatnonzero(~has_path).tolist()
        if cut_off:  # by the beam: once more without it
            if beam is None:
                raise FloatingPointError("no path through an utterance that is long enough for its words")
            log_likelihoods[cut_off] = self.add(
                [features[index] for index in cut_off], [transcripts[index] for index in cut_off], None
            )
        return log_likelihoods

    def _expand(self, features: Sequence[Array], lengths: Array) -> Array:
        expanded = scratch("expanded", int(lengths.sum()), self.terms)
        for values, start in zip(features, starts_of(lengths).tolist(), strict=True):
            expand(values, self.model.basis, expanded[start : start + len(values)])
        return expanded

    def _score_sil_components(self, expanded: Array) -> Array:
        """(components, 3, frames) scores."""
        scores = np.matmul(self.silence, expanded.T, out=scratch("silence", len(self.silence), len(expanded)))
        return scores.reshape(-1, SIL_STATES, len(expanded))

    def _score(
        self, chains: Chains, lattice: Array, expanded: Array, transcripts: Sequence[Array], sil_components: Array
    ) -> None:
        """Fill the lattice with emission scores and self-loops. Only an utterance's own states are scored."""
        model = self.model
        sil = np.empty((SIL_STATES, len(expanded)), np.float32)
        add_components(sil_components.copy(), sil)
        sp_self_loop = finite_log(model.sp_stay) if model.sp_skip < 1 else IMPOSSIBLE
        sp = sil[SP_STATE] + np.float32(sp_self_loop)
        sil += finite_log(np.diagonal(model.sil_transitions))[:, None]

        for (frames, cells, pauses), words in zip(chains.each(lattice), transcripts, strict=True):
            states = np.concatenate([self.states_with_sp[word] for word in words.tolist()])[:-1]
            gaussians = self.speech.take(states, axis=1).transpose(0, 2, 1)
            by_component = scratch("scores", self.components, len(cells), len(states))
            np.matmul(expanded[frames], gaussians, out=by_component)
            add_components(by_component, cells[:, WORDS])
            cells[:, pauses] = sp[frames, None]
            cells[:, LEADING_SIL] = sil[:, frames].T
            cells[:, TRAILING_SIL] = sil[:, frames].T
            cells[:, LAST_SP] = IMPOSSIBLE
            cells[:, GUARD] = IMPOSSIBLE

    def _count(self, chains: Chains, visits: Visits, log_likelihoods: Array, has_path: Array) -> None:
        statistics = self.statistics
        statistics.jumps += visits.jump_uses
        statistics.log_likelihood += float(log_likelihoods[has_path].sum())
        statistics.frames += int(chains.lengths[has_path].sum())
        statistics.utterances += int(has_path.sum())
        spoken = chains.words[has_path[chains.utterance_of_word]]
        statistics.word_counts += np.bincount(spoken, minlength=len(self.model.words))

    def _gather_speech(self, chains: Chains, lattice: Array, expanded: Array, visits: Visits, has_path: Array) -> None:
        """Word by word, over only the frames in which the word may be spoken."""
        # Each time that a word is said, sorted by word:
        occurrences = np.argsort(chains.words, kind="stable")
        occurrences = occurrences[has_path[chains.utterance_of_word[occurrences]]]
        durations = visits.word_ends[occurrences] - visits.word_starts[occurrences]
        first_rows = starts_of(chains.lengths)[chains.utterance_of_word[occurrences]]

        # For each frame of each of them: its row in `expanded`, and the lattice's cell of the word's first state.
        frames = ranges(visits.word_starts[occurrences], durations)
        rows = frames + np.repeat(first_rows, durations)
        first_cells = frames * chains.columns + np.repeat(chains.word_columns[occurrences], durations)

        frames_by_word = np.bincount(chains.words[occurrences], durations, len(self.model.words)).astype(int)
        start = 0
        for states, count in zip(self.model.chains, frames_by_word.tolist(), strict=True):
            if count:
                span = slice(start, start + count)
                self._gather_word(states, lattice, first_cells[span], expanded, rows[span])
            start += count

    def _gather_word(self, states: Array, lattice: Array, first_cells: Array, expanded: Array, rows: Array) -> None:
        occupancies = sliding_window_view(lattice.ravel(), len(states))
        gaussians = self.speech[:, states].reshape(-1, self.terms)
        sums = np.zeros(gaussians.shape)
        for start in range(0, len(rows), _SPEECH_BLOCK):
            block = slice(start, start + _SPEECH_BLOCK)
            frames = expanded.take(rows[block], axis=0)
            weights = occupancies[first_cells[block]].T
            if self.components > 1:
                scores = (gaussians @ frames.T).reshape(self.components, len(states), -1)
                weights = share(scores, weights)
            sums += weights.reshape(-1, len(frames)) @ frames
        by_state = sums.reshape(self.components, len(states), -1).swapaxes(0, 1)
        np.add.at(self.statistics.speech.swapaxes(0, 1), states, by_state)  # a state can recur in a word

    def _gather_silence(self, chains: Chains, lattice: Array, expanded: Array, sil_components: Array) -> None:
        statistics = self.statistics
        occupancy = np.empty((SIL_STATES, len(expanded)), np.float32)
        for frames, cells, pauses in chains.each(lattice):
            np.add(cells[:, LEADING_SIL].T, cells[:, TRAILING_SIL].T, out=occupancy[:, frames], order="C")
            if len(pauses):
                sp = cells.T[pauses].sum(axis=0)
                occupancy[SP_STATE, frames] += sp
                statistics.sp_occupancy += float(sp.sum())
        for start in range(0, len(expanded), _SILENCE_BLOCK):
            block = slice(start, start + _SILENCE_BLOCK)
            weights = share(sil_components[..., block].copy(), occupancy[:, block])
            sums = weights.reshape(-1, weights.shape[2]) @ expanded[block]
            statistics.silence += sums.reshape(statistics.silence.shape)


def expect(
    model: Model, features: Sequence[Array], transcripts: Sequence[Sequence[str]], beam: float | None = None
) -> Expectation:
    """The statistics, and each utterance's log likelihood. `beam` is in nats.

    An utterance is left out, with −inf, if it has no words, a word without a model, or too few frames.
    """
    index_of = {word: index for index, word in enumerate(model.words)}
    states_of = dict(zip(model.words, model.lengths.tolist(), strict=True))
    usable = []
    cells = []
    for utterance, (values, words) in enumerate(zip(features, transcripts, strict=True)):
        if not index_of.keys() >= set(words):
            continue
        states = sum(states_of[word] for word in words)
        if is_trainable(len(values), states):
            usable.append(utterance)
            cells.append(len(values) * (states + len(words) + EXTRA_COLUMNS))

    gatherer = _Gatherer(model)
    log_likelihoods = np.full(len(features), -np.inf)
    for batch in batches(cells, LATTICE_CELLS):
        members = sorted((usable[index] for index in batch), key=lambda utterance: -len(features[utterance]))
        word_indices = [np.array([index_of[word] for word in transcripts[utterance]]) for utterance in members]
        batch_features = [features[utterance] for utterance in members]
        batch_beam = beam if len(batch_features[0]) <= LONG_FRAMES else None
        log_likelihoods[members] = gatherer.add(batch_features, word_indices, batch_beam)
    return Expectation(gatherer.statistics, log_likelihoods)
