"""A user's acoustic model as a back end: `train(examples)`, and `scores` for our search or `recognise` for its own."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Batch, Decoder, Hypothesis, Language, Trained, TrainingContext, TrainingSet
from aurora_bench.backends.external import as_hypothesis
from aurora_bench.backends.neural.hybrid import Hybrid, StateScores
from aurora_bench.errors import require
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.hmm.weights import SearchSpace
from aurora_bench.plugins.checks import real_array
from aurora_bench.plugins.examples import Aligned, Labels, LabelsOnDemand, TrainingExamples, align
from aurora_bench.plugins.failures import reporting_failures
from aurora_bench.plugins.model_file import ModelCode, ModelFile
from aurora_bench.plugins.states import packed, unpacked
from aurora_bench.plugins.surroundings import process_seconds, training_surroundings
from aurora_bench.runtime import cache

logger = logging.getLogger(__name__)

# A trained model's arrays: the user's state, the number of HMM states, and some features on which runs try it.
_STATE = "state."
_STATE_COUNT = "state_count"
_SAMPLE = "sample."
_SAMPLES = 6
_LOWEST_SCORE = -1e10  # in place of minus infinity, so that a sum of scores stays a number
_CHECKPOINT = "acoustic model"


def _under(prefix: str, model: Mapping[str, Array]) -> dict[str, Array]:
    return {name.removeprefix(prefix): array for name, array in model.items() if name.startswith(prefix)}


def learn(name: str, code: ModelCode, examples: TrainingExamples) -> dict[str, Array]:
    """Call the user's `train`. Returns a model's arrays, without those of the aligner."""
    with reporting_failures(f"back end {name}, train", passing=(cache.LostEntry,)):
        require(len(examples), "no training utterance is long enough for its words")
        model = {_STATE + key: array for key, array in packed(code.train(examples)).items()}
    if code.scores:
        model[_STATE_COUNT] = np.array(examples.state_count)
    return model | {f"{_SAMPLE}{index}": example.features for index, example in enumerate(examples[:_SAMPLES])}


def _checked_scores(returned: object, shape: tuple[int, int], frames: int) -> Array:
    scores = real_array(returned)
    require(
        scores.shape == shape,
        f"scores returned the shape {scores.shape} for {frames} frames, not {shape}: a row for each frame, or for each "
        "frame_step of them, and a column for each of examples.state_count",
    )
    require(np.all(scores < np.inf), "scores returned NaN or infinite values")
    require(np.isfinite(scores).any(axis=1).all(), "scores returned minus infinity for every state of a frame")
    return np.maximum(scores.astype(np.float32), np.float32(_LOWEST_SCORE))


def _scores(code: ModelCode, model: Mapping[str, Array], features: Sequence[Array]) -> Iterator[Array]:
    assert code.scores is not None
    state = unpacked(_under(_STATE, model))
    for values in features:
        rows = -(-len(values) // code.frame_step)
        yield _checked_scores(code.scores(state, values.copy()), (rows, int(model[_STATE_COUNT])), len(values))


def _recognised(code: ModelCode, model: Mapping[str, Array], features: Sequence[Array]) -> list[Hypothesis]:
    assert code.recognise is not None
    state = unpacked(_under(_STATE, model))
    return [as_hypothesis(code.recognise(state, values.copy()), "recognise") for values in features]


def sample_outputs(name: str, code: ModelCode, model: Mapping[str, Array]) -> dict[str, Array]:
    """The model's scores or words, checked, for a few utterances that it was trained on."""
    samples = dict(sorted(_under(_SAMPLE, model).items()))
    features = list(samples.values())
    with reporting_failures(f"back end {name}"):
        if code.scores:
            outputs = list(_scores(code, model, features))
        else:
            outputs = [np.array(" ".join(heard.words)) for heard in _recognised(code, model, features)]
    return dict(zip(samples, outputs, strict=True))


