"""Viterbi search over `[sil] (word [sp])+ [sil]`, with no beam.

Many utterances are searched at once. Their frames are packed by time, longest utterance first, so
each step works on one contiguous block. The words' chains lie end to end, which makes
"the previous state" a shift by one.

The transitions inside words cost nothing at run time. Each state's self-loop is folded into its
Gaussians, and its score is kept less a constant chosen so that moving on has weight zero as well;
the constants are paid back at the end of the word.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array, batches
from aurora_bench.hmm.emissions import IMPOSSIBLE, UNIT, coefficients, expand, mix, mix_roughly, safe_log, scratch
from aurora_bench.hmm.model import SIL_STATES, SP_STATE, Mixtures, Model

LATTICE_CELLS = 16_000_000  # frames × states searched at once
BLOCK_CELLS = 140_000  # frames × Gaussians scored at once: about half of a level-2 cache

# The nodes outside the words: leading sil, sp, trailing sil, and the junction between words.
_LEAD, _SP, _TRAIL, _JUNCTION = 0, 3, 4, 7
_SIL_STATE_OF_NODE = np.array([0, 1, 2, SP_STATE, 0, 1, 2])
_PREDECESSORS = 4

Adapter = Callable[[int], tuple[Mixtures, Mixtures]]
"""Gives the speech and silence Gaussians to use for the utterance with this index."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """The best path. An utterance too short for any word has no words, states or segments."""

    words: tuple[str, ...]
    states: Array  # (frames,) rows of Model.speech, followed by those of Model.silence
    segments: tuple[tuple[int, int], ...]  # first frame and end frame of each word
    log_likelihood: float


NOTHING = Hypothesis((), np.zeros(0, int), (), -np.inf)


class _Network:
    """The model's transitions, arranged for the search."""

    def __init__(self, model: Model, exact: bool) -> None:
        self.model, self.mix = model, mix if exact else mix_roughly
        self.size = size = len(model.rows)
        self.firsts, self.lasts = firsts, _ = model.firsts, model.firsts + model.lengths - 1
        self.tied = not np.array_equal(model.rows, np.arange(len(model.stay)))
        stay = np.clip(model.stay, 1e-12, 1 - 1e-12)
        self.log_stay = safe_log(stay)
        self.word_exit = (
            np.add.reduceat((safe_log(1 - stay) - self.log_stay)[model.rows], firsts) + UNIT * model.penalty
        ).astype(np.float32)
        self.word_at = np.full(size + _JUNCTION, -1)  # the word that starts at a position
        self.word_at[firsts] = np.arange(len(firsts))

        # arcs[i, j] leads from node i to node j. The junction is read as "the best word has just
        # ended" and written as "a word may start".
        arcs = np.full((_JUNCTION + 1, _JUNCTION + 1), IMPOSSIBLE)
        sil = safe_log(model.sil_transitions)
        arcs[_LEAD:_SP, _LEAD:_SP] = arcs[_TRAIL:_JUNCTION, _TRAIL:_JUNCTION] = sil[:, :SIL_STATES]
        arcs[_SP - 1, _JUNCTION] = sil[-1, -1]
        arcs[_SP, _SP] = safe_log(model.sp_stay)
        arcs[_SP, [_TRAIL, _JUNCTION]] = safe_log(1 - model.sp_stay)
        arcs[_JUNCTION, _SP] = safe_log(1 - model.sp_skip)
        arcs[_JUNCTION, [_TRAIL, _JUNCTION]] = 0
        if not model.connected:
            arcs[[_SP, _JUNCTION], _JUNCTION] = IMPOSSIBLE
        self.arcs = arcs.astype(np.float32)
        self.final = np.full(_JUNCTION + 1, IMPOSSIBLE, np.float32)
        self.final[[_SP, _JUNCTION - 1, _JUNCTION]] = arcs[_SP, _TRAIL], sil[-1, -1], 0

        # For the way back: the predecessors of every word state, then of every node.
        self.source = np.zeros((size + _JUNCTION, _PREDECESSORS), np.intp)
        self.weight = np.full(self.source.shape, IMPOSSIBLE, np.float32)
        self.source[:size, 0] = np.arange(size)
        self.source[1:size, 1] = np.arange(size - 1)
        self.weight[:size, :2] = 0
        best = np.argsort(-self.arcs, axis=0, kind="stable")[:_PREDECESSORS].T
        weights = np.take_along_axis(self.arcs.T, best, axis=1)
        self.source[size:], self.weight[size:] = size + best[:-1], weights[:-1]
        self.source[firsts, 1:], self.weight[firsts, 1:] = size + best[-1, :-1], weights[-1, :-1]
        self.model_state = np.concatenate([model.rows, len(model.stay) + _SIL_STATE_OF_NODE])

    def gaussians(self, speech: Mixtures, silence: Mixtures) -> tuple[Array, Array]:
        """Coefficients as (components, terms, word states) and (terms, components × 3)."""
        words = coefficients(speech, self.model.basis)
        words[..., -1] += self.log_stay
        quiet = coefficients(silence, self.model.basis)
        return words.transpose(0, 2, 1), quiet.reshape(-1, quiet.shape[2]).T.copy()


