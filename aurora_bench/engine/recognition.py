"""The task that tests some chunks: mix, enhance, extract, recognise, count."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Hypothesis, Language
from aurora_bench.data.chunks import Chunk
from aurora_bench.engine.context import Clock
from aurora_bench.engine.counting import Recognised, count_chunk, word_times
from aurora_bench.engine.extraction import Extraction, Output, all_tracks
from aurora_bench.engine.learnt import Learnt, StoredModel
from aurora_bench.engine.plan import Plan
from aurora_bench.engine.setup import Parts
from aurora_bench.formats.words import Words
from aurora_bench.frontend.stage import Track
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.checks import check_as_in_training
from aurora_bench.runtime import cache, package
from aurora_bench.scoring import signals, timing

SILENCED = "came out of the enhancer as silence"


@dataclass(frozen=True)
class OutcomeEntry:
    """Where the run looks for one step's outcome for one chunk.

    After users' code, the outcome is also stored under the key `our_work` joined with a digest of that code's output.
    """

    path: Path
    our_work: str = ""

    def for_output(self, digest: str, store: cache.Cache) -> Path:
        return store.entry("outcomes", package.digest(self.our_work, digest))


@dataclass(frozen=True)
class Test:
    """A chunk, and the cache entries that its results go to."""

    chunk: Chunk
    counts: dict[Learnt, OutcomeEntry]
    measures: OutcomeEntry | None
    stride: int  # every so many utterances get the signal measures


@dataclass(frozen=True)
class SignalMeasures:
    """A cache entry: STOI and SI-SDR of some of a chunk's utterances."""

    values: Array  # (utterances, 4): both for the enhanced signal, then both for the unprocessed one


def _measure(test: Test, unprocessed: Sequence[Track], enhanced: Sequence[Track]) -> SignalMeasures:
    rows = []
    for index in range(0, len(enhanced), test.stride):
        noisy = unprocessed[index]
        if noisy.shorter_than_a_frame:
            continue
        clean = test.chunk.mixture(index).clean
        output = enhanced[index].values.ravel()
        if len(output) != len(clean):
            output = timing.aligned(clean, output, noisy.rate)
        for signal in (output, noisy.values):
            rows += [signals.stoi(clean, signal, noisy.rate), signals.si_sdr(clean, signal)]
    return SignalMeasures(np.reshape(rows, (-1, 4)))


def _recognise(
    parts: Parts,
    variants: Sequence[Learnt],
    language: Language,
    ids: Sequence[str],
    tracks: Sequence[Track],
    threads: int,
) -> list[list[list[Hypothesis]]]:
    """The words of each variant, run and utterance. The variants have the same models, and differ in their weights."""
    first = variants[0]
    if not first.models:
        return [[pipeline.recognise(parts.name, parts.back_end, {}, language, ids, tracks, threads)]]
    models = [cache.load(path, StoredModel) for path in first.models]
    check_as_in_training(parts.name, models[0].dimensions, ids, tracks)
    if len(variants) == 1:
        back_end = parts.back_end.with_weights(first.weights) if first.weights else parts.back_end
        return [[pipeline.recognise(parts.name, back_end, m.arrays, language, ids, tracks, threads) for m in models]]

    by_variant: list[list[list[Hypothesis]]] = [[] for _ in variants]
    for model in models:
        decoder = pipeline.decoder(parts.name, parts.back_end, model.arrays, language, ids, tracks, threads)
        for runs, variant in zip(by_variant, variants, strict=True):
            assert variant.weights is not None
            runs.append(decoder(variant.weights))
    return by_variant


def _store_measures(plan: Plan, tests: Sequence[Test], extraction: Extraction) -> None:
    end = len(extraction.parts.enhancer)
    for index, test in enumerate(tests):
        if test.measures is None:
            continue
        paths = [test.measures.path]
        measured = None
        if test.measures.our_work:
            paths.append(test.measures.for_output(extraction.digests(plan.users_end(end))[index], plan.store))
            measured = cache.find(paths[-1], SignalMeasures)
        if measured is None:
            measured = _measure(test, extraction.mixtures[index].tracks, extraction.after(end)[index].tracks)
        for path in paths:
            cache.store(path, measured)


@dataclass(frozen=True)
class _Destination:
    """Where one chunk's counts go."""

    path: Path
    path_by_output: Path | None  # where later commands find them again, if users' code gives the same
    users_seconds: float  # of CPU time, in the stages up to the user's last. They are measured anew in each command

    def store(self, counts: Recognised) -> None:
        """The `counts` are without the `users_seconds`."""
        if self.path_by_output:
            cache.store(self.path_by_output, counts)
        seconds = counts.seconds | {"features": counts.seconds["features"] + self.users_seconds}
        cache.store(self.path, replace(counts, seconds=seconds))


