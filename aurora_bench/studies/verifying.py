"""Running a stored result again, to see whether it is what it says."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from aurora_bench.data.dataset import Dataset
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.references import MEASURED
from aurora_bench.exchange.imported_results import score_folder
from aurora_bench.results.differences import COUNTS, Discrepancy, Verdict, discrepancies, verdict_of
from aurora_bench.results.identity import BASELINE_SYSTEM
from aurora_bench.results.result import Result
from aurora_bench.studies.repeating import Repetition, installed_name


@dataclass(frozen=True)
class Rerun:
    """A stored result beside a new run. `verify`, `check` and `regress` all start from one."""

    stored: Result
    new: Result

    @cached_property
    def discrepancies(self) -> list[Discrepancy]:
        return discrepancies(self.stored, self.new)

    @property
    def verdict(self) -> Verdict:
        """On the whole file."""
        return "differs" if self.stored.was_edited else verdict_of(self.discrepancies)

    @property
    def count_verdict(self) -> Verdict:
        """On the system's errors alone."""
        return verdict_of([discrepancy for discrepancy in self.discrepancies if discrepancy.key in COUNTS])


def _reference_option(stored: Result, dataset: Dataset) -> str:
    """The value of --reference that gives the result's reference."""
    reference = stored.reference
    assert reference is not None
    if reference.identity is None:
        published = dataset.protocol.recipe.references
        return next((name for name, figures in published.items() if figures.label == reference.label), MEASURED)
    usual = stored.identity.system if stored.identity.enhancer else BASELINE_SYSTEM
    measured = reference.identity.enhancer or reference.identity.system
    if (measured.name, measured.kind) == (usual.name, usual.kind):
        return MEASURED
    return installed_name(measured, "It is the reference: give its file with --reference")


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


def verify(repetition: Repetition, dataset: Dataset, bench: Bench, reference: str | None = None) -> Rerun:
    """Train and test the system again, and its reference if it has one. `reference` is that system's file, if any."""
    stored = repetition.result
    arguments = repetition.plugin, dataset, repetition.training, repetition.backend
    with _afresh(bench):
        if stored.reference is None:
            return Rerun(stored, bench.measure(*arguments))
        return Rerun(stored, bench.run(*arguments, reference or _reference_option(stored, dataset)).result)


def verify_transcripts(stored: Result, folder: Path, dataset: Dataset, bench: Bench) -> Rerun:
    """For a result of `import`: score the folder's transcripts again. Who or what wrote them cannot be checked."""
    with _afresh(bench):
        return Rerun(stored, score_folder(bench, stored.system, folder, dataset, stored.only_mode).result)
