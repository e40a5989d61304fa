"""The expectation step of embedded Baum-Welch: emission scores in, sufficient statistics out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array, batches
from aurora_bench.hmm.chains import EXTRA_COLUMNS, Chains, log_transition, ranges
from aurora_bench.hmm.emissions import IMPOSSIBLE, UNIT, coefficients, expand, mix, scratch, share
from aurora_bench.hmm.model import SIL_STATES, SP_STATE, Model

LATTICE_CELLS = 5_000_000  # frames × states in one batch
BLOCK_FRAMES = 1024


@dataclass(eq=False)
class Statistics:
    """Sums over utterances. Moments are of [z, z², 1] in the model's basis."""

    speech: Array  # (components, speech states, 2 D + 1)
    silence: Array  # (components, 3, 2 D + 1)
    word_counts: Array  # (words,)
    jumps: Array  # expected uses of sil's first→last and last→first arcs, and of sp's skip
    sp_occupancy: float = 0.0
    log_likelihood: float = 0.0
    frames: int = 0
    utterances: int = 0

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(**{name: value + getattr(other, name) for name, value in vars(self).items()})


def is_trainable(frames: int, states: int) -> bool:
    """Whether an utterance has words, and enough frames for their `states` and for a flat-start model's silences."""
    return states > 0 and frames >= states + 2 * SIL_STATES


class _Pass:
    """One model's Gaussians, and the statistics gathered with them so far."""

    def __init__(self, model: Model) -> None:
        self.model = model
        speech, silence = coefficients(model.speech, model.basis), coefficients(model.silence, model.basis)
        self.statistics = Statistics(
            np.zeros(speech.shape), np.zeros(silence.shape), np.zeros(len(model.words)), np.zeros(3)
        )
        # Scores are kept relative to a typical frame's, so that their sums stay small enough for float32.
        self.typical = -0.5 * float(np.log(2 * np.pi * np.e * model.speech.variances).sum(axis=2).mean())
        speech[..., -1] += log_transition(model.stay) - UNIT * self.typical
        silence[..., -1] -= UNIT * self.typical
        self.components, _, self.terms = speech.shape
        self.speech = speech
        self.columns = [np.append(states, 0) for states in model.chains]  # any state holds the place of sp
        self.silence = silence.reshape(-1, self.terms).T.copy()

    def _emit(self, chains: Chains, lattice: Array, expanded: Array, transcripts: Sequence[Array]) -> Array:
        """Fill the lattice with emission scores. Returns the (components, 3, frames) scores of sil."""
        model = self.model
        quiet = np.matmul(self.silence.T, expanded.T, out=scratch("quiet", self.silence.shape[1], len(expanded)))
        quiet = quiet.reshape(-1, SIL_STATES, len(expanded))
        sil = np.full((SIL_STATES + 2, len(expanded)), IMPOSSIBLE, np.float32)  # between the last sp and the guard
        mix(quiet.copy(), sil[1:-1])
        sp = sil[1 + SP_STATE] + np.float32(log_transition(model.sp_stay) if model.sp_skip < 1 else IMPOSSIBLE)
        sil[1:-1] += log_transition(np.diagonal(model.sil_transitions))[:, None]
        for (frames, chain, pauses), words in zip(chains.each(lattice), transcripts, strict=True):
            rows = np.concatenate([self.columns[word] for word in words.tolist()])[:-1]
            own = self.speech.take(rows, axis=1).transpose(0, 2, 1)
            scores = np.matmul(expanded[frames], own, out=scratch("scores", self.components, len(chain), len(rows)))
            mix(scores, chain[:, SIL_STATES : -SIL_STATES - 2])
            chain[:, :SIL_STATES], chain[:, -SIL_STATES - 2 :] = sil[1:-1, frames].T, sil[:, frames].T
            chain[:, pauses] = sp[frames, None]
        return quiet

    def add(self, features: Sequence[Array], transcripts: Sequence[Array], beam: float | None) -> Array:
        """Gather one batch, sorted longest first. Returns each utterance's log likelihood."""
        lengths = np.array([len(f) for f in features])
        chains = Chains(self.model, transcripts, lengths)
        expanded = scratch("expanded", int(lengths.sum()), self.terms)
        for own, rows in zip(features, np.split(expanded, np.cumsum(lengths)[:-1]), strict=True):
            expand(own, self.model.basis, rows)
        lattice = scratch("lattice", len(features[0]), int(chains.edges[-1]))
        jump_choice = scratch("jumps", len(lattice), len(chains.source))
        quiet = self._emit(chains, lattice, expanded, transcripts)

        log_likelihoods = chains.backward(lattice, jump_choice, beam) + self.typical * lengths
        alive = log_likelihoods > IMPOSSIBLE / 10
        statistics = self.statistics
        statistics.jumps += chains.forward(lattice, jump_choice, alive)
        statistics.log_likelihood += float(log_likelihoods[alive].sum())
        statistics.frames += int(lengths[alive].sum())
        statistics.utterances += int(alive.sum())
        statistics.word_counts += np.bincount(chains.words, alive[chains.owner], len(self.model.words))
        self._gather_speech(chains, lattice, expanded, alive)
        self._gather_silence(chains, lattice, quiet, expanded)

        if lost := np.flatnonzero(~alive).tolist():  # the beam cut every path: once more without it
            if beam is None:
                raise FloatingPointError("no path through an utterance that is long enough for its words")
            log_likelihoods[lost] = self.add([features[i] for i in lost], [transcripts[i] for i in lost], None)
        return log_likelihoods

    def _gather_speech(self, chains: Chains, lattice: Array, expanded: Array, alive: Array) -> None:
        """Word by word, over only the frames in which the word may be spoken."""
        order = np.argsort(chains.words, kind="stable")
        order = order[alive[chains.owner[order]]]
        spans = chains.end[order] - chains.begin[order]
        frames = ranges(chains.begin[order], spans)
        rows = frames + np.repeat((np.cumsum(chains.lengths) - chains.lengths)[chains.owner[order]], spans)
        cells = frames * lattice.shape[1] + np.repeat(chains.first[order], spans)
        edges = np.cumsum(np.bincount(chains.words[order], spans, len(self.model.words))).astype(int).tolist()
        for states, low, high in zip(self.model.chains, [0, *edges], edges, strict=False):
            if low == high:
                continue
            shape, occupancies = (self.components, len(states), -1), sliding_window_view(lattice.ravel(), len(states))
            gaussians = self.speech[:, states].reshape(-1, self.terms)
            sums = np.zeros(gaussians.shape)
            for start in range(low, high, BLOCK_FRAMES):
                part = slice(start, min(start + BLOCK_FRAMES, high))
                block, weights = expanded.take(rows[part], axis=0), occupancies[cells[part]].T
                if self.components > 1:
                    weights = share((gaussians @ block.T).reshape(shape), weights)
                sums += weights.reshape(-1, len(block)) @ block
            # A state can recur in a word.
            np.add.at(self.statistics.speech.swapaxes(0, 1), states, sums.reshape(shape).swapaxes(0, 1))

    def _gather_silence(self, chains: Chains, lattice: Array, scores: Array, expanded: Array) -> None:
        statistics, occupancy = self.statistics, np.empty((SIL_STATES, len(expanded)), np.float32)
        for frames, chain, pauses in chains.each(lattice):
            part = occupancy[:, frames]
            np.add(chain[:, :SIL_STATES].T, chain[:, -SIL_STATES - 1 : -1].T, out=part, order="C")
            if len(pauses):
                sp = chain.T[pauses].sum(axis=0)
                part[SP_STATE] += sp
                statistics.sp_occupancy += float(sp.sum())
        for start in range(0, len(expanded), 4 * BLOCK_FRAMES):
            block = slice(start, start + 4 * BLOCK_FRAMES)
            weights = share(scores[..., block].copy(), occupancy[:, block])
            sums = weights.reshape(-1, weights.shape[2]) @ expanded[block]
            statistics.silence += sums.reshape(statistics.silence.shape)


