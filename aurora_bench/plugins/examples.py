"""The training utterances as a user's acoustic model gets them."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Protocol, overload

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Language, TrainingContext, TrainingSet
from aurora_bench.backends.neural.hybrid import Aligner, Hybrid
from aurora_bench.formats.words import Words
from aurora_bench.runtime.pool import Pool
from aurora_bench.seeds import stable_digest

UNALIGNED = -100  # as a frame's state. Torch's losses ignore it
_CHECKPOINT = "alignment of the examples"


class Labels(Protocol):
    """Each frame's HMM state. Utterances are numbered through the whole training set."""

    @property
    def state_count(self) -> int: ...

    def states(self, number: int) -> Array:
        """Their shape is (frames,), or (0,) for an utterance that cannot be aligned to its words."""


@dataclass(frozen=True)
class KnownLabels:
    state_count: int
    all_states: Sequence[Array]

    def states(self, number: int) -> Array:
        return self.all_states[number]


class AlignedExamples(NamedTuple):
    labels: KnownLabels
    arrays: dict[str, Array]  # of the aligner, for the search
    seconds: float  # of CPU time


@dataclass(frozen=True)
class _StoredAlignment:
    """A checkpoint, which later commands find too."""

    state_count: int
    states: list[Array]
    arrays: dict[str, Array]
    seconds: float


def _alignment(aligner: Aligner, context: TrainingContext) -> _StoredAlignment:
    chunks = aligner.align_all(context.workers, f"{context.label} set, aligning")
    seconds = aligner.trained.seconds + sum(chunk.seconds for chunk in chunks)
    all_states = [states for chunk in chunks for states in chunk.states]
    return _StoredAlignment(aligner.state_count, all_states, aligner.arrays, seconds)


def align(back_end: Hybrid, data: TrainingSet, language: Language, context: TrainingContext) -> AlignedExamples:
    """Train HMMs on the set, and align it with them."""
    stored = data.checkpoints.find(_CHECKPOINT, _StoredAlignment) if data.checkpoints else None
    if stored is None:
        [aligner] = back_end.aligners([data], language, context)
        stored = _alignment(aligner, context)
        if data.checkpoints:
            data.checkpoints.save(_CHECKPOINT, stored)
    return AlignedExamples(KnownLabels(stored.state_count, stored.states), stored.arrays, stored.seconds)


class LabelsOnDemand:
    """No HMM is trained until a state or their number is asked for. Only the process that made it has the workers."""

    def __init__(self, back_end: Hybrid, data: TrainingSet, language: Language, context: TrainingContext) -> None:
        self._align = partial(align, back_end, data, language)
        self._context = context
        self._process = os.getpid()
        self._known: KnownLabels | None = None

    def _context_here(self) -> TrainingContext:
        return self._context if os.getpid() == self._process else replace(self._context, workers=Pool(jobs=1))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_context": replace(self._context, workers=Pool(jobs=1))}

    def _labels(self) -> KnownLabels:
        if self._known is None:
            self._known = self._align(self._context_here()).labels
        return self._known

    @property
    def state_count(self) -> int:
        return self._labels().state_count

    def states(self, number: int) -> Array:
        return self._labels().states(number)


@dataclass(frozen=True, eq=False)
class Example:
    """One training utterance."""

    features: Array  # (frames, dimensions) float32
    words: Words
    speaker: str
    _states: Callable[[], Array] = field(repr=False)

    @property
    def states(self) -> Array:
        """The (frames,) int64 state of each frame by forced alignment, or `UNALIGNED` throughout if that fails."""
        states = self._states()
        return states.astype(np.int64) if len(states) else np.full(len(self.features), UNALIGNED, np.int64)


class _Utterance(NamedTuple):
    number: int
    features: Array
    words: Words
    speaker: str


@dataclass(frozen=True, eq=False)
class TrainingExamples(Sequence[Example]):
    """An `Example` for each training utterance that has frames, in a random order. It serves as a torch `Dataset`."""

    _utterances: Sequence[_Utterance] = field(repr=False)
    _labels: Labels = field(repr=False)
    vocabulary: Words = field(repr=False)  # the words of the whole training set, sorted
    is_rehearsal: bool = False  # whether these are the few of a run with `--rehearse`

    @classmethod
    def of(cls, data: TrainingSet, labels: Labels) -> "TrainingExamples":
        """If the labels are known already, utterances that could not be aligned are left out."""
        utterances: list[_Utterance] = []
        for chunk in data.chunks:
            for values, words, speaker in zip(chunk.features(), chunk.transcripts, chunk.speakers, strict=True):
                utterances.append(_Utterance(len(utterances), values, tuple(words), speaker))
        vocabulary = tuple(sorted({word for utterance in utterances for word in utterance.words}))
        usable = [utterance for utterance in utterances if len(utterance.features)]
        if isinstance(labels, KnownLabels):
            usable = [utterance for utterance in usable if len(labels.states(utterance.number))]
        usable.sort(key=lambda utterance: stable_digest("order of examples", utterance.number))
        return cls(usable, labels, vocabulary)

    @property
    def state_count(self) -> int:
        """States are numbered from 0, and `scores` needs a column for each."""
        return self._labels.state_count

    def __len__(self) -> int:
        return len(self._utterances)

    def __iter__(self) -> Iterator[Example]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Example: ...
    @overload
    def __getitem__(self, index: slice) -> "TrainingExamples": ...
    def __getitem__(self, index: int | slice) -> "Example | TrainingExamples":
        if isinstance(index, slice):
            return replace(self, _utterances=self._utterances[index])
        utterance = self._utterances[index]
        states: Callable[[], Array] = partial(self._labels.states, utterance.number)
        if isinstance(self._labels, KnownLabels):  # so that an example that is pickled takes only its own along
            states = partial(np.asarray, states())
        return Example(utterance.features.copy(), utterance.words, utterance.speaker, states)
