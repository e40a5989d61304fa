"""The second step of a run: the stages that learn are fitted on an even sample of each mode's training set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, groupby, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aurora_bench.corpus.base import Utterance
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.protocol import Mode
from aurora_bench.engine.context import Clock, RunContext
from aurora_bench.engine.extraction import Extraction, all_tracks, features_key
from aurora_bench.engine.learnt import Fitting, StoredFit
from aurora_bench.engine.plan import Plan
from aurora_bench.frontend.stage import FittedStage
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.frame_rates import MEASURED_SECONDS, frame_shift_to_convert
from aurora_bench.runtime import cache, package


def part_of(chunk: Chunk, indices: Sequence[int]) -> Chunk:
    """A chunk of the utterances at these indices, whose audio is what it is in the whole chunk."""
    return chunk.only({chunk.utterances[index] for index in indices})


def spread_over(chunks: Sequence[Chunk], count: int) -> list[Chunk]:
    """At most `count` utterances, at even steps through all the chunks."""
    total = sum(len(chunk.utterances) for chunk in chunks)
    chosen = set(np.linspace(0, total - 1, min(count, total)).round().astype(int).tolist())
    parts = []
    first = 0
    for chunk in chunks:
        if indices := [index for index in range(len(chunk.utterances)) if first + index in chosen]:
            parts.append(part_of(chunk, indices))
        first += len(chunk.utterances)
    return parts


class _Sampled(NamedTuple):
    chunk: int
    utterance: Utterance
    seconds: float


def sample_for_fitting(chunks: Sequence[Chunk], utterances: int, seconds: float) -> list[Chunk]:
    """About so many `utterances`, taken evenly from each chunk, and fewer if they would last over `seconds`.

    Durations are known only once the audio is made. Whenever the sample grows too long, every second utterance leaves
    it, and from then on half as many are taken.
    """
    step = math.ceil(sum(len(chunk.utterances) for chunk in chunks) / utterances)
    sample: list[_Sampled] = []
    stride = 1
    candidates = 0  # so far
    for chunk_index, chunk in enumerate(chunks):
        indices = range(0, len(chunk.utterances), step)
        part = part_of(chunk, [index for number, index in enumerate(indices, candidates) if number % stride == 0])
        candidates += len(indices)
        for utterance, track in zip(part.utterances, part.tracks(), strict=True):
            sample.append(_Sampled(chunk_index, utterance, len(track.values) / track.rate))
        while len(sample) > 1 and sum(item.seconds for item in sample) > seconds:
            sample = sample[::2]
            stride *= 2
    return [
        chunks[chunk_index].only({item.utterance for item in items})
        for chunk_index, items in groupby(sample, key=lambda item: item.chunk)
    ]


def _fit(plan: Plan, chunks: Sequence[Chunk], from_store: bool, out: Path) -> None:
    """A task: fit on an even sample of the training set."""
    parts = plan.setup.load()
    fitted = [stage for stage in parts.learning if isinstance(stage, FittedStage)]
    most_utterances = max(stage.fit_utterances for stage in fitted)
    most_seconds = max(stage.fit_seconds for stage in fitted)
    clock = Clock()
    with clock.timing("fitting"):
        sample = sample_for_fitting(chunks, most_utterances, most_seconds)
        ids = [name for chunk in sample for name in chunk.ids]
        transcripts = [utterance.words for chunk in sample for utterance in chunk.utterances]
        tracks = all_tracks(Extraction(plan, sample, from_store).after(pipeline.first_fitted(parts.stages)))
        arrays = pipeline.fit_stages(parts.name, parts.learning, ids, tracks, transcripts)
    cache.store(out, StoredFit(package.arrays_digest(arrays), clock.seconds["fitting"], arrays))


def _fit_stages(plan: Plan, modes: Sequence[Mode], context: RunContext) -> dict[Mode, Fitting]:
    stages = plan.setup.plugin.load().system.stages
    fitted = [index for index, stage in enumerate(stages) if isinstance(stage, FittedStage)]
    if not fitted:
        return dict.fromkeys(modes, Fitting())
    end = fitted[-1] + 1
    is_our_work = plan.users_end(end) <= fitted[0]

    def entry(key: str) -> Path:
        return context.store.entry("models", package.digest("fitted", key))

    def is_fitted(key: str) -> bool:
        return cache.has(entry(key))

    paths = {}
    tasks = {}  # by path, since two modes may have the same training set
    for mode in modes:
        chunks = context.dataset.training[mode]
        if is_our_work:
            key = features_key(plan, chunks, Fitting(), f"the {mode} training set", context, is_fitted, end)
        else:
            key = package.digest(plan.keys.of_output(end), [chunk.key for chunk in chunks])
        paths[mode] = entry(key)
        if not is_fitted(key):
            tasks[paths[mode]] = partial(_fit, plan, chunks, is_our_work, paths[mode])
    context.run(f"{plan.name}: fitting", list(tasks.values()))
    fittings = {}
    for mode, path in paths.items():
        stored = cache.load(path, StoredFit)
        fittings[mode] = Fitting(path, stored.digest, stored.seconds)
    return fittings


@dataclass(frozen=True)
class _FrameShift:
    """A cache entry."""

    seconds: float | None


def _measure_frame_shift(plan: Plan, fitting: Fitting, chunks: Sequence[Chunk], out: Path) -> None:
    """A task. Our own stages leave the frame rate as it is, so those after the user's last need not run."""
    parts = plan.setup.load()
    stages = fitting.applied_to(parts.stages)[len(parts.enhancer) : plan.users_end()]
    speech = [
        (f"{name} (made another length)", track)
        for chunk in spread_over(chunks, len(MEASURED_SECONDS))
        for name, track in zip(chunk.ids, chunk.tracks(parts.oracle), strict=True)
    ]
    ids, tracks = zip(*islice(cycle(speech), len(MEASURED_SECONDS)), strict=True)
    cache.store(out, _FrameShift(frame_shift_to_convert(parts.name, stages, ids, tracks)))


def _frame_shift(plan: Plan, fitting: Fitting, context: RunContext) -> float | None:
    """The seconds between the frames of users' code, if the back end cannot take them as they are."""
    if not plan.setup.has_unknown_frame_rate:
        return None
    chunks = next(iter(context.dataset.training.values()))
    key = package.digest("frame shift", plan.keys.of_output(plan.users_end()), fitting.digest, plan.setup.rate)
    path = context.store.entry("outcomes", key)
    if not cache.has(path):
        context.run_briefly(partial(_measure_frame_shift, plan, fitting, chunks, path))
    return cache.load(path, _FrameShift).seconds


def fit(plan: Plan, modes: Sequence[Mode], context: RunContext) -> dict[Mode, Fitting]:
    """Once they are fitted, the frame rate of users' stages is measured too."""
    fittings = _fit_stages(plan.trained, modes, context)
    return {
        mode: replace(fitting, frame_shift=_frame_shift(plan.trained, fitting, context))
        for mode, fitting in fittings.items()
    }
