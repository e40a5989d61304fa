"""An honest result is verified, and a forged or mislabelled one is not, even with a checksum made to fit."""

import json
from dataclasses import replace

import pytest

import aurora_bench
from aurora_bench import InputError, Result, load_result
from aurora_bench.engine.counting import Recognised
from aurora_bench.results.differences import moved_share
from aurora_bench.results.packing import pack_counts
from aurora_bench.results.result import average_wers
from aurora_bench.runtime import cache
from aurora_bench.studies.repeating import plugin_of
from aurora_bench.studies.verifying import Rerun

from support import FEATURES, ROOT, write

ACOUSTIC_MODEL = """
def train(examples):
    return {"count": len(examples)}

def recognise(state, features):
    return ["one"]
"""


@pytest.fixture(scope="module")
def cms(tiny, tiny_result):
    return aurora_bench.run("cms", tiny, jobs=1)


def forged(result, changes):
    """The result with other values at dotted keys, and with a checksum that fits them. `cells.x` is in every cell."""
    content = result.model_dump()
    for dotted, value in changes.items():
        *names, key = dotted.split(".")
        table = content
        for name in names:
            table = table[name]
        for row in table if isinstance(table, list) else [table]:
            row[key] = value
    return Result.model_validate(content).sealed()


@pytest.fixture
def verify(cli, tmp_path, tiny):
    def call(result, *arguments, code):
        result.save(tmp_path / "result.json")
        return cli("verify", "result.json", *arguments, "--protocol", tiny, "--jobs", 1, code=code).out

    return call


def test_verify_neither_trusts_nor_touches_the_cache(verify, own_cache, tiny):
    honest = aurora_bench.run("baseline_mfcc", tiny, training="clean", jobs=1)
    for path in (own_cache / "outcomes").glob("*.npz"):
        if b"array.counts" in path.read_bytes():
            entry = cache.load(path, Recognised)
            cache.store(path, replace(entry, counts=entry.counts + 1))
    assert aurora_bench.run("baseline_mfcc", tiny, training="clean", jobs=1).wer != honest.wer

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in own_cache.rglob("*")}

    before = contents()
    assert "Verified: identical" in verify(honest, code=0)
    assert contents() == before


def test_another_systems_counts_differ(cms, tiny_result):
    pasted = forged(cms, tiny_result.model_dump(include={"wer", "cells", "utterances", "confusions"}))
    assert Rerun(pasted, cms).count_verdict == "differs"


def test_a_users_file_is_held_to_its_digest(cli, verify, tmp_path, tiny):
    mine = write(tmp_path / "mine.py", FEATURES)
    result = aurora_bench.run(mine, tiny, training="clean", jobs=1).with_reference(None)
    write(mine, FEATURES + "# edited\n")
    printed = verify(result, mine, code=1)
    assert "Its counts are identical" in printed
    assert "Mismatch: provenance.system.sources" in printed
    assert "Give its file as SYSTEM" in cli("verify", "result.json", "--protocol", tiny, code=2).err


@pytest.mark.parametrize(
    ("key", "true", "false"),
    [
        ("system", "cms", "pncc"),
        ("description", "Good.", "The best."),
        ("parameters.cepstrum.order", 12, 13),
        ("provenance.random_training", False, True),
        ("learnt_from", "training noises", "training set"),
        ("data.notes", ["First.", "Second."], ["Second.", "First."]),
        ("data.notes", ["A caution."], []),
        ("cells.invented", 43, 3),
        ("cells.by_run", [20.0, 30.0], [0.0, 0.0]),
        ("cells.stoi", 0.7, 0.8),
        ("versions.model", "abc", "def"),
        ("reference.label", "cms on the same data", "pncc on the same data"),
    ],
)
def test_any_false_field_is_named(cms, key, true, false):
    rerun = Rerun(forged(cms, {key: false}), forged(cms, {key: true}))
    assert rerun.verdict == "differs"
    assert [discrepancy.key for discrepancy in rerun.discrepancies] == [key]


def test_times_and_versions_are_exempt(cms):
    changes = {"seconds": {}, "cost.real_time_factor": 9, "reference.real_time_factor": 9, "versions.numpy": "1.0"}
    assert Rerun(forged(cms, changes), cms).verdict == "identical"


def test_a_reference_made_worse_differs(cms):
    rerun = Rerun(forged(cms, {"reference.errors": pack_counts(2 * cms.reference_errors)}), cms)
    assert rerun.verdict == "differs"
    assert rerun.count_verdict == "identical"


def test_the_moved_share_is_of_absolute_differences():
    assert moved_share({"a": [1, 5], "b": 2}, {"a": [2, 4], "c": 4}) == (1 + 1 + 2 + 4) / 10


