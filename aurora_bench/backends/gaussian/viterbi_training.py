"""Tied triphones from hours of speech, for which Baum-Welch over every utterance would be too slow.

Monophones are trained by Baum-Welch on the shortest utterances. Then come two rounds, first on the shorter ones and
then on all: align the speech, grow the trees, and fit each tied state's Gaussians to its own frames. Last, the
Gaussians are trained discriminatively. No result depends on the number of workers.
"""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Examples, TrainingContext, TrainingSet
from aurora_bench.backends.gaussian import baum_welch
from aurora_bench.backends.gaussian.baum_welch import Progression
from aurora_bench.backends.gaussian.labelled_frames import NO_LABEL, LabelledFrames
from aurora_bench.hmm import aligned, trees, triphones
from aurora_bench.hmm.discriminative import BATCH_FRAMES, Discriminator
from aurora_bench.hmm.forced_alignment import Transcripts
from aurora_bench.hmm.forward_backward import LONG_FRAMES
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.hmm.search import search
from aurora_bench.hmm.topology import SIL_STATES
from aurora_bench.hmm.training import flat_start
from aurora_bench.hmm.triphones import Entries

T = TypeVar("T")

MONOPHONE_FRAMES = 200_000
FIRST_FRAMES = 600_000  # in the first round
FIRST_GAUSSIANS = 4  # in a state after the first round, at most
TIED_STATES = 1000  # at most
COMMON_WORDS = 100  # may get states of their own, which makes up for some of the missing context across words
LEAST_FRAMES = 200  # of a tied state
DISCRIMINATED_SHARE = 0.5  # of the frames. Neighbours are so alike that more gain little
SIL_FACTOR = 3  # sil's states have so many times the Gaussians of the others


class _Timed(NamedTuple, Generic[T]):
    value: T
    seconds: float  # of CPU time


def _timed(task: Callable[[], T]) -> _Timed[T]:
    start = time.thread_time()
    value = task()
    return _Timed(value, time.thread_time() - start)


class _ChunkAlignment(NamedTuple):
    places: Array  # of all its frames, as `aligned.places` gives them, or `NO_LABEL`
    utterances: int  # that could be aligned
    log_likelihood: float


def _align(arrays: dict[str, Array], chunk: Examples) -> _ChunkAlignment:
    model = Model.from_arrays(arrays)
    hypotheses = search(GaussianScores(model, chunk.features()), Transcripts(model, chunk.transcripts))
    paths = []
    for path, frames in zip(aligned.places(model, hypotheses), chunk.lengths, strict=True):
        paths.append(path if len(path) else np.full(frames, NO_LABEL, np.int32))
    log_likelihoods = [hypothesis.log_likelihood for hypothesis in hypotheses if hypothesis.has_path]
    return _ChunkAlignment(np.concatenate(paths), len(log_likelihoods), sum(log_likelihoods))


def _sums(data: LabelledFrames, labels: range, flat: Model) -> Array:
    return np.array([frames.sum(axis=0, dtype=float) for frames in data.by_label(labels, flat.basis)])


def _fit(data: LabelledFrames, labels: range, flat: Model, components: int) -> Mixtures:
    return aligned.fit_mixtures(data.by_label(labels, flat.basis), components, flat)


def _discriminate(arrays: dict[str, Array], data: LabelledFrames) -> dict[str, Array]:
    model = Model.from_arrays(arrays)
    discriminator = Discriminator(model, data.counts(model.speech_states))
    for features, states, remaining in data.batches(range(model.speech_states), DISCRIMINATED_SHARE, BATCH_FRAMES):
        discriminator.step(features, states, remaining)
    return replace(model, speech=discriminator.mixtures()).to_arrays()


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


class _Fitted(NamedTuple):
    progression: Progression
    states: Sequence[Array]  # for each chunk: the state to which each frame was aligned, or `NO_LABEL`


