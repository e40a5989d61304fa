"""Running a stored result again, to see whether it is what it says."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aurora_bench.data.dataset import Dataset
from aurora_bench.data.protocol import Cell
from aurora_bench.engine.bench import MEASURED, Bench, Compared
from aurora_bench.errors import require
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.results.agreement import Amplifier, Counts, Verdict, cell_verdicts, worst
from aurora_bench.results.discrepancies import Discrepancy, discrepancies, harmless_differences
from aurora_bench.results.result import CellCounts, Result
from aurora_bench.seeds import seeded
from aurora_bench.studies.regression import changed_stage
from aurora_bench.studies.repeating import Repetition, as_named, cell_of, with_cells

# How far a cell's signal measures may move: by rounding, and where a seed or a codec amplifies it.
_MEASURE_LIMITS = {"stoi": (0.005, 0.05), "si_sdr": (0.1, 1.5)}
_INVENTION_LIMITS = (1, 5)  # likewise for its invented words, in square roots of their number


@dataclass(frozen=True)
class Sample:
    """So many test conditions. The seed is secret until the run unless one is given, so a forger cannot avoid them."""

    size: int
    seed: int

    @classmethod
    def of(cls, size: int | None, seed: int | None) -> "Sample | None":
        require(size or seed is None, "--seed draws a sample, so it needs --cells")
        if size is None:
            return None
        return cls(size, secrets.randbelow(10**9) if seed is None else seed)

    def drawn_from(self, dataset: Dataset) -> list[Cell]:
        """Any cell can be drawn, and one at least is scored."""
        cells = dataset.cells
        shuffled = [cells[index] for index in seeded("verify", self.seed).permutation(len(cells))]
        first = next(cell for cell in shuffled if dataset.protocol.is_scored(cell))
        shuffled.remove(first)
        return [first, *shuffled[: self.size - 1]]


@dataclass(frozen=True)
class CellCheck:
    stated: CellCounts
    measured: CellCounts
    verdict: Verdict


@dataclass(frozen=True)
class Verification:
    stored: Result
    new: Result  # with only the cells that were run
    cells: list[CellCheck]
    reference_verdict: Verdict | None  # of the measured reference's counts, if the result has them
    mismatches: list[str]  # all that is wrong beside the counts, in sentences
    notes: list[str]

    @property
    def count_verdict(self) -> Verdict:
        """On the counts of the system and of its reference. With no cell that can be paired, they differ."""
        if not self.cells:
            return "differs"
        return worst([self.reference_verdict or "identical", *(cell.verdict for cell in self.cells)])

    @property
    def verdict(self) -> Verdict:
        return "differs" if self.mismatches else self.count_verdict


def _rows(stored: Result, new: Result) -> dict[int, int]:
    """For each of the new result's cells that can be paired with one of the stored result's, that one's index."""
    if stored.utterances.count != new.utterances.count:
        return {}
    row_of = {(cell.training, cell_of(cell)): row for row, cell in enumerate(stored.cells)}
    keys = [(cell.training, cell_of(cell)) for cell in new.cells]
    return {new_row: row_of[key] for new_row, key in enumerate(keys) if key in row_of}


def _counts(result: Result, rows: Sequence[int], of_reference: bool) -> Counts:
    if of_reference:
        assert result.reference_errors is not None
        return Counts(result.reference_errors[rows], result.words[rows])
    cells = [result.cells[row] for row in rows]
    kinds = np.array([(cell.substitutions, cell.deletions, cell.insertions) for cell in cells])
    return Counts(result.errors[rows], result.words[rows], kinds)


def _verdicts(
    stored: Result, new: Result, amplifier: Amplifier | None, of_reference: bool = False
) -> dict[tuple[int, int], Verdict]:
    """By the cell's index in the stored result and in the new one."""
    rows = _rows(stored, new)
    verdicts: dict[tuple[int, int], Verdict] = {}
    for mode in new.wer:
        new_rows = [row for row in rows if new.cells[row].training == mode]
        stored_rows = [rows[row] for row in new_rows]
        if new_rows:
            stated = _counts(stored, stored_rows, of_reference)
            measured = _counts(new, new_rows, of_reference)
            pairs = zip(stored_rows, new_rows, strict=True)
            verdicts.update(zip(pairs, cell_verdicts(stated, measured, amplifier), strict=True))
    return verdicts


