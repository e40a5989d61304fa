"""From the outcomes of a run to a result."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Cell, Mode, Protocol
from aurora_bench.engine.counting import Invented, Outcome
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.plugins.overrides import without_paths
from aurora_bench.results.credits import credits_of
from aurora_bench.results.packing import pack_counts, pack_ids
from aurora_bench.results.provenance import Code, CodeKind, Provenance, settings_text
from aurora_bench.results.result import (
    FORMAT,
    CellCounts,
    Cost,
    Data,
    ListColumn,
    Result,
    RoomFigures,
    UtteranceCounts,
    average_wers,
)
from aurora_bench.runtime import package
from aurora_bench.scoring.words import strangers

logger = logging.getLogger(__name__)

_MEASURES = ("stoi", "si_sdr", "unprocessed_stoi", "unprocessed_si_sdr")
_ID_BYTES = 20_000  # ids that take more are left out, unless they are little beside the errors
_FEW_VALUES = 20  # a column with more different ones is kept only if they recur
_COLUMN_BYTES = 10_000  # of a column's different values
_LEADS_OUTSIDE = re.compile(r"([A-Za-z]:|~|\.\.)?[/\\]")  # a text that is a path, and not from the corpus's folder


@dataclass(frozen=True)
class SystemInfo:
    """What a result says of its system. The fields are the result's."""

    system: str
    description: str
    backend: str
    variant: str = ""
    oracle: bool = False
    learnt_from: LearntFrom = "training set"
    provenance: Provenance | None = None  # imported transcripts have none
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    stages: Sequence[Mapping[str, Any]] = ()
    versions: Mapping[str, str] = field(default_factory=dict)
    system_rate: int = NARROWBAND_RATE
    reused: bool = False
    reuses_users_code: bool = False
    notes: Sequence[str] = ()  # they join those of the data


def _data(dataset: Dataset, extra_notes: Sequence[str]) -> Data:
    protocol = dataset.protocol
    recipe = protocol.recipe
    return Data(
        id=dataset.identity(),
        description=recipe.description,
        rate=protocol.rate,
        backend=recipe.backend,
        synthetic=protocol.synthetic,
        notes=[*recipe.notes, *dataset.notes, *extra_notes],
        credits=credits_of(protocol, [*recipe.notes, *dataset.notes]),
        comparable_with_published=bool(recipe.references) and dataset.complete,
        sets={name: s.weight for name, s in protocol.sets.items()},
        channels={name: s.channel for name, s in protocol.sets.items()},
        scored_snrs=protocol.scored_snrs,
        training_utterances={mode: len(dataset.utterances(mode)) for mode in dataset.training},
        noiseless_sets=protocol.noiseless_sets,
        codecs={name: str(codec) for name, s in protocol.sets.items() if (codec := s.link(s.codec))},
        snr_band=recipe.snr_band,
        microphones={name: s.microphone for name, s in protocol.sets.items() if s.microphone},
        rooms={
            name: RoomFigures(
                reverberation_time=round(known.room.reverberation_time, 3),
                direct_ratio=round(known.room.direct_ratio, 2),
            )
            for name, known in dataset.rooms.items()
        },
    )


def _mean_measures(rows: Array) -> dict[str, float]:
    """From (utterances, 4) values, of which STOI may be NaN."""
    return {
        name: round(float(np.nanmean(column)), 4)
        for name, column in zip(_MEASURES, rows.T, strict=True)
        if np.isfinite(column).any()
    }


def _signal_measures(dataset: Dataset, measures: Sequence[Array]) -> dict[Cell, dict[str, float]]:
    by_cell: dict[Cell, list[Array]] = {}
    for test, rows in zip(dataset.tests, measures, strict=False):
        for cell in test.cells:
            by_cell.setdefault(cell, []).append(rows)
    return {cell: _mean_measures(np.concatenate(chunks)) for cell, chunks in by_cell.items()}