def expect(
    model: Model, features: Sequence[Array], transcripts: Sequence[Sequence[str]], beam: float | None = None
) -> tuple[Statistics, Array]:
    """The statistics, and each utterance's log likelihood. `beam` is in nats.

    An utterance is left out, with −inf, if it has no words, a word without a model, or too few frames.
    """
    index = {word: i for i, word in enumerate(model.words)}
    words = [np.array([index.get(word, -1) for word in own], int) for own in transcripts]
    lengths = dict(zip(model.words, model.lengths.tolist(), strict=True))
    states = [sum(map(lengths.__getitem__, own)) if index.keys() >= set(own) else 0 for own in transcripts]
    usable = [i for i, own in enumerate(features) if is_trainable(len(own), states[i])]
    gather, scores = _Pass(model), np.full(len(words), -np.inf)
    cells = [len(features[i]) * (states[i] + len(words[i]) + EXTRA_COLUMNS) for i in usable]
    for group in batches(cells, LATTICE_CELLS):
        members = sorted((usable[i] for i in group), key=lambda i: -len(features[i]))
        scores[members] = gather.add([features[i] for i in members], [words[i] for i in members], beam)
    return gather.statistics, scores


def accumulate(
    model: Model, features: Sequence[Array], transcripts: Sequence[Sequence[str]], beam: float | None = None
) -> Statistics:
    return expect(model, features, transcripts, beam)[0]
