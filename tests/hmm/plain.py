"""Textbook recursions on a full transition matrix, one utterance at a time. The quick ones are held to these."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special, stats


def utterances(*lengths):
    """Random features for the tests' models."""
    rng = np.random.default_rng(2)
    return [rng.normal(4, 2.5, (length, 2)).astype(np.float32) for length in lengths]


def component_scores(model, features):
    """For each state of the words and then of sil, the (frames, components) log weight + log density."""
    scores = []
    for group in (model.speech, model.silence):
        for weights, means, variances in zip(group.weights, group.means, group.variances, strict=True):
            densities = stats.norm.logpdf(features[:, None], means, np.sqrt(variances)).sum(axis=2)
            scores.append(np.log(weights) + densities)
    return scores


def state_scores(model, features):
    """(frames, states) log likelihoods."""
    return np.transpose([special.logsumexp(scores, axis=1) for scores in component_scores(model, features)])


class Unit(NamedTuple):
    """One model in a graph."""

    name: str
    first: int
    last: int
    leaving: float  # the probability of leaving its last node


class Path(NamedTuple):
    log_likelihood: float
    states: list
    words: list
    spans: list


class Graph:
    def __init__(self, model):
        self.model = model
        self.states = []  # of each node
        self.units = []
        self.arcs = {}
        self.starts = {}
        self.ends = {}

    def add(self, name):
        model = self.model
        sil = [len(model.stay) + number for number in range(3)]
        if name == "sil":
            states = sil
            transitions = model.sil_transitions
        elif name == "sp":
            states = [sil[1]]
            transitions = np.array([[model.sp_stay, 1 - model.sp_stay]])
        else:
            states = model.chains[model.words.index(name)].tolist()
            stay = model.stay[states, None]
            size = len(states)
            transitions = stay * np.eye(size, size + 1) + (1 - stay) * np.eye(size, size + 1, 1)
        first = len(self.states)
        self.states += states
        for source, target in np.ndindex(len(states), len(states)):
            self.arcs[first + source, first + target] = transitions[source, target]
        self.units.append(Unit(name, first, len(self.states) - 1, transitions[-1, -1]))
        return self.units[-1]

    def join(self, source, target, probability=1):
        self.arcs[source.last, target.first] = source.leaving * probability

    def may_start(self, unit, probability=1):
        self.starts[unit.first] = probability

    def may_end(self, unit, probability=1):
        self.ends[unit.last] = unit.leaving * probability

    def logs(self, probabilities, axes):
        array = np.full((len(self.states),) * axes, -np.inf)
        for index, probability in probabilities.items():
            if probability > 0:
                array[index] = np.log(probability)
        return array

    def viterbi(self, scores):
        """The best path through (frames, states) scores."""
        arcs = self.logs(self.arcs, 2)
        emissions = scores[:, self.states]
        best = self.logs(self.starts, 1) + emissions[0]
        paths = [[node] for node in range(len(arcs))]
        for row in emissions[1:]:
            candidates = best[:, None] + arcs
            paths = [[*paths[source], node] for node, source in enumerate(candidates.argmax(axis=0))]
            best = candidates.max(axis=0) + row
        best += self.logs(self.ends, 1)
        nodes = paths[best.argmax()]
        return Path(best.max(), [self.states[node] for node in nodes], *self.words_along(nodes))

    def words_along(self, nodes):
        words = []
        starts = []
        ends = []
        padded = [None, *nodes, None]
        for frame, (before, node) in enumerate(pairwise(padded)):
            for unit in self.units:
                if node == before or unit.name in ("sil", "sp"):
                    continue
                if before == unit.last:
                    ends.append(frame)
                if node == unit.first:
                    words.append(unit.name)
                    starts.append(frame)
        return words, list(zip(starts, ends, strict=True))


def word_loop(model, repeats=True, penalty=0):
    """`[sil] (word [sp])+ [sil]`, or the same with one word."""
    graph = Graph(model)
    leading = graph.add("sil")
    sp = graph.add("sp")
    trailing = graph.add("sil")
    words = [graph.add(name) for name in model.words]
    sources = [leading, sp, *words] if repeats else [leading]
    for word in words:
        graph.may_start(word, np.exp(penalty))
        for source in sources:
            graph.join(source, word, np.exp(penalty))
        graph.join(word, sp, 1 - model.sp_skip)
        graph.join(word, trailing)
        graph.may_end(word)
    graph.may_start(leading)
    graph.join(sp, trailing)
    graph.may_end(sp)
    graph.may_end(trailing)
    return graph


