"""A user's acoustic model as a back end: `train(examples)`, and `scores` for our search or `recognise` for its own."""

import logging
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import metadata
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends import registry
from aurora_bench.backends.base import Batch, Decoder, Hypothesis, Language, Trained, TrainingContext, TrainingSet
from aurora_bench.backends.external import as_hypothesis
from aurora_bench.backends.neural.hybrid import Hybrid, StateScores
from aurora_bench.errors import require
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.hmm.weights import SearchSpace
from aurora_bench.plugins.checks import real_array, reporting_failures
from aurora_bench.plugins.examples import AlignedExamples, Labels, LabelsOnDemand, TrainingExamples, align
from aurora_bench.plugins.forms import declarations_of, names_read
from aurora_bench.plugins.origins import Origin, find_origin
from aurora_bench.plugins.sources import execute_model, is_current
from aurora_bench.plugins.users_training import packed, process_seconds, training_surroundings, unpacked
from aurora_bench.runtime import cache, package
from aurora_bench.runtime.cache import Cache

logger = logging.getLogger(__name__)

_MOST_FRAMES_A_ROW = 16

_lock = threading.Lock()
_loaded: dict[tuple[str, str], "ModelCode"] = {}  # one at a time


# A trained model's arrays: the user's state, the number of HMM states, and the aligner's.
_STATE = "state."
_STATE_COUNT = "state_count"
_LOWEST_SCORE = -1e10  # in place of minus infinity, so that a sum of scores stays a number
_SCORES_AT_ONCE = 20_000_000


@dataclass(frozen=True)
class ModelCode:
    """What the file defines. It has either `scores` or `recognise`."""

    module: ModuleType
    train: Callable[..., Any]
    scores: Callable[..., Any] | None
    recognise: Callable[..., Any] | None
    frame_step: int  # frames of features to a row of scores
    learnt_from: LearntFrom
    files: list[Path]  # its `depends`


def _function(module: ModuleType, name: str) -> Callable[..., Any] | None:
    value = vars(module).get(name)
    return value if callable(value) else None


def _read(origin: Origin) -> ModelCode:
    assert origin.sources is not None
    with reporting_failures(str(origin)):
        module = execute_model(origin.sources)
        train, scores, recognise = (_function(module, name) for name in ("train", "scores", "recognise"))
        require(
            train and (scores or recognise),
            "is not an acoustic model, which defines train(examples), and either scores(state, features) or "
            "recognise(state, features)",
        )
        assert train is not None
        require(
            not (scores and recognise) or "scores" in names_read(module),
            "defines both scores and recognise, of which only one can be used. Rename the other",
        )
        frame_step = getattr(module, "frame_step", 1)
        require(
            recognise or (isinstance(frame_step, int) and 1 <= frame_step <= _MOST_FRAMES_A_ROW),
            f"frame_step must be a whole number from 1 to {_MOST_FRAMES_A_ROW}, not {frame_step!r:.60}",
        )
        declared = declarations_of(module)
    learnt_from = declared.learnt_from or "not stated"
    return ModelCode(module, train, None if recognise else scores, recognise, frame_step, learnt_from, declared.depends)


@dataclass(frozen=True)
class SearchCache:
    """Where our searches of a model's scores are kept."""

    store: Cache
    key: str  # of the search's own code, and of what may be said


@dataclass(frozen=True)
class AcousticModelFile:
    """All that a worker needs to load the model."""

    origin: Origin
    searches: SearchCache | None = None
    is_rehearsal: bool = False
    # Each AcousticModelFile object is loaded anew, once in a process.
    occasion: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False)

    @property
    def name(self) -> str:
        """What results call it. The suffix tells it from any built-in back end."""
        return self.origin.name + registry.FILE_SUFFIX

    def afresh(self) -> "AcousticModelFile":
        """A copy whose `load` runs the file again, and whose changes to it no other copy sees."""
        return replace(self, occasion=uuid.uuid4().hex)

    def load(self) -> ModelCode:
        key = self.origin.digest, self.occasion
        with _lock:
            if key not in _loaded or not is_current(_loaded[key].module):
                _loaded.clear()
                _loaded[key] = _read(self.origin)
            return _loaded[key]


BackEndChoice = str | AcousticModelFile | None  # the value of --backend; None for the protocol's


def read_choice(choice: BackEndChoice | Path) -> BackEndChoice:
    """The choice with any file read, so that an edit during a run cannot mix two versions."""
    if choice is None or isinstance(choice, AcousticModelFile):
        return choice
    if registry.is_users_file(str(choice)):
        return AcousticModelFile(find_origin(choice))
    require(
        choice in registry.CHOICES or not Path(choice).is_file(), f"{choice}: a back end's file name must end in .py"
    )
    return str(choice)


def _under(prefix: str, model: Mapping[str, Array]) -> dict[str, Array]:
    return {name.removeprefix(prefix): array for name, array in model.items() if name.startswith(prefix)}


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


