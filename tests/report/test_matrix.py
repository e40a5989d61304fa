import csv
import io

import pytest

from aurora_bench.report.boards import make_boards
from aurora_bench.report.matrix import make_matrices, matrix_table


@pytest.fixture(scope="module")
def cells(matrix_results):
    """The exported cells after clean training, by row and column."""
    [matrix] = make_matrices(make_boards(matrix_results))
    rows = csv.DictReader(io.StringIO(matrix_table(matrix).csv()))
    return {(row["System"], row["Recogniser"]): row for row in rows if row["Training"] == "clean"}


def test_rows_are_front_ends_then_enhancers_and_columns_are_recognisers(cells):
    assert list(dict.fromkeys(row for row, _ in cells)) == ["baseline", "sub_mllr", "sub", "gate"]
    assert list(dict.fromkeys(column for _, column in cells)) == ["standard", "neural", "whisper_tiny"]


@pytest.mark.parametrize(
    ("cell", "extra", "extra_of_reference", "verdict"),
    [
        (("sub", "standard"), 2, 4, "gain"),
        (("sub", "neural"), 2, 1, "loss"),
        (("gate", "whisper_tiny"), [1] + [0] * 15, 0, "too close to tell"),
    ],
)
def test_a_gain_is_over_the_recognisers_own_reference(cells, altered, cell, extra, extra_of_reference, verdict):
    wer, reference = [altered("", count).wer["clean"]["overall"] for count in (extra, extra_of_reference)]
    assert float(cells[cell]["Gain"]) == pytest.approx(100 * (1 - wer / reference), abs=0.005)
    assert cells[cell]["Verdict"] == verdict


@pytest.mark.parametrize(
    ("cell", "remark"),
    [
        (("sub_mllr", "neural"), "MLLR adapts Gaussians: see sub"),
        (("sub", "whisper_tiny"), "takes audio, not features"),
        (("gate", "neural"), "not run"),
        (("baseline", "neural"), "the reference"),
    ],
)
def test_an_empty_cell_says_why(cells, cell, remark):
    assert (cells[cell]["Gain"], cells[cell]["Remark"]) == ("", remark)


def test_a_network_with_one_seed_is_marked(cells):
    assert [cells["sub", column]["Seed spread unknown"] for column in ("standard", "neural")] == ["no", "yes"]


def test_several_seeds_take_the_cell_of_one(matrix_results, altered, with_seeds, over):
    once = altered("baseline", 1, backend="neural", variant="neural.seeds=3")
    baseline = with_seeds(once, [0, 60, -60])
    system = over(with_seeds(altered("sub", 2, backend="neural", variant="neural.seeds=3"), [0, 1, -1]), once)
    [matrix] = make_matrices(make_boards([*matrix_results, baseline, system]))
    entry = matrix.entry("sub", matrix.recognisers[1], "clean")
    assert entry.standing.result.runs == 3
    assert entry.verdict == "too close to tell"
    assert entry.mark == ""


def test_a_users_acoustic_model_is_a_column_and_a_systems_own_recogniser_is_not(matrix_results, altered, over):
    baseline = altered("baseline", 1, backend="ctc.py")
    others = [over(altered("sub", backend="ctc.py"), baseline), over(altered("sub", backend="dtw"), baseline)]
    [matrix] = make_matrices(make_boards([*matrix_results, *others]))
    assert [recogniser.name for recogniser in matrix.recognisers] == ["standard", "neural", "ctc.py", "whisper_tiny"]
    assert matrix.entry("sub", matrix.recognisers[2], "clean").mark == "*†"


def test_one_recogniser_makes_no_matrix(matrix_results):
    assert make_matrices(make_boards([result for result in matrix_results if result.backend == "standard"])) == []
