"""Tied triphones from hours of speech, for which Baum-Welch over every utterance would be too slow.

Monophones are trained by Baum-Welch on the shortest utterances. Then come two rounds, first on those utterances and
then on all: align the speech, grow the trees, and fit each tied state's Gaussians to its own frames. No result depends
on the number of workers.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends import baum_welch
from aurora_bench.backends.base import Examples, Site, TrainingSet
from aurora_bench.backends.baum_welch import Progression
from aurora_bench.hmm import aligned, trees, triphones
from aurora_bench.hmm.emissions import expand
from aurora_bench.hmm.forced_alignment import Transcripts
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.hmm.search import search
from aurora_bench.hmm.topology import SIL_STATES
from aurora_bench.hmm.training import flat_start
from aurora_bench.hmm.triphones import Entries

T = TypeVar("T")

SHORTEST_FRAMES = 200_000  # of the utterances on which training starts
FIRST_GAUSSIANS = 4  # in a state after the first round, at most
TIED_STATES = 1000  # at most
COMMON_WORDS = 100  # may get states of their own, which makes up for some of the missing context across words
LEAST_FRAMES = 200  # of a tied state
SIL_FACTOR = 3  # sil's states have so many times the Gaussians of the others

_UNALIGNED = -1
_GROUPS = 4  # of states, each of which a task fits. More if they would have more than
_GROUP_VALUES = 40_000_000  # features in one


class _Timed(NamedTuple, Generic[T]):
    value: T
    seconds: float  # of CPU time


def _timed(task: Callable[[], T]) -> _Timed[T]:
    start = time.thread_time()
    value = task()
    return _Timed(value, time.thread_time() - start)


class _ChunkAlignment(NamedTuple):
    places: Array  # of all its frames, as `aligned.places` gives them, or `_UNALIGNED`
    utterances: int  # that could be aligned
    log_likelihood: float


def _align(arrays: dict[str, Array], chunk: Examples) -> _ChunkAlignment:
    model = Model.from_arrays(arrays)
    hypotheses = search(GaussianScores(model, chunk.features()), Transcripts(model, chunk.transcripts))
    paths = []
    for path, frames in zip(aligned.places(model, hypotheses), chunk.lengths, strict=True):
        paths.append(path if len(path) else np.full(frames, _UNALIGNED, np.int32))
    log_likelihoods = [hypothesis.log_likelihood for hypothesis in hypotheses if hypothesis.has_path]
    return _ChunkAlignment(np.concatenate(paths), len(log_likelihoods), sum(log_likelihoods))


@dataclass(frozen=True)
class _Labelled:
    """A training set whose frames each have a label, or `_UNALIGNED`."""

    chunks: Sequence[Examples]
    labels: Sequence[Array]  # for each chunk
    flat: Model  # a flat start: see `aligned.fit_mixtures`

    def frames(self, wanted: range) -> list[Array]:
        """The (frames, terms) expanded frames of each of these labels."""
        masks = [(wanted.start <= labels) & (labels < wanted.stop) for labels in self.labels]
        labels = np.concatenate([labels[mask] for labels, mask in zip(self.labels, masks, strict=True)])
        order = labels.argsort(kind="stable")
        rows = np.empty_like(order)
        rows[order] = np.arange(len(order))
        expanded = np.empty((len(labels), 2 * self.flat.dimensions + 1), np.float32)
        start = 0
        for chunk, mask in zip(self.chunks, masks, strict=True):
            if mask.any():
                features = np.concatenate(chunk.features())[mask]
                expanded[rows[start : start + len(features)]] = expand(features, self.flat.basis)
                start += len(features)
        return np.split(expanded, np.searchsorted(labels[order], wanted[1:]))

    def groups(self, count: int) -> list[range]:
        """The first `count` labels, in groups with about as many frames."""
        labels = np.concatenate(self.labels)
        frames_so_far = np.bincount(labels[labels != _UNALIGNED], minlength=count)[:count].cumsum()
        total = int(frames_so_far[-1])
        groups = max(_GROUPS, math.ceil(total * self.flat.dimensions / _GROUP_VALUES))
        inner_edges = np.searchsorted(frames_so_far, total * np.arange(1, groups) / groups).tolist()
        return [range(start, stop) for start, stop in pairwise(sorted({0, *inner_edges, count}))]


def _sums(data: _Labelled, labels: range) -> Array:
    return np.array([frames.sum(axis=0, dtype=float) for frames in data.frames(labels)])


def _fit(data: _Labelled, labels: range, components: int) -> Mixtures:
    return aligned.fit_mixtures(data.frames(labels), components, data.flat)


def _joined(groups: Sequence[Mixtures]) -> Mixtures:
    weights = np.concatenate([group.weights for group in groups])
    means = np.concatenate([group.means for group in groups])
    variances = np.concatenate([group.variances for group in groups])
    return Mixtures(weights, means, variances)


class _Contexts(NamedTuple):
    """The states of the untied triphones."""

    states: list[trees.PhoneState]
    at_position: Array  # for each position of the words' chains, an index into them

    @classmethod
    def of(cls, entries: Entries, data: TrainingSet) -> "_Contexts":
        counts = Counter(word for chunk in data.chunks for words in chunk.transcripts for word in words)
        common_words = {word for word, _ in counts.most_common(COMMON_WORDS)}
        by_position = triphones.phone_states(entries, common_words)
        index_of = {state: index for index, state in enumerate(sorted(set(by_position)))}
        return cls(list(index_of), np.array([index_of[state] for state in by_position]))


class _Round:
    """From one model of a training set to the next."""

    def __init__(self, data: TrainingSet, before: Progression, site: Site, label: str) -> None:
        self.data = data
        self.before = before
        self.site = site
        self.label = label
        self.seconds = before.seconds
        self.flat = flat_start(["any"], data.moments, states=1)
        self.alignments = self._run("aligning", [partial(_align, before.arrays, chunk) for chunk in data.chunks])

    def _run(self, step: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
        outcomes = self.site.workers.run(f"{self.label}, {step}", [partial(_timed, task) for task in tasks])
        self.seconds += sum(outcome.seconds for outcome in outcomes)
        return [outcome.value for outcome in outcomes]

    def _labelled(self, at_position: Array, count: int) -> _Labelled:
        """With the `count` labels that the positions have, and then one for each state of sil."""
        at_place = np.concatenate([at_position, count + np.arange(SIL_STATES), [_UNALIGNED]]).astype(np.int32)
        return _Labelled(self.data.chunks, [at_place[each.places] for each in self.alignments], self.flat)

    def _tying(self, contexts: _Contexts) -> Array:
        """The tied state at each position."""
        count = len(contexts.states)
        untied = self._labelled(contexts.at_position, count)
        sums = np.concatenate(self._run("tying", [partial(_sums, untied, group) for group in untied.groups(count)]))
        floor = self.flat.variance_floor / self.flat.basis.scale**2
        clusters, seconds = _timed(partial(trees.cluster, contexts.states, sums, floor, TIED_STATES, LEAST_FRAMES))
        self.seconds += seconds
        tied_state = np.empty(count, int)
        for index, members in enumerate(clusters):
            tied_state[members] = index
        return tied_state[contexts.at_position]

    def finish(self, contexts: _Contexts, gaussians: int) -> Progression:
        tying = self._tying(contexts)
        count = int(tying.max()) + 1
        tied = self._labelled(tying, count)
        tasks = [partial(_fit, tied, range(count, count + SIL_STATES), SIL_FACTOR * gaussians)]
        tasks += [partial(_fit, tied, group, gaussians) for group in tied.groups(count)]
        silence, *speech = self._run("fitting", tasks)
        path = np.concatenate(tied.labels)
        path = path[path != _UNALIGNED]
        stay = aligned.self_loops(path, count)
        model = replace(self.before.model, speech=_joined(speech), silence=silence, stay=stay, tying=tying)
        return Progression(
            model.to_arrays(),
            seconds=self.seconds,
            log_likelihood=sum(each.log_likelihood for each in self.alignments) / len(path),
            utterances=sum(each.utterances for each in self.alignments),
        )


def _shortest(data: TrainingSet) -> TrainingSet:
    """The chunks with the shortest utterances, in which a flat start finds the phones most easily."""
    chunks = []
    frames = 0
    for chunk in sorted(data.chunks, key=lambda chunk: sum(chunk.lengths) / len(chunk.lengths)):
        if frames < SHORTEST_FRAMES:
            chunks.append(chunk)
            frames += sum(chunk.lengths)
    return replace(data, chunks=chunks)


def _after_round(
    name: str, data: TrainingSet, before: Progression, entries: Entries, gaussians: int, site: Site
) -> Progression:
    stored = data.checkpoints.find(name, Progression) if data.checkpoints else None
    if stored is not None:
        return stored
    after = _Round(data, before, site, f"{site.label} {name}").finish(_Contexts.of(entries, data), gaussians)
    if data.checkpoints:
        data.checkpoints.save(name, after)
    return after


def train(sets: Sequence[TrainingSet], entries: Entries, gaussians: int, site: Site) -> list[Progression]:
    """A model for each set, with a chain for each entry. The transcripts' words must all have one."""
    subsets = [_shortest(data) for data in sets]
    starts = [Progression(triphones.monophones(entries, data.moments).to_arrays()) for data in sets]
    monophones = baum_welch.train(subsets, starts, triphones.MONOPHONE_SCHEDULE, site, "monophones")
    ends = []
    for data, subset, start in zip(sets, subsets, monophones, strict=True):
        first = _after_round("first triphones", subset, start, entries, min(gaussians, FIRST_GAUSSIANS), site)
        ends.append(_after_round("triphones", data, first, entries, gaussians, site))
    return ends
