"""What is said beside a result's figures: its notes, sorted by weight, and a hint at the tuned back end."""

from typing import NamedTuple

from aurora_bench.backends import registry
from aurora_bench.results.analysis import errors_by_set, modes_in_table_order
from aurora_bench.results.methods import data_credits
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL

# How our own notes begin where they only describe the data. Any other note may bear on the figures.
_DETAILS = (
    "The noise named ",
    "The lexicon lacks ",
    "The language model has order ",
    "The language model is cut ",
    "Under the bigram ",
    "The system gets the audio at its full rate",
    "The system wav2vec2 was trained on ",
    "Pretrained recognisers decode freely",
)
# Likewise for notes that explain rows of training modes, which are not shown where nothing was trained.
_ABOUT_TRAINING_MODES = ("This recogniser is not trained here", "There is no training set")
_LARGE_SURPLUS = 1 / 3  # of insertions over deletions, or the reverse, as a share of all errors
_FEWEST_ERRORS = 30  # from which a surplus is no accident


class SortedNotes(NamedTuple):
    """The credits are in neither."""

    qualifications: list[str]  # what a reader must know before quoting the figures
    details: list[str]


def sorted_notes(result: Result) -> SortedNotes:
    credits = data_credits(result)
    notes = [note for note in result.data.notes if note not in credits and not note.startswith(_ABOUT_TRAINING_MODES)]
    return SortedNotes(
        qualifications=[note for note in notes if not note.startswith(_DETAILS)],
        details=[note for note in notes if note.startswith(_DETAILS)],
    )


def imbalance_hint(result: Result) -> str:
    """One line if Aurora-2's word penalty of 0 leaves insertions and deletions far out of balance, or else ""."""
    if result.backend != registry.DEFAULT or "penalty" in dict(result.identity.backend.settings):
        return ""
    for mode in modes_in_table_order(result):
        errors = errors_by_set(result, mode)[OVERALL]
        surplus = abs(errors.insertions - errors.deletions)
        if errors.total >= _FEWEST_ERRORS and surplus > _LARGE_SURPLUS * errors.total:
            return (
                f"After {mode} training there are {errors.insertions:,} insertions and {errors.deletions:,} deletions: "
                "--backend tuned chooses a word penalty for each system."
            )
    return ""