def _cell_counts(mode: Mode, cell: Cell, words: int, counts: Array, measures: Mapping[str, Any]) -> CellCounts:
    """`counts` has the (runs, 3) substitutions, deletions and insertions; `words` is summed over the runs."""
    substitutions, deletions, insertions = counts.sum(axis=0).tolist()
    run_wers = 100 * len(counts) * counts.sum(axis=1) / words
    has_several_runs = len(counts) > 1
    return CellCounts(
        training=mode,
        set=cell.set,
        noise=cell.noise,
        snr=int(cell.snr) if cell.snr is not None and cell.snr % 1 == 0 else cell.snr,
        words=words,
        substitutions=substitutions,
        deletions=deletions,
        insertions=insertions,
        deviation=round(float(run_wers.std(ddof=1)), 3) if has_several_runs else None,
        by_run=run_wers.round(3).tolist() if has_several_runs else None,
        room=cell.room,
        **measures,
    )


def _cells(dataset: Dataset, outcomes: Mapping[Mode, Outcome], measures: Sequence[Array]) -> list[CellCounts]:
    measures_of = _signal_measures(dataset, measures)
    cells = []
    for mode, outcome in outcomes.items():
        for row, cell in enumerate(dataset.cells):
            invented = outcome.invented.get(cell, Invented())
            others = {"invented": invented.words, "speechless_seconds": round(invented.seconds, 3)}
            others |= measures_of.get(cell, {})
            cells.append(_cell_counts(mode, cell, int(outcome.words[row].sum()), outcome.counts[:, row], others))
    return cells


def _confusions(outcome: Outcome) -> dict[str, dict[str, int]]:
    table: dict[str, dict[str, int]] = {}
    for (said, heard), count in sorted(outcome.confusions.items()):
        table.setdefault(said, {})[heard] = count
    return table


def _cautions(dataset: Dataset, outcomes: Mapping[Mode, Outcome]) -> list[str]:
    cautions = [
        f"{outcome.skipped} utterances too short for their words were skipped in {mode} training."
        for mode, outcome in outcomes.items()
        if outcome.skipped
    ]
    vocabulary = {*dataset.vocabulary, *(word for utterance in dataset.test for word in utterance.words)}
    transcripts = (words for outcome in outcomes.values() for cell in outcome.hypotheses for words in cell.values())
    if unknown_words := strangers(vocabulary, (word for words in transcripts for word in words)):
        cautions.append(unknown_words)
    return cautions


def _remarks(dataset: Dataset, outcomes: Mapping[Mode, Outcome]) -> list[str]:
    """What was remarked of utterances, such as that they were decoded again. Training modes that agree share a line."""
    scored = sum(len(test.columns) for test in dataset.tests for cell in test.cells if dataset.protocol.is_scored(cell))
    modes_of: dict[str, list[Mode]] = {}
    for mode, outcome in outcomes.items():
        for remark, count in outcome.remarks.most_common():
            modes_of.setdefault(f"{count:,} of {scored:,} scored utterances {remark}.", []).append(mode)
    return [
        line if len(modes) == len(outcomes) else f"After {modes[0]} training, {line}"
        for line, modes in modes_of.items()
    ]


def _notes(subject: SystemInfo, dataset: Dataset, outcomes: Mapping[Mode, Outcome]) -> list[str]:
    notes = [*subject.notes]
    for caution in [*_cautions(dataset, outcomes), *_remarks(dataset, outcomes)]:
        logger.warning("%s: %s", subject.system, caution)
        notes.append(caution)
    return notes


def _without_its_place(text: str) -> str:
    return without_paths(text) if _LEADS_OUTSIDE.match(text) else text


def _packed_ids(dataset: Dataset, most_bytes: int) -> str:
    """Empty if the ids would take more room, or cannot be told apart without showing where the corpus lies."""
    ids = [_without_its_place(test.id) for test in dataset.test]
    packed = pack_ids(ids, [utterance.speaker for utterance in dataset.test])
    return "" if len(packed) > most_bytes or len(set(ids)) < len(ids) else packed


