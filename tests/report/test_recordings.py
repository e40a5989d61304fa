"""Tables and reports of a user's own recordings, where nothing is trained and no noise is added; and `--by`."""

import csv
import io
import json
import re

import numpy as np
import pytest
import scipy
import soundfile

import aurora_bench
from aurora_bench.report.result_page import result_page
from aurora_bench.results.analysis import Summary

from support import ROOT, write

WORDS = ["one", "two", "three", "four", "five", "six"]
NASTY = "=<b>Scots_1%"
ACCENTS = ["Irish", NASTY, "", "Welsh", "Irish"]
COUNT = 30
# The recording's length tells the recogniser which one it is.
TRANSCRIBE = """
def transcribe(signal, rate):
    number = round((len(signal) / rate - 0.3) * 100)
    return "one two three four five six".split()[: {}]
"""
PUBLISHED = ROOT / "reports/published"


def said(number):
    return 3 + number % 4


def errors_of_first(number):
    return abs(2 + number % 3 - said(number))


def errors_of_second(number):
    return abs(4 - said(number))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    rng = np.random.default_rng(0)
    with (folder / "metadata.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["file", "text", "speaker", "Accent", "take", "set"])
        for number in range(COUNT):
            soundfile.write(folder / f"u{number:02}.wav", 0.05 * rng.normal(size=4800 + 160 * number), 16000)
            text = " ".join(WORDS[: said(number)])
            writer.writerow([f"u{number:02}.wav", text, f"s{number % 15}", ACCENTS[number % 5], number, number % 2])
    systems = tmp_path_factory.mktemp("systems")
    files = [
        write(systems / f"{name}.py", TRANSCRIBE.format(count))
        for name, count in (("first", "2 + number % 3"), ("second", "4"))
    ]
    return [aurora_bench.run(file, "as-recorded", data=folder, jobs=1) for file in files]


@pytest.fixture
def files(results, tmp_path):
    for result in results:
        result.save(tmp_path / f"{result.system}.json")
    return ["first.json", "second.json"]


def numbers_with(accent):
    return [number for number in range(COUNT) if ACCENTS[number % 5] == accent]


@pytest.mark.parametrize(("accent", "shown"), [("Irish", "Irish"), (NASTY, NASTY), ("", "(not given)")])
def test_a_groups_wer_is_its_errors_over_its_words(results, accent, shown):
    numbers = numbers_with(accent)
    row = aurora_bench.table(results[0], by="accent").set_index("Accent").loc[shown]
    assert row["WER"] == pytest.approx(100 * sum(map(errors_of_first, numbers)) / sum(map(said, numbers)))
    assert row["95% from"] < row["WER"] < row["95% to"]
    assert (row["Utterances"], row["Words"]) == (len(numbers), sum(map(said, numbers)))


def test_a_groups_paired_test_leaves_out_one_utterance_at_a_time(results):
    numbers = np.array(numbers_with("Welsh"))
    words = said(numbers)
    change = errors_of_second(numbers) - errors_of_first(numbers)
    without_each = 100 * (change.sum() - change) / (words.sum() - words)
    error = np.sqrt((len(numbers) - 1) * without_each.var())
    freedom = words.sum() ** 2 / (words**2).sum() - 1
    row = aurora_bench.compare(*results, by="Accent").set_index("Accent").loc["Welsh"]
    assert row["B - A"] == pytest.approx(100 * change.sum() / words.sum())
    assert row["95% to"] - row["B - A"] == pytest.approx(scipy.stats.t.ppf(0.975, freedom) * error)


def test_two_utterances_that_happen_to_agree_prove_nothing(cli, files):
    """Each speaker has two."""
    differences = json.loads(cli("compare", *files, "--by", "speaker", "--json").out)["differences"]
    assert [difference["name"] for difference in differences[:3]] == ["s0", "s1", "s2"]
    assert {difference["verdict"] for difference in differences} == {"too close to tell"}


@pytest.mark.parametrize("name", ["open/baseline_mfcc", "open-large-sample/mva"])
def test_speakers_are_weighted_as_the_overall_wer_is(name):
    """Also where each cell has its own utterances."""
    result = aurora_bench.load_result(PUBLISHED / f"{name}.json")
    counts = result.utterance_frame().query("scored and training == 'clean'")
    cells = counts.groupby(["set", "noise", "snr"])
    cells_in_set = counts.set.map(cells.size().groupby("set").size())
    weights = counts.set.map(result.data.sets) / cells_in_set / cells.words.transform("sum")
    sums = counts[["errors", "words"]].mul(weights, axis=0).groupby(counts.speaker).sum()
    assert 100 * sums.errors.sum() / sums.words.sum() == pytest.approx(result.wer["clean"]["overall"])
    table = aurora_bench.table(result, by="speaker").query("Training == 'Clean'")
    assert dict(zip(table.speaker, table.WER, strict=True)) == pytest.approx(dict(100 * sums.errors / sums.words))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--by", "take"], "too many different values"),
        (["--by", "acent"], "Did you mean 'Accent'"),
        (["--by", "speaker", "--kind", "snr50"], "does not apply"),
        (["--kind", "snr50"], "no noise was added"),
    ],
)
@pytest.mark.parametrize("command", ["table", "compare"])
def test_what_makes_no_table_is_refused(cli, files, command, arguments, message):
    assert message in cli(command, *files, *arguments, code=2).err


def test_a_columns_values_stay_text(cli, files, results):
    rows = csv.reader(io.StringIO(cli("table", *files, "--by", "accent", "--format", "csv").out))
    assert f"'{NASTY}" in [row[0] for row in rows]
    assert "=&lt;b&gt;Scots_1%" in result_page(Summary(results[0]))


def test_the_utterance_frame_has_the_lists_columns(results):
    frame = results[0].utterance_frame().sort_values("utterance")
    assert frame.Accent.tolist() == [ACCENTS[number % 5] for number in range(COUNT)]
    assert set(frame["list.set"]) == {"0", "1"}
    assert set(frame["set"]) == {"A"}


def test_nothing_speaks_of_training_or_of_a_back_end(cli, files, results, tmp_path):
    cli("plot", *files, "--out", "a.svg", "--csv", "a.csv")
    texts = [
        *(cli("table", files[0], "--kind", kind).out for kind in ("wer", "cells")),
        cli("table", *files, "--format", "latex").out,
        cli("table", *files, "--by", "speaker").out,
        cli("compare", *files).out,
        (tmp_path / "a.csv").read_text(),
        (tmp_path / "a.svg").read_text(),
        result_page(Summary(results[0])),
    ]
    assert [re.findall("clean|training|back end|external", text, re.IGNORECASE) for text in texts] == [[]] * len(texts)


def test_one_set_gets_one_column(results):
    frame = aurora_bench.table(results)
    assert frame.columns.tolist() == ["System", "Overall", "95% from", "95% to"]
    assert frame.Overall.tolist() == pytest.approx([result.wer["clean"]["overall"] for result in results])
    assert aurora_bench.compare(*results).Where.tolist() == ["overall"]


def test_an_untrained_recogniser_keeps_the_training_modes_of_its_reference():
    whisper = PUBLISHED / "open-large-sample/whisper_tiny.json"
    assert "Training" not in aurora_bench.table(whisper)
    assert aurora_bench.table(whisper, kind="improvement").Training.tolist() == ["Multi", "Clean", "Average"]
