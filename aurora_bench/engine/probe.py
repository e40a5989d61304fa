"""A system's run on fixed audio. It gives a digest of each stage's output, which regression checks
compare, and the files that the system reads, on which the cache then depends."""

import importlib.util
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from aurora_bench.acoustics.channels import Channel, apply_channel
from aurora_bench.acoustics.mixing import Noise, Speech, mix
from aurora_bench.arrays import RATE, Array
from aurora_bench.corpus.fingerprint import signature
from aurora_bench.errors import InputError
from aurora_bench.frontend.stage import Track
from aurora_bench.plugins.command import Command
from aurora_bench.plugins.pipeline import fit_stages, run_stages, transcribe, with_state
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.plugins.sources import is_installed
from aurora_bench.plugins.system import named_parts
from aurora_bench.runtime import cache as entries
from aurora_bench.runtime import package
from aurora_bench.runtime.pool import Pool

_PROJECTIONS = 8
_watch = threading.local()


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
    mixtures = [mix(Speech.through(speech, c), Noise.through(noise, c), 5, 100)[0] for c in channels]
    return [
        *(_summary(f"channel {c}", [apply_channel(speech + noise, c)]) for c in channels),
        _summary("mixing", mixtures),
    ]


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        seen = getattr(_watch, "seen", None) if event == "open" else None
        if seen is not None and isinstance(arguments[0], str | os.PathLike):
            seen.append((os.path.abspath(arguments[0]), bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))))

    sys.addaudithook(hook)


@contextmanager
def _reading() -> Iterator[set[Path]]:
    """Collects, on exit, the user's files that Python read in the block and did not also write."""
    _install_hook()
    files: set[Path] = set()
    _watch.seen = seen = list[tuple[str, bool]]()
    try:
        yield files
    finally:
        _watch.seen = None
    for name in {name for name, _ in seen} - {name for name, written in seen if written}:
        with suppress(ValueError):
            name = importlib.util.source_from_cache(name)
        if os.path.isfile(name) and not is_installed(Path(name)) and not name.startswith(("/proc/", "/sys/")):
            files.add(Path(name))


def _probe(plugin: Plugin) -> tuple[list[dict[str, Any]], list[str]]:
    digests = _acoustic_digests()
    tracks = [Track((s + n).astype(np.float32), extras={"noise": n.astype(np.float32)}) for s, n in probe_audio()]
    ids = [f"probe-{index}" for index in range(len(tracks))]
    # A failure here is left to the real run, which can name a real utterance.
    with _reading() as files, suppress(InputError):
        loaded = plugin.load(afresh=True)
        if loaded.transcribe:
            transcribe(plugin.name, loaded.transcribe, ids[0], tracks[0].values)
        if system := loaded.system:
            files |= {(plugin.sources.folder if plugin.sources else Path.cwd()) / path for path in system.depends}
            files |= {path for stage in system.stages if isinstance(stage, Command) for path in stage.files()}
            learnt = fit_stages(plugin.name, system.stages, ids, tracks, [(name,) for name in ids])
            for name, stage in zip(named_parts(system), with_state(system.stages, learnt), strict=False):
                tracks = run_stages(plugin.name, [stage], ids, tracks)
                digests.append(_summary(name, [track.values for track in tracks]))
    return digests, sorted(map(str, files))


def probe(plugin: Plugin, cache: entries.Cache, pool: Pool) -> tuple[Plugin, list[dict[str, Any]]]:
    """The plug-in with a digest that covers the files it reads, and the digests of its stages."""

    def state(files: list[str]) -> str:
        return package.digest([(file, signature(file)) for file in files])

    path = cache.entry("outcomes", package.digest("probe", package.source_digest(), plugin.digest))
    entry = entries.find(path)
    if entry is not None and entry.meta["state"] == state(entry.meta["files"]):
        return plugin.with_inputs(entry.meta["state"]), entry.meta["digests"]
    [(digests, files)] = pool.map([partial(_probe, plugin)])
    system = plugin.load().system
    if system is None or len(digests) == len(_acoustic_digests()) + len(system.stages):
        entries.store(path, {"digests": digests, "files": files, "state": state(files)})
    return plugin.with_inputs(state(files)), digests
