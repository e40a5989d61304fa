"""Digests of each stage's output on fixed audio, which regression checks compare."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import scipy

from aurora_bench.acoustics.channels import Channel, apply_channel
from aurora_bench.acoustics.mixing import Noise, Speech, add_noise
from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.plugins.calling import at_rate
from aurora_bench.plugins.pipeline import fit_stages, run_stages, with_state

_PROJECTIONS = 8


def _pseudo_noise(count: int, seed: int) -> Array:
    """Uniform values of variance 1, from integer arithmetic (SplitMix64's) that no library update can change."""
    state = (np.arange(count, dtype=np.uint64) + np.uint64(seed << 32)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ((state >> np.uint64(40)) / 2**24 - 0.5) * np.sqrt(12)


def _vowels(number: int, seconds: float) -> Array:
    """`number` + 1 syllables of a voice with gliding pitch and formants, at 8 kHz."""
    time = np.arange(round(seconds * NARROWBAND_RATE)) / NARROWBAND_RATE
    pitch = 90 + 30 * number + 15 * np.sin(5 * time)
    harmonics = np.arange(1, 20)[:, None]
    formants = [500 + 250 * np.sin(7 * time + number), 1600 + 600 * np.sin(11 * time * number), 2700]
    gains = sum(1 / (1 + ((harmonics * pitch - formant) / 120) ** 2) for formant in formants)
    voice = (gains * np.sin(2 * np.pi * harmonics * np.cumsum(pitch) / NARROWBAND_RATE)).sum(axis=0)
    syllables = np.sin(np.pi * (number + 1) * np.clip((time - 0.25) / (seconds - 0.5), 0, 1)) ** 2
    return 3000 * voice * syllables


@cache
def probe_audio() -> list[tuple[Array, Array]]:
    """Three vowel-like utterances, each with a noise of its length."""
    pairs = []
    for number, seconds in enumerate((1.3, 1.7, 2.1), 1):
        speech = _vowels(number, seconds)
        noise = scipy.signal.lfilter([100], [1, -0.6], _pseudo_noise(len(speech), number))
        pairs.append((speech, noise))
    return pairs


def _summary(name: str, arrays: Sequence[Array]) -> dict[str, Any]:
    """Random projections: their distance from pinned ones estimates the RMS change of the values."""
    filled = [array for array in arrays if len(array)]
    joined = np.concatenate(filled, dtype=float) if filled else np.zeros(1)
    if joined.min() >= 0:  # powers span many decades, and the small ones matter too
        joined = np.cbrt(joined)
    values = joined.ravel()
    directions = _pseudo_noise(_PROJECTIONS * len(values), 0).reshape(_PROJECTIONS, -1) / np.sqrt(len(values))
    return {
        "name": name,
        "shape": joined.shape,
        "rms": _rounded(np.sqrt(np.mean(values**2))),
        "projections": [_rounded(projection) for projection in directions @ values],
    }


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")


def _acoustic_digests() -> list[dict[str, Any]]:
    speech, noise = probe_audio()[0]
    channels: tuple[Channel, ...] = ("g712", "mirs", "highpass")
    mixtures = [add_noise(Speech.through(speech, c), Noise.through(noise, c), 5, 100).samples for c in channels]
    return [
        *(_summary(f"channel {c}", [apply_channel(speech + noise, c)]) for c in channels),
        _summary("mixing", mixtures),
    ]


def stage_digests(system: str, stages: Mapping[str, Stage], rate: int) -> Iterator[dict[str, Any]]:
    """Those of the channels and the mixing, then one for each of the named stages."""
    yield from _acoustic_digests()
    tracks = [
        Track((speech + noise).astype(np.float32), extras={"noise": noise.astype(np.float32)}, rate=NARROWBAND_RATE)
        for speech, noise in probe_audio()
    ]
    tracks = [at_rate(track, rate) for track in tracks]
    ids = [f"probe-{index}" for index in range(len(tracks))]
    learnt = fit_stages(system, list(stages.values()), ids, tracks, [(name,) for name in ids])
    for name, stage in zip(stages, with_state(list(stages.values()), learnt), strict=True):
        tracks = run_stages(system, [stage], ids, tracks)
        yield _summary(name, [track.values for track in tracks])
