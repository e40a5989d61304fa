"""What a result knows of how far another seed would move its WER."""

from collections.abc import Iterable

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.results.result import Result

NO_SEED_SPREAD = (
    "Training is random, and was done with one seed. "
    "Intervals and tests cannot allow for another, so a small difference may be luck."
)


def wers_by_run(result: Result) -> Array:
    """(cells, runs): each training run's WER in percent. It has no columns unless the result records several runs."""
    by_run = [cell.by_run for cell in result.cells]
    if result.runs > 1 and all(wers is not None and len(wers) == result.runs for wers in by_run):
        return np.array(by_run)
    return np.empty((len(result.cells), 0))


def has_several_runs(result: Result) -> bool:
    return wers_by_run(result).size > 0


def lacks_seed_spread(result: Result) -> bool:
    """Whether another seed would move the result by an amount that it does not record."""
    return result.random_training and not has_several_runs(result)


def seed_notes(results: Iterable[Result]) -> list[str]:
    """A sentence for each result whose training is random, which says whether intervals and tests allow for that."""
    notes = []
    for result in results:
        name = result.label if result.has_untrained_back_end else f"{result.label} ({result.back_end_label})"
        if has_several_runs(result):
            notes.append(f"Intervals and tests allow for the spread over the {result.runs} seeds of {name}.")
        elif lacks_seed_spread(result):
            notes.append(f"{name}: {NO_SEED_SPREAD}")
    return list(dict.fromkeys(notes))
