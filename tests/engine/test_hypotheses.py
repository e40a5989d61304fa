"""Transcripts that were made elsewhere."""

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
    assert (counts(result), result.utterances) == (counts(tiny_result), tiny_result.utterances)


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
    assert (set(drawn.sum(axis=1)), len({row.tobytes() for row in drawn})) == ({6}, 6)
    cli("export", "--protocol", protocol, "audio", "--jobs", 1)
    assert counts(aurora_bench.run("baseline_mfcc", tmp_path / "audio/kaldi.toml", jobs=1)) == counts(result)
    result.save(tmp_path / "a.json")
    tiny_result.save(tmp_path / "b.json")
    assert "too close to tell" in cli("compare", "a.json", "a.json").out
    cli("compare", "a.json", "b.json", code=3)
