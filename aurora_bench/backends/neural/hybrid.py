"""Back ends in which another model takes the Gaussians' place. Torch is not needed to import this module.

HMMs with Gaussians are trained first, as an aligner. They give each training frame's state, which the model learns to
score, and the states and transitions that the search uses with its scores.
"""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import (
    BackEnd,
    Batch,
    Decoder,
    Examples,
    Hypothesis,
    Language,
    Trained,
    TrainingContext,
    TrainingSet,
    Workers,
)
from aurora_bench.backends.devices import CPU, torch_device
from aurora_bench.backends.gaussian.triphones import Dictation
from aurora_bench.backends.gaussian.word_hmms import Hmm, WordHmms, graph_of, hypotheses_of
from aurora_bench.backends.neural.aligner_features import for_gaussians
from aurora_bench.errors import require
from aurora_bench.hmm.adaptation import Adaptation
from aurora_bench.hmm.forced_alignment import Transcripts
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.scores import MatrixScores
from aurora_bench.hmm.search import BestPath, search
from aurora_bench.hmm.training import WORD_STATES
from aurora_bench.hmm.weights import SearchSpace, Weights

ALIGNING_SECONDS_A_FRAME = 7e-5  # of CPU time, with the aligner's training

_PREFIX = "aligner."  # of the aligner's arrays among those of a trained model
_SCORES_AT_ONCE = 20_000_000
_WORKERS_WITH_A_GPU = 4  # each takes some of its memory
_FOR_WORDS = Hmm(states=WORD_STATES, gaussians=3)
_FOR_DICTATION = Hmm(gaussians=8)
# Where tuning starts, for scores that are log posteriors less the log priors of the states:
_START = Weights(penalty=0.0, lm_weight=6.0)
_PENALTY_STEP = 30.0


@dataclass(frozen=True)
class ChunkStates:
    """The (frames,) states of each utterance of a chunk. One that cannot be aligned to its words has no frames."""

    states: list[Array]
    seconds: float  # of CPU time


@dataclass(frozen=True)
class Aligner:
    """HMMs that were trained on one set. It can be pickled, and aligns a chunk wherever it is asked to."""

    trained: Trained
    chunks: Sequence[Examples]  # those of the set, with the features and words as the HMMs have them

    @property
    def arrays(self) -> dict[str, Array]:
        """What a trained model must hold beside its own arrays, for `Hybrid`'s search."""
        return {_PREFIX + name: array for name, array in self.trained.arrays.items()}

    @property
    def state_count(self) -> int:
        return Model.from_arrays(self.trained.arrays).state_count

    def align(self, index: int) -> ChunkStates:
        """Align the chunk with this index."""
        return _align(self.trained.arrays, self.chunks[index])

    def align_all(self, workers: Workers, label: str) -> list[ChunkStates]:
        return workers.run(label, [partial(_align, self.trained.arrays, chunk) for chunk in self.chunks])


def _align(arrays: Mapping[str, Array], chunk: Examples) -> ChunkStates:
    start = time.thread_time()
    model = Model.from_arrays(arrays)
    features = chunk.features()
    usable = [
        index
        for index, words in enumerate(chunk.transcripts)
        if len(features[index]) and all(word in model.pronunciations for word in words)
    ]
    states = [np.zeros(0, np.int32)] * len(features)
    if usable:
        scores = GaussianScores(model, [features[index] for index in usable])
        graph = Transcripts(model, [chunk.transcripts[index] for index in usable])
        for index, hypothesis in zip(usable, search(scores, graph), strict=True):
            states[index] = hypothesis.states.astype(np.int32)
    return ChunkStates(states, time.thread_time() - start)


class StateScores(NamedTuple):
    """Each utterance's (rows, states) log scores. Row r stands for the `frame_step` frames from r × `frame_step` on."""

    matrices: Iterable[Array]
    frame_step: int = 1


