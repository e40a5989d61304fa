"""Sweeps: their references, their tables and charts, and their data frames."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import aurora_bench
from aurora_bench.report.boards import make_boards
from aurora_bench.report.matrix import make_matrices
from aurora_bench.results.folders import find_results

from support import write

# The enhancer leaves only the peaks, and the recogniser notices nothing else.
SILENCE = "def enhance(signal, rate):\n    return signal * (abs(signal) > 0.9 * abs(signal).max())\n"
LEVEL = "def transcribe(signal, rate):\n    return ['one'] if (signal != 0).mean() > 0.5 else ['oh'] * 5\n"


@pytest.fixture
def figures(monkeypatch):
    """Those that are saved."""
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    return saved


def overall(result):
    return result.wer["clean"]["overall"]


def test_one_sweep_sets_enhancers_against_recognisers(cli, tmp_path, tiny, tiny_result, figures):
    gate = write(tmp_path / "gate.py", SILENCE)
    level = write(tmp_path / "level.py", LEVEL)
    options = ["--protocol", tiny, "--training", "clean", "--test-only", "--jobs", 1, "--out", "out"]
    recognisers = ["--then", "baseline_mfcc", "--then", level]
    printed = cli("sweep", "log_mmse", gate, *recognisers, "--grid", "remix.share=0,1", *options).out

    assert printed.count("Overall WER (%)") == 1
    assert "of log_mmse and gate before baseline_mfcc and level on tiny" in printed
    assert re.search("Enhancer +baseline_mfcc, standard back end, clean training +level\n", printed)
    alone = aurora_bench.load_result(tmp_path / "out/tiny/level.json")
    assert re.search(rf"no enhancer +{overall(tiny_result):.2f} \(.*\) +{overall(alone):.2f} \(", printed)
    assert re.search(r"gate remix.share=0  .* worse \(.*\)\n", printed)
    assert re.search(rf"gate remix.share=1 +{overall(tiny_result):.2f} \(.*\) +{overall(alone):.2f} \(", printed)

    [matrix] = make_matrices(make_boards(find_results([tmp_path / "out"])))
    assert sum(cell.gain is not None for *_, cell in matrix.cells()) == 2 * 2 * 2

    [figure] = figures
    assert [axes.get_title("left") for axes in figure.axes] == [
        "baseline_mfcc, standard back end, clean training",
        "level",
    ]
    assert [text.get_text().strip() for text in figure.legends[0].texts] == ["no enhancer", "log_mmse", "gate"]
    gate_curve = figure.axes[1].containers[1].lines[0]
    assert list(gate_curve.get_xdata()) == [0, 1]
    assert gate_curve.get_ydata()[1] == pytest.approx(overall(alone))


def test_a_setting_that_is_no_better_than_no_enhancer_is_not_called_the_best(cli, tmp_path, tiny, tiny_result, figures):
    gate = write(tmp_path / "gate.py", SILENCE)
    options = ["--protocol", tiny, "--training", "multi", "--test-only", "--jobs", 1, "--out", "out"]
    printed = cli("sweep", gate, "--grid", "remix.share=0,0.001", *options).out
    assert re.search("no enhancer .* reference +lowest\n", printed)
    assert aurora_bench.load_result(tmp_path / "out/tiny/baseline_mfcc.json").wer["multi"] == tiny_result.wer["multi"]


def test_each_back_end_has_its_title_and_the_matrix_finds_the_results(cli, tmp_path, tiny, figures):
    options = ["--protocol", tiny, "--training", "clean", "--jobs", 1, "--out", "out"]
    grid = ["--grid", "mllr.transform=bias,diagonal"]
    printed = cli("sweep", "mfcc_mllr", "--backend", "standard,tuned", *grid, *options).out
    titles = re.findall("Overall WER .*", printed)
    assert titles == [
        f"Overall WER (%) of mfcc_mllr on tiny (synthetic speech), {name} back end" for name in ("standard", "tuned")
    ]
    assert [axes.get_title("left").partition(",")[0] for axes in figures[0].axes] == [
        "standard back end",
        "tuned back end",
    ]
    [matrix] = make_matrices(make_boards(find_results([tmp_path / "out"])))
    assert sum(cell.gain is not None for *_, cell in matrix.cells()) == 2 * 2


def test_a_script_gets_a_frame_and_nothing_is_written(tmp_path, tiny, tiny_result, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = aurora_bench.sweep("cms", tiny, grid={"penalty": np.array([0, -60])}, training="clean", jobs=1)
    assert list(zip(frame.system, frame.penalty, strict=True)) == [
        (system, penalty) for system in ("baseline_mfcc", "cms") for penalty in (0, -60)
    ]
    alone = aurora_bench.run("cms", tiny, settings={"penalty": -60}, training="clean", jobs=1)
    assert frame.wer[[0, 3]].tolist() == pytest.approx([overall(tiny_result), overall(alone)])
    assert frame.improvement[3] == pytest.approx(100 * (1 - frame.wer[3] / frame.wer[1]))
    assert list(tmp_path.iterdir()) == []
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("reference", "systems"), [("cms", ["cms", "baseline_mfcc"]), ("baseline_mfcc", ["baseline_mfcc"])]
)
def test_the_reference_has_one_row_and_comes_first(tiny, reference, systems):
    frame = aurora_bench.sweep("baseline_mfcc", tiny, reference=reference, training="clean", jobs=1)
    assert frame.system.tolist() == systems
    assert frame.verdict[0] == "reference"


def test_a_sweep_without_a_reference_runs_none(cli, tmp_path, tiny):
    options = ["--protocol", tiny, "--training", "clean", "--jobs", 1, "--out", "out"]
    assert "Gain" not in cli("sweep", "cms", "--reference", "none", *options).out
    assert [path.name for path in (tmp_path / "out/tiny").glob("*.json")] == ["cms.json"]
