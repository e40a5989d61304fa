"""From the outcomes of a run to a result."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Cell, Mode
from aurora_bench.engine.counting import Outcome
from aurora_bench.results.result import FORMAT, CellCounts, Data, Result, RoomFigures, mode_weights, pack_counts
from aurora_bench.runtime import package
from aurora_bench.scoring.words import strangers

logger = logging.getLogger(__name__)

_MEASURES = ("stoi", "si_sdr", "unprocessed_stoi", "unprocessed_si_sdr")


@dataclass(frozen=True)
class Subject:
    """What a result says of its system. The fields are the result's."""

    system: str
    description: str
    backend: str
    backend_settings: str = ""
    variant: str = ""
    oracle: bool = False
    outside_data: bool = False
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    stages: Sequence[Mapping[str, Any]] = ()
    versions: Mapping[str, str] = field(default_factory=dict)
    reused: bool = False


def _data(dataset: Dataset, extra_notes: Sequence[str]) -> Data:
    protocol, recipe = dataset.protocol, dataset.protocol.recipe
    return Data(
        id=dataset.identity(),
        description=recipe.description,
        synthetic=protocol.synthetic,
        notes=[*recipe.notes, *dataset.notes, *extra_notes],
        comparable_with_published=bool(recipe.references) and dataset.complete,
        sets={name: s.weight for name, s in protocol.sets.items()},
        channels={name: s.channel for name, s in protocol.sets.items()},
        scored_snrs=protocol.scored_snrs,
        training_utterances={mode: len(dataset.utterances(mode)) for mode in dataset.training},
        noiseless_sets=protocol.noiseless_sets,
        codecs={name: str(codec) for name, s in protocol.sets.items() if (codec := s.link(s.codec))},
        rooms={
            name: RoomFigures(
                reverberation_time=round(known.room.reverberation_time, 3),
                direct_ratio=round(known.room.direct_ratio, 2),
            )
            for name, known in dataset.rooms.items()
        },
    )


def _signal_measures(dataset: Dataset, measures: Sequence[Array]) -> dict[Cell, dict[str, float]]:
    rows: dict[Cell, list[Array]] = {}
    for test, values in zip(dataset.tests, measures, strict=False):
        for cell in test.cells:
            rows.setdefault(cell, []).append(values)
    return {
        cell: {
            name: round(float(np.nanmean(column)), 4)
            for name, column in zip(_MEASURES, np.concatenate(own).T, strict=True)
            if np.isfinite(column).any()
        }
        for cell, own in rows.items()
    }


def _cells(
    dataset: Dataset, mode: Mode, outcome: Outcome, measures: Mapping[Cell, Mapping[str, Any]]
) -> list[CellCounts]:
    cells = []
    for cell, words, runs in zip(dataset.cells, outcome.words.sum(axis=1), outcome.counts.swapaxes(0, 1), strict=True):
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
                by_run=rates.round(3).tolist() if len(runs) > 1 else None,
                room=cell.room,
                **measures.get(cell, {}),
            )
        )
    return cells


def _confusions(outcome: Outcome) -> dict[str, dict[str, int]]:
    table: dict[str, dict[str, int]] = {}
    for (said, heard), count in sorted(outcome.confusions.items()):
        table.setdefault(said, {})[heard] = count
    return table


def _cautions(dataset: Dataset, outcomes: Mapping[Mode, Outcome]) -> list[str]:
    notes = [
        f"{outcome.skipped} utterances too short for their words were skipped in {mode} training."
        for mode, outcome in outcomes.items()
        if outcome.skipped
    ]
    vocabulary = {*dataset.vocabulary, *(word for utterance in dataset.test for word in utterance.words)}
    heard = (word for o in outcomes.values() for cell in o.hypotheses for words in cell.values() for word in words)
    return [*notes, *filter(None, [strangers(vocabulary, heard)])]


def _remarks(dataset: Dataset, outcome: Outcome) -> list[str]:
    """What the back end had to say of utterances, such as that it decoded them again."""
    scored = sum(len(test.columns) for test in dataset.tests for cell in test.cells if dataset.protocol.is_scored(cell))
    return [f"{count:,} of {scored:,} scored utterances {remark}." for remark, count in outcome.remarks.most_common()]


def assemble(
    subject: Subject, dataset: Dataset, outcomes: Mapping[Mode, Outcome], measures: Sequence[Array] = ()
) -> Result:
    """A result that has no reference yet."""
    notes, first = _cautions(dataset, outcomes), next(iter(outcomes.values()))
    for note in notes:
        logger.warning("%s: %s", subject.system, note)
    if first.dimensions is None and all(outcome.hypotheses == first.hypotheses for outcome in outcomes.values()):
        notes.append("This recogniser is not trained here, so its counts are the same in every training mode.")
    notes += _remarks(dataset, first)
    data, by_cell = _data(dataset, notes), _signal_measures(dataset, measures)
    cells = [cell for mode, outcome in outcomes.items() for cell in _cells(dataset, mode, outcome, by_cell)]
    rates, runs = np.array([cell.wer for cell in cells]), len(first.counts)
    speakers, speaker_of = np.unique([u.speaker for u in dataset.test], return_inverse=True)
    spent = first.seconds["features"] + first.seconds["recognition"] / runs
    opus = {"opus": version} if (version := dataset.opus_version) else {}
    return Result.model_validate(
        asdict(subject)
        | {
            "format": FORMAT,
            "protocol": dataset.protocol.name,
            "runs": runs,
            "wer": {m: {name: float(w @ rates) for name, w in mode_weights(cells, m, data).items()} for m in outcomes},
            "cost": {"real_time_factor": round(spent / (first.audio or 1), 6), "dimensions": first.dimensions},
            "data": data,
            "versions": {**package.versions(), **opus, **subject.versions},
            "seconds": {m: {name: round(s, 2) for name, s in o.seconds.items()} for m, o in outcomes.items()},
            "skipped_training_utterances": {mode: outcome.skipped for mode, outcome in outcomes.items()},
            "cells": cells,
            "confusions": {mode: _confusions(outcome) for mode, outcome in outcomes.items()},
            "utterances": {
                "count": len(dataset.test),
                "speakers": speakers.tolist(),
                "speaker_of": pack_counts(speaker_of),
                "words": pack_counts(np.vstack([outcome.words for outcome in outcomes.values()])),
                "errors": pack_counts(np.vstack([outcome.errors for outcome in outcomes.values()])),
            },
            "reference": None,
        }
    )
