import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aurora_bench.data.protocol import load_protocol
from aurora_bench.results.references import published_figures
from aurora_bench.scoring import gain_table
from aurora_bench.scoring.alignment import Errors, align, choose, count, count_errors
from aurora_bench.scoring.averages import cell_weights, improvement, mean_improvement, snr_gain

from support import rows

WORDS = st.lists(st.sampled_from("abc"), max_size=5)


def test_counts_agree_with_hresults(reference):
    pairs = rows(reference / "htk/hresults_pairs.csv")
    assert len(pairs) == 200
    for row in pairs:
        said = row["reference"].split()
        expected = Errors(len(said), int(row["substitutions"]), int(row["deletions"]), int(row["insertions"]))
        assert count(align(said, row["hypothesis"].split())) == expected
        assert count_errors(said, row["hypothesis"].split()) == expected


def test_hvites_output_scores_as_with_hresults(reference, cli):
    scored = json.loads(cli("score", reference / "htk/test_ref.mlf", reference / "htk/test_hvite.mlf", "--json").out)
    wer = pytest.approx(14.99, abs=0.005)
    assert scored == {"words": 1034, "substitutions": 69, "deletions": 33, "insertions": 53, "wer": wer}


@given(WORDS, WORDS)
def test_the_alignment_is_the_cheapest(said, heard):
    def cheapest(a, b):
        if not a or not b:
            return 7 * len(a + b)
        first_pair = 0 if a[0] == b[0] else 10
        return min(first_pair + cheapest(a[1:], b[1:]), 7 + cheapest(a[1:], b), 7 + cheapest(a, b[1:]))

    errors = count(align(said, heard))
    assert 10 * errors.substitutions + 7 * (errors.deletions + errors.insertions) == cheapest(said, heard)
    assert errors.words - errors.deletions + errors.insertions == len(heard)


def test_the_edit_distance_gives_the_alignments_counts_also_where_there_are_ties():
    tie = (list("abcdefg"), list("vwxyzab"))  # seven substitutions cost what five deletions and five insertions do
    rng = np.random.default_rng(0)
    pairs = [[rng.integers(1, 20, rng.integers(30)).astype(str).tolist() for _ in "rh"] for _ in range(400)]
    for said, heard in [tie, tie[::-1], *pairs]:
        assert count_errors(said, heard) == count(align(said, heard))


def test_a_table_in_blocks_gives_the_same_alignment(monkeypatch):
    said, heard = np.random.default_rng(0).choice(list("abcd"), (2, 100)).tolist()
    whole = align(said, heard)
    monkeypatch.setattr(gain_table, "_CELLS_AT_ONCE", 700)
    assert align(said, heard) == whole


@given(st.lists(st.lists(st.text("abc", max_size=3), min_size=1, max_size=3), max_size=4), WORDS)
def test_the_first_of_the_cheapest_readings_are_chosen(slots, heard):
    def cost(indices):
        errors = count(align([word for slot, index in zip(slots, indices, strict=True) for word in slot[index]], heard))
        return 10 * errors.substitutions + 7 * (errors.deletions + errors.insertions)

    assert tuple(choose(slots, heard)) == min(product(*(range(len(slot)) for slot in slots)), key=cost)


def wers(table):
    return np.array([100 - float(row["accuracy"]) for row in table])


@pytest.mark.parametrize(
    ("mode", "averages", "of_averages", "over_cells"),
    [("multi", [12.19, 13.73, 16.22, 13.61], -4.73, -6.10), ("clean", [38.66, 44.25, 33.86, 39.94], -0.13, -0.98)],
)
def test_the_published_averages_follow_from_their_cells(reference, mode, averages, of_averages, over_cells):
    table = [row for row in rows(reference / "published/aurora2_baseline_counts.csv") if row["training"] == mode]
    etsi_rows = [row for row in table if row["frontend"] == "etsi_fe_v2.0"]
    base = wers(etsi_rows)
    other = wers([row for row in table if row["frontend"] == "htk_mfcc"])
    cells = [None if row["snr"] in ("clean", "-5") else row["set"] for row in etsi_rows]
    weights = cell_weights(cells, {"A": 0.4, "B": 0.4, "C": 0.2})
    assert [weight @ base for weight in weights.values()] == pytest.approx(averages, abs=0.01)
    assert improvement(weights["overall"] @ base, weights["overall"] @ other) == pytest.approx(of_averages, abs=0.01)
    assert mean_improvement(base, other, weights["overall"]) == (pytest.approx(over_cells, abs=0.01), 0)
    protocol = load_protocol("aurora2")
    entered = published_figures(protocol, protocol.recipe.references["hirsch-pearce"], [mode])
    assert entered.cell_wer == pytest.approx(base)


def test_cells_without_reference_errors_are_left_out_and_counted():
    assert mean_improvement(np.array([0, 10, 20]), np.array([5, 5, 20]), np.ones(3) / 3) == (pytest.approx(25), 1)
    assert improvement(0, 5) is None


def test_a_shifted_curve_gains_its_shift():
    snrs = np.array([20, 15, 10, 5, 0, -5])
    assert snr_gain(snrs, 80 - 3 * snrs, 80 - 3 * (snrs + 4)) == pytest.approx(4)
    assert snr_gain(snrs, 180 - 3 * snrs, 70 - 3 * snrs) is None