def with_one_error_fewer(result):
    """Consistent in its cells, utterances and averages, as `load_result` demands."""
    row = next(row for row, cell in enumerate(result.cells) if cell.substitutions and result.data.scores(cell))
    cells = list(result.cells)
    cells[row] = cells[row].model_copy(update={"substitutions": cells[row].substitutions - 1})
    errors = result.errors.copy()
    errors[row, errors[row].argmax()] -= 1
    content = result.model_dump() | {
        "cells": cells,
        "wer": {mode: average_wers(cells, mode, result.data) for mode in result.wer},
        "utterances": result.utterances.model_copy(update={"errors": pack_counts(errors)}),
    }
    return Result.model_validate(content)


def test_one_error_fewer_is_an_edit_or_else_within_the_tolerance_and_never_identical(cms):
    assert Rerun(with_one_error_fewer(cms), cms).verdict == "differs"
    assert Rerun(with_one_error_fewer(cms).sealed(), cms).verdict == "within tolerance"


def test_cells_that_contradict_the_utterances_are_a_mismatch(cli, tmp_path, cms):
    content = cms.model_dump()
    content["cells"][0]["insertions"] += 1
    assert "do not agree" in cli("verify", write(tmp_path / "a.json", json.dumps(content)), code=1).out
    del content["cells"]
    cli("verify", write(tmp_path / "a.json", json.dumps(content)), code=2)


def test_another_data_id_is_an_edit_or_else_not_comparable(verify, cms):
    relabelled = forged(cms, {"data.id": "0" * 16})
    verify(relabelled, code=3)
    verify(relabelled.model_copy(update={"checksum": cms.checksum}), code=1)


@pytest.mark.parametrize("command", [["verify"], ["check", "cms", "--against"]])
def test_an_earlier_releases_triphones_are_run_again_at_their_fixed_weights(cli, tiny, command):
    printed = cli(*command, ROOT / "tests/results/earlier-triphone.json", "--protocol", tiny, "--jobs", 1).out
    assert "identical" in printed or "within the tolerance" in printed


def test_the_oldest_files_tell_their_system_and_settings():
    plugin = plugin_of(load_result(ROOT / "tests/results/format-1.json"))
    assert plugin.name == "gabor_ffnn"
    assert plugin.settings == {"features": "30", "seeds": "2", "steps": "100"}


def test_a_result_cannot_name_a_file_or_a_command_to_run(tmp_path, cms):
    file = str(write(tmp_path / "other.py", FEATURES))
    for code in ({"name": file, "kind": "built-in"}, {"name": f"hf:{tmp_path}", "kind": "hub"}):
        with pytest.raises(InputError, match="Give its file"):
            plugin_of(forged(cms, {"provenance.system": code}))
    with pytest.raises(InputError, match=r"--set command\.arguments"):
        plugin_of(forged(cms, {"provenance.settings": {"command.arguments": "echo"}}))


def test_a_path_must_be_given_again(cms):
    stored = forged(cms, {"provenance.settings": {"net.weights": "best.npy"}, "provenance.shortened": ["net.weights"]})
    with pytest.raises(InputError, match=r"--set net\.weights"):
        plugin_of(stored)
    assert plugin_of(stored, settings={"weights": "a/best.npy"}).settings == {"net.weights": "a/best.npy"}


def test_a_result_that_got_longer_names_is_checked_and_verified(cli, tmp_path, tiny):
    for folder in "ab":
        system = write(tmp_path / folder / "mine.py", FEATURES)
        options = ["--backend", write(tmp_path / folder / "model.py", ACOUSTIC_MODEL), "--protocol", tiny, "--jobs", 1]
        cli("run", system, *options, "--training", "clean", "--out", "out")
    result = "out/tiny/b-mine.b-model.py.json"
    assert "The counts are identical" in cli("check", system, "--against", result, *options).out
    assert "Verified: identical" in cli("verify", result, system, *options).out


def test_a_result_is_verified_with_its_own_reference(cli, tiny):
    options = ["--protocol", tiny, "--jobs", 1]
    cli("run", "cms", "--reference", "mva", "--training", "clean", "--out", "out", *options)
    assert "Verified: identical" in cli("verify", "out/tiny/cms.json", *options).out


def test_imported_transcripts_are_scored_again(cli, tmp_path, tiny):
    common = ["--protocol", tiny, "--training", "clean"]
    cli("run", "baseline_mfcc", *common, "--hypotheses", "words", "--jobs", 1, "--out", "out")
    cli("import", "theirs", "words", *common, "--jobs", 1, "--out", "out")
    assert "Give their folder" in cli("verify", "out/tiny/theirs.json", "--protocol", tiny, code=2).err
    assert "Verified: identical" in cli("verify", "out/tiny/theirs.json", "words", "--protocol", tiny, "--jobs", 1).out
