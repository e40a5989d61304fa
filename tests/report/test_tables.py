import csv
import getpass
import io
import json
import socket

import pytest

from aurora_bench import InputError, load_result
from aurora_bench.report.tables import Table
from aurora_bench.results.analysis import Comparison
from aurora_bench.studies.regression import losses

from support import FEATURES, ROOT, write

NASTY = "=cmd|' /C calc'!A0 <script>alert(1)</script> \\input{x} 5% a_b"


def test_the_result_file_has_its_fixed_keys_and_nothing_of_the_machine(cli, tmp_path, tiny):
    printed = cli("run", write(tmp_path / "mine.py", FEATURES), "--protocol", tiny, "--jobs", 1, "--out", "out").out
    text = (tmp_path / "out/tiny/mine.json").read_text()
    result = json.loads(text)
    assert (result["format"], result["system"], result["protocol"]) == (1, "mine", "tiny")
    assert list(result["cells"][0]) == [
        "training",
        "set",
        "noise",
        "snr",
        "words",
        "substitutions",
        "deletions",
        "insertions",
    ]
    for mode, row in result["wer"].items():
        rates = {"A": 0, "C": 0}
        for c in result["cells"]:
            if c["training"] == mode and c["snr"] is not None:
                rates[c["set"]] += 50 * (c["substitutions"] + c["deletions"] + c["insertions"]) / c["words"]
        assert row == pytest.approx(rates | {"overall": 0.8 * rates["A"] + 0.2 * rates["C"]})
        assert f"{row['overall']:.2f}" in printed
    assert "out/tiny/mine.html" in printed
    assert not any(
        secret in text for secret in (str(tmp_path), str(ROOT), f'"{socket.gethostname()}"', f'"{getpass.getuser()}"')
    )
    assert "The speech is synthetic" in (tmp_path / "out/tiny/mine.html").read_text()


def test_a_result_loads_as_a_data_frame(tiny_result):
    frame = tiny_result.to_frame()
    assert frame.query("training == 'multi' and set == 'C'").dropna().wer.mean() == pytest.approx(
        tiny_result.wer["multi"]["C"]
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "format 2"),
        ('"words":24', '"words":25', "do not agree"),
        ("{", "", "not valid JSON"),
    ],
)
def test_a_bad_result_is_refused(tmp_path, tiny_result, old, new, cause):
    tiny_result.save(path := tmp_path / "a.json")
    with pytest.raises(InputError, match=cause):
        load_result(write(path, path.read_text().replace(old, new, 1)))


def test_users_text_stays_text_in_every_export():
    table = Table(NASTY, ["System", "WER"], [[NASTY, -1.5]])
    assert list(csv.reader(io.StringIO(table.csv())))[1] == ["'" + NASTY, "-1.50"]
    assert (
        "| =cmd\\|' /C calc'!A0 &lt;script&gt;alert(1)&lt;/script&gt; \\\\input{x} 5% a_b | -1.50 |" in table.markdown()
    )
    assert "\\textbackslash{}input\\{x\\} 5\\% a\\_b & $-$1.50 \\\\" in table.latex()


def test_table_prints_the_results_figures(cli, tmp_path, tiny_result):
    tiny_result.save(tmp_path / "a.json")
    rows = {row["Training"]: row for row in csv.DictReader(io.StringIO(cli("table", "a.json", "--format", "csv").out))}
    average = (tiny_result.wer["clean"]["A"] + tiny_result.wer["multi"]["A"]) / 2
    assert float(rows["Average"]["A"]) == pytest.approx(average, abs=0.005)
    assert cli("table", "a.json", "--kind", "cells", "--format", "latex").out.count("\\\\\n") == 13


def test_compare_finds_the_loss_where_it_is(cli, tmp_path, altered):
    altered("a").save(tmp_path / "a.json")
    altered("b", [0, 1, 1, 1], "C").save(tmp_path / "b.json")
    rows = json.loads(cli("compare", "a.json", "b.json", "--json").out)["differences"]
    found = {row["name"]: (round(row["change"]["value"]), row["verdict"]) for row in rows if row["training"] == "clean"}
    assert (found["A"], found["C"], found["C car"]) == ((0, "too close to tell"), (50, "worse"), (50, "worse"))
    assert found["overall"] == found["10 dB"] == found["clean"] == (10, "worse")
    assert "better" in cli("compare", "b.json", "a.json").out


def test_a_loss_must_be_both_significant_and_large(altered):
    def lost(extra, margin):
        return {row.name for row in losses(Comparison(altered("a"), altered("b", extra, "C")), margin)}

    assert lost([0, 1, 1, 1], 0.5) == {"overall", "C"}
    assert lost([0, 1, 1, 1], 20) == {"C"}
    assert lost([30] + [0] * 15, 0.5) == set()


def test_results_from_other_data_are_not_comparable(cli, tmp_path, altered, tiny_result):
    altered("a").save(tmp_path / "a.json")
    altered("b", data=tiny_result.data.model_dump() | {"id": "other"}).save(tmp_path / "b.json")
    assert "not comparable" in cli("compare", "a.json", "b.json", code=3).err


def test_a_result_of_the_first_released_format_opens_whole(tmp_path):
    path = ROOT / "tests/results/format-1.json"
    load_result(path).save(tmp_path / "again.json")
    old, new = (json.loads(file.read_text()) for file in (path, tmp_path / "again.json"))
    assert {key: new[key] for key in old} == old
