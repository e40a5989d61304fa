import json

import pytest

from aurora_bench.results.analysis import Comparison
from aurora_bench.studies.regression import losses

# Insertions for each four utterances. The 16 of a cell have 24 words, so its WER rises by 50 points.
SPREAD_LOSS = [0, 1, 1, 1]
ONE_BAD_UTTERANCE = [30] + [0] * 15


def compared(cli, first, second):
    """The differences after clean training, by the name of their group."""
    differences = json.loads(cli("compare", first, second, "--json").out)["differences"]
    return {difference["name"]: difference for difference in differences if difference["training"] == "clean"}


@pytest.mark.parametrize(
    ("group", "points", "verdict"),
    [
        ("A", 0, "too close to tell"),
        ("C", 50, "worse"),
        ("C car", 50, "worse"),
        ("overall", 10, "worse"),  # set C weighs 0.2
        ("10 dB", 10, "worse"),
        ("clean", 10, "worse"),
    ],
)
def test_compare_finds_a_loss_where_it_is(cli, tmp_path, altered, group, points, verdict):
    altered("a").save(tmp_path / "a.json")
    altered("b", SPREAD_LOSS, sets="C").save(tmp_path / "b.json")
    difference = compared(cli, "a.json", "b.json")[group]
    assert difference["change"]["value"] == pytest.approx(points)
    assert difference["verdict"] == verdict


def test_a_loss_is_a_gain_the_other_way_round(cli, tmp_path, altered):
    altered("a").save(tmp_path / "a.json")
    altered("b", SPREAD_LOSS, sets="C").save(tmp_path / "b.json")
    assert compared(cli, "b.json", "a.json")["overall"]["verdict"] == "better"


@pytest.mark.parametrize(
    ("extra", "margin", "groups"),
    [(SPREAD_LOSS, 0.5, {"overall", "C"}), (SPREAD_LOSS, 20, {"C"}), (ONE_BAD_UTTERANCE, 0.5, set())],
)
def test_a_loss_must_be_both_significant_and_large(altered, extra, margin, groups):
    comparison = Comparison(altered("a"), altered("b", extra, sets="C"))
    assert {difference.name for difference in losses(comparison, margin)} == groups


def test_results_from_other_data_are_not_comparable(cli, tmp_path, altered):
    altered("a").save(tmp_path / "a.json")
    altered("b", data_id="other").save(tmp_path / "b.json")
    assert "not comparable" in cli("compare", "a.json", "b.json", code=3).err
