"""Transcripts that were made elsewhere."""

import json
import re
import shutil

import numpy as np
import pytest

import aurora_bench

from support import counts, write


@pytest.fixture
def perfect(cli, tmp_path, tiny):
    """The exported transcripts themselves, as a recogniser's output."""
    cli("export", "--protocol", tiny, "audio", "--jobs", 1)
    for folder in (tmp_path / "audio/kaldi").glob("test*"):
        write(tmp_path / f"words/{folder.name}.txt", (folder / "text").read_text())
    return lambda code=0: cli("import", "cluster", "words", "--protocol", tiny, "--jobs", 1, "--out", "out", code=code)


def test_a_round_trip_gives_the_same_counts(cli, tmp_path, tiny, tiny_result):
    cli("run", "baseline_mfcc", "--protocol", tiny, "--jobs", 1, "--hypotheses", "words")
    cli("import", "again", "words", "--protocol", tiny, "--jobs", 1)
    result = aurora_bench.load_result(tmp_path / "reports/runs/tiny/again.json")
    assert counts(result) == counts(tiny_result)
    assert result.utterances == tiny_result.utterances


@pytest.fixture
def write_words(cli, tiny, tiny_result):
    def call(system, *options):
        cli("run", system, "--protocol", tiny, "--jobs", 1, "--hypotheses", "words", *options)

    return call


@pytest.fixture
def imported(cli, tmp_path, tiny):
    """The imported result or, for another exit code, the message."""

    def call(*options, folder="words", protocol=tiny, code=0):
        outcome = cli("import", "again", folder, "--protocol", protocol, "--jobs", 1, *options, code=code)
        return outcome.err if code else aurora_bench.load_result(tmp_path / "reports/runs/tiny/again.json")

    return call


def test_words_for_other_noise_are_refused(write_words, imported, tmp_path, tiny):
    write_words("baseline_mfcc")
    other = write(tmp_path / "other.toml", tiny.read_text().replace('scene = "car"', 'scene = "street"'))
    assert "made for other audio" in imported(protocol=other, code=2)


def test_words_inside_an_export_for_other_noise_are_refused(perfect, imported, tmp_path, tiny):
    (tmp_path / "words").rename(tmp_path / "audio/words")
    other = write(tmp_path / "other.toml", tiny.read_text().replace('scene = "car"', 'scene = "street"'))
    assert "made for other audio" in imported(folder="audio/words", protocol=other, code=2)


def test_one_training_modes_words_stand_for_that_mode_alone(write_words, imported, tiny_result):
    write_words("baseline_mfcc", "--training", "multi")
    assert imported().wer == {"multi": tiny_result.wer["multi"]}
    assert "multi training, not of clean" in imported("--training", "clean", code=2)


def test_a_modes_subfolder_stands_for_that_mode_even_without_a_label(write_words, imported, tmp_path, tiny_result):
    write_words("baseline_mfcc")
    for label in (tmp_path / "words").rglob("made-for.json"):
        label.unlink()
    assert imported().wer == tiny_result.wer
    imported("--out", "elsewhere", folder="words/multi")
    assert list(aurora_bench.load_result(tmp_path / "elsewhere/tiny/again.json").wer) == ["multi"]


def test_an_earlier_systems_words_are_not_taken_for_a_later_ones(write_words, imported, tiny):
    write_words("baseline_mfcc")
    write_words("cms", "--training", "clean")
    assert imported().wer == aurora_bench.run("cms", tiny, training="clean", jobs=1).wer


def test_files_beside_left_over_subfolders_are_refused(perfect, tmp_path):
    shutil.copytree(tmp_path / "words", tmp_path / "words/multi")
    assert "left over" in perfect(2).err


@pytest.mark.parametrize("lines", [1, -1])
def test_words_that_are_shifted_by_a_line_are_warned_of(perfect, tmp_path, lines):
    assert "shifted" not in perfect().err
    path = tmp_path / "words/testa_n1_snr10.txt"
    ids, words = zip(*(line.split(maxsplit=1) for line in path.read_text().splitlines()), strict=True)
    write(path, "".join(f"{name} {text}\n" for name, text in zip(ids, np.roll(words, lines), strict=True)))
    assert re.search(r"shifted by a line.*testa_n1_snr10.txt", perfect().err)