def _train(file: ModelFile, data: TrainingSet, labels: Labels, threads: int) -> Trained:
    """A task."""
    examples = TrainingExamples.of(data, labels)
    with training_surroundings(file.origin, threads):
        code = file.afresh().load()
        start = process_seconds()
        with file.training_files.recording() if file.training_files else nullcontext():
            arrays = learn(file.name, code, examples)
    skipped = sum(len(chunk.lengths) for chunk in data.chunks) - len(examples)
    trained = Trained(arrays, process_seconds() - start, skipped)
    if data.checkpoints:
        data.checkpoints.save(_CHECKPOINT, trained)
    return trained


def _with_aligner(trained: Trained, aligned: Aligned) -> Trained:
    return replace(trained, arrays=trained.arrays | aligned.arrays, seconds=trained.seconds + aligned.seconds)


@dataclass(frozen=True)
class AcousticModel(Hybrid):
    file: ModelFile = field(compare=False, kw_only=True)

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def learnt_from(self) -> LearntFrom:
        return self.file.load().learnt_from

    def parameters(self, language: Language) -> dict[str, dict[str, Any]]:
        return super().parameters(language) if self.file.load().scores else {}

    def versions(self) -> dict[str, str]:
        assert self.file.origin.sources is not None
        versions = {}
        for name in self.file.origin.sources.other_packages:
            with suppress(metadata.PackageNotFoundError):
                versions[name] = metadata.version(name)
        return versions

    def training_key(self, language: Language) -> object:
        return super().training_key(language), self.file.origin.digest, self.file.behaviour

    def why_unsuited(self, language: Language) -> str | None:
        of_the_search = sorted(self.hmm.given().keys() & {"penalty", "lm_weight"})
        if self.file.load().recognise and of_the_search:
            return f"is given hmm.{of_the_search[0]}, which does not apply to the search of {self.name}"
        return super().why_unsuited(language)

    def _train_each(
        self, sets: Sequence[TrainingSet], labels: Sequence[Labels], context: TrainingContext
    ) -> list[Trained]:
        """One after the other in this process, with all its cores; on a cluster, side by side."""
        models = [data.checkpoints.find(_CHECKPOINT, Trained) if data.checkpoints else None for data in sets]
        tasks = [
            partial(_train, self.file, data, states, context.cores)
            for data, states, model in zip(sets, labels, models, strict=True)
            if model is None
        ]
        if context.is_cluster:
            new_models = context.workers.run(f"{context.label} {self.name}", tasks)
        else:
            new_models = []
            for number, task in enumerate(tasks, 1):
                logger.info("%s %s, model %d of %d", context.label, self.name, number, len(tasks))
                new_models.append(task())
        return [model or new_models.pop(0) for model in models]

    def train(self, sets: Sequence[TrainingSet], language: Language, context: TrainingContext) -> list[list[Trained]]:
        if self.file.load().recognise:
            on_demand = [LabelsOnDemand(self, data, language, context) for data in sets]
            return [[model] for model in self._train_each(sets, on_demand, context)]
        aligned = align(self, sets, language, context)
        models = self._train_each(sets, [each.labels for each in aligned], context)
        return [[_with_aligner(model, each)] for model, each in zip(models, aligned, strict=True)]

    def search_space(self, language: Language, dimensions: int) -> SearchSpace | None:
        return None if self.file.load().recognise else super().search_space(language, dimensions)

    def scores(self, model: Mapping[str, Array], batch: Batch) -> StateScores:
        code = self.file.load()
        return StateScores(_scores(code, model, batch.values), code.frame_step)

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        code = self.file.load()
        with reporting_failures(f"back end {self.name}", passing=(cache.LostEntry,)):
            if code.recognise:
                return _recognised(code, model, batch.values)
            return super().decode(model, batch, language)

    def decoder(self, model: Mapping[str, Array], batch: Batch, language: Language) -> Decoder:
        with reporting_failures(f"back end {self.name}", passing=(cache.LostEntry,)):
            return super().decoder(model, batch, language)
