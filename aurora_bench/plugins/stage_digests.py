"""Digests of each stage's output on fixed audio, which regression checks compare."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import scipy

from aurora_bench.acoustics.channels import Channel, apply_channel
from aurora_bench.acoustics.mixing import Noise, Speech, add_noise
from aurora_bench.arrays import RATE, Array
from aurora_bench.frontend.stage import Track
from aurora_bench.plugins.pipeline import fit_stages, run_stages, with_state
from aurora_bench.plugins.system import System, named_parts

_PROJECTIONS = 8


def _pseudo_noise(count: int, seed: int) -> Array:
    """Uniform values of variance 1, from integer arithmetic that no library update can change."""
    state = (np.arange(count, dtype=np.uint64) + np.uint64(seed << 32)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ((state >> np.uint64(40)) / 2**24 - 0.5) * np.sqrt(12)


@cache
def probe_audio() -> list[tuple[Array, Array]]:
    """Three vowel-like utterances with gliding formants, each with a noise of its length."""
    pairs = []
    for number, seconds in enumerate((1.3, 1.7, 2.1), 1):
        t = np.arange(round(seconds * RATE)) / RATE
        pitch, harmonics = 90 + 30 * number + 15 * np.sin(5 * t), np.arange(1, 20)[:, None]
        formants = [500 + 250 * np.sin(7 * t + number), 1600 + 600 * np.sin(11 * t * number), 2700]
        gains = sum(1 / (1 + ((harmonics * pitch - formant) / 120) ** 2) for formant in formants)
        voice = (gains * np.sin(2 * np.pi * harmonics * np.cumsum(pitch) / RATE)).sum(axis=0)
        syllables = np.sin(np.pi * (number + 1) * np.clip((t - 0.25) / (seconds - 0.5), 0, 1)) ** 2
        pairs.append((3000 * voice * syllables, scipy.signal.lfilter([100], [1, -0.6], _pseudo_noise(len(t), number))))
    return pairs


def _summary(name: str, arrays: Sequence[Array]) -> dict[str, Any]:
    """Random projections: their distance from pinned ones estimates the RMS change of the values."""
    joined = np.concatenate([array for array in arrays if len(array)] or [np.zeros(1)], dtype=float)
    if joined.min() >= 0:  # powers span many decades, and the small ones matter too
        joined = np.cbrt(joined)
    values = joined.ravel()
    directions = _pseudo_noise(_PROJECTIONS * len(values), 0).reshape(_PROJECTIONS, -1) / np.sqrt(len(values))
    numbers = [float(f"{x:.7g}") for x in (np.sqrt(np.mean(values**2)), *(directions @ values))]
    return {"name": name, "shape": joined.shape, "rms": numbers[0], "projections": numbers[1:]}


def _acoustic_digests() -> list[dict[str, Any]]:
    speech, noise = probe_audio()[0]
    channels: tuple[Channel, ...] = ("g712", "mirs", "highpass")
    mixtures = [add_noise(Speech.through(speech, c), Noise.through(noise, c), 5, 100).samples for c in channels]
    return [
        *(_summary(f"channel {c}", [apply_channel(speech + noise, c)]) for c in channels),
        _summary("mixing", mixtures),
    ]


def stage_digests(name: str, system: System) -> Iterator[dict[str, Any]]:
    """Those of the channels and the mixing, then one for each stage."""
    yield from _acoustic_digests()
    tracks = [Track((s + n).astype(np.float32), extras={"noise": n.astype(np.float32)}) for s, n in probe_audio()]
    ids = [f"probe-{index}" for index in range(len(tracks))]
    learnt = fit_stages(name, system.stages, ids, tracks, [(word,) for word in ids])
    for key, stage in zip(named_parts(system), with_state(system.stages, learnt), strict=False):
        tracks = run_stages(name, [stage], ids, tracks)
        yield _summary(key, [track.values for track in tracks])