class _HeldScores(MatrixScores):
    """Each row of scores holds for several frames, so that words keep the durations that their HMMs allow."""

    def __init__(self, matrices: Sequence[Array], lengths: Sequence[int], frames_a_row: int) -> None:
        super().__init__(matrices)
        for matrix, frames in zip(matrices, lengths, strict=True):
            rows = -(-frames // frames_a_row)
            require(len(matrix) == rows, f"{frames} frames of features need {rows} rows of scores, not {len(matrix)}")
        self.lengths = lengths
        self.frames_a_row = frames_a_row

    def matrix(self, utterance: int, states: Array) -> Array:
        return self.whole_matrix(utterance)[:, states]

    def whole_matrix(self, utterance: int) -> Array:
        return self.matrices[utterance].repeat(self.frames_a_row, axis=0)[: self.lengths[utterance]]


def networks_on_the_gpu() -> int:
    """How many processes may hold a network on the GPU; 0 if there is none."""
    return 0 if torch_device() == CPU else _WORKERS_WITH_A_GPU


def _usual(is_dictation: bool) -> Hmm:
    return _FOR_DICTATION if is_dictation else _FOR_WORDS


def _as_spoken(chunk: Examples, hmms: WordHmms, language: Language) -> Examples:
    return replace(chunk, transcripts=[hmms.spoken(words, language) for words in chunk.transcripts])


@dataclass(frozen=True)
class Hybrid(BackEnd):
    """A subclass writes `train`, which calls `aligners`, and `scores`."""

    from_protocol: ClassVar[tuple[str, ...]] = ("states", "lexicon")

    hmm: Hmm = field(default_factory=Hmm)  # its sizes are the aligner's, and the rest is the search's
    adaptation: Adaptation | None = None  # only so that a system which has one can be refused
    is_dictation: bool = False  # `for_language` sets it

    @property
    def changed_settings(self) -> dict[str, str]:
        changes = self.hmm.given().items() - _usual(self.is_dictation).given().items()
        return {name: f"{value:g}" for name, value in sorted(changes)}

    def for_language(self, language: Language) -> Self:
        return replace(self, is_dictation=language.model is not None)

    def hmms(self, language: Language) -> WordHmms:
        """The back end that aligns and searches: word models for a small vocabulary, and triphones for dictation."""
        given: dict[str, Any] = self.hmm.given()
        hmm = replace(_usual(language.model is not None), **given)
        return WordHmms(hmm) if language.model is None else Dictation(hmm, discriminative=False)

    def parameters(self, language: Language) -> dict[str, dict[str, Any]]:
        return {self.hmm.key: self.hmms(language).hmm.given()}

    def why_unsuited(self, language: Language) -> str | None:
        if self.adaptation is not None:
            return f"adapts Gaussians by {self.adaptation.key.upper()}, and the {self.name} back end has none"
        return self.hmms(language).why_unsuited(language)

    def training_key(self, language: Language) -> object:
        """The aligner's. A subclass adds its own."""
        return self.hmms(language).training_key(language)

    def aligners(self, sets: Sequence[TrainingSet], language: Language, context: TrainingContext) -> list[Aligner]:
        """Train an aligner for each set. That resumes from the sets' checkpoints."""
        hmms = self.hmms(language)
        reduced = [for_gaussians(data, context.workers) for data in sets]
        models = hmms.train(reduced, language, replace(context, label=f"{context.label} the aligner"))
        return [
            Aligner(trained, [_as_spoken(chunk, hmms, language) for chunk in data.chunks])
            for [trained], data in zip(models, reduced, strict=True)
        ]

    def search_space(self, language: Language, dimensions: int) -> SearchSpace | None:
        return self._search_space(language)

    def _search_space(self, language: Language) -> SearchSpace:
        assert _START.lm_weight is not None
        step = _PENALTY_STEP if language.model is None else _START.lm_weight
        return self.hmm.search_space(_START, step, language)

    def with_weights(self, weights: Weights) -> Self:
        return replace(self, hmm=self.hmm.with_weights(weights))

    def scores(self, model: Mapping[str, Array], batch: Batch) -> StateScores:
        raise NotImplementedError

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        return self.decode_scores(model, self.scores(model, batch), batch, language)

    def decoder(self, model: Mapping[str, Array], batch: Batch, language: Language) -> Decoder:
        return self.decoder_of_scores(model, self.scores(model, batch), batch, language)

    def decode_scores(
        self, model: Mapping[str, Array], scores: StateScores, batch: Batch, language: Language
    ) -> list[Hypothesis]:
        """`model` holds `Aligner.arrays`. The scores are taken a few utterances at a time, to keep the memory small."""
        arrays = {name.removeprefix(_PREFIX): array for name, array in model.items() if name.startswith(_PREFIX)}
        graph = graph_of(Model.from_arrays(arrays), language, self._search_space(language).start)
        lengths = [len(values) for values in batch.values]
        paths: list[BestPath] = []
        for matrices in _in_groups(scores.matrices):
            group_lengths = lengths[len(paths) : len(paths) + len(matrices)]
            paths += search(_HeldScores(matrices, group_lengths, scores.frame_step), graph)
        return hypotheses_of(paths)

    def decoder_of_scores(
        self, model: Mapping[str, Array], scores: StateScores, batch: Batch, language: Language
    ) -> Decoder:
        kept = StateScores(list(scores.matrices), scores.frame_step)
        return lambda weights: self.with_weights(weights).decode_scores(model, kept, batch, language)


def _in_groups(matrices: Iterable[Array]) -> Iterator[list[Array]]:
    group = []
    size = 0
    for matrix in matrices:
        group.append(matrix)
        size += matrix.size
        if size >= _SCORES_AT_ONCE:
            yield group
            group = []
            size = 0
    if group:
        yield group
