import getpass
import json
import socket

import pytest

import aurora_bench
from aurora_bench import InputError, load_result

from support import FEATURES, ROOT, write

CELL_KEYS = ["training", "set", "noise", "snr", "words", "substitutions", "deletions", "insertions"]


def set_wer(cells, mode, name):
    """The mean WER of a set's noisy cells."""
    wers = []
    for cell in cells:
        if cell["training"] == mode and cell["set"] == name and cell["snr"] is not None:
            wers.append(100 * (cell["substitutions"] + cell["deletions"] + cell["insertions"]) / cell["words"])
    return sum(wers) / len(wers)


def test_the_result_file_has_its_fixed_keys_and_nothing_of_the_machine(cli, tmp_path, tiny):
    printed = cli("run", write(tmp_path / "mine.py", FEATURES), "--protocol", tiny, "--jobs", 1, "--out", "out").out
    text = (tmp_path / "out/tiny/mine.json").read_text()
    result = json.loads(text)
    assert result["format"] == 1
    assert result["system"] == "mine"
    assert result["protocol"] == "tiny"
    assert list(result["cells"][0]) == CELL_KEYS

    for mode in ("clean", "multi"):
        expected = {name: set_wer(result["cells"], mode, name) for name in "AC"}
        expected["overall"] = 0.8 * expected["A"] + 0.2 * expected["C"]
        assert result["wer"][mode] == pytest.approx(expected)
        assert f"{result['wer'][mode]['overall']:.2f}" in printed

    for private in (str(tmp_path), str(ROOT), f'"{socket.gethostname()}"', f'"{getpass.getuser()}"'):
        assert private not in text
    assert "out/tiny/mine.html" in printed
    report = (tmp_path / "out/tiny/mine.html").read_text()
    assert "The speech is synthetic" in report.partition("<table")[0]


def test_a_result_loads_as_a_data_frame(tiny_result):
    noisy_cells = tiny_result.to_frame().query("training == 'multi' and set == 'C'").dropna()
    assert noisy_cells.wer.mean() == pytest.approx(tiny_result.wer["multi"]["C"])


@pytest.mark.parametrize(
    ("sound", "damaged", "cause"),
    [
        ('"format": 1', '"format": 2', "format 2"),
        ('"words":24', '"words":25', "do not agree"),
        ("{", "", "not valid JSON"),
    ],
)
def test_a_bad_result_is_refused(tmp_path, tiny_result, sound, damaged, cause):
    path = tmp_path / "a.json"
    tiny_result.save(path)
    write(path, path.read_text().replace(sound, damaged, 1))
    with pytest.raises(InputError, match=cause):
        load_result(path)


def test_a_result_of_the_first_released_format_opens_whole(tmp_path):
    path = ROOT / "tests/results/format-1.json"
    load_result(path).save(tmp_path / "again.json")
    released = json.loads(path.read_text())
    saved_again = json.loads((tmp_path / "again.json").read_text())
    assert {key: saved_again[key] for key in released} == released


def test_a_network_reports_the_mean_and_deviation_over_its_seeds(tiny, tmp_path):
    single = write(tmp_path / "single.toml", 'grammar = "single"' + tiny.read_text().replace("[1, 2]", "[1]"))
    settings = {"seeds": 3, "steps": 20, "features": 12}
    result = aurora_bench.run("sigma_pi_ffnn", single, training="clean", settings=settings, jobs=1)
    assert result.backend == "ffnn"
    assert result.runs == 3
    assert result.cells[0].words == 3 * 16
    assert max(cell.deviation for cell in result.cells) > 0
    baseline = aurora_bench.run("baseline_mfcc", single, training="clean", jobs=1)
    assert result.reference_cell_wer == pytest.approx(baseline.cell_wer)
