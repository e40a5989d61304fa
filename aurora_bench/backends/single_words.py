"""Classifiers of single words, and the back end that any of them makes."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import (
    BackEnd,
    Batch,
    Examples,
    Hypothesis,
    Language,
    Trained,
    TrainingContext,
    TrainingSet,
)
from aurora_bench.errors import require
from aurora_bench.parameters import Parameters


@dataclass(frozen=True)
class Classifier(Parameters):
    """Words are numbers from 0."""

    @property
    def runs(self) -> int:
        """How often to train and test, for a method whose training is random."""
        return 1

    def train(self, features: Sequence[Array], labels: Array, run: int) -> dict[str, Array]:
        raise NotImplementedError

    def train_by_speaker(self, features: Sequence[Array], labels: Array, speakers: Array, run: int) -> dict[str, Array]:
        """For a method that keeps speakers apart."""
        return self.train(features, labels, run)

    def recognise(self, model: Mapping[str, Array], features: Sequence[Array]) -> Array:
        raise NotImplementedError


def _train(back_end: Callable[[], "SingleWords"], chunks: Sequence[Examples], run: int) -> Trained:
    """A task. Utterances without frames are skipped."""
    features = [values for chunk in chunks for values in chunk.features()]
    transcripts = [words for chunk in chunks for words in chunk.transcripts]
    speakers = np.array([speaker for chunk in chunks for speaker in chunk.speakers])
    usable = [index for index, values in enumerate(features) if len(values)]
    require(usable, "no training utterance is as long as one frame")
    vocabulary, labels = np.unique([transcripts[index][0] for index in usable], return_inverse=True)
    start = time.thread_time()
    model = back_end().classifier.train_by_speaker([features[index] for index in usable], labels, speakers[usable], run)
    return Trained(model | {"vocabulary": vocabulary}, time.thread_time() - start, len(features) - len(usable))


@dataclass(frozen=True)
class SingleWords(BackEnd):
    """Adapts a `Classifier` to the interface of back ends."""

    classifier: Classifier

    @property
    def name(self) -> str:
        return self.classifier.key

    @property
    def runs(self) -> int:
        return self.classifier.runs

    def why_unsuited(self, language: Language) -> str | None:
        return "recognises single words: use --protocol isolated" if language.connected else None

    def training_key(self, language: Language) -> object:
        return self.classifier

    def train(self, sets: Sequence[TrainingSet], language: Language, context: TrainingContext) -> list[list[Trained]]:
        tasks = [partial(_train, context.back_end, data.chunks, run) for data in sets for run in range(self.runs)]
        models = iter(context.workers.run(context.label, tasks))
        return [[next(models) for _ in range(self.runs)] for _ in sets]

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        labels = self.classifier.recognise(model, batch.values)
        return [Hypothesis([word]) for word in model["vocabulary"][labels].tolist()]
