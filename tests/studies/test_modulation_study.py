import json
from itertools import combinations

import numpy as np
import pytest
from matplotlib.image import imread

import aurora_bench
from aurora_bench.formats.audio import write_audio
from aurora_bench.studies.modulation import contribution

from support import speech, write


def test_eq_1_recovers_additive_contributions():
    worth = [1, 5, 12, 3]
    errors = {(low, high): np.array(50.0 - sum(worth[low:high])) for low, high in combinations(range(5), 2)}
    assert [contribution(errors, band, band + 1) for band in range(4)] == pytest.approx(worth)


@pytest.fixture
def single(tiny, tmp_path):
    return write(tmp_path / "single.toml", 'grammar = "single"' + tiny.read_text().replace("[1, 2]", "[1]"))


@pytest.mark.parametrize(("features", "recogniser", "method"), [("mfcc", "hmm", "dft"), ("fbank", "dtw", "fir")])
def test_slow_modulations_carry_the_words(cli, tmp_path, single, features, recogniser, method):
    options = ["--features", features, "--recogniser", recogniser, "--filter", method, "--edges", "0,40,45"]
    cli("study", "modulation", "--protocol", single, "--jobs", 1, "--out", ".", *options)
    [record] = (tmp_path / "studies").glob("*.json")
    slow, fast = json.loads(record.read_text())["conditions"]["clean"]["bands"]
    assert slow["points"]["low"] > max(fast["points"]["value"], 0)
    assert imread(record.with_suffix(".png")).std() > 0.05


def test_a_network_reports_the_mean_and_deviation_over_its_seeds(single):
    result = aurora_bench.run(
        "sigma_pi_ffnn", single, training="clean", settings={"seeds": 3, "steps": 20, "features": 12}, jobs=1
    )
    assert (result.backend, result.runs, result.cells[0].words) == ("ffnn", 3, 48)
    assert max(cell.deviation for cell in result.cells) > 0
    baseline = aurora_bench.run("baseline_mfcc", single, training="clean", jobs=1)
    assert result.reference_cell_wer == pytest.approx(baseline.cell_wer)


def test_features_can_be_drawn_stage_by_stage(cli, tmp_path):
    write_audio(tmp_path / "$a_b$.wav", speech())
    heights = []
    for system in ("baseline_mfcc", "asbss_kalman"):
        cli("features", system, "$a_b$.wav", "out.htk", "--plot")
        heights.append(len(imread(tmp_path / "out.png")))
    assert heights[1] > heights[0] > 500