def _train(file: AcousticModelFile, data: TrainingSet, labels: Labels, threads: int) -> Trained:
    """A task: the user's `train`. The model's arrays are without those of the aligner."""
    examples = replace(TrainingExamples.of(data, labels), is_rehearsal=file.is_rehearsal)
    with training_surroundings(file.origin.sources, threads):
        code = file.afresh().load()
        start = process_seconds()
        with reporting_failures(f"back end {file.name}, train", passing=(cache.LostEntry,)):
            require(len(examples), "no training utterance is long enough for its words")
            arrays = {_STATE + key: array for key, array in packed(code.train(examples)).items()}
    if code.scores:
        arrays[_STATE_COUNT] = np.array(examples.state_count)
    skipped = sum(len(chunk.lengths) for chunk in data.chunks) - len(examples)
    return Trained(arrays, process_seconds() - start, skipped)


@dataclass(frozen=True)
class _Search:
    """A cache entry: what our search found in some utterances' scores."""

    words: list[list[str]]
    spans: list[list[tuple[int, int]]]


def _with_aligner(trained: Trained, aligned: AlignedExamples) -> Trained:
    return replace(trained, arrays=trained.arrays | aligned.arrays, seconds=trained.seconds + aligned.seconds)


@dataclass(frozen=True)
class AcousticModel(Hybrid):
    file: AcousticModelFile = field(compare=False, kw_only=True)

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

    def why_unsuited(self, language: Language) -> str | None:
        of_the_search = sorted(self.hmm.given().keys() & {"penalty", "lm_weight"})
        if self.file.load().recognise and of_the_search:
            return f"is given hmm.{of_the_search[0]}, which does not apply to the search of {self.name}"
        return super().why_unsuited(language)

    def _train_each(
        self, sets: Sequence[TrainingSet], labels: Sequence[Labels], context: TrainingContext
    ) -> list[Trained]:
        """One after the other in this process, with all its cores; on a cluster, side by side."""
        tasks = [
            partial(_train, self.file, data, states, context.cores) for data, states in zip(sets, labels, strict=True)
        ]
        if context.is_cluster:
            return context.workers.run(f"{context.label} {self.name}", tasks)
        logger.info("%s %s", context.label, self.name)
        return [task() for task in tasks]

    def train(self, sets: Sequence[TrainingSet], language: Language, context: TrainingContext) -> list[list[Trained]]:
        if self.file.load().recognise:
            on_demand = [LabelsOnDemand(self, data, language, context) for data in sets]
            return [[model] for model in self._train_each(sets, on_demand, context)]
        aligned = [align(self, data, language, context) for data in sets]
        models = self._train_each(sets, [each.labels for each in aligned], context)
        return [[_with_aligner(model, each)] for model, each in zip(models, aligned, strict=True)]

    def search_space(self, language: Language, dimensions: int) -> SearchSpace | None:
        return None if self.file.load().recognise else super().search_space(language, dimensions)

    def scores(self, model: Mapping[str, Array], batch: Batch) -> StateScores:
        code = self.file.load()
        return StateScores(_scores(code, model, batch.values), code.frame_step)

    def decode_scores(
        self, model: Mapping[str, Array], scores: StateScores, batch: Batch, language: Language
    ) -> list[Hypothesis]:
        """The search is our own work, and is not repeated on scores that an earlier command had too."""
        searches = self.file.searches
        if searches is None:
            return super().decode_scores(model, scores, batch, language)
        aligner = package.arrays_digest({name: array for name, array in model.items() if not name.startswith(_STATE)})
        language_model = language.model.digest if language.model else None
        search = searches.key, aligner, self.hmm, language_model, scores.frame_step
        matrices = iter(scores.matrices)
        step = max(1, _SCORES_AT_ONCE // (max(map(len, batch.values)) * int(model[_STATE_COUNT])))
        hypotheses = []
        for start in range(0, len(batch.ids), step):
            part = replace(batch, ids=batch.ids[start : start + step], values=batch.values[start : start + step])
            part_scores = list(islice(matrices, step))
            given = package.arrays_digest({str(index): matrix for index, matrix in enumerate(part_scores)})
            path = searches.store.entry("outcomes", package.digest(search, given, list(map(len, part.values))))
            stored = cache.find(path, _Search)
            if stored is None:
                found = super().decode_scores(model, StateScores(part_scores, scores.frame_step), part, language)
                spans = [[(int(first), int(end)) for first, end in hypothesis.spans] for hypothesis in found]
                stored = _Search([list(hypothesis.words) for hypothesis in found], spans)
                cache.store(path, stored)
            hypotheses += [
                Hypothesis(words, spans=spans) for words, spans in zip(stored.words, stored.spans, strict=True)
            ]
        return hypotheses

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        code = self.file.load()
        with reporting_failures(f"back end {self.name}", passing=(cache.LostEntry,)):
            if code.recognise:
                return _recognised(code, model, batch.values)
            return super().decode(model, batch, language)

    def decoder(self, model: Mapping[str, Array], batch: Batch, language: Language) -> Decoder:
        with reporting_failures(f"back end {self.name}", passing=(cache.LostEntry,)):
            return super().decoder(model, batch, language)