def bigram_loop(model, bigram, weight, penalty=0):
    """`[sil] (word [sp])* [sil]`. Each word has an sp of its own, so that the next word knows its history."""
    pairs = zip(bigram.histories, bigram.successors, strict=True)
    listed = dict(zip(pairs, bigram.log_probabilities, strict=True))
    edge = len(bigram.words)

    def factor(history, successor):
        backed_off = bigram.backoffs[history] + bigram.unigrams[successor]
        return np.exp(weight * listed.get((history, successor), backed_off))

    graph = Graph(model)
    leading = graph.add("sil")
    trailing = graph.add("sil")
    words = [(graph.add(name), bigram.words.index(name.partition("(")[0])) for name in model.words]
    sources = [(leading, edge), *words]
    for word, index in words:
        sp = graph.add("sp")
        graph.join(word, sp, 1 - model.sp_skip)
        sources.append((sp, index))
        graph.may_start(word, factor(edge, index) * np.exp(penalty))
    for source, history in sources:
        for word, index in words:
            graph.join(source, word, factor(history, index) * np.exp(penalty))
        graph.join(source, trailing, factor(history, edge))
        graph.may_end(source, factor(history, edge))
    graph.may_start(leading)
    graph.may_end(trailing)
    return graph


def one_reading(model, names):
    """`[sil] word [sp] word [sp] … [sil]`, with one pronunciation for each word."""
    graph = Graph(model)
    leading = graph.add("sil")
    graph.may_start(leading)
    sources = [leading]
    for place, name in enumerate(names):
        word = graph.add(name)
        sp = graph.add("sp")
        if place == 0:
            graph.may_start(word)
        for source in sources:
            graph.join(source, word)
        graph.join(word, sp, 1 - model.sp_skip)
        sources = [word, sp]
    trailing = graph.add("sil")
    graph.may_end(trailing)
    for source in sources:
        graph.join(source, trailing)
        graph.may_end(source)
    return graph


class Counts(NamedTuple):
    log_likelihood: float
    occupancies: np.ndarray  # (frames, states)
    sil_arcs: np.ndarray  # (3, 3) expected uses
    sp_skips: float
    sp_stays: float


def forward_backward(model, features, names):
    """Along `sil w sp w … w sil`."""
    graph = Graph(model)
    leading = graph.add("sil")
    words = [graph.add(name) for name in names]
    pauses = [graph.add("sp") for _ in names[1:]]
    trailing = graph.add("sil")
    graph.may_start(leading)
    graph.join(leading, words[0])
    for (before, after), pause in zip(pairwise(words), pauses, strict=True):
        graph.join(before, after, model.sp_skip)
        graph.join(before, pause, 1 - model.sp_skip)
        graph.join(pause, after)
    graph.join(words[-1], trailing)
    graph.may_end(trailing)

    arcs = graph.logs(graph.arcs, 2)
    emissions = state_scores(model, features)[:, graph.states]
    alpha = np.empty(emissions.shape)
    alpha[0] = graph.logs(graph.starts, 1) + emissions[0]
    for frame in range(1, len(features)):
        alpha[frame] = np.logaddexp.reduce(alpha[frame - 1][:, None] + arcs, axis=0) + emissions[frame]
    beta = np.empty(emissions.shape)
    beta[-1] = graph.logs(graph.ends, 1)
    for frame in reversed(range(len(features) - 1)):
        beta[frame] = np.logaddexp.reduce(arcs + emissions[frame + 1] + beta[frame + 1], axis=1)

    total = np.logaddexp.reduce(alpha[-1] + beta[-1])
    uses = np.exp(alpha[:-1, :, None] + arcs + (emissions + beta)[1:, None] - total).sum(axis=0)
    return Counts(
        log_likelihood=total,
        occupancies=np.exp(alpha + beta - total) @ np.eye(len(model.stay) + 3)[graph.states],
        sil_arcs=uses[:3, :3] + uses[trailing.first :, trailing.first :],
        sp_skips=sum(uses[before.last, after.first] for before, after in pairwise(words)),
        sp_stays=sum(uses[pause.first, pause.first] for pause in pauses),
    )
