"""A system's front end on a single utterance, outside any run."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from aurora_bench import extras
from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.framing import standard_framing
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.plugins.calibration import calibration_notes, calibrations_of, users_enhancers, with_calibrations
from aurora_bench.plugins.calling import for_audio_at
from aurora_bench.plugins.functions import trained_enhancers
from aurora_bench.plugins.pipeline import first_fitted, run_stages
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.progress import Progress
from aurora_bench.runtime.cache import Cache

logger = logging.getLogger(__name__)


class StageOutput(NamedTuple):
    name: str
    kind: str
    values: Array


def _calibrated_stages(plugin: Plugin, rate: int) -> list[Stage]:
    loaded = plugin.load()
    calibrations = {}
    if users_enhancers(loaded):
        from aurora_bench.engine.preparation import fixed_speech

        calibrations = calibrations_of(plugin, fixed_speech(Cache().open(), rate))
    for warning in [*loaded.warnings, *calibration_notes(plugin.name, calibrations, rate)]:
        logger.warning(warning)
    return with_calibrations(for_audio_at(loaded.system.stages, rate), calibrations)


def ready_stages(
    plugin: Plugin, protocol: str, data: Path | None, training: str | None, rate: int, progress: Progress
) -> dict[str, Stage]:
    """The stages by name. Those that learn are fitted on the protocol's training set."""
    system = plugin.load().system
    if not system.stages or system.stages[-1].gives == "samples":
        raise InputError(f"the system {plugin.name} is a complete recogniser, and has no features")
    for stage in system.stages:
        if stage.extra:
            extras.require(stage.extra, stage.key)
    if first_fitted(system.stages) == len(system.stages) and not trained_enhancers(system.stages):
        stages = _calibrated_stages(plugin, rate)
    else:
        # These take longer to import than most front ends take to run.
        from aurora_bench.data.protocol import load_protocol
        from aurora_bench.engine.bench import Bench

        chosen = load_protocol(protocol)
        require(
            chosen.rate == rate,
            f"{plugin.name} has stages that learn, and the protocol {protocol} is at {chosen.rate} Hz. "
            f"Give a --protocol at {rate} Hz, or another --rate",
        )
        logger.info("%s has stages that learn: they are fitted on the protocol %s", plugin.name, protocol)
        with Bench(progress=progress) as bench:
            stages = bench.fitted_stages(plugin, bench.dataset(chosen, data), training)
    return dict(zip(system.parts, stages, strict=False))


def _track(samples: Array, noise: Array | None, length: int, rate: int) -> Track:
    return Track(samples[:length], extras={} if noise is None else {"noise": noise[:length]}, rate=rate)


def trace(
    system: str,
    stages: Mapping[str, Stage],
    name: str,
    samples: Array,
    noise: Array | None,
    rate: int,
) -> list[StageOutput]:
    """Each stage's output for the utterance `name`."""
    frame_length = standard_framing(rate).length
    require(
        len(samples) >= frame_length, f"{name}: {len(samples)} samples are too short for one frame of {frame_length}"
    )
    if any(stage.needs_noise for stage in stages.values()):
        require(
            noise is not None and len(noise) == len(samples),
            f"the system {system} is an oracle: give the true noise, as long as the audio, with --noise",
        )
    ids = [name]
    tracks = [_track(samples, noise, len(samples), rate)]
    if len(samples) > rate // 2:  # a shorter copy goes along, since only two lengths can show a transposed array
        ids.append(f"{name} (its first part)")
        tracks.append(_track(samples, noise, len(samples) * 3 // 4, rate))
    outputs = []
    for key, stage in stages.items():
        tracks = run_stages(system, [stage], ids, tracks)
        require(len(tracks[0].values), f"{name}: too short: the stage {key} of {system} gives no frames")
        outputs.append(StageOutput(key, stage.gives, tracks[0].values))
    return outputs


def frame_period(samples: int, frames: int, rate: int) -> float:
    """In seconds: 10 ms if the number of frames fits that, else an estimate to the nearest 0.5 ms."""
    shift = standard_framing(rate).shift
    if abs(samples / shift - frames) < 8:
        return shift / rate
    half_milliseconds = round(2000 * (samples - shift) / rate / frames)
    return min(max(half_milliseconds, 1) / 2000, 1)
