"""Rounding and seeds are told from edits and from other systems."""

import numpy as np
import pytest

from aurora_bench import load_result
from aurora_bench.results.agreement import Counts, cell_verdicts, worst

from support import ROOT


def clean_training(system):
    result = load_result(ROOT / f"reports/published/open/{system}.json")
    rows = [cell.training == "clean" for cell in result.cells]
    return Counts(result.errors[rows], result.words[rows])


@pytest.fixture(scope="module")
def measured():
    return clean_training("asbss")


def flipped(counts, share):
    """That share of the utterances with errors gets one more or one fewer."""
    rng = np.random.default_rng(0)
    flips = (rng.random(counts.errors.shape) < share) & (counts.errors > 0)
    return Counts(counts.errors + flips * rng.choice([-1, 1], flips.shape), counts.words)


def with_fewer_errors(counts, cell, number):
    errors = counts.errors.copy()
    errors[cell, np.flatnonzero(errors[cell])[:number]] -= 1
    return Counts(errors, counts.words)


@pytest.mark.parametrize(
    ("share", "amplifier", "verdict"),
    [
        (0, "seed", "identical"),
        (0.01, None, "within rounding"),
        (0.01, "seed", "within rounding"),
        (0.5, None, "differs"),
        (0.5, "seed", "within seed spread"),
        (0.5, "codec", "within rounding"),
    ],
)
def test_flips_in_both_directions(measured, share, amplifier, verdict):
    assert worst(cell_verdicts(flipped(measured, share), measured, amplifier)) == verdict


@pytest.mark.parametrize("amplifier", [None, "seed"])
def test_one_edited_cell_is_named_in_either_direction(measured, amplifier):
    edited = with_fewer_errors(measured, 5, 6)
    for pair in ((edited, measured), (measured, edited)):
        verdicts = cell_verdicts(*pair, amplifier)
        assert verdicts[5] == "differs"
        assert set(verdicts[:5] + verdicts[6:]) == {"identical"}


def test_an_edited_cell_is_found_among_rounding(measured):
    verdicts = cell_verdicts(with_fewer_errors(flipped(measured, 0.01), 5, 40), measured, None)
    assert [index for index, verdict in enumerate(verdicts) if verdict == "differs"] == [5]


@pytest.mark.parametrize("amplifier", [None, "seed"])
def test_a_little_taken_from_every_cell_is_not_rounding(measured, amplifier):
    shaved = measured
    for cell in range(len(measured.errors)):
        shaved = with_fewer_errors(shaved, cell, 1)
    assert worst(cell_verdicts(shaved, measured, amplifier)) == "differs"


def test_the_most_similar_published_system_is_not_rounding(measured):
    assert worst(cell_verdicts(clean_training("asbss_kalman"), measured, None)) == "differs"


def test_other_numbers_of_words_differ(measured):
    words = measured.words.copy()
    words[3, 0] += 1
    assert cell_verdicts(Counts(measured.errors, words), measured, "seed")[3] == "differs"
