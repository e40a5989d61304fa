"""The trials of a user's acoustic model: a rehearsal of `train` before a run, and a use of what it has learnt."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Examples, TrainingSet
from aurora_bench.data.chunks import Chunk
from aurora_bench.engine.inputs import behaviour_name
from aurora_bench.engine.rehearsal import REHEARSED_UTTERANCES, rehearse
from aurora_bench.engine.sampling import spread_over
from aurora_bench.engine.setup import Setup
from aurora_bench.engine.trial import Trial, same_outputs
from aurora_bench.engine.workplace import RunContext
from aurora_bench.formats.transcripts import Words
from aurora_bench.hmm.training import moments
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.acoustic_model import learn, sample_outputs
from aurora_bench.plugins.examples import KnownLabels, TrainingExamples
from aurora_bench.plugins.model_file import ModelCode, ModelFile
from aurora_bench.plugins.origins import Origin
from aurora_bench.plugins.reading import files_digest, files_read
from aurora_bench.runtime import cache, package

logger = logging.getLogger(__name__)

_MADE_UP_STATES = 50
_FRAMES_A_STATE = 4


@dataclass(frozen=True)
class _Features:
    """A cache entry: those of the utterances of a rehearsal."""

    values: list[Array]


def _extract(setup: Setup, sample: Sequence[Chunk], out: Path) -> None:
    """A task. Stages that learn are fitted on these few utterances, since the real fitting is long work too."""
    parts = setup.load()
    ids = [name for chunk in sample for name in chunk.ids]
    transcripts = [utterance.words for chunk in sample for utterance in chunk.utterances]
    tracks = [track for chunk in sample for track in chunk.tracks(parts.oracle)]
    stages = pipeline.with_state(parts.stages, pipeline.fit_stages(parts.name, parts.stages, ids, tracks, transcripts))
    tracks = pipeline.run_stages(parts.name, stages, ids, tracks, final=True)
    dimensions = max(track.values.shape[1] for track in tracks)
    cache.store(out, _Features([track.values.reshape(len(track.values), dimensions) for track in tracks]))


def _made_up_labels(features: Sequence[Array]) -> KnownLabels:
    """The states follow each other in turn. True ones would need HMMs, whose training is long work."""
    lengths = [len(values) for values in features]
    states = np.arange(sum(lengths)) // _FRAMES_A_STATE % _MADE_UP_STATES
    return KnownLabels(_MADE_UP_STATES, np.split(states, np.cumsum(lengths)[:-1]))


def _few_examples(sample: Sequence[Chunk], features: list[Array], vocabulary: Words) -> TrainingExamples:
    utterances = [utterance for chunk in sample for utterance in chunk.utterances]
    chunk = Examples(
        features.copy,
        [len(values) for values in features],
        [utterance.words for utterance in utterances],
        [utterance.speaker for utterance in utterances],
    )
    examples = TrainingExamples.of(TrainingSet([chunk], moments(features)), _made_up_labels(features))
    return replace(examples, vocabulary=vocabulary, is_rehearsal=True)


@dataclass(frozen=True)
class _Rehearsing:
    file: ModelFile
    examples: TrainingExamples
    data_name = "examples"

    @property
    def origin(self) -> Origin:
        return self.file.origin

    def load(self) -> ModelCode:
        return self.file.afresh().load()

    def train(self, loaded: ModelCode) -> dict[str, Array]:
        return learn(self.file.name, loaded, self.examples)

    def outputs(self, loaded: ModelCode, state: Mapping[str, Array]) -> dict[str, Array]:
        return sample_outputs(self.file.name, loaded, state)


def rehearsed_model(setup: Setup, front_end_key: str, place: RunContext) -> tuple[ModelFile, list[str]]:
    """The setup's model file with what its rehearsal shows, and warnings for the result.

    The utterances are of the protocol's first training mode whichever is run, so that `--training` changes no key.
    """
    file = setup.model_file
    assert file is not None
    sample = spread_over(next(iter(place.dataset.training.values())), REHEARSED_UTTERANCES)
    features_key = package.digest("rehearsed features", front_end_key, [chunk.key for chunk in sample])
    path = place.store.entry("outcomes", features_key)
    if not cache.has(path):
        place.dataset.prepare(place.pool)
        place.pool.map([partial(_extract, setup, sample, path)])
    examples = _few_examples(sample, cache.load(path, _Features).values, tuple(place.dataset.vocabulary))
    files = files_digest(file.load().files, place.store.root / "digests")
    rehearsed = rehearse(_Rehearsing(file, examples), package.digest(file.origin.digest, files, features_key), place)
    return replace(file, behaviour=rehearsed.key, training_files=rehearsed.files), rehearsed.warnings


def _try_out(file: ModelFile, model: Mapping[str, Array]) -> Trial:
    """A task."""
    code = file.load()
    with files_read() as files:
        outputs = sample_outputs(file.name, code, model)
        again = sample_outputs(file.name, code, model)
    return Trial(outputs, files=files, repeatable=same_outputs(outputs, again))


def trained_behaviour(file: ModelFile, model: Mapping[str, Array], place: RunContext) -> str:
    """Stands in keys for what `scores` or `recognise` does and reads with this trained model."""
    [trial] = place.pool.map([partial(_try_out, file, model)])
    if not trial.repeatable:
        logger.warning(
            "%s is not repeatable: it gave another output for the same state and features, so its figures can change "
            "with the order of work and with --jobs. Is a network with dropout left in training mode?",
            file.name,
        )
    files = files_digest(trial.files, place.store.root / "digests")
    prefix = package.digest("trained model", file.behaviour, package.arrays_digest(model), files)
    return behaviour_name(file.name, prefix, trial, place.store)
