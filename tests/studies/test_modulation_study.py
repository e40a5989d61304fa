import json
from itertools import combinations

import numpy as np
import pytest
from matplotlib.image import imread

from aurora_bench.studies.modulation import contribution

from support import write


def test_eq_1_recovers_additive_contributions():
    worth = [1, 5, 12, 3]
    errors = {(low, high): np.array(50.0 - sum(worth[low:high])) for low, high in combinations(range(5), 2)}
    assert [contribution(errors, band, band + 1) for band in range(4)] == pytest.approx(worth)


@pytest.mark.parametrize(("features", "back_end", "filter_kind"), [("mfcc", "hmm", "dft"), ("fbank", "dtw", "fir")])
def test_slow_modulations_carry_the_words(cli, tmp_path, tiny, features, back_end, filter_kind):
    single = write(tmp_path / "single.toml", 'grammar = "single"' + tiny.read_text().replace("[1, 2]", "[1]"))
    design = ["--features", features, "--recogniser", back_end, "--filter", filter_kind, "--edges", "0,40,45"]
    printed = cli("study", "modulation", "--protocol", single, "--jobs", 1, "--out", ".", *design).out
    [figures] = (tmp_path / "studies").glob("*.json")
    slow, fast = json.loads(figures.read_text())["conditions"]["clean"]["bands"]
    assert slow["points"]["low"] > max(fast["points"]["value"], 0)
    first_row = printed.splitlines()[2].split()
    assert first_row[-3:] == [f"{slow['factor'][key]:.2f}" for key in ("value", "low", "high")]
    chart = imread(figures.with_suffix(".png"))
    assert chart.std() > 0.05  # it is not blank


def test_a_study_with_other_edges_keeps_the_earlier_figures(cli, tmp_path, tiny):
    single = write(tmp_path / "single.toml", 'grammar = "single"' + tiny.read_text().replace("[1, 2]", "[1]"))
    design = ["--features", "mfcc", "--filter", "dft", "--protocol", single, "--jobs", 1, "--out", "."]
    for edges in ("0,40,45", "0,40,45", "0,40,48"):
        cli("study", "modulation", *design, "--edges", edges)
    assert sorted(path.suffix for path in (tmp_path / "studies").iterdir()) == [".json", ".json", ".png", ".png"]
