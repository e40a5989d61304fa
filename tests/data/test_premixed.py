"""Trees in the shape of the Aurora-2 disc, made here: the corpus itself is licensed."""

import shutil

import numpy as np
import pytest

import aurora_bench
from aurora_bench.corpus import aurora2
from aurora_bench.data.protocol import Cell, load_protocol
from aurora_bench.engine.bench import Bench

from support import tone, write

ON_AURORA2 = ["--protocol", "aurora2", "--jobs", 1]
RESULT = "reports/runs/aurora2/baseline_mfcc.json"
TONES = {"MAH_1OA": [400, 2000], "FBC_ZB": [1000]}  # in Hz, one a word


def condition_folders(parent, noises, snrs):
    folders = []
    for noise in range(1, noises + 1):
        folders.append(f"{parent}/CLEAN{noise}")
        folders += [f"{parent}/N{noise}_SNR{snr}" for snr in snrs]
    return folders


TEST_SNRS = [20, 15, 10, 5, 0, -5]
FOLDERS = [
    "TRAIN/CLEAN",
    *condition_folders("TRAIN/MULTI", 4, [20, 15, 10, 5]),
    *condition_folders("TESTA", 4, TEST_SNRS),
    *condition_folders("TESTB", 4, TEST_SNRS),
    *condition_folders("TESTC", 2, TEST_SNRS),
]


def make_tree(root, spell=str, dtype=">i2"):
    for number, folder in enumerate(FOLDERS):
        for name, frequencies in TONES.items():
            words = np.concatenate([3000 * tone(hz, 0.25) for hz in frequencies])
            samples = np.pad(words, 1000)
            samples += np.random.default_rng(number).normal(0, 30, len(samples))
            path = root / spell(f"{folder}/{name}.08")
            path.parent.mkdir(parents=True, exist_ok=True)
            samples.astype(dtype).tofile(path)
    return root


@pytest.fixture
def two_files_are_complete(monkeypatch):
    for name in ("CLEAN_FILES", "MULTI_FILES", "TEST_FILES"):
        monkeypatch.setattr(aurora2, name, 2)


@pytest.mark.parametrize(
    ("spell", "dtype"),
    [
        pytest.param(str.lower, "<i2", id="lower case, swapped"),
        pytest.param(lambda path: f"cd1/SpeechData/{path}", ">i2", id="two more levels"),
        pytest.param(lambda path: path.replace("MULTI/", "").title(), "<i2", id="no MULTI level"),
    ],
)
def test_copies_that_differ_in_form_are_the_same_corpus(tmp_path, two_files_are_complete, spell, dtype):
    protocol = load_protocol("aurora2")
    plain = Bench().dataset(protocol, make_tree(tmp_path / "a"))
    other = Bench().dataset(protocol, make_tree(tmp_path / "b", spell, dtype))
    assert other.complete
    assert len(other.cells) == 70
    assert other.identity() == plain.identity()
    assert {(utterance.id, utterance.speaker, utterance.words) for utterance in other.test} == {
        ("MAH_1OA", "MAH", ("one", "oh")),
        ("FBC_ZB", "FBC", ("zero",)),
    }
    plain_tracks = plain.training["multi"][0].tracks()
    other_tracks = other.training["multi"][0].tracks()
    for plain_track, other_track in zip(plain_tracks, other_tracks, strict=True):
        np.testing.assert_array_equal(plain_track.values, other_track.values)


def test_a_complete_copy_is_set_against_published_figures(tmp_path, cli, two_files_are_complete):
    command = ["run", "baseline_mfcc", *ON_AURORA2, "--data", make_tree(tmp_path / "disc")]
    outcome = cli(*command)
    assert "Fujimoto" in outcome.out
    assert outcome.err.count("big-endian") == 1
    reference = aurora_bench.load_result(tmp_path / RESULT).reference
    assert reference.wer["clean"]["overall"] == 41.94
    assert reference.cell_wer is None

    cli(*command, "--reference", "hirsch-pearce")
    reference = aurora_bench.load_result(tmp_path / RESULT).reference
    assert reference.wer["multi"]["overall"] == pytest.approx(13.61, abs=0.01)
    assert reference.cell_wer[0] == 1.07
    assert "mean over cells" in (tmp_path / RESULT).with_suffix(".html").read_text()


def test_an_incomplete_copy_is_reported_first_and_marked(tmp_path, cli, two_files_are_complete):
    root = make_tree(tmp_path / "disc")
    shutil.rmtree(root / "TESTB/N2_SNR5")
    outcome = cli("run", "baseline_mfcc", *ON_AURORA2, "--data", root, "--training", "clean")
    assert "TESTB/N2_SNR5 has 0 of 2 files" in outcome.err.splitlines()[0]
    assert "not comparable with published" in outcome.out
    result = aurora_bench.load_result(tmp_path / RESULT)
    assert not result.data.comparable_with_published
    assert not result.reference.published
    assert len(result.cells) == 69


def test_bad_copies_are_refused(tmp_path, cli):
    command = ["run", "baseline_mfcc", *ON_AURORA2]
    assert "--data" in cli(*command, code=2).err
    assert "no Aurora-2 layout" in cli(*command, "--data", tmp_path, code=2).err
    root = make_tree(tmp_path / "disc")
    assert "needs the true noise" in cli("run", "specsub_oracle", *ON_AURORA2, "--data", root, code=2).err
    (root / "TESTC/CLEAN2/FBC_ZB.08").write_bytes(b"")
    assert "FBC_ZB.08: the file is empty" in cli(*command, "--data", root, code=2).err


def test_a_lexicon_counts_in_the_id_of_a_mixed_corpus_too(tmp_path):
    root = make_tree(tmp_path / "disc")
    protocol = load_protocol(write(tmp_path / "p.toml", 'extends = "aurora2"\nlexicon = "words.dic"'))
    write(tmp_path / "words.dic", "one W AH N")
    before = Bench().dataset(protocol, root).identity()
    write(tmp_path / "words.dic", "one W AA N")
    assert Bench().dataset(protocol, root).identity() != before


def test_segments_are_part_of_a_premixed_corpus(tmp_path, cli, tiny):
    cli("export", "--protocol", tiny, "out", "--jobs", 1)
    folder = tmp_path / "out/kaldi/testa_n1_snr10"
    names = [line.split()[0] for line in (folder / "wav.scp").read_text().splitlines()]

    def cut_at(seconds):
        write(folder / "segments", "".join(f"{name} {name} 0 {seconds}\n" for name in names))
        dataset = Bench().dataset(load_protocol(tmp_path / "out/kaldi.toml"))
        [chunk] = [test.chunk for test in dataset.tests if test.cells == [Cell("A", "car", 10)]]
        return dataset.identity(), chunk

    short_id, short_chunk = cut_at(0.4)
    long_id, long_chunk = cut_at(0.5)
    assert short_id != long_id
    assert short_chunk.key != long_chunk.key
    assert len(short_chunk.tracks()[0].values) == 3200
    assert len(long_chunk.tracks()[0].values) == 4000
