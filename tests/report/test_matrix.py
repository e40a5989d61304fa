import csv
import io

import pytest

from aurora_bench.report.boards import make_boards
from aurora_bench.report.matrix import make_matrices, matrix_table
from aurora_bench.results.folders import find_results


@pytest.fixture(scope="module")
def cells(matrix_results):
    """The exported cells after clean training, by row and column."""
    [matrix] = make_matrices(make_boards(matrix_results))
    rows = csv.DictReader(io.StringIO(matrix_table(matrix).csv()))
    return {(row["System"], row["Recogniser"]): row for row in rows if row["Training"] == "clean"}


def row_named(name, matrix):
    return next(row for row in matrix.rows if matrix.names[row] == name)


def test_rows_are_front_ends_then_enhancers_and_columns_are_recognisers(cells):
    assert list(dict.fromkeys(row for row, _ in cells)) == ["baseline_mfcc", "sub_mllr", "sub", "gate"]
    assert list(dict.fromkeys(column for _, column in cells)) == ["word HMMs", "neural network", "whisper_tiny"]


@pytest.mark.parametrize(
    ("cell", "extra", "extra_of_reference", "verdict"),
    [
        (("sub", "word HMMs"), 2, 4, "gain"),
        (("sub", "neural network"), 2, 1, "loss"),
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
        (("sub_mllr", "neural network"), "MLLR adapts Gaussians: see sub"),
        (("sub", "whisper_tiny"), "takes audio, not features"),
        (("gate", "neural network"), "not run"),
        (("baseline_mfcc", "neural network"), "the reference"),
    ],
)
def test_an_empty_cell_says_why(cells, cell, remark):
    assert (cells[cell]["Gain"], cells[cell]["Remark"]) == ("", remark)


def test_a_network_with_one_seed_is_marked(cells):
    assert [cells["sub", column]["Seed spread unknown"] for column in ("word HMMs", "neural network")] == ["no", "yes"]


def test_several_seeds_take_the_cell_of_one(matrix_results, altered, with_seeds, over):
    once = altered("baseline_mfcc", 1, backend="neural", variant="neural.seeds=3")
    baseline = with_seeds(once, [0, 60, -60])
    system = over(with_seeds(altered("sub", 2, backend="neural", variant="neural.seeds=3"), [0, 1, -1]), baseline)
    [matrix] = make_matrices(make_boards([*matrix_results, baseline, system]))
    cell = matrix.cell(row_named("sub", matrix), matrix.recognisers[1], "clean")
    assert cell.standing.result.runs == 3
    assert cell.verdict == "too close to tell"
    assert cell.mark == ""


def test_a_users_acoustic_model_is_a_column_and_a_systems_own_recogniser_is_not(matrix_results, altered, over):
    baseline = altered("baseline_mfcc", 1, backend="ctc.py")
    others = [over(altered("sub", backend="ctc.py"), baseline), over(altered("sub", backend="dtw"), baseline)]
    [matrix] = make_matrices(make_boards([*matrix_results, *others]))
    assert [recogniser.name for recogniser in matrix.recognisers] == [
        "word HMMs",
        "neural network",
        "ctc.py",
        "whisper_tiny",
    ]
    assert matrix.cell(row_named("sub", matrix), matrix.recognisers[2], "clean").mark == "*†"


def test_each_system_that_follows_enhancers_is_a_column(altered, over):
    results = [over(altered(f"gate+{name}"), altered(name, extra)) for extra, name in enumerate(["cms", "mva"], 1)]
    [matrix] = make_matrices(make_boards(results))
    assert list(matrix.names.values()) == ["gate"]
    assert [column.name for column in matrix.recognisers] == ["cms with word HMMs", "mva with word HMMs"]


def test_two_files_of_one_name_have_a_row_each(altered, over):
    results = [
        over(altered("model", extra, source=source, backend=back_end), altered("baseline_mfcc", 3, backend=back_end))
        for back_end in ("standard", "triphone")
        for extra, source in enumerate("12")
    ]
    [matrix] = make_matrices(make_boards(results))
    assert len(set(matrix.names.values())) == 2
    assert all(cell.gain for *_, cell in matrix.cells())


def test_a_sweep_over_systems_back_ends_and_a_weight_fills_the_matrix(cli, tmp_path, tiny):
    options = ["--protocol", tiny, "--training", "clean", "--jobs", 1, "--out", "out"]
    cli("sweep", "cms", "mva", "--backend", "standard,tuned", "--grid", "hmm.penalty=0,-20", *options)
    [matrix] = make_matrices(make_boards(find_results([tmp_path / "out"])))
    assert list(matrix.names.values()) == ["baseline_mfcc", "cms", "mva"]
    assert len(matrix.recognisers) == 4
    assert sum(cell.gain is not None for *_, cell in matrix.cells()) == 2 * 4


def test_one_recogniser_makes_no_matrix(matrix_results):
    assert make_matrices(make_boards([result for result in matrix_results if result.backend == "standard"])) == []
