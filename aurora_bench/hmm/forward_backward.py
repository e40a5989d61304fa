"""The expectation step of embedded Baum-Welch: emission scores in, sufficient statistics out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array, batches
from aurora_bench.hmm.chains import EXTRA_COLUMNS, Chains, log_transition
from aurora_bench.hmm.emissions import IMPOSSIBLE, UNIT, coefficients, expand, mix, scratch, share
from aurora_bench.hmm.model import SIL_STATES, SP_STATE, Model

LATTICE_CELLS = 5_000_000  # frames × states in one batch
BLOCK_FRAMES = 1024


@dataclass(eq=False)
class Statistics:
    """Sums over utterances. Moments are of [z, z², 1] in the model's basis."""

    speech: Array  # (components, word states, 2 D + 1)
    silence: Array  # (components, 3, 2 D + 1)
    word_counts: Array  # (words,)
    jumps: Array  # expected uses of sil's first→last and last→first arcs, and of sp's skip
    sp_occupancy: float = 0.0
    log_likelihood: float = 0.0
    frames: int = 0
    utterances: int = 0

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(**{name: value + getattr(other, name) for name, value in vars(self).items()})


def minimum_frames(words: int, word_states: int) -> int:
    """The frames that a flat-start model needs for this many words."""
    return words * word_states + 2 * SIL_STATES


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
        self.speech = speech.reshape(self.components, len(model.words), model.word_states, self.terms)
        self.silence = silence.reshape(-1, self.terms).T.copy()

    def add(self, features: Sequence[Array], transcripts: Sequence[Array], beam: float | None) -> None:
        """Gather one batch, sorted longest first."""
        lengths = np.array([len(f) for f in features])
        chains = Chains(self.model, transcripts, lengths)
        starts = np.cumsum(lengths) - lengths
        expanded = scratch("expanded", int(lengths.sum()), self.terms)
        lattice = scratch("lattice", len(features[0]), int(chains.edges[-1]))
        jump_choice = scratch("jumps", len(lattice), len(chains.source))
        views = [lattice[:n, a:b] for n, a, b in zip(lengths, chains.edges, chains.edges[1:], strict=False)]

        quiet = self._emit(features, transcripts, np.split(expanded, starts[1:]), views)
        log_likelihoods = chains.backward(lattice, jump_choice, beam)
        alive = log_likelihoods > IMPOSSIBLE / 10
        statistics = self.statistics
        statistics.jumps += chains.forward(lattice, jump_choice, alive)
        statistics.log_likelihood += float((log_likelihoods + self.typical * lengths)[alive].sum())
        statistics.frames += int(lengths[alive].sum())
        statistics.utterances += int(alive.sum())
        statistics.word_counts += np.bincount(chains.words, alive[chains.owner], len(self.model.words))
        self._gather_speech(chains, lattice, expanded, starts, alive)
        self._gather_silence(views, quiet, expanded)

        if not alive.all():  # the beam cut every path: once more without it
            if beam is None:
                raise FloatingPointError("no path through an utterance that is long enough for its words")
            lost = np.flatnonzero(~alive).tolist()
            self.add([features[i] for i in lost], [transcripts[i] for i in lost], None)

    def _emit(
        self, features: Sequence[Array], transcripts: Sequence[Array], rows: Sequence[Array], views: Sequence[Array]
    ) -> Array:
        """Fill each utterance's part of the lattice. Returns the (components, 3, frames) scores of sil."""
        model, states, components = self.model, self.model.word_states, self.components
        quiet = scratch("quiet", self.silence.shape[1], sum(map(len, features)))
        start = 0
        for utterance, words, expanded, chain in zip(features, transcripts, rows, views, strict=True):
            frames = len(utterance)
            expand(utterance, model.basis, expanded)
            own = self.speech.take(words, axis=1).reshape(components, -1, self.terms).transpose(0, 2, 1)
            scores = np.matmul(expanded, own, out=scratch("scores", components, frames, own.shape[2]))
            mix(scores, chain[:, SIL_STATES : -SIL_STATES - 1].reshape(frames, len(words), -1)[..., :states])
            quiet[:, start : start + frames] = (expanded @ self.silence).T
            start += frames

        quiet = quiet.reshape(-1, SIL_STATES, start)
        sil = np.full((SIL_STATES + 1, start), IMPOSSIBLE, np.float32)  # the last row is for the guard
        mix(quiet.copy(), sil[:SIL_STATES])
        sp = sil[SP_STATE] + np.float32(log_transition(model.sp_stay) if model.sp_skip < 1 else IMPOSSIBLE)
        sil[:SIL_STATES] += log_transition(np.diagonal(model.sil_transitions))[:, None]
        start = 0
        for chain in views:
            part = slice(start, start + len(chain))
            chain[:, :SIL_STATES] = sil[:SIL_STATES, part].T
            chain[:, SIL_STATES + states : -SIL_STATES - 2 : states + 1] = sp[part, None]
            chain[:, -SIL_STATES - 2] = IMPOSSIBLE  # no sp after the last word
            chain[:, -SIL_STATES - 1 :] = sil[:, part].T
            start += len(chain)
        return quiet

    def _gather_speech(self, chains: Chains, lattice: Array, expanded: Array, starts: Array, alive: Array) -> None:
        """Word by word, over only the frames in which the word may be spoken."""
        states, components = self.model.word_states, self.components
        order = np.argsort(chains.words, kind="stable")
        order = order[alive[chains.owner[order]]]
        first, owner = chains.first[order], chains.owner[order]
        begin, end = chains.begin[order], chains.end[order]
        spans = end - begin
        frames = np.arange(spans.sum()) + np.repeat(begin - (np.cumsum(spans) - spans), spans)
        rows = frames + np.repeat(starts[owner], spans)
        cells = frames * lattice.shape[1] + np.repeat(first, spans)
        occupancies = sliding_window_view(lattice.ravel(), states)
        edges = np.cumsum(np.bincount(chains.words[order], spans, len(self.model.words))).astype(int).tolist()
        moments = self.statistics.speech.reshape(self.speech.shape)
        for word, (low, high) in enumerate(zip([0, *edges], edges, strict=False)):
            gaussians = self.speech[:, word].reshape(-1, self.terms)
            for start in range(low, high, BLOCK_FRAMES):
                part = slice(start, min(start + BLOCK_FRAMES, high))
                block, weights = expanded.take(rows[part], axis=0), occupancies[cells[part]].T
                if components > 1:
                    weights = share((gaussians @ block.T).reshape(components, states, -1), weights)
                moments[:, word] += (weights.reshape(-1, len(block)) @ block).reshape(components, states, -1)

    def _gather_silence(self, views: Sequence[Array], scores: Array, expanded: Array) -> None:
        step, statistics = self.model.word_states + 1, self.statistics
        occupancy = np.empty((SIL_STATES, len(expanded)), np.float32)
        start = 0
        for chain in views:
            part = occupancy[:, start : start + len(chain)]
            np.add(chain[:, :SIL_STATES].T, chain[:, -SIL_STATES - 1 : -1].T, out=part, order="C")
            sp = chain[:, SIL_STATES + step - 1 : -SIL_STATES - 2 : step].T.copy().sum(axis=0)
            part[SP_STATE] += sp
            statistics.sp_occupancy += float(sp.sum())
            start += len(chain)
        for start in range(0, len(expanded), 4 * BLOCK_FRAMES):
            block = slice(start, start + 4 * BLOCK_FRAMES)
            weights = share(scores[..., block].copy(), occupancy[:, block])
            sums = weights.reshape(-1, weights.shape[2]) @ expanded[block]
            statistics.silence += sums.reshape(statistics.silence.shape)


def accumulate(
    model: Model, features: Sequence[Array], transcripts: Sequence[Sequence[str]], beam: float | None = None
) -> Statistics:
    """Statistics of the utterances that have words and are long enough for them. `beam` is in nats."""
    index = {word: i for i, word in enumerate(model.words)}
    usable = [
        (utterance, np.array([index[word] for word in words]))
        for utterance, words in zip(features, transcripts, strict=True)
        if words and len(utterance) >= minimum_frames(len(words), model.word_states)
    ]
    gather = _Pass(model)
    cells = [len(f) * (len(words) * (model.word_states + 1) + EXTRA_COLUMNS) for f, words in usable]
    for group in batches(cells, LATTICE_CELLS):
        group.sort(key=lambda i: -len(usable[i][0]))
        gather.add([usable[i][0] for i in group], [usable[i][1] for i in group], beam)
    return gather.statistics