def _destinations(plan: Plan, tests: Sequence[Test], learnt: Learnt, extraction: Extraction) -> list[_Destination]:
    entries = [test.counts[learnt] for test in tests]
    if not entries[0].our_work:
        return [_Destination(entry.path, None, 0.0) for entry in entries]
    outputs = extraction.after(plan.users_end(), learnt.fitting)
    digests = extraction.digests(plan.users_end(), learnt.fitting)
    return [
        _Destination(entry.path, entry.for_output(digest, plan.store), output.seconds)
        for entry, output, digest in zip(entries, outputs, digests, strict=True)
    ]


def _take_earlier_counts(destinations: Sequence[_Destination]) -> bool:
    """Returns whether an earlier command has left the counts of all the chunks, which are then this run's."""
    earlier = [cache.find(each.path_by_output, Recognised) if each.path_by_output else None for each in destinations]
    for destination, counts in zip(destinations, earlier, strict=True):
        if counts:
            destination.store(counts)
    return all(earlier)


@dataclass(frozen=True)
class _Mixed:
    """One chunk's audio, as far as counting needs it."""

    chunk: Chunk
    durations: list[float]  # of each utterance, in seconds
    share: float  # of the task's audio
    mixing_seconds: float  # of CPU time
    silenced: int  # utterances of which the enhancer left nothing


def _mixed_chunks(extraction: Extraction) -> list[_Mixed]:
    enhanced = extraction.after(len(extraction.parts.enhancer))
    mixed = []
    for index, (chunk, share) in enumerate(zip(extraction.chunks, extraction.shares.tolist(), strict=True)):
        pairs = zip(extraction.mixtures[index].tracks, enhanced[index].tracks, strict=True)
        silenced = sum(
            bool(len(after.values) and not after.values.any() and before.values.any()) for before, after in pairs
        )
        mixed.append(_Mixed(chunk, extraction.durations[index], share, share * extraction.mixing_seconds, silenced))
    return mixed


@dataclass(frozen=True)
class _Recognition:
    """Features that one set of models is to recognise, with each of some weights."""

    features: list[Output]
    destinations: dict[Learnt, list[_Destination]]


def _counts(mixed: _Mixed, features: Output, runs: Sequence[Sequence[Hypothesis]], vocabulary: Words) -> Recognised:
    clock = Clock({"mixing": mixed.mixing_seconds})
    with clock.timing("scoring"):
        times = [
            word_times(hypothesis.spans, track, duration)
            for hypothesis, track, duration in zip(runs[0], features.tracks, mixed.durations, strict=True)
        ]
        counts = count_chunk(mixed.chunk, runs, vocabulary, times)
    if mixed.silenced:
        counts.remarks[SILENCED] = mixed.silenced
    return replace(counts, seconds=clock.seconds, audio=sum(mixed.durations))


def _recognise_and_count(plan: Plan, chunks: Sequence[_Mixed], work: Sequence[_Recognition], threads: int) -> None:
    """The second half of the task, which may be done by a process that has a GPU."""
    parts = plan.setup.load()
    language = plan.setup.language
    ids = [name for mixed in chunks for name in mixed.chunk.ids]
    for recognition in work:
        variants = list(recognition.destinations)
        clock = Clock()
        with clock.timing("recognition"):
            by_variant = _recognise(parts, variants, language, ids, all_tracks(recognition.features), threads)
        seconds_a_variant = clock.seconds["recognition"] / len(variants)
        for runs, destinations in zip(by_variant, recognition.destinations.values(), strict=True):
            start = 0
            for mixed, features, destination in zip(chunks, recognition.features, destinations, strict=True):
                span = slice(start, start + len(features.tracks))
                start = span.stop
                counts = _counts(mixed, features, [run[span] for run in runs], language.vocabulary)
                counts.seconds["features"] = features.seconds - destination.users_seconds
                counts.seconds["recognition"] = mixed.share * seconds_a_variant
                destination.store(counts)


def run_tests(plan: Plan, tests: Sequence[Test], threads: int) -> Callable[[], None]:
    """A task for tests that all want the same training modes and weights: it mixes, enhances and extracts.

    It returns the rest of its work, which recognises and counts what no earlier command has.
    """
    extraction = Extraction(plan, [test.chunk for test in tests])
    _store_measures(plan, tests, extraction)
    by_models: dict[Learnt, _Recognition] = {}
    for learnt in tests[0].counts:
        destinations = _destinations(plan, tests, learnt, extraction)
        if not _take_earlier_counts(destinations):
            models = replace(learnt, weights=None)
            if models not in by_models:
                by_models[models] = _Recognition(extraction.features(learnt.fitting), {})
            by_models[models].destinations[learnt] = destinations
    chunks = _mixed_chunks(extraction) if by_models else []
    return partial(_recognise_and_count, plan, chunks, list(by_models.values()), threads)
