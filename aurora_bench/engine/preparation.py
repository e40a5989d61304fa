"""The first step of a run: users' enhancers are trained and calibrated, once for all training modes."""

import logging
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from aurora_bench.acoustics.chain import mix
from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.corpus import synth
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.pairs import Pairs, pairs_of, why_no_pairs
from aurora_bench.engine.context import RunContext
from aurora_bench.engine.plan import Plan
from aurora_bench.errors import require
from aurora_bench.formats.resampling import resample
from aurora_bench.frontend.stage import Track
from aurora_bench.plugins.calibration import Calibration, calibrations_of, users_enhancers
from aurora_bench.plugins.checks import reporting_failures
from aurora_bench.plugins.functions import EnhancerState, StoredState, TrainedEnhance, trained_enhancers
from aurora_bench.plugins.origins import Origin
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.plugins.users_training import packed, process_seconds, training_surroundings
from aurora_bench.runtime import cache, package

logger = logging.getLogger(__name__)

# The synthetic utterances on which every enhancer is calibrated. They belong to no protocol.
_SEED = 202
_SNRS = (35, 25, 35, 25, 20)  # dB. An enhancer should leave these nearly as they are


_TRAINING_UTTERANCES = 4  # on which, beside the fixed ones, an enhancer is calibrated


@dataclass(frozen=True)
class _FixedSpeech:
    """A cache entry."""

    mixtures: list[Array]
    noises: list[Array]


def _make_fixed_speech(rate: int) -> _FixedSpeech:
    utterances = synth.speech(_SEED, (11, 11), (1, 1), [4, 5, 3]).train[: len(_SNRS)]
    signals = synth.render([utterance.clip for utterance in utterances])  # type: ignore[misc]
    generator = np.random.default_rng(_SEED)
    mixtures = []
    noises = []
    for speech, snr in zip(signals, _SNRS, strict=True):
        noise = np.convolve(generator.standard_normal(len(speech)), [1, 0.8, 0.4])
        mixture = mix(speech, noise, snr)
        mixtures.append(resample(mixture.astype(np.float32), NARROWBAND_RATE, rate))
        added = mixture - apply_channel(speech, "g712")
        noises.append(resample(added.astype(np.float32), NARROWBAND_RATE, rate))
    return _FixedSpeech(mixtures, noises)


def fixed_speech(store: cache.Cache, rate: int = NARROWBAND_RATE) -> dict[str, Track]:
    """The utterances by id."""
    path = store.entry("audio", package.digest("fixed speech", package.source_digest(), rate))
    speech = cache.find(path, _FixedSpeech)
    if speech is None:
        speech = _make_fixed_speech(rate)
        cache.store(path, speech)
    return {
        f"calibration-{number}": Track(mixture, extras={"noise": noise}, rate=rate)
        for number, (mixture, noise) in enumerate(zip(speech.mixtures, speech.noises, strict=True), 1)
    }


def _train_enhancer(origin: Origin, pairs: Pairs, threads: int, out: Path) -> None:
    """A task. The file is loaded anew, apart from what follows it and from `--set`."""
    with training_surroundings(origin.sources, threads):
        [stage] = trained_enhancers(Plugin(origin).load().system.stages)
        start = process_seconds()
        with reporting_failures(f"system {origin.name}, train", passing=(cache.LostEntry,)):
            arrays = packed(stage.train(pairs))
    cache.store(out, EnhancerState(arrays, package.arrays_digest(arrays), process_seconds() - start))


