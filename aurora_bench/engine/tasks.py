"""The units of work. Each reads its inputs from the cache and stores its output there."""

import os
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np

from aurora_bench.arrays import RATE, Array
from aurora_bench.data.chunks import Part
from aurora_bench.errors import require
from aurora_bench.formats.transcripts import Words
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.hmm import training
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.model import Model
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.plugin import Plugin, reporting_failures
from aurora_bench.plugins.system import System
from aurora_bench.runtime import cache
from aurora_bench.scoring.alignment import align, count

FIT_UTTERANCES = 1000


class Clock(Counter[str]):
    """CPU seconds by stage, those of external commands included."""

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.thread_time() + sum(os.times()[2:4])
        yield
        self[stage] += time.thread_time() + sum(os.times()[2:4]) - start  # type: ignore[assignment]


@dataclass(frozen=True)
class Trained:
    """The cache entries that one training mode gives: the fitted stages, if any, and a model for each run."""

    fitted: Path | None
    models: Sequence[Path]


def _system(plugin: Plugin) -> System:
    system = plugin.load().system
    assert system is not None
    return system


def fitted_stages(plugin: Plugin, fitted: Path | None) -> list[Stage]:
    stages = _system(plugin).stages
    return pipeline.with_state(stages, cache.load(fitted).arrays) if fitted else stages


def stored_features(path: Path) -> list[Array]:
    return cache.load(path).unpack()


def fit(plugin: Plugin, parts: Sequence[Part], out: Path) -> None:
    """Fit on an even sample of the training set."""
    system, clock = _system(plugin), Clock()
    step = -(-sum(len(part.utterances) for part in parts) // FIT_UTTERANCES)
    with clock.timing("fitting"):
        utterances = [u for part in parts for u in part.utterances[::step]]
        tracks = [track for part in parts for track in part.tracks(system.oracle)[::step]]
        learnt = pipeline.fit_stages(
            plugin.name, system.stages, [u.id for u in utterances], tracks, [u.words for u in utterances]
        )
    cache.store(out, clock, learnt)


def training_features(plugin: Plugin, part: Part, fitted: Path | None, out: Path) -> None:
    stages, clock = fitted_stages(plugin, fitted), Clock()
    with clock.timing("training_features"):
        tracks = pipeline.run_stages(plugin.name, stages, part.ids, part.tracks(_system(plugin).oracle), final=True)
        size = max(track.values.shape[1] for track in tracks)
        features = [track.values.reshape(len(track.values), size) for track in tracks]
    cache.store(out, clock, cache.pack(features) | {"moments": training.moments(features)})


def train_recogniser(plugin: Plugin, chunks: Sequence[Path], words: Sequence[str], run: int, out: Path) -> None:
    recogniser, clock = _system(plugin).recogniser, Clock()
    assert recogniser is not None
    features = [f for chunk in chunks for f in stored_features(chunk)]
    usable = [index for index, f in enumerate(features) if len(f)]
    require(usable, "no training utterance is as long as one frame")
    vocabulary, labels = np.unique([words[index] for index in usable], return_inverse=True)
    with clock.timing("training"), reporting_failures(f"system {plugin.name}, training {recogniser.key}"):
        model = recogniser.train([features[index] for index in usable], labels, run)
    meta = {"seconds": clock, "skipped": len(features) - len(usable), "dimensions": features[usable[0]].shape[1]}
    cache.store(out, meta | {"words": vocabulary.tolist()}, model)


def _recognise(
    plugin: Plugin, path: Path, ids: Sequence[str], features: Sequence[Array], connected: bool
) -> list[Words]:
    system, entry = _system(plugin), cache.load(path)
    shapes = {name: f.shape for name, f in zip(ids, features, strict=True)}
    pipeline.check_dimensions(plugin.name, {"(in training)": (1, entry.meta["dimensions"]), **shapes})
    usable = [index for index, f in enumerate(features) if len(f)]
    found: list[Words] = [()] * len(features)
    if not usable:
        return found
    chosen = [features[index] for index in usable]
    with reporting_failures(f"system {plugin.name}"):
        if system.recogniser:
            words = [(entry.meta["words"][label],) for label in system.recogniser.recognise(entry.arrays, chosen)]
        else:
            model = replace(Model.from_arrays(entry.arrays), connected=connected)
            words = [h.words for h in (system.adaptation.decode if system.adaptation else decode)(model, chosen)]
    for index, hypothesis in zip(usable, words, strict=True):
        found[index] = hypothesis
    return found


def _store_counts(
    out: Path, parts: Sequence[Part], runs: Sequence[Sequence[Words]], clock: Clock, audio: float
) -> None:
    """`counts` is (runs, utterances, 3): substitutions, deletions and insertions."""
    owners = [(index, u.words) for index, part in enumerate(parts) for u in part.utterances]
    confusions: list[Counter[tuple[str | None, str | None]]] = [Counter() for _ in parts]
    counts = np.zeros((len(runs), len(owners), 3), np.int32)
    with clock.timing("scoring"):
        for row, hypotheses in zip(counts, runs, strict=True):
            for column, ((index, words), hypothesis) in enumerate(zip(owners, hypotheses, strict=True)):
                pairs = align(words, hypothesis)
                confusions[index].update(pairs)
                if words != hypothesis:
                    row[column] = astuple(count(pairs))[1:]
    listed = [[[a or "", b or "", n] for (a, b), n in confusion.items()] for confusion in confusions]
    cache.store(out, {"seconds": clock, "audio": audio, "confusions": listed}, {"counts": counts})


def evaluate(plugin: Plugin, parts: Sequence[Part], outputs: Mapping[Path, Trained], connected: bool) -> None:
    """Recognise and score the parts once for each output. The stages before any fitted one run only once."""
    loaded, shared = plugin.load(), Clock()
    ids = [name for part in parts for name in part.ids]
    with shared.timing("mixing"):
        tracks = [track for part in parts for track in part.tracks(bool(loaded.system and loaded.system.oracle))]
    audio = sum(len(track.values) for track in tracks) / RATE
    if loaded.transcribe:
        with shared.timing("recognition"):
            words = [
                pipeline.transcribe(plugin.name, loaded.transcribe, n, t.values)
                for n, t in zip(ids, tracks, strict=True)
            ]
        for out in outputs:
            _store_counts(out, parts, [words], Clock(shared), audio)
        return
    stages = _system(plugin).stages
    common = pipeline.first_fitted(stages)
    with shared.timing("features"):
        tracks = pipeline.run_stages(plugin.name, stages[:common], ids, tracks, final=common == len(stages))
    for out, trained in outputs.items():
        clock = Clock(shared)
        with clock.timing("features"):
            rest = fitted_stages(plugin, trained.fitted)[common:]
            finished: list[Track] = pipeline.run_stages(plugin.name, rest, ids, tracks, final=True)
        with clock.timing("recognition"):
            features = [track.values for track in finished]
            runs = [_recognise(plugin, path, ids, features, connected) for path in trained.models]
        _store_counts(out, parts, runs, clock, audio)
