"""A system's front end on a single utterance, outside any run."""

import logging
from collections.abc import Mapping
from pathlib import Path

from aurora_bench.arrays import RATE, Array
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.spectrum import FRAME, SHIFT
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.plugins.pipeline import first_fitted, run_stages
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.plugins.system import named_parts
from aurora_bench.progress import Progress

logger = logging.getLogger(__name__)


def ready_stages(
    plugin: Plugin, protocol: str, data: Path | None, training: str | None, progress: Progress
) -> dict[str, Stage]:
    """The stages by name. Those that learn are fitted on the protocol's training set."""
    system = plugin.load().system
    if not system.stages or system.stages[-1].gives == "samples":
        raise InputError(f"the system {plugin.name} is a complete recogniser, and has no features")
    stages = system.stages
    if first_fitted(stages) < len(stages):
        logger.info("%s has stages that learn: they are fitted on the protocol %s", plugin.name, protocol)
        with Bench(progress=progress) as bench:
            stages = bench.fitted_stages(plugin, bench.dataset(load_protocol(protocol), data), training)
    return dict(zip(named_parts(system), stages, strict=False))


def trace(
    system: str, stages: Mapping[str, Stage], name: str, samples: Array, noise: Array | None
) -> list[tuple[str, str, Array]]:
    """Each stage's name, the kind of its output, and the output."""
    require(len(samples) >= FRAME, f"{name}: {len(samples)} samples are too short for one frame of {FRAME}")
    if any(stage.needs_noise for stage in stages.values()):
        fits = noise is not None and len(noise) == len(samples)
        require(fits, f"the system {system} is an oracle: give the true noise, as long as the audio, with --noise")
    # A shorter copy goes along, since only two lengths can show that an array is transposed.
    lengths = [len(samples), *[len(samples) * 3 // 4] * (len(samples) > RATE // 2)]
    tracks = [Track(samples[:n], extras={} if noise is None else {"noise": noise[:n]}) for n in lengths]
    outputs = []
    for key, stage in stages.items():
        tracks = run_stages(system, [stage], [name, f"{name} (its first part)"][: len(tracks)], tracks)
        require(len(tracks[0].values), f"{name}: too short: the stage {key} of {system} gives no frames")
        outputs.append((key, str(stage.gives), tracks[0].values))
    return outputs


def frame_period(samples: int, frames: int) -> float:
    """In seconds: 10 ms if the number of frames fits that, else an estimate to the nearest 0.5 ms."""
    if abs(samples / SHIFT - frames) < 8:
        return SHIFT / RATE
    return min(max(round(2000 * (samples - SHIFT) / RATE / frames), 1) / 2000, 1)
