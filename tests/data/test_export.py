"""Writing a protocol's audio, and reading it back."""

import json

import numpy as np
import pytest

import aurora_bench
from aurora_bench.corpus import kaldi
from aurora_bench.data.folders import set_folders
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.exchange.export import export

from support import TINY, counts, write


def dataset_of(path):
    return Bench(jobs=1).dataset(load_protocol(path))


def audio_by_cell(dataset):
    """Each cell's utterances, joined end to end."""
    signals = {cell: [] for cell in dataset.cells}
    for test in dataset.tests:
        for cell in test.cells:
            signals[cell] += [track.values for track in test.chunk.tracks()]
    return {cell: np.concatenate(utterances) for cell, utterances in signals.items()}


@pytest.fixture(scope="module")
def exported(tmp_path_factory, tiny):
    folder = tmp_path_factory.mktemp("export")
    export(dataset_of(tiny), folder, Bench(jobs=1).pool)
    return folder


@pytest.mark.parametrize("layout", ["aurora2", "kaldi"])
def test_exported_audio_read_back_gives_the_same_counts(exported, tiny_result, layout):
    result = aurora_bench.run("baseline_mfcc", exported / f"{layout}.toml", jobs=1)
    assert counts(result) == counts(tiny_result)
    assert result.data.synthetic


def test_every_training_utterance_is_listed(exported):
    assert len(kaldi.read_folder(exported / "kaldi/train_multi")) == 55


@pytest.mark.parametrize("folder", [".", "kaldi"])
def test_the_data_id_is_beside_the_audio(exported, tiny_result, folder):
    content = json.loads((exported / folder / "made-for.json").read_text())
    assert content == {"protocol": "tiny", "data": tiny_result.data.id}


@pytest.mark.parametrize("layout", ["aurora2", "kaldi"])
def test_an_export_read_back_knows_its_original(exported, tiny_result, layout):
    assert dataset_of(exported / f"{layout}.toml").exported_from == tiny_result.data.id


def test_an_export_that_lacks_the_data_id_opens_without_a_warning(cli, tmp_path, caplog):
    text = TINY.replace('"mirs"', '"mirs", codec = "alaw"') + '[training]\nmodes = ["clean"]'
    cli("export", "--protocol", write(tmp_path / "p.toml", text), "out", "--jobs", 1)
    for path in list(tmp_path.rglob("made-for.json")):
        path.unlink()
    caplog.clear()
    assert dataset_of(tmp_path / "out/kaldi.toml").exported_from is None
    assert not caplog.records


def test_a_folder_that_holds_something_else_is_refused(cli, tmp_path, tiny):
    write(tmp_path / "out/thesis.tex", "")
    assert "is not empty" in cli("export", "--protocol", tiny, "out", code=2).err


@pytest.mark.parametrize(
    ("sets", "folders"),
    [
        (["A", "B"], ["TESTA", "TESTB"]),
        (["A", "a"], ["TESTA", "TESTa_2"]),
        (["A", "a", "A_2"], ["TESTA", "TESTa_3", "TESTA_2"]),
        (["x y", "x/y", "x-y"], ["TESTx_y", "TESTx_y_2", "TESTx-y_3"]),
        (["ß", "SS"], ["TESTß", "TESTSS_2"]),
        (["A", "A."], ["TESTA", "TESTA._2"]),
        (["n" * 81, "n" * 82], ["TEST" + "n" * 80, "TEST" + "n" * 80 + "_2"]),
    ],
    ids=["distinct", "case", "number taken", "punctuation", "case folding", "final dot", "long"],
)
def test_sets_whose_names_would_collide_get_a_folder_each(sets, folders):
    assert list(set_folders(sets).values()) == folders


def test_sets_that_differ_only_in_case_are_read_back_apart(cli, tmp_path):
    protocol = write(tmp_path / "p.toml", TINY.replace("C = ", "a = "))
    assert "TESTa_2" in cli("export", "--protocol", protocol, "out", "--jobs", 1).err
    original = audio_by_cell(dataset_of(protocol))
    for layout in ("aurora2", "kaldi"):
        np.testing.assert_equal(audio_by_cell(dataset_of(tmp_path / f"out/{layout}.toml")), original)


def test_snrs_that_would_share_a_folder_are_refused_before_anything_is_written(cli, tmp_path):
    protocol = write(tmp_path / "p.toml", TINY.replace("[20, 10]", "[10, 10.0000001]"))
    assert "10.0000001" in cli("export", "--protocol", protocol, "out", "--jobs", 1, code=2).err
    assert not (tmp_path / "out").exists()


def test_training_utterances_that_were_spread_are_filed_under_their_own_snr(cli, tmp_path):
    snrs = list(range(60))  # more conditions than the 55 utterances
    protocol = write(tmp_path / "p.toml", f"{TINY}[training]\nsnrs = {snrs}")
    cli("export", "--protocol", protocol, "out", "--jobs", 1)
    [chunk] = dataset_of(protocol).training["multi"]
    for condition, track in zip(chunk.mixing.conditions, chunk.tracks(), strict=True):
        folder = "CLEAN1" if condition.snr is None else f"N1_SNR{condition.snr:g}"
        [path] = (tmp_path / "out/SPEECHDATA/TRAIN/MULTI" / folder).iterdir()
        np.testing.assert_array_equal(np.fromfile(path, ">i2"), track.values)