class _Round:
    """From one model of a training set to the next."""

    def __init__(self, data: TrainingSet, before: Progression, context: TrainingContext, label: str) -> None:
        self.data = data
        self.before = before
        self.context = context
        self.label = label
        self.seconds = before.seconds
        self.flat = flat_start(["any"], data.moments, states=1)
        self.alignments = self._run("aligning", [partial(_align, before.arrays, chunk) for chunk in data.chunks])

    def _run(self, step: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
        outcomes = self.context.workers.run(f"{self.label}, {step}", [partial(_timed, task) for task in tasks])
        self.seconds += sum(outcome.seconds for outcome in outcomes)
        return [outcome.value for outcome in outcomes]

    def _labelled(self, at_position: Array, count: int) -> LabelledFrames:
        """With the `count` labels that the positions have, and then one for each state of sil."""
        at_place = np.concatenate([at_position, count + np.arange(SIL_STATES), [NO_LABEL]]).astype(np.int32)
        labels = [at_place[each.places] for each in self.alignments]
        return LabelledFrames(self.data.chunks, labels, self.flat.dimensions)

    def _tying(self, contexts: _Contexts) -> Array:
        """The tied state at each position."""
        count = len(contexts.states)
        untied = self._labelled(contexts.at_position, count)
        tasks = [partial(_sums, untied, group, self.flat) for group in untied.groups(count)]
        sums = np.concatenate(self._run("tying", tasks))
        floor = self.flat.variance_floor / self.flat.basis.scale**2
        clusters, seconds = _timed(partial(trees.cluster, contexts.states, sums, floor, TIED_STATES, LEAST_FRAMES))
        self.seconds += seconds
        tied_state = np.empty(count, int)
        for index, members in enumerate(clusters):
            tied_state[members] = index
        return tied_state[contexts.at_position]

    def finish(self, contexts: _Contexts, gaussians: int) -> _Fitted:
        tying = self._tying(contexts)
        count = int(tying.max()) + 1
        tied = self._labelled(tying, count)
        tasks = [partial(_fit, tied, range(count, count + SIL_STATES), self.flat, SIL_FACTOR * gaussians)]
        tasks += [partial(_fit, tied, group, self.flat, gaussians) for group in tied.groups(count)]
        silence, *speech = self._run("fitting", tasks)
        path = np.concatenate(tied.labels)
        path = path[path != NO_LABEL]
        stay = aligned.self_loops(path, count)
        model = replace(self.before.model, speech=_joined(speech), silence=silence, stay=stay, tying=tying)
        progression = Progression(
            model.to_arrays(),
            seconds=self.seconds,
            log_likelihood=sum(each.log_likelihood for each in self.alignments) / len(path),
            utterances=sum(each.utterances for each in self.alignments),
        )
        return _Fitted(progression, tied.labels)


def _shortest(data: TrainingSet, enough_frames: int) -> TrainingSet:
    """The chunks with the shortest utterances, in which a flat start finds the phones most easily."""
    chunks = []
    frames = 0
    for chunk in sorted(data.chunks, key=lambda chunk: sum(chunk.lengths) / len(chunk.lengths)):
        if frames < enough_frames:
            chunks.append(chunk)
            frames += sum(chunk.lengths)
    return replace(data, chunks=chunks)


def _features_of(chunk: Examples, indices: Sequence[int]) -> list[Array]:
    features = chunk.features()
    return [features[index] for index in indices]


def _without_long_utterances(data: TrainingSet) -> TrainingSet:
    """Unless the others are too few. Baum-Welch's work grows with the square of an utterance's length.

    Cutting them into pieces instead gives far worse models, since a flat start cannot tell where the words are.
    """
    chunks = []
    for chunk in data.chunks:
        kept = [index for index, frames in enumerate(chunk.lengths) if frames <= LONG_FRAMES]
        if len(kept) == len(chunk.lengths):
            chunks.append(chunk)
        elif kept:
            shorter = Examples(
                features=partial(_features_of, chunk, kept),
                lengths=[chunk.lengths[index] for index in kept],
                transcripts=[chunk.transcripts[index] for index in kept],
                speakers=[chunk.speakers[index] for index in kept],
            )
            chunks.append(shorter)
    all_frames = sum(sum(chunk.lengths) for chunk in data.chunks)
    kept_frames = sum(sum(chunk.lengths) for chunk in chunks)
    return replace(data, chunks=chunks) if 2 * kept_frames >= min(all_frames, MONOPHONE_FRAMES) else data


@dataclass(frozen=True)
class _Alignment:
    """A checkpoint: the states of a `_Fitted`."""

    states: list[Array]


def _after_round(
    name: str, data: TrainingSet, before: Progression, entries: Entries, gaussians: int, context: TrainingContext
) -> _Fitted:
    checkpoints = data.checkpoints
    if checkpoints is not None:
        progression = checkpoints.find(name, Progression)
        alignment = checkpoints.find(f"{name}' alignment", _Alignment)
        if progression is not None and alignment is not None:
            return _Fitted(progression, alignment.states)
    fitted = _Round(data, before, context, f"{context.label} {name}").finish(_Contexts.of(entries, data), gaussians)
    if checkpoints is not None:
        checkpoints.save(name, fitted.progression)
        checkpoints.save(f"{name}' alignment", _Alignment(list(fitted.states)))
    return fitted


def _discriminated(sets: Sequence[TrainingSet], fits: Sequence[_Fitted], context: TrainingContext) -> list[Progression]:
    tasks = []
    for data, fitted in zip(sets, fits, strict=True):
        frames = LabelledFrames(data.chunks, fitted.states, fitted.progression.model.dimensions)
        task = partial(_discriminate, fitted.progression.arrays, frames)
        tasks.append(partial(_timed, task))
    ends = []
    for (before, _), outcome in zip(fits, context.workers.run(f"{context.label} discriminatively", tasks), strict=True):
        ends.append(replace(before, arrays=outcome.value, seconds=before.seconds + outcome.seconds))
    return ends


def train(
    sets: Sequence[TrainingSet], entries: Entries, gaussians: int, discriminative: bool, context: TrainingContext
) -> list[Progression]:
    """A model for each set, with a chain for each entry. The transcripts' words must all have one."""
    subsets = [_shortest(_without_long_utterances(data), MONOPHONE_FRAMES) for data in sets]
    starts = [Progression(triphones.monophones(entries, data.moments).to_arrays()) for data in sets]
    monophones = baum_welch.train(subsets, starts, triphones.MONOPHONE_SCHEDULE, context, "monophones")
    fits = []
    for data, start in zip(sets, monophones, strict=True):
        subset = _shortest(data, FIRST_FRAMES)
        first = _after_round("first triphones", subset, start, entries, min(gaussians, FIRST_GAUSSIANS), context)
        fits.append(_after_round("triphones", data, first.progression, entries, gaussians, context))
    if not discriminative:
        return [fitted.progression for fitted in fits]
    return _discriminated(sets, fits, context)
