"""What a trained system makes of a few utterances besides their words: enhanced audio, and the references' times."""

from collections.abc import Sequence

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.corpus.base import Utterance
from aurora_bench.engine.learnt import StoredModel
from aurora_bench.engine.recall import Trained
from aurora_bench.engine.word_times import word_times
from aurora_bench.frontend.stage import Track
from aurora_bench.hmm.forced_alignment import Transcripts
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.search import search
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.frame_rates import ToStandardFrameRate
from aurora_bench.runtime import cache
from aurora_bench.scoring.comparison import counted_words


def enhanced_signals(system: Trained, ids: Sequence[str], noisy: Sequence[Track]) -> list[Array]:
    """The (samples,) that the system's enhancer makes of each track. The list is empty if it has no enhancer."""
    setup = system.plan.setup
    parts = setup.load()
    stages = system.learnt.fitting.applied_to(parts.stages)[: setup.plugin.load().measured_stages]
    if not stages:
        return []
    return [track.values.ravel() for track in pipeline.run_stages(parts.name, stages, ids, noisy)]


def hmms_of(system: Trained) -> Model | None:
    """The system's models, if they are HMMs of Gaussians over its own features."""
    if not system.learnt.models:
        return None
    try:
        return Model.from_arrays(cache.load(system.learnt.models[0], StoredModel).arrays)
    except KeyError:
        return None


def _aligned(hmms: Model, words: Sequence[str], features: Track, duration: float) -> Array | None:
    """A marker such as [noise] is aligned if it has a model, and is left out of the times."""
    counted = counted_words(tuple(words))
    if not len(features.values) or any(word not in hmms.pronunciations for word in counted):
        return None
    modelled = [word for word in words if word in hmms.pronunciations]
    [path] = search(GaussianScores(hmms, [features.values]), Transcripts(hmms, [modelled]))
    times = word_times(path.spans, features, duration)
    return None if times is None else times[[word in counted for word in modelled]]


def aligned_times(
    system: Trained, utterances: Sequence[Utterance], clean: Sequence[Array | None]
) -> list[Array | None]:
    """For each utterance, the (words, 2) seconds of its counted words, by forced alignment of its clean signal.

    It is None where there is no such signal, or where the models lack a word or find no path.
    """
    hmms = hmms_of(system)
    if hmms is None:
        return [None] * len(utterances)
    setup = system.plan.setup
    parts = setup.load()
    signals = [np.zeros(0, np.float32) if samples is None else samples.astype(np.float32) for samples in clean]
    tracks = [Track(samples, extras={"noise": np.zeros_like(samples)}, rate=setup.rate) for samples in signals]
    ids = [utterance.id for utterance in utterances]
    fitting = system.learnt.fitting
    conversion = [ToStandardFrameRate(fitting.frame_shift)] if fitting.frame_shift else []
    features = pipeline.run_stages(parts.name, [*fitting.applied_to(parts.stages), *conversion], ids, tracks)
    return [
        _aligned(hmms, utterance.words, track, len(samples) / setup.rate)
        for utterance, track, samples in zip(utterances, features, signals, strict=True)
    ]
