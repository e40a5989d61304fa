"""Trees in the shape of the Aurora-2 disc, made here: the corpus itself is licensed."""

import shutil

import numpy as np
import pytest

import aurora_bench
from aurora_bench.corpus import aurora2, kaldi
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench

from support import counts, tone

CONDITIONS = [f"CLEAN{n}" for n in range(1, 5)] + [f"N{n}_SNR{s}" for n in range(1, 5) for s in (20, 15, 10, 5, 0, -5)]
FOLDERS = [
    "TRAIN/CLEAN",
    *(f"TRAIN/MULTI/{name}" for name in CONDITIONS if not name.endswith(("R0", "-5"))),
    *(f"TEST{s}/{name}" for s in "ABC" for name in CONDITIONS if s != "C" or name.split("_")[0][-1] in "12"),
]


def make_tree(root, spell=str, dtype=">i2"):
    for number, folder in enumerate(FOLDERS):
        for name, hz in (("MAH_1OA", (400, 2000)), ("FBC_ZB", (1000,))):
            samples = np.pad(np.concatenate([3000 * tone(f, 0.25) for f in hz]), 1000)
            path = root / spell(f"{folder}/{name}.08")
            path.parent.mkdir(parents=True, exist_ok=True)
            (samples + np.random.default_rng(number).normal(0, 30, len(samples))).astype(dtype).tofile(path)
    return root


@pytest.fixture
def two_files_are_complete(monkeypatch):
    for name in ("CLEAN_FILES", "MULTI_FILES", "TEST_FILES"):
        monkeypatch.setattr(aurora2, name, 2)


@pytest.mark.parametrize(
    ("spell", "dtype"),
    [(str.lower, "<i2"), (lambda p: f"cd1/SpeechData/{p}", ">i2"), (lambda p: p.replace("MULTI/", "").title(), "<i2")],
    ids=["lower case, swapped", "two more levels", "no MULTI level"],
)
def test_copies_that_differ_in_form_are_the_same_corpus(tmp_path, two_files_are_complete, spell, dtype):
    plain, other = make_tree(tmp_path / "a"), make_tree(tmp_path / "b", spell, dtype)
    first, second = (Bench().dataset(load_protocol("aurora2"), root) for root in (plain, other))
    assert (second.complete, len(second.cells), second.identity()) == (True, 70, first.identity())
    assert {(u.id, u.speaker, u.words) for u in second.test} == {
        ("MAH_1OA", "MAH", ("one", "oh")),
        ("FBC_ZB", "FBC", ("zero",)),
    }
    for a, b in zip(*(m.training["multi"][0].tracks() for m in (first, second)), strict=True):
        np.testing.assert_array_equal(a.values, b.values)


def test_a_complete_copy_is_set_against_published_figures(tmp_path, cli, two_files_are_complete):
    command = ["run", "baseline_mfcc", "--protocol", "aurora2", "--data", make_tree(tmp_path / "disc"), "--jobs", 1]
    path = tmp_path / "reports/runs/aurora2/baseline_mfcc.json"
    outcome = cli(*command)
    assert "Fujimoto" in outcome.out
    assert outcome.err.count("big-endian") == 1
    result = aurora_bench.load_result(path)
    assert (result.reference.wer["clean"]["overall"], result.reference.cell_wer) == (41.94, None)
    cli(*command, "--reference", "hirsch-pearce")
    reference = aurora_bench.load_result(path).reference
    assert (reference.wer["multi"]["overall"], reference.cell_wer[0]) == (pytest.approx(13.61, abs=0.01), 1.07)
    assert "mean over cells" in path.with_suffix(".html").read_text()


def test_an_incomplete_copy_is_reported_first_and_marked(tmp_path, cli, two_files_are_complete):
    root = make_tree(tmp_path / "disc")
    shutil.rmtree(root / "TESTB/N2_SNR5")
    outcome = cli("run", "baseline_mfcc", "--protocol", "aurora2", "--data", root, "--training", "clean", "--jobs", 1)
    assert "TESTB/N2_SNR5 has 0 of 2 files" in outcome.err.splitlines()[0]
    result = aurora_bench.load_result(tmp_path / "reports/runs/aurora2/baseline_mfcc.json")
    assert (result.data.comparable_with_published, result.reference.published, len(result.cells)) == (False, False, 69)
    assert "not comparable with published" in outcome.out


def test_bad_copies_are_refused(tmp_path, cli):
    command = ["run", "baseline_mfcc", "--protocol", "aurora2"]
    assert "--data" in cli(*command, code=2).err
    assert "no Aurora-2 layout" in cli(*command, "--data", tmp_path, code=2).err
    root = make_tree(tmp_path / "disc")
    assert "needs the true noise" in cli("run", "specsub_oracle", *command[2:], "--data", root, "--jobs", 1, code=2).err
    (root / "TESTC/CLEAN2/FBC_ZB.08").write_bytes(b"")
    assert "FBC_ZB.08: the file is empty" in cli(*command, "--data", root, code=2).err


def test_exported_audio_read_back_gives_the_same_counts(tmp_path, cli, tiny, tiny_result):
    cli("export", "--protocol", tiny, "out", "--jobs", 1)
    for name in ("aurora2", "kaldi"):
        result = aurora_bench.run("baseline_mfcc", tmp_path / f"out/{name}.toml", jobs=1)
        assert (counts(result), result.data.synthetic) == (counts(tiny_result), True)
    assert len(kaldi.read_folder(tmp_path / "out/kaldi/train_multi")) == 55
    assert "is not empty" in cli("export", "--protocol", tiny, ".", code=2).err


def test_segments_are_part_of_a_premixed_corpus(tmp_path, cli, tiny):
    cli("export", "--protocol", tiny, "out", "--jobs", 1)
    folder, found = tmp_path / "out/kaldi/testa_n1_snr10", []
    names = [line.split()[0] for line in (folder / "wav.scp").read_text().splitlines()]
    for end in (0.4, 0.5):
        (folder / "segments").write_text("".join(f"{name} {name} 0 {end}\n" for name in names))
        dataset = Bench().dataset(load_protocol(tmp_path / "out/kaldi.toml"))
        [chunk] = [test.chunk for test in dataset.tests if test.cells == [("A", "car", 10, None)]]
        found.append((dataset.identity(), chunk.key, len(chunk.tracks()[0].values)))
    (first_id, first_key, short), (second_id, second_key, long) = found
    assert (first_id != second_id, first_key != second_key, short, long) == (True, True, 3200, 4000)