class _Lattice:
    """The scores of one batch of utterances, sorted longest first."""

    def __init__(self, network: _Network, features: Sequence[Array]) -> None:
        self.network = network
        self.features = features
        self.lengths = np.array([len(f) for f in features])
        self.active = len(features) - np.cumsum(np.bincount(self.lengths))[:-1]
        self.starts = np.cumsum(self.active) - self.active
        self.frames = frames = int(self.lengths.sum())
        self.cells = scratch("lattice", frames * (network.size + _JUNCTION + 1))
        self.words = self.cells[: frames * network.size].reshape(frames, network.size)
        self.nodes = self.cells[frames * network.size :].reshape(_JUNCTION + 1, frames)

    def rows(self, utterance: int) -> Array:
        return self.starts[: self.lengths[utterance]] + utterance

    def _emit(self, features: Array, gaussians: tuple[Array, Array], words: Array, silence: Array) -> None:
        speech, quiet = gaussians
        components, terms, states = speech.shape
        block = max(64, BLOCK_CELLS // (components * states))
        expanded, buffer = scratch("expanded", block, terms), scratch("scores", components * block * states)
        quiet_scores = scratch("quiet", len(features), quiet.shape[1])
        for start in range(0, len(features), block):
            part = slice(start, start + block)
            count = len(features[part])
            rows = expand(features[part], self.network.model.basis, expanded[:count])
            scores = buffer[: components * count * states].reshape(components, count, states)
            mixed = scratch("tied", count, states) if self.network.tied else words[part]
            self.network.mix(np.matmul(rows, speech, out=scores), mixed)
            if self.network.tied:
                mixed.take(self.network.model.rows, axis=1, out=words[part], mode="clip")
            np.matmul(rows, quiet, out=quiet_scores[part])
        self.network.mix(quiet_scores.T.copy().reshape(-1, SIL_STATES, len(features)), silence)

    def emit_shared(self, gaussians: tuple[Array, Array]) -> None:
        packed = scratch("packed", self.frames, self.features[0].shape[1])
        for index, features in enumerate(self.features):
            packed[self.rows(index)] = features
        self._emit(packed, gaussians, self.words, self.nodes[:SIL_STATES])

    def emit_own(self, index: int, gaussians: tuple[Array, Array]) -> None:
        rows = self.rows(index)
        words = scratch("own", len(rows), self.network.size)
        silence = np.empty((SIL_STATES, len(rows)), np.float32)
        self._emit(self.features[index], gaussians, words, silence)
        self.words[rows] = words
        self.nodes[:SIL_STATES, rows] = silence

    def forward(self) -> None:
        """Turn the emission scores into best-path scores, in place."""
        network, words, nodes = self.network, self.words, self.nodes
        size, count = network.size, len(self.lengths)
        nodes[_SP:_JUNCTION] = nodes[_SIL_STATE_OF_NODE[_SP:]]
        words[:count, network.word_at[:size] < 0] = nodes[_LEAD + 1 :, :count] = IMPOSSIBLE
        flat, best = words.ravel(), np.empty(count * size, np.float32)
        # (words, utterances) places of the first and last states in a step's block
        firsts, lasts = (own[:, None] + size * np.arange(count) for own in (network.firsts, network.lasts))
        arcs, word_exit, sources = network.arcs[:, :, None], network.word_exit[:, None], nodes[:, None]
        states, junction = nodes[:_JUNCTION], nodes[_JUNCTION]
        maximum, reduce = np.maximum, np.maximum.reduce
        starts = self.starts.tolist()
        for before, now, n in zip(starts, starts[1:], self.active[1:].tolist(), strict=False):
            if n != firsts.shape[1]:
                firsts, lasts, best = firsts[:, :n].copy(), lasts[:, :n].copy(), best[: n * size]
            reached = reduce(sources[:, :, before : before + n] + arcs)
            current = states[:, now : now + n]
            current += reached[:_JUNCTION]
            previous = flat[before * size : (before + n) * size]
            maximum(previous[1:], previous[:-1], out=best[1:])
            best[firsts] = maximum(previous.take(firsts), reached[_JUNCTION])
            current = flat[now * size : (now + n) * size]
            current += best
            reduce(current.take(lasts) + word_exit, out=junction[now : now + n])

    def backward(self) -> list[Hypothesis]:
        network, size = self.network, self.network.size
        junction = size + _JUNCTION
        source = network.source
        offset = np.where(source < size, source, self.frames * source)
        stride = np.where(source < size, size, 1)
        lasts, word_exit = network.lasts, network.word_exit

        def resolve(state: Array, rows: Array) -> None:
            """Replace the junction by the last state of the word that reached it."""
            (ended,) = (state == junction).nonzero()
            if len(ended):
                state[ended] = lasts[(self.words[rows[ended, None], lasts] + word_exit).argmax(axis=1)]

        utterances = np.arange(len(self.lengths))
        final_rows = self.starts[self.lengths - 1] + utterances
        final = self.nodes[:, final_rows].T + network.final
        state = size + final.argmax(axis=1)
        resolve(state, final_rows)
        path = np.empty(self.frames, np.intp)
        path[final_rows] = state
        all_rows = np.arange(self.frames)[:, None]
        starts = self.starts.tolist()
        steps = zip(starts, starts[1:], self.active[1:].tolist(), strict=False)
        for before, now, n in reversed(list(steps)):
            state, rows = path[now : now + n], all_rows[before : before + n]
            cells = stride.take(state, axis=0)
            cells *= rows
            cells += offset.take(state, axis=0)
            scores = self.cells.take(cells)
            scores += network.weight.take(state, axis=0)
            path[before : before + n] = state = source[state, scores.argmax(axis=1)]
            resolve(path[before : before + n], rows[:, 0])
        return [self._read(path[self.rows(i)], score) for i, score in enumerate(final.max(axis=1).tolist())]

    def _read(self, path: Array, score: float) -> Hypothesis:
        if not score > IMPOSSIBLE / 2:
            return NOTHING
        network = self.network
        changes = (path[1:] != path[:-1]).nonzero()[0] + 1
        edges = np.concatenate(([0], changes, [len(path)]))
        visited = path[edges[:-1]]
        (firsts,) = (network.word_at[visited] >= 0).nonzero()
        spoken = network.word_at[visited[firsts]]
        words = tuple(network.model.words[w] for w in spoken.tolist())
        segments = zip(edges[firsts].tolist(), edges[firsts + network.model.lengths[spoken]].tolist(), strict=True)
        return Hypothesis(words, network.model_state[path], tuple(segments), score / UNIT)


def decode(
    model: Model, features: Sequence[Array], adapter: Adapter | None = None, exact: bool = False
) -> list[Hypothesis]:
    """The best word string for each (frames, dimensions) array.

    Unless `exact`, a state's Gaussians are added up by `mix_roughly`, which can only matter in a near tie.
    """
    network = _Network(model, exact)
    speech, silence = network.gaussians(model.speech, model.silence)
    shared = np.ascontiguousarray(speech), silence
    hypotheses, shortest = [NOTHING] * len(features), int(model.lengths.min())
    usable = [i for i, f in enumerate(features) if len(f) >= shortest]
    for group in batches([len(features[i]) for i in usable], LATTICE_CELLS // network.size):
        members = [usable[i] for i in group]
        lattice = _Lattice(network, [features[i] for i in members])
        if adapter is None:
            lattice.emit_shared(shared)
        else:
            for position, index in enumerate(members):
                lattice.emit_own(position, network.gaussians(*adapter(index)))
        lattice.forward()
        for index, hypothesis in zip(members, lattice.backward(), strict=True):
            hypotheses[index] = hypothesis
    return hypotheses
