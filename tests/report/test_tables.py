import csv
import io

import pytest

from aurora_bench.report.table_formats import Table

NASTY = "=cmd|' /C calc'!A0 <script>alert(1)</script> \\input{x} 5% a_b"
NASTY_TABLE = Table(NASTY, ["System", "WER"], [[NASTY, -1.5]])


def test_users_text_is_no_formula_in_csv():
    _, row = csv.reader(io.StringIO(NASTY_TABLE.csv()))
    assert row == ["'" + NASTY, "-1.50"]


def test_users_text_is_no_markup_in_markdown():
    row = r"| =cmd\|' /C calc'!A0 &lt;script&gt;alert(1)&lt;/script&gt; \\input{x} 5% a_b | -1.50 |"
    assert row in NASTY_TABLE.markdown()


def test_users_text_is_no_command_in_latex():
    assert r"\textbackslash{}input\{x\} 5\% a\_b & $-$1.50 \\" in NASTY_TABLE.latex()


def test_table_prints_the_average_of_the_training_modes(cli, tmp_path, tiny_result):
    tiny_result.save(tmp_path / "a.json")
    printed = cli("table", "a.json", "--format", "csv").out
    by_training = {row["Training"]: row for row in csv.DictReader(io.StringIO(printed))}
    average = (tiny_result.wer["clean"]["A"] + tiny_result.wer["multi"]["A"]) / 2
    assert float(by_training["Average"]["A"]) == pytest.approx(average, abs=0.005)


def test_table_prints_a_row_for_each_cell(cli, tmp_path, tiny_result):
    tiny_result.save(tmp_path / "a.json")
    printed = cli("table", "a.json", "--kind", "cells", "--format", "latex").out
    assert printed.count("\\\\\n") == 1 + len(tiny_result.cells)
