"""The utterances that are worth a look, with their audio and the times of their words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.renaming import exported_ids
from aurora_bench.results.result import CellCounts
from aurora_bench.scoring.edits import AlignedPair
from aurora_bench.studies.explaining.material import ChosenCells, Transcribed, UtteranceInCell
from aurora_bench.studies.explaining.recall import TrainedSystem, aligned_times, enhanced_signals
from aurora_bench.studies.explaining.tallies import EditCounts

WORST = "worst"  # of one system; of two, those on which both fail
SECOND_WINS = "second wins"
FIRST_WINS = "first wins"


class Pick(NamedTuple):
    reason: str
    place: UtteranceInCell


@dataclass(frozen=True)
class SystemOutput:
    """What one system made of an utterance."""

    steps: list[AlignedPair]
    times: Array | None  # the recognised words' (words, 2) starts and ends in seconds
    enhanced: Array | None  # (samples,), if the system has an enhancer


@dataclass(frozen=True)
class ExampleUtterance:
    reason: str
    id: str
    exported_id: str  # its name in the files of `export` and `run --hypotheses`
    speaker: str
    cell: CellCounts
    noisy: Array  # (samples,) on the 16-bit scale
    clean: Array | None
    speech: Array | None  # (stretches, 2) seconds
    said: Sequence[str]
    said_times: Array | None  # (words, 2) seconds
    outputs: list[SystemOutput]


def _ranked(merit: Array) -> list[UtteranceInCell]:
    """From (cells, utterances) figures, each utterance at its highest, the highest first; none that is not above 0."""
    rows = merit.argmax(axis=0)
    highest = merit.max(axis=0)
    columns = np.argsort(-highest, kind="stable")
    return [UtteranceInCell(int(rows[column]), int(column)) for column in columns if highest[column] > 0]


def pick(counts: Sequence[EditCounts], number: int) -> list[Pick]:
    """At most so many different utterances. For two systems, the three reasons take turns."""
    errors = [system.errors for system in counts]
    merits = {WORST: np.min(errors, axis=0)}
    if len(errors) == 2:
        merits = {SECOND_WINS: errors[0] - errors[1], FIRST_WINS: errors[1] - errors[0], **merits}
    queues = {reason: iter(_ranked(merit)) for reason, merit in merits.items()}
    picks: dict[int, Pick] = {}
    while queues and len(picks) < number:
        reason = next(iter(queues))
        queue = queues.pop(reason)
        place = next((place for place in queue if place.column not in picks), None)
        if place is not None:
            picks[place.column] = Pick(reason, place)
            queues[reason] = queue
    return list(picks.values())


def examples_of(
    picks: Sequence[Pick], material: ChosenCells, systems: Sequence[Transcribed], aligner: TrainedSystem | None
) -> list[ExampleUtterance]:
    """`aligner` has the models that find the references' times, in the clean signals."""
    if not picks:
        return []
    places = [place for _, place in picks]
    utterances = [material.dataset.test[place.column] for place in places]
    ids = [utterance.id for utterance in utterances]
    noisy = [material.noisy(place) for place in places]
    said_times: Sequence[Array | None] = [None] * len(picks)
    if aligner:
        said_times = aligned_times(aligner, utterances, [material.as_in_training(place) for place in places])
    enhanced = [enhanced_signals(system.trained, ids, noisy) if system.trained else [] for system in systems]
    exported = exported_ids(material.dataset)

    examples = []
    for index, (reason, place) in enumerate(picks):
        outputs = [
            SystemOutput(system.steps(place), system.times(place), signals[index] if signals else None)
            for system, signals in zip(systems, enhanced, strict=True)
        ]
        example = ExampleUtterance(
            reason=reason,
            id=ids[index],
            exported_id=exported[place.column],
            speaker=utterances[index].speaker,
            cell=material.cells[place.row],
            noisy=noisy[index].values,
            clean=material.clean(place),
            speech=material.speech(place),
            said=material.said[place.column],
            said_times=said_times[index],
            outputs=outputs,
        )
        examples.append(example)
    return examples