def _list_column(texts: Sequence[str]) -> ListColumn | None:
    """None if the utterances' values are too many or too long to group them by."""
    values, value_of = np.unique(np.array([_without_its_place(text) for text in texts], object), return_inverse=True)
    are_all_different = len(values) == len(texts) > 1
    seldom_recur = len(values) > max(_FEW_VALUES, len(texts) // 2)
    if are_all_different or seldom_recur or sum(len(value.encode()) for value in values) > _COLUMN_BYTES:
        return None
    return ListColumn(values=values.tolist(), value_of=pack_counts(value_of))


def _utterances(dataset: Dataset, outcomes: Mapping[Mode, Outcome]) -> UtteranceCounts:
    speakers, speaker_of = np.unique([utterance.speaker for utterance in dataset.test], return_inverse=True)
    errors = pack_counts(np.vstack([outcome.errors for outcome in outcomes.values()]))
    titles = dict.fromkeys(title for utterance in dataset.test for title in utterance.columns)
    columns = {title: _list_column([test.columns.get(title, "") for test in dataset.test]) for title in titles}
    return UtteranceCounts(
        count=len(dataset.test),
        speakers=speakers.tolist(),
        speaker_of=pack_counts(speaker_of),
        words=pack_counts(np.vstack([outcome.words for outcome in outcomes.values()])),
        errors=errors,
        ids=_packed_ids(dataset, max(_ID_BYTES, len(errors) // 4)),
        columns={title: column for title, column in columns.items() if column is not None},
        unique_columns=[title for title, column in columns.items() if column is None],
    )


def _cost(outcome: Outcome) -> Cost:
    runs = len(outcome.counts)
    seconds = outcome.seconds["features"] + outcome.seconds["recognition"] / runs
    real_time_factor = seconds / outcome.audio if outcome.audio else 0
    return Cost(real_time_factor=round(real_time_factor, 6), dimensions=outcome.dimensions)


def _versions(subject: SystemInfo, dataset: Dataset) -> dict[str, str]:
    versions = dict(package.versions())
    if dataset.opus_version:
        versions["opus"] = dataset.opus_version
    return versions | dict(subject.versions)


def _rounded_seconds(outcome: Outcome) -> dict[str, float]:
    return {step: round(seconds, 2) for step, seconds in outcome.seconds.items()}


def _protocol_code(protocol: Protocol) -> Code:
    name = protocol.path.stem
    kind: CodeKind = "file" if protocol.written else "built-in"
    return Code(name=name, kind=kind, prefix=protocol.name.removesuffix(name))


def _provenance(subject: SystemInfo, dataset: Dataset) -> Provenance:
    provenance = subject.provenance
    if provenance is None:
        provenance = Provenance(system=Code(name=subject.system, kind="imported"), untrained=not dataset.vocabulary)
    additions = {
        "protocol": _protocol_code(dataset.protocol),
        "byte_order": dataset.protocol.recipe.speech.byte_order,
        "reuse": subject.reuses_users_code,
    }
    return provenance.model_copy(update=additions)


def assemble(
    subject: SystemInfo,
    dataset: Dataset,
    outcomes: Mapping[Mode, Outcome],
    measures: Sequence[Array] = (),
) -> Result:
    """A result that has no reference yet."""
    first = next(iter(outcomes.values()))
    data = _data(dataset, _notes(subject, dataset, outcomes))
    cells = _cells(dataset, outcomes, measures)
    provenance = _provenance(subject, dataset)
    measured = {
        "format": FORMAT,
        "protocol": dataset.protocol.name,
        "runs": len(first.counts),
        "wer": {mode: average_wers(cells, mode, data) for mode in outcomes},
        "cost": _cost(first),
        "data": data,
        "versions": _versions(subject, dataset),
        "seconds": {mode: _rounded_seconds(outcome) for mode, outcome in outcomes.items()},
        "skipped_training_utterances": {mode: outcome.skipped for mode, outcome in outcomes.items()},
        "tuning": {mode: outcome.tuning for mode, outcome in outcomes.items() if outcome.tuning},
        "cells": cells,
        "confusions": {mode: _confusions(outcome) for mode, outcome in outcomes.items()},
        "utterances": _utterances(dataset, outcomes),
        "reference": None,
        "backend_settings": settings_text(provenance.backend_settings),
        "outside_data": subject.learnt_from == "outside data",
        "provenance": provenance,
    }
    return Result.model_validate(asdict(subject) | measured).sealed()