def _trained_state(plan: Plan, index: int, stage: TrainedEnhance, context: RunContext) -> StoredState:
    protocol = context.dataset.protocol
    reason = why_no_pairs(protocol)
    require(
        not reason,
        f"the system {plan.name} learns from pairs of noisy and clean speech, "
        f"and the protocol {protocol.name} has none: {reason}",
    )
    pairs = pairs_of(context.dataset, context.store, context.pool, stage.pair_convention(protocol.rate))
    path = context.store.entry("models", package.digest(plan.keys.package, plan.keys.stages[index], pairs.key))
    if not cache.has(path):
        origin = next(origin for origin in plan.setup.plugin.origins if origin.digest == stage.code)
        context.start_work()
        logger.info("%s: training on %s pairs", origin.name, f"{len(pairs):,}")
        pairs = replace(pairs, is_rehearsal=context.is_rehearsal)
        task = partial(_train_enhancer, origin, pairs, context.training_threads, path)
        if context.pool.scheduler:
            context.pool.map([task])
        else:
            task()  # in this process it has every core, the terminal and a debugger
    state = cache.load(path, EnhancerState)
    return StoredState(path, state.digest, state.seconds)


def _with_trained_enhancers(plan: Plan, context: RunContext) -> Plan:
    plugin = plan.setup.plugin
    keys = plan.keys
    states = {}
    for index, stage in enumerate(plugin.load().system.stages):
        if isinstance(stage, TrainedEnhance):
            states[stage.code] = _trained_state(plan, index, stage, context)
            keys = keys.with_fact(index, states[stage.code].digest)
    return replace(plan, setup=replace(plan.setup, plugin=replace(plugin, states=states)), keys=keys)


@dataclass(frozen=True)
class _Calibrations:
    """A cache entry: the fields of each calibration, in the order of the stages."""

    fields: list[dict[str, Any]]


def _calibrate(plan: Plan, chunks: list[Chunk], out: Path) -> None:
    """A task. An enhancer may treat real speech otherwise than the fixed utterances, so it also hears the `chunks`."""
    training_speech = (
        (name, track)
        for chunk in chunks
        for name, track in zip(chunk.ids, chunk.tracks(with_noise=True), strict=True)
        if not track.shorter_than_a_frame
    )
    speech = dict(islice(training_speech, _TRAINING_UTTERANCES)) | fixed_speech(plan.store, plan.setup.rate)
    calibrations = calibrations_of(plan.setup.plugin, speech)
    cache.store(out, _Calibrations([asdict(calibration) for calibration in calibrations.values()]))


def _with_calibrations(plan: Plan, context: RunContext) -> Plan:
    indices = users_enhancers(plan.setup.plugin.load())
    if not indices:
        return plan
    training = context.dataset.training
    longest = (training["clean"] if "clean" in training else training["multi"])[:1]  # never the test set
    data = [chunk.key for chunk in longest], plan.setup.rate
    path = context.store.entry(
        "outcomes", package.digest("calibration", plan.keys.of_output(indices[-1] + 1), indices, data)
    )
    if not cache.has(path):
        context.run_briefly(partial(_calibrate, plan, longest, path))
    keys = plan.keys
    calibrations = {}
    for index, fields in zip(indices, cache.load(path, _Calibrations).fields, strict=True):
        calibrations[index] = Calibration(**fields)
        keys = keys.with_fact(index, fields)
    return replace(plan, setup=replace(plan.setup, calibrations=calibrations), keys=keys)


def _device_of(plan: Plan) -> str:
    """A task. Where users' code runs is its own affair."""
    return "" if plan.keys.users_back_end else plan.back_end.device()


def _with_device(plan: Plan, context: RunContext) -> Plan:
    if not context.pool.scheduler:
        return replace(plan, device=_device_of(plan))
    [device] = context.pool.map([partial(_device_of, plan)])
    return replace(plan, device=device)


def prepare(plan: Plan, context: RunContext) -> Plan:
    """The plan with the states and calibrations of users' enhancers, and the device of its back end."""
    plan = _with_trained_enhancers(plan, context)
    plan = _with_calibrations(plan, context)
    plan = _with_device(plan, context)
    if plan.without_enhancer:
        plan = replace(plan, without_enhancer=prepare(plan.without_enhancer, context))
    return plan