def _have_measured_references(stored: Result, new: Result) -> bool:
    return all(result.reference and result.reference.errors for result in (stored, new))


def _rounds_alike(stored: Result, new: Result) -> bool:
    """Whether all but the system's own counts came out bit for bit, so that its training should have too."""
    if (stored.stages, stored.versions) != (new.stages, new.versions) or not _have_measured_references(stored, new):
        return False
    return all(verdict == "identical" for verdict in _verdicts(stored, new, None, of_reference=True).values())


def _amplifier(trusted: Result) -> Amplifier | None:
    if trusted.random_training:
        return "seed"
    return "codec" if trusted.data.codecs else None


def _own_amplifier(stored: Result, new: Result) -> Amplifier | None:
    """Users' training may draw numbers without a seed, or round with the number of threads."""
    trains_users_code = new.random_training and new.provenance and new.provenance.has_users_code
    return None if _rounds_alike(stored, new) and not trains_users_code else _amplifier(new)


def compare_counts(stored: Result, new: Result) -> list[CellCheck]:
    """Each cell that both results have. What may explain a difference is the new result's to say."""
    verdicts = _verdicts(stored, new, _own_amplifier(stored, new))
    return [CellCheck(stored.cells[row], new.cells[new_row], verdict) for (row, new_row), verdict in verdicts.items()]


def _wrong_invention(stated: CellCounts, measured: CellCounts, is_amplified: bool) -> Iterator[Discrepancy]:
    if abs(stated.speechless_seconds - measured.speechless_seconds) > 0.01:
        key = f"speechless_seconds in {stated.condition}"
        yield Discrepancy(key, stated.speechless_seconds, measured.speechless_seconds)
    narrow, wide = _INVENTION_LIMITS
    limit = (wide if is_amplified else narrow) * np.sqrt(measured.invented + 1)
    if abs(stated.invented - measured.invented) > limit:
        yield Discrepancy(f"invented in {stated.condition}", stated.invented, measured.invented)


def _wrong_measures(cells: Sequence[CellCheck], is_amplified: bool) -> Iterator[Discrepancy]:
    for cell in cells:
        yield from _wrong_invention(cell.stated, cell.measured, is_amplified)
        for name, (narrow, wide) in _MEASURE_LIMITS.items():
            limit = wide if is_amplified else narrow
            for key in (name, f"unprocessed_{name}"):
                stated = getattr(cell.stated, key)
                measured = getattr(cell.measured, key)
                if stated is not None and (measured is None or abs(stated - measured) > limit):
                    yield Discrepancy(f"{key} in {cell.stated.condition}", stated, measured)


def _wrong_reference(stored: Result, new: Result) -> Iterator[Discrepancy]:
    """Beside its counts. A result may do without a reference."""
    stated = stored.reference
    found = new.reference
    if stated is None:
        return
    if found is None or (stated.label, stated.published) != (found.label, found.published):
        yield Discrepancy("reference.label", stated.label, found.label if found else None)
        return
    if not stated.published and (stated.errors is None or stated.cell_wer):
        yield Discrepancy("reference.errors", None, "the counts of each utterance")
        return
    expected = found.wer
    if not stated.published:
        cell_wers = stored.reference_cell_wer
        expected = {
            mode: {name: float(weights @ cell_wers) for name, weights in stored.weights(mode).items()}
            for mode in stored.wer
        }
    elif (stated.cell_wer, stated.errors) != (found.cell_wer, found.errors):
        yield Discrepancy("reference.cell_wer", stated.cell_wer, found.cell_wer)
    for mode, by_set in expected.items():
        for name, wer in by_set.items():
            stated_wer = stated.wer[mode].get(name)
            if stated_wer is None or abs(stated_wer - wer) > 0.001:
                yield Discrepancy(f"reference.wer.{mode}.{name}", stated_wer, wer)


