"""What a result says of how it was made, and each utterance's errors."""

import hashlib
import tomllib
from dataclasses import replace
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aurora_bench
from aurora_bench import load_result
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.assembly import _list_column, _packed_ids
from aurora_bench.engine.bench import Bench
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.results.credits import credits_of
from aurora_bench.results.methods import methods_sentence
from aurora_bench.results.packing import pack_ids, unpack_ids
from aurora_bench.results.references import measured_reference
from aurora_bench.studies.repeating import repetition_of

from support import ROOT, write

RELEASED = ROOT / "tests/results/format-1.json"

ENHANCER = """
from pathlib import Path
import numpy as np
import psutil
from helper import scaled

depends = [Path(__file__).with_name("gain.npy")]
GAIN = np.load(depends[0])

def enhance(signal, rate):
    return scaled(signal, GAIN)
"""
HELPER = "def scaled(signal, gain):\n    return signal * gain\n"


def published(name):
    return load_result(ROOT / f"reports/published/{name}.json")


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_a_result_records_its_arguments_and_the_users_files(tmp_path, tiny):
    files = [write(tmp_path / "mine.py", ENHANCER), write(tmp_path / "helper.py", HELPER)]
    np.save(tmp_path / "gain.npy", 1.0)
    result = aurora_bench.run(files[0], tiny, training="clean", settings={"penalty": -5}, test_only=True, jobs=1)
    result.save(tmp_path / "mine.json")
    assert str(tmp_path) not in (tmp_path / "mine.json").read_text()

    stored = load_result(tmp_path / "mine.json")
    provenance = stored.provenance
    assert [(file.name, file.sha256) for file in provenance.system.sources] == [(f.name, sha256(f)) for f in files]
    assert [(file.name, file.sha256) for file in provenance.files] == [("gain.npy", sha256(tmp_path / "gain.npy"))]
    assert provenance.then.name == "baseline_mfcc"
    assert provenance.backend_parameters == {"states": 16, "gaussians": 3, "penalty": -5}
    assert stored.versions["psutil"] == metadata.version("psutil")
    assert not stored.was_edited

    plugin = repetition_of(stored, files[0], protocol=tiny).plugin
    assert plugin.settings == {"penalty": "-5"}
    assert plugin.test_only


def test_the_reference_has_the_baselines_cost(tiny_result):
    assert tiny_result.reference.real_time_factor == tiny_result.cost.real_time_factor > 0


def test_a_reference_with_several_seeds_is_not_counted_twice():
    two_seeds = load_result(RELEASED)
    against_itself = two_seeds.with_reference(measured_reference(two_seeds, two_seeds))
    assert two_seeds.runs == 2
    assert against_itself.reference_cell_wer == pytest.approx(two_seeds.cell_wer)


def test_the_frame_of_utterances_has_the_corpus_ids_and_adds_up_to_the_cells(tiny, tiny_result):
    with Bench(jobs=1) as bench:
        test_set = bench.dataset(load_protocol(tiny)).test
    frame = tiny_result.utterance_frame()
    assert set(zip(frame.utterance, frame.speaker, frame.words, strict=True)) == {
        (utterance.id, utterance.speaker, len(utterance.words)) for utterance in test_set
    }
    sums = frame.groupby(["training", "set", "noise", "snr"], dropna=False, sort=False).errors.sum()
    assert sums.tolist() == [cell.errors for cell in tiny_result.cells]


def test_a_released_result_gives_a_frame_with_numbers_for_ids():
    result = load_result(RELEASED)
    frame = result.utterance_frame()
    assert frame.utterance[:2].tolist() == ["#0", "#1"]
    assert frame.errors.sum() == sum(cell.errors for cell in result.cells)


def test_a_sampled_cell_has_rows_only_for_its_own_utterances():
    result = published("open-large-sample/baseline_mfcc")
    assert len(result.utterance_frame()) == 50 * len(result.cells)


@pytest.mark.parametrize(
    ("ids", "kept"),
    [
        (["wav/1", "wav/2"], ["wav/1", "wav/2"]),
        (["/home/someone/1", "C:\\speech\\2"], ["1", "2"]),
        (["/home/someone/a/1", "/home/someone/b/1"], None),
    ],
)
def test_ids_do_not_show_where_the_corpus_lies(ids, kept):
    dataset = SimpleNamespace(test=[SimpleNamespace(id=name, speaker="s") for name in ids])
    packed = _packed_ids(dataset, 1000)
    assert (unpack_ids(packed, ["s", "s"]) if packed else None) == kept


@given(st.lists(st.tuples(st.text("ab/é ", max_size=5), st.text("ab", max_size=2)), min_size=1))
def test_ids_come_back_as_they_were_packed(utterances):
    ids, speakers = map(list, zip(*utterances, strict=True))
    assert unpack_ids(pack_ids(ids, speakers), speakers) == ids


def list_column(values):
    column = _list_column(values)
    return None if column is None else column.values


def test_a_lists_column_is_kept_unless_its_values_are_unique():
    assert list_column(["f", "m", "", "f"]) == ["", "f", "m"]
    assert list_column(["/home/someone/a", "/home/someone/a"]) == ["a"]
    assert list_column(["1.2", "3.4", "5.6"]) is None
    assert list_column([f"{number % 70}" for number in range(100)]) is None


def test_a_lists_columns_come_back_from_the_file(tmp_path, tiny):
    with Bench(jobs=1) as bench:
        dataset = bench.dataset(load_protocol(tiny))
        accents = ["=Irish", "Scots", ""] * 5 + ["Scots"]
        test = [
            replace(utterance, columns={"Accent": accent, "Take": utterance.id})
            for utterance, accent in zip(dataset.test, accents, strict=True)
        ]
        bench.measure(find_plugin("baseline_mfcc"), replace(dataset, test=test), "clean").save(tmp_path / "a.json")
    result = load_result(tmp_path / "a.json")
    assert result.columns == {"Accent": accents}
    assert result.utterances.unique_columns == ["Take"]


def test_the_methods_sentence_has_versions_protocol_back_end_and_credits():
    result = published("hands-free/baseline_mfcc").model_copy(update={"learnt_from": "made-up interference"})
    sentence = methods_sentence(result)
    version = f"aurora-bench {result.versions['aurora-bench']}"
    for part in (version, "hands-free", result.data.id, "standard back end", "Warden", "Aachen", "YOH", "made-up"):
        assert part in sentence


def test_a_users_protocol_keeps_the_credits_of_the_data_that_it_uses(tmp_path):
    path = write(
        tmp_path / "mine.toml", 'extends = "open"\ntraining.noises = ["car"]\n[sets]\nA = { noises = ["car"] }\n'
    )
    credits = " ".join(credits_of(load_protocol(path), []))
    assert "Carnegie Mellon" in credits
    assert "tferrino" in credits
    assert "YOH" not in credits


def test_the_version_is_the_same_everywhere(cli):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert cli("--version").out == f"aurora-bench {version}\n"
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