def test_any_form_is_scored_and_ranked_apart(perfect, cli, tmp_path):
    path = tmp_path / "words/testa_n1_snr10.txt"
    lines = [line.split(maxsplit=1) for line in path.read_text().splitlines()]
    write(path, "".join(f"{words.title()}, 7. ({name})\n" for name, words in lines))
    perfect()
    result = aurora_bench.load_result(tmp_path / "out/tiny/cluster.json")
    assert [(cell.errors, cell.insertions) for cell in result.cells[:6]] == [(0, 0)] * 2 + [(16, 16)] + [(0, 0)] * 3
    assert "tiny-standard: 2 results, led by baseline_mfcc" in cli("leaderboard", "out").out
    assert "1,cluster [outside data]" in (tmp_path / "out/tables/tiny-standard.csv").read_text()


def test_a_missing_cell_or_a_foreign_id_is_named(perfect, tmp_path):
    path = write(tmp_path / "words/testc_n1_snr20.txt", "stranger one\n")
    assert "testc_n1_snr20.txt: the id 'stranger'" in perfect(2).err
    path.unlink()
    assert "no file for a test cell: testc_n1_snr20.txt" in perfect(2).err


def test_a_sample_is_exported_and_compared_cell_by_cell(cli, tmp_path, tiny, tiny_result):
    protocol = write(tmp_path / "few.toml", "sample = 6" + tiny.read_text())
    result = aurora_bench.run("baseline_mfcc", protocol, jobs=1)
    drawn = result.words > 0
    assert set(drawn.sum(axis=1)) == {6}
    assert len({row.tobytes() for row in drawn}) == len(result.cells) // 2  # each cell has a draw of its own
    cli("export", "--protocol", protocol, "audio", "--jobs", 1)
    assert counts(aurora_bench.run("baseline_mfcc", tmp_path / "audio/kaldi.toml", jobs=1)) == counts(result)
    result.save(tmp_path / "a.json")
    tiny_result.save(tmp_path / "b.json")
    assert "too close to tell" in cli("compare", "a.json", "a.json").out
    cli("compare", "a.json", "b.json", code=3)


def test_the_words_are_written_with_their_times_too(write_words, imported, cli, tmp_path, tiny_result):
    write_words("baseline_mfcc")
    assert counts(imported(folder="words/ctm")) == counts(tiny_result)
    timed = tmp_path / "words/ctm/clean/testa_n1_snr10.ctm"
    assert "WER 0.00 %" in cli("score", "words/clean/testa_n1_snr10.txt", timed).out
    assert all(re.fullmatch(r"\w+ 1 \d\.\d{3} \d\.\d{3} [a-z]+", line) for line in timed.read_text().splitlines())


def test_a_recogniser_without_times_leaves_no_ctm_files_of_an_earlier_run(write_words, tmp_path):
    write_words("baseline_mfcc")
    write_words(write(tmp_path / "guess.py", "def transcribe(signal, rate):\n    return ['one']\n"))
    assert not (tmp_path / "words/ctm").exists()


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_tables_are_read_as_score_reads_them(perfect, tmp_path, suffix):
    for path in (tmp_path / "words").iterdir():
        rows = [line.split(" ", 1) for line in path.read_text().splitlines()]
        if suffix == ".csv":
            lines = ["id,sentence,pred_strings", *(f"{name},wrong,{text}" for name, text in rows)]
        else:
            lines = [
                json.dumps({"audio_filepath": f"/x/{name}.wav", "text": "wrong", "pred_text": text})
                for name, text in rows
            ]
        write(path.with_suffix(suffix), "\n".join(lines))
        path.unlink()
    perfect()
    assert aurora_bench.load_result(tmp_path / "out/tiny/cluster.json").wer["clean"]["overall"] == 0


def test_a_column_that_no_title_shows_can_be_named(perfect, imported, tmp_path):
    for path in (tmp_path / "words").iterdir():
        rows = [line.replace(" ", ",wrong,", 1) for line in path.read_text().splitlines()]
        write(path.with_suffix(".csv"), "\n".join(["id,small,large", *rows]))
        path.unlink()
    assert "--hyp-column" in imported(code=2)
    assert imported("--hyp-column", "large").wer["clean"]["overall"] == 0
