"""Training users' enhancers. It comes before the plan, which needs to know what the trained enhancer does."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from aurora_bench.arrays import Array
from aurora_bench.data.pairs import Pairs, pairs_of, why_no_pairs
from aurora_bench.engine.inputs import files_and_marks, origins_of
from aurora_bench.engine.rehearsal import REHEARSED_UTTERANCES, Rehearsed, rehearse, run_training, training_threads
from aurora_bench.engine.workplace import RunContext
from aurora_bench.errors import require
from aurora_bench.frontend.conventions import Convention
from aurora_bench.frontend.stage import Track
from aurora_bench.plugins.calibrated import Calibrated
from aurora_bench.plugins.calibration import Calibration
from aurora_bench.plugins.failures import reporting_failures
from aurora_bench.plugins.origins import Origin
from aurora_bench.plugins.pipeline import run_stages
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.plugins.states import packed, unpacked
from aurora_bench.plugins.surroundings import process_seconds, training_surroundings
from aurora_bench.plugins.trainable import StoredState, TrainedEnhance, Weights, trained_enhancers
from aurora_bench.plugins.training_files import TrainingFiles
from aurora_bench.runtime import cache, package

logger = logging.getLogger(__name__)

_TRIED_PAIRS = 3


@dataclass(frozen=True)
class _Enhancer:
    """The enhancer of one file, apart from what follows it and from `--set`, with the pairs that it learns from."""

    origin: Origin
    pairs: Pairs
    audio_rate: int  # Hz
    data_name = "pairs"

    def load(self) -> TrainedEnhance:
        [stage] = trained_enhancers(Plugin(self.origin).load().system.stages)
        return stage

    def train(self, loaded: TrainedEnhance) -> dict[str, Array]:
        with reporting_failures(f"system {self.origin.name}, train", passing=(cache.LostEntry,)):
            return packed(loaded.train(self.pairs))

    def outputs(self, loaded: TrainedEnhance, state: Mapping[str, Array]) -> dict[str, Array]:
        as_in_a_run = replace(self.pairs[:_TRIED_PAIRS], convention=Convention(self.audio_rate))
        tracks = [Track(pair.noisy, rate=self.audio_rate) for pair in as_in_a_run]
        stage = Calibrated(replace(loaded, state=unpacked(state)), Calibration())  # which checks the length
        enhanced = run_stages(self.origin.name, [stage], as_in_a_run.ids, tracks)
        return {name: track.values for name, track in zip(as_in_a_run.ids, enhanced, strict=True)}


def _train(enhancer: _Enhancer, files: TrainingFiles, threads: int, out: Path) -> None:
    """A task."""
    with training_surroundings(enhancer.origin, threads):
        stage = enhancer.load()
        start = process_seconds()
        with files.recording():
            arrays = enhancer.train(stage)
    cache.store(out, Weights(arrays, package.arrays_digest(arrays), process_seconds() - start))


def _trained(origin: Origin, place: RunContext) -> tuple[StoredState, Rehearsed]:
    alone = Plugin(origin)
    [stage] = trained_enhancers(alone.load().system.stages)
    pairs = pairs_of(place.dataset, place.store, place.pool, stage.pair_convention(place.dataset.protocol.rate))
    enhancer = _Enhancer(origin, pairs, place.dataset.protocol.rate)
    known_inputs = package.digest(origin.digest, files_and_marks(origin, alone.load(), place.store), pairs.key)
    few_pairs = replace(pairs[:REHEARSED_UTTERANCES], is_rehearsal=True)
    rehearsed = rehearse(replace(enhancer, pairs=few_pairs), known_inputs, place)

    path = place.store.entry("models", package.digest("enhancer", rehearsed.key))
    if not cache.has(path):
        logger.info("%s: training on %s pairs", origin.name, f"{len(pairs):,}")
        place.did_work = True
        threads = training_threads(place.pool)
        run_training(place.pool, partial(_train, enhancer, rehearsed.files, threads, path))
    weights = cache.load(path, Weights)
    return StoredState(path, weights.digest, weights.seconds), rehearsed


def with_trained_enhancers(plugin: Plugin, place: RunContext) -> tuple[Plugin, list[str]]:
    """The plug-in with the states of its enhancers, and warnings for the result."""
    untrained = {stage.code for stage in trained_enhancers(plugin.load().system.stages)}
    protocol = place.dataset.protocol
    if untrained:
        reason = why_no_pairs(protocol)
        require(
            not reason,
            f"the system {plugin.name} learns from pairs of noisy and clean speech, "
            f"and the protocol {protocol.name} has none: {reason}",
        )
    states = {}
    warnings = []
    for origin in origins_of(plugin):
        if origin.digest in untrained:
            states[origin.digest], rehearsed = cache.retry_lost_entries(partial(_trained, origin, place))
            warnings += rehearsed.warnings
    return replace(plugin, states=states), warnings