def _wrong_conditions(stored: Result, conditions: Sequence[Cell]) -> Iterator[str]:
    for mode in stored.wer:
        if [cell_of(cell) for cell in stored.cells if cell.training == mode] != list(conditions):
            yield f"the cells of {mode} training are not the protocol's"


def _mismatches(stored: Result, new: Result, conditions: Sequence[Cell], cells: Sequence[CellCheck]) -> list[str]:
    is_amplified = _own_amplifier(stored, new) is not None
    first_measure = next(_wrong_measures(cells, is_amplified), None)
    statements = [*discrepancies(stored, new), *_wrong_reference(stored, new)]
    if first_measure:
        statements.append(first_measure)
    mismatches = [*map(str, statements), *_wrong_conditions(stored, conditions)]
    is_whole_and_identical = stored.cells == new.cells and np.array_equal(stored.errors, new.errors)
    if is_whole_and_identical and _rounds_alike(stored, new) and stored.confusions != new.confusions:
        mismatches.append("the confusions are not those of this run")
    return mismatches


def _notes(stored: Result, new: Result) -> list[str]:
    notes = [str(difference) for difference in harmless_differences(stored, new)]
    if change := changed_stage(stored, new):
        notes.append(change)
    if stored.is_imported:
        notes.append("the transcripts were scored again, but nothing shows which system wrote them")
    elif stored.provenance is None:
        notes.append("the file is older than checksums and digests of code, so only this run speaks for it")
    return notes


def judge(stored: Result, run: Compared, conditions: Sequence[Cell]) -> Verification:
    """Hold the stored result to a run of some or all of its cells. `conditions` are all those of its data."""
    new, reference_run = run
    cells = compare_counts(stored, new)
    reference_verdict = None
    if cells and _have_measured_references(stored, new):
        verdicts = _verdicts(stored, new, _amplifier(reference_run or new), of_reference=True)
        reference_verdict = worst(list(verdicts.values()))
    mismatches = _mismatches(stored, new, conditions, cells)
    return Verification(stored, new, cells, reference_verdict, mismatches, _notes(stored, new))


def _reference_option(stored: Result, dataset: Dataset) -> str:
    """The value of --reference."""
    label = stored.reference.label if stored.reference else None
    published = dataset.protocol.recipe.references
    return next((name for name, figures in published.items() if figures.label == label), MEASURED)


@contextmanager
def _afresh(bench: Bench) -> Iterator[None]:
    """In the block, models and counts are neither read from the cache nor left in it."""
    usual_cache = bench.cache
    with usual_cache.scratch() as scratch:
        bench.cache = scratch
        try:
            yield
        finally:
            bench.cache = usual_cache


def verify(
    repetition: Repetition,
    bench: Bench,
    sample: Sample | None = None,
    data: Path | None = None,
    byte_order: ByteOrder | None = None,
) -> Verification:
    """Train the system and its reference again, test them on all cells or a sample, and compare."""
    repetition = as_named(repetition)
    dataset = repetition.dataset(bench, data, byte_order)
    tested = with_cells(dataset, sample.drawn_from(dataset)) if sample else dataset
    stored = repetition.result
    arguments = repetition.plugin, tested, repetition.training, repetition.backend
    with _afresh(bench):
        if stored.reference is None:
            run = Compared(bench.measure(*arguments), None)
        else:
            run = bench.run(*arguments, _reference_option(stored, dataset))
    return judge(stored, run, dataset.cells)


def verify_transcripts(stored: Result, folder: Path, dataset: Dataset, bench: Bench) -> Verification:
    """For a result of `import`: score the folder's transcripts again. Who or what wrote them cannot be checked."""
    with _afresh(bench):
        run = bench.score_folder(stored.system, folder, dataset, stored.only_mode)
    return judge(stored, run, dataset.cells)
