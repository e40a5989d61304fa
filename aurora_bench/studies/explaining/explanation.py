"""From one or two results to all that the page of `explain` shows."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Mode
from aurora_bench.data.recipe import NO_NOISE
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.context import RunContext
from aurora_bench.engine.plan import make_plan
from aurora_bench.engine.setup import Setup, language_of
from aurora_bench.engine.source_paths import SourcePaths, source_paths_of
from aurora_bench.exchange.hypotheses import read_hypotheses
from aurora_bench.plugins.plugin import BASELINE, find_plugin
from aurora_bench.results.analysis import check_comparable, check_same_data
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.runtime.cache import retry_lost_entries
from aurora_bench.studies.explaining import tallies
from aurora_bench.studies.explaining.choice import ConditionChoice
from aurora_bench.studies.explaining.examples import ExampleUtterance, examples_of, pick
from aurora_bench.studies.explaining.material import ChosenCells, Transcribed
from aurora_bench.studies.explaining.recall import TrainedSystem, hmms_of, recall, trained_already
from aurora_bench.studies.explaining.sources import Files, Runnable, sources_of, still_there
from aurora_bench.studies.explaining.tallies import EditCounts, Group, WordErrors
from aurora_bench.studies.repeating import cell_of, protocol_of, with_cells

logger = logging.getLogger(__name__)


class Duel(NamedTuple):
    """In how many utterances, each counted once in every condition, either of two systems has fewer errors."""

    first_wins: int
    second_wins: int
    ties: int


@dataclass(frozen=True)
class Explanation:
    """A list that runs over the systems has the results' order."""

    results: Sequence[Result]
    mode: Mode
    cells: Sequence[CellCounts]  # the chosen ones, of the first result
    rate: int  # of the audio, in Hz
    disagreements: list[str]  # between the words and the stored counts
    overall: Group
    by_snr: list[Group]
    by_noise: list[Group]
    by_cell: list[Group]
    by_speaker: list[Group]
    by_word: list[dict[str, WordErrors]]
    duel: Duel | None
    test_method: str  # of the paired tests, in words
    examples: list[ExampleUtterance]
    aligner: str | None  # the system whose models gave the references' times


def noise_name(cell: CellCounts) -> str:
    has_nothing_added = cell.noise == NO_NOISE and not cell.room
    return f"set {cell.set}" if has_nothing_added else f"{cell.room_and_noise} (set {cell.set})"


def cell_name(cell: CellCounts) -> str:
    return noise_name(cell) if cell.noise == NO_NOISE else f"{noise_name(cell)}, {cell.snr_label}"


def _dataset(bench: Bench, result: Result, notes: Sequence[SourcePaths], files: Files) -> Dataset:
    """The result's own data. Raises `NotComparable` if the protocol's file or its recordings are others."""
    noted = next((note.protocol for note in notes if note.protocol), None)
    protocol = protocol_of(result, files.protocol or still_there(noted))
    dataset = bench.dataset(protocol, files.data, result.provenance.byte_order)
    check_same_data(result, dataset.protocol.name, dataset.identity())
    return dataset


def _transcribed(
    result: Result, source: Runnable | Path, material: ChosenCells, mode: Mode, bench: Bench, encoding: str | None
) -> Transcribed:
    dataset = material.dataset
    chosen = [cell_of(cell) for cell in material.cells]
    trained = None
    if isinstance(source, Runnable):
        dataset = with_cells(dataset, chosen)
        bench.marks.by_scope.update(source.marks)
        context = bench.context(dataset)
        trained, outcome = recall(make_plan(source.plugin, source.backend, context), mode, context, result.label)
    else:
        outcome = read_hypotheses(source, dataset, [mode], language_of(dataset).vocabulary, encoding).outcomes[mode]
    row_of = {cell: row for row, cell in enumerate(dataset.cells)}
    return Transcribed(result, material, outcome, [row_of[cell] for cell in chosen], trained)


def _aligner(systems: Sequence[Transcribed], mode: Mode, context: RunContext) -> TrainedSystem | None:
    """The baseline, which a run leaves in the cache, or else one of the systems. Nothing is trained for this."""
    candidates = [system.trained for system in systems]
    baseline = find_plugin(BASELINE)
    if not Setup.of(baseline, context.dataset, None).why_unsuited(context.dataset):
        candidates.insert(0, trained_already(make_plan(baseline, None, context), mode, context))
    return next((trained for trained in candidates if trained and hmms_of(trained)), None)


def _duel(counts: Sequence[EditCounts]) -> Duel | None:
    if len(counts) == 1:
        return None
    first, second = counts
    is_tested = (first.words + first.errors + second.errors) > 0
    lead = (second.errors - first.errors)[is_tested]
    return Duel(int(np.sum(lead > 0)), int(np.sum(lead < 0)), int(np.sum(lead == 0)))


def _explanation(systems: Sequence[Transcribed], mode: Mode, worst: int, context: RunContext) -> Explanation:
    """All that follows from the words."""
    material = systems[0].material
    material.prepare(context.pool)
    counts = [tallies.count(system) for system in systems]
    conditions = tallies.Conditions(material, counts)
    aligner = _aligner(systems, mode, context)
    return Explanation(
        results=[system.result for system in systems],
        mode=mode,
        cells=material.cells,
        rate=material.rate,
        disagreements=[text for system in systems if (text := system.disagreement(mode))],
        overall=conditions.by(lambda _: "All")[0],
        by_snr=conditions.by(lambda cell: cell.snr_label),
        by_noise=conditions.by(noise_name),
        by_cell=conditions.by(cell_name),
        by_speaker=tallies.by_speaker(material, counts),
        by_word=[tallies.by_word(system) for system in systems],
        duel=_duel(counts),
        test_method=conditions.jackknife.method,
        examples=examples_of(pick(counts, worst), material, systems, aligner),
        aligner=aligner.plan.name if aligner else None,
    )


def explain(results: Sequence[Result], choice: ConditionChoice, files: Files, worst: int, bench: Bench) -> Explanation:
    """Explain one result, or set two against each other, with at most `worst` utterances as examples."""
    first = results[0]
    mode = choice.mode(check_comparable(*results) if len(results) == 2 else list(first.wer))
    cells = choice.cells(first, mode)
    notes = [source_paths_of(result, bench.cache) for result in results]
    sources = sources_of(results, notes, files)
    dataset = _dataset(bench, first, notes, files)
    material = ChosenCells(dataset, cells)

    def steps() -> Explanation:
        systems = [
            _transcribed(result, source, material, mode, bench, files.encoding)
            for result, source in zip(results, sources, strict=True)
        ]
        return _explanation(systems, mode, worst, bench.context(dataset))

    explanation = retry_lost_entries(steps)
    for disagreement in explanation.disagreements:
        logger.warning(disagreement)
    return explanation
