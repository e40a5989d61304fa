"""From a runner's outcomes to a result, with its reference."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Mode, Protocol, Published
from aurora_bench.engine.runner import Runner
from aurora_bench.plugins.plugin import plain
from aurora_bench.results.result import FORMAT, CellCounts, Data, Reference, Result, mode_weights, pack_counts
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Entry
from aurora_bench.scoring.averages import cell_weights


def _data(dataset: Dataset, extra_notes: Sequence[str]) -> Data:
    protocol, recipe = dataset.protocol, dataset.protocol.recipe
    return Data(
        id=dataset.identity(),
        description=recipe.description,
        synthetic=recipe.speech.source == "synth" or recipe.synthetic,
        notes=[*recipe.notes, *dataset.notes, *extra_notes],
        comparable_with_published=bool(recipe.references) and dataset.complete,
        sets={name: s.weight for name, s in protocol.sets.items()},
        channels={name: s.channel for name, s in protocol.sets.items()},
        scored_snrs=protocol.scored_snrs,
        training_utterances={m: sum(len(p.utterances) for p in parts) for m, parts in dataset.training.items()},
    )


def _cells(dataset: Dataset, mode: Mode, arrays: Mapping[str, Array]) -> list[CellCounts]:
    cells = []
    for cell, words, runs in zip(
        dataset.cells, arrays["words"].sum(axis=1), arrays["counts"].swapaxes(0, 1), strict=True
    ):
        substitutions, deletions, insertions = runs.sum(axis=0).tolist()
        rates = 100 * len(runs) * runs.sum(axis=1) / words
        cells.append(
            CellCounts(
                training=mode,
                set=cell.set,
                noise=cell.noise,
                snr=int(cell.snr) if cell.snr is not None and cell.snr == int(cell.snr) else cell.snr,
                words=int(words),
                substitutions=substitutions,
                deletions=deletions,
                insertions=insertions,
                deviation=round(float(rates.std(ddof=1)), 3) if len(runs) > 1 else None,
            )
        )
    return cells


def _confusions(triples: Sequence[tuple[str, str, int]]) -> dict[str, dict[str, int]]:
    table: dict[str, dict[str, int]] = {}
    for said, heard, count in triples:
        table.setdefault(said, {})[heard] = count
    return table


def assemble(runner: Runner, outcomes: Mapping[Mode, Entry], stages: Sequence[dict[str, Any]]) -> Result:
    """A result that has no reference yet."""
    dataset, plugin, loaded = runner.dataset, runner.plugin, runner.plugin.load()
    skipped = {mode: outcome.meta["skipped"] for mode, outcome in outcomes.items()}
    notes = [
        f"{count} utterances were too short for their words, and were skipped in {mode} training."
        for mode, count in skipped.items()
        if count
    ]
    if loaded.transcribe:
        notes.append("This recogniser is not trained here, so its counts are the same in every training mode.")
    data = _data(dataset, notes)
    cells = [cell for mode, outcome in outcomes.items() for cell in _cells(dataset, mode, outcome.arrays)]
    rates = np.array([cell.wer for cell in cells])
    speakers, speaker_of = np.unique([u.speaker for u in dataset.test], return_inverse=True)
    first = next(iter(outcomes.values()))
    runs, spent = len(first.arrays["counts"]), first.meta["seconds"]
    return Result.model_validate(
        {
            "format": FORMAT,
            "system": plugin.name,
            "protocol": dataset.protocol.name,
            "backend": runner.backend,
            "variant": " ".join(f"{key}={plain(value)}" for key, value in sorted(plugin.settings.items())),
            "description": loaded.description,
            "oracle": bool(loaded.system and loaded.system.oracle),
            "runs": runs,
            "wer": {m: {name: float(w @ rates) for name, w in mode_weights(cells, m, data).items()} for m in outcomes},
            "cost": {
                "real_time_factor": round(
                    (spent.get("features", 0) + spent["recognition"] / runs) / first.meta["audio"], 6
                ),
                "dimensions": first.meta["dimensions"],
            },
            "data": data,
            "parameters": loaded.parameters(),
            "versions": package.versions(),
            "seconds": {m: {name: round(s, 2) for name, s in o.meta["seconds"].items()} for m, o in outcomes.items()},
            "skipped_training_utterances": skipped,
            "cells": cells,
            "confusions": {mode: _confusions(outcome.meta["confusions"]) for mode, outcome in outcomes.items()},
            "stages": stages,
            "utterances": {
                "count": len(dataset.test),
                "speakers": speakers.tolist(),
                "speaker_of": pack_counts(speaker_of),
                **{
                    key: pack_counts(np.vstack([o.arrays[key] for o in outcomes.values()]))
                    for key in ("words", "errors")
                },
            },
            "reference": None,
        }
    )


def measured_reference(baseline: Result, result: Result) -> Reference:
    """A result that sums several runs is set against the baseline counted as many times."""
    label = f"{baseline.system} on the same data"
    errors = pack_counts(baseline.errors * result.runs)
    return Reference(label=label, published=False, wer=baseline.wer, cell_wer=None, errors=errors)


def published_figures(protocol: Protocol, figures: Published, modes: Sequence[Mode]) -> Reference:
    if not figures.accuracy:
        wer = {mode: figures.wer[mode] for mode in modes}
        return Reference(label=figures.label, published=True, wer=wer, cell_wer=None, errors=None)
    sets = {name: s.weight for name, s in protocol.sets.items()}
    weights = cell_weights([(cell.set, cell.snr) for cell in protocol.cells], sets, protocol.scored_snrs)
    cells = {m: [round(100 - a, 4) for name in sets for row in figures.accuracy[m][name] for a in row] for m in modes}
    wer = {mode: {name: float(w @ cells[mode]) for name, w in weights.items()} for mode in modes}
    cell_wer = [value for mode in modes for value in cells[mode]]
    return Reference(label=figures.label, published=True, wer=wer, cell_wer=cell_wer, errors=None)
