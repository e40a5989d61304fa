import csv
import io
import re

import pytest

from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import PValue, significant, text_of

NASTY = "=cmd|' /C calc'!A0 <script>alert(1)</script> \\input{x} 5% a_b"
NASTY_TABLE = Table(NASTY, ["System", "WER"], [[NASTY, -1.5]])


def test_users_text_is_no_formula_in_csv():
    _, row = csv.reader(io.StringIO(NASTY_TABLE.csv()))
    assert row == ["'" + NASTY, "-1.50"]


def test_users_text_is_no_markup_in_markdown():
    row = r"| =cmd\|' /C calc'!A0 &lt;script&gt;alert(1)&lt;/script&gt; \\input{x} 5% a_b | -1.50 |"
    assert row in NASTY_TABLE.markdown()


def test_users_text_is_no_command_in_latex():
    source = NASTY_TABLE.latex().replace(r"\allowbreak{}", "")
    assert r"\textbackslash{}input\{x\} 5\% a\_b\strut} & $-$1.50 \\" in source


@pytest.mark.parametrize(("p", "shown", "in_csv"), [(0.0312, "0.031", 0.031), (4.2e-4, "<0.001", 4.2e-4)])
def test_a_p_value_is_never_zero(p, shown, in_csv):
    assert text_of(PValue(p)) == shown
    assert float(Table("", ["p"], [[PValue(p)]]).csv().split()[1]) == in_csv


def test_a_p_value_that_underflows_is_not_zero_either():
    assert float(Table("", ["p"], [[PValue(0)]]).csv().split()[1]) > 0


@pytest.mark.parametrize(("value", "text"), [(0.000594, "0.00059"), (0.996, "1.0"), (483.2, "480"), (0, "0")])
def test_two_significant_digits(value, text):
    assert significant(value) == text


def test_table_sets_several_results_side_by_side(cli, tmp_path, altered):
    results = {"a": altered("a"), "b": altered("b", 1, outside_data=True)}
    for name, result in results.items():
        result.save(tmp_path / f"{name}.json")
    printed = cli("table", "a.json", "b.json", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    assert [(row["Training"], row["System"]) for row in rows[:3]] == [("Multi", "a"), ("Multi", "b"), ("Clean", "a")]
    for row in rows[:4]:
        assert float(row["C"]) == pytest.approx(results[row["System"]].wer[row["Training"].lower()]["C"], abs=0.005)
    assert "b learnt from outside data" in printed.err


def test_results_of_one_name_are_told_apart_and_other_data_is_pointed_out(cli, tmp_path, altered):
    altered("a").save(tmp_path / "1.json")
    altered("a", backend="complex").save(tmp_path / "2.json")
    altered("a", data_id="other").save(tmp_path / "3.json")
    assert "a, complex back end" in cli("table", "1.json", "2.json").out
    printed = cli("table", "1.json", "3.json").out
    assert "a (2)" in printed
    assert "not all from the same data" in printed
    assert "once for each" in cli("table", "1.json", "3.json", "--name", "x", code=2).err


@pytest.mark.parametrize(
    "arguments",
    [["table"], ["table", "a.json", "--format", "latex"], ["compare", "a.json"], ["plot", "--out", "a.svg"]],
    ids=" ".join,
)
def test_an_edited_result_is_called_edited(cli, tmp_path, tiny_result, arguments):
    tiny_result.save(tmp_path / "a.json")
    tiny_result.model_copy(update={"system": "better"}).save(tmp_path / "b.json")
    printed = cli(*arguments, "b.json")
    shown = printed.err.partition("For the caption")[2] if arguments[0] == "plot" else printed.out
    assert re.search("better,? was edited", shown)
    assert "baseline_mfcc was edited" not in shown


def test_table_prints_the_average_of_the_training_modes(cli, tmp_path, tiny_result):
    tiny_result.save(tmp_path / "a.json")
    printed = cli("table", "a.json", "--format", "csv").out
    by_training = {row["Training"]: row for row in csv.DictReader(io.StringIO(printed))}
    average = (tiny_result.wer["clean"]["A"] + tiny_result.wer["multi"]["A"]) / 2
    assert float(by_training["Average"]["A"]) == pytest.approx(average, abs=0.005)


def test_table_prints_a_row_for_each_cell(cli, tmp_path, tiny_result):
    tiny_result.save(tmp_path / "a.json")
    printed = cli("table", "a.json", "--kind", "cells", "--format", "latex").out
    assert len(re.findall(r"^[AC] car & (clean|\d+ dB) & ", printed, re.MULTILINE)) == len(tiny_result.cells)
