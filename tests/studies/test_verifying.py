"""An honest result is verified, and a forged or mislabelled one is not, even with a checksum made to fit."""

import json
import re
from dataclasses import replace

import pytest
from aurora_bench.results.discrepancies import signs_of_editing

import aurora_bench
from aurora_bench import InputError, Result, load_result
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench, Compared
from aurora_bench.engine.counting import Recognised
from aurora_bench.results.packing import pack_counts
from aurora_bench.results.result import average_wers
from aurora_bench.runtime import cache
from aurora_bench.studies.repeating import as_named, cell_of, plugin_of, repetition_of
from aurora_bench.studies.verifying import Sample, judge

from support import FEATURES, ROOT, write

COUNTS = ("wer", "cells", "utterances", "confusions")


@pytest.fixture(scope="module")
def cms(tiny, tiny_result):
    return aurora_bench.run("cms", tiny, jobs=1)


def forged(result, changes):
    """The result with other values at dotted keys, and with a checksum that fits them."""
    content = result.model_dump(by_alias=True)
    for dotted, value in changes.items():
        *tables, key = dotted.split(".")
        table = content
        for name in tables:
            table = table[name]
        table[key] = value
    edited = Result.model_validate(content)
    return edited.model_copy(update={"checksum": edited.content_checksum()})


def with_counts_of(other, result):
    return forged(result, other.model_dump(include=set(COUNTS)))


def as_released(result):
    return result.model_copy(update={"provenance": None, "checksum": "", "stated_learning": None})


def judged(stored, run):
    conditions = [cell_of(cell) for cell in run.cells if cell.training == "clean"]
    return judge(stored, Compared(run, None), conditions)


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
    assert "Verified on all cells: identical" in verify(honest, code=0)
    assert contents() == before


def test_a_sample_catches_another_systems_counts_and_names_its_seed(verify, cms, tiny_result):
    printed = verify(with_counts_of(cms, tiny_result), "--cells", 4, "--seed", 7, code=1)
    assert "8 of 12 cells (--cells 4 --seed 7)" in printed
    assert re.search(r"training, set \w, car, .*: (better|worse) in the file", printed)


def test_a_sample_is_foreseeable_only_with_a_seed(tiny):
    with Bench(jobs=1) as bench:
        dataset = bench.dataset(load_protocol(tiny))
    assert len({tuple(Sample.of(2, 3).drawn_from(dataset)) for _ in range(5)}) == 1
    assert len({Sample.of(2, None).seed for _ in range(5)}) > 1
    drawn = {cell for seed in range(40) for cell in Sample.of(2, seed).drawn_from(dataset)}
    assert drawn == set(dataset.cells)


def test_a_users_file_is_held_to_its_digest(cli, verify, tmp_path, tiny):
    mine = write(tmp_path / "mine.py", FEATURES)
    result = aurora_bench.run(mine, tiny, training="clean", jobs=1)
    result = result.model_copy(update={"reference": None})
    write(mine, FEATURES + "# edited\n")
    printed = verify(result, mine, "--cells", 1, code=1)
    assert "Cells: 1 identical" in printed
    assert "the digest of mine.py" in printed
    assert "Give its file as SYSTEM" in cli("verify", "result.json", "--protocol", tiny, code=2).err


@pytest.mark.parametrize("make_older", [False, True])
def test_an_honest_result_is_identical(cms, make_older):
    assert judged(as_released(cms) if make_older else cms, cms).verdict == "identical"


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("system", "pncc"),
        ("description", "The best."),
        ("variant", "order=13"),
        ("protocol", "open"),
        ("backend", "complex"),
        ("backend_settings", "states=8"),
        ("parameters.cepstrum.order", 13),
        ("provenance.backend_parameters.gaussians", 20),
        ("provenance.random_training", True),
        ("learnt_from", "training noises"),
        ("outside_data", True),
        ("oracle", True),
        ("data.synthetic", False),
        ("cost.dimensions", 13),
        ("reference.label", "pncc on the same data"),
        ("reference.wer.multi.overall", 99.0),
        ("reference.errors", None),
    ],
)
def test_a_wrong_label_is_named(cms, key, value):
    verification = judged(forged(cms, {key: value}), cms)
    assert verification.verdict == "differs"
    assert any(mismatch.startswith(key) for mismatch in verification.mismatches)


def test_an_older_releases_description_gets_a_note(cms):
    verification = judged(as_released(forged(cms, {"description": "In other words."})), cms)
    assert verification.verdict == "identical"
    assert any(note.startswith("description") for note in verification.notes)


def test_a_reference_made_worse_fails(cms):
    worse = {mode: {name: 2 * wer for name, wer in by_set.items()} for mode, by_set in cms.reference.wer.items()}
    stored = forged(cms, {"reference.wer": worse, "reference.errors": pack_counts(2 * cms.reference_errors)})
    verification = judged(stored, cms)
    assert verification.mismatches == []
    assert verification.verdict == "differs"


def test_a_seed_is_no_excuse_where_all_else_comes_out_bit_for_bit(cms):
    seeded = forged(cms, {"provenance.random_training": True})
    shuffled = forged(seeded, {"utterances.errors": pack_counts(cms.errors[:, ::-1])})
    assert judged(shuffled, seeded).verdict == "differs"
    assert judged(forged(shuffled, {"versions.numpy": "1.0"}), seeded).verdict == "within seed spread"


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


def test_one_edited_error_shows_in_the_file_itself(cms):
    assert "checksum" in signs_of_editing(with_one_error_fewer(cms))[0]
    assert "confusions" in signs_of_editing(with_one_error_fewer(as_released(cms)))[0]


def test_cells_that_contradict_the_utterances_are_a_mismatch(cli, tmp_path, cms):
    content = cms.model_dump(by_alias=True)
    content["cells"][0]["insertions"] += 1
    assert "do not agree" in cli("verify", write(tmp_path / "a.json", json.dumps(content)), code=1).out
    del content["cells"]
    cli("verify", write(tmp_path / "a.json", json.dumps(content)), code=2)


def test_another_data_id_is_an_edit_or_else_not_comparable(verify, cms):
    relabelled = forged(cms, {"data.id": "0" * 16})
    verify(relabelled, code=3)
    verify(relabelled.model_copy(update={"checksum": cms.checksum}), code=1)


def test_check_does_not_pass_pasted_counts_silently(cli, tmp_path, tiny, cms, tiny_result):
    arguments = ["check", "baseline_mfcc", "--against", "old.json", "--protocol", tiny, "--jobs", 1, "--margin", 100]
    pasted = with_counts_of(cms, tiny_result)
    pasted.model_copy(update={"checksum": tiny_result.checksum}).save(tmp_path / "old.json")
    assert "checksum" in cli(*arguments, code=1).out
    as_released(pasted).save(tmp_path / "old.json")
    assert "not this system's" in cli(*arguments).out
    tiny_result.save(tmp_path / "old.json")
    assert "Warning" not in cli(*arguments).out


def test_a_released_result_tells_its_system_and_settings(cms):
    plugin = plugin_of(load_result(ROOT / "tests/results/format-1.json"))
    assert plugin.name == "gabor_ffnn"
    assert plugin.settings == {"features": "30", "seeds": "2", "steps": "100"}
    plugin = plugin_of(as_released(forged(cms, {"system": "log_mmse+mva", "variant": "a.b=x y c=1 test-only"})))
    assert plugin.then.name == "mva"
    assert plugin.settings == {"a.b": "x y", "c": "1"}
    assert plugin.test_only


def test_a_result_cannot_name_a_file_or_a_command_to_run(tmp_path, cms):
    file = str(write(tmp_path / "other.py", FEATURES))
    for stored in (forged(cms, {"provenance.system.name": file}), as_released(forged(cms, {"system": file}))):
        with pytest.raises(InputError, match="Give its file"):
            plugin_of(stored)
    with pytest.raises(InputError, match=r"--set command\.arguments"):
        plugin_of(forged(cms, {"provenance.settings": {"command.arguments": "echo"}}))


def test_a_path_must_be_given_again(cms):
    stored = forged(cms, {"provenance.settings": {"net.weights": "best.npy"}, "provenance.shortened": ["net.weights"]})
    with pytest.raises(InputError, match=r"--set net\.weights"):
        plugin_of(stored)
    assert plugin_of(stored, settings={"weights": "a/best.npy"}).settings == {"net.weights": "a/best.npy"}


def test_only_a_users_file_may_have_its_folder_in_its_name(tmp_path, tiny, cms):
    mine = write(tmp_path / "mine.py", FEATURES)
    assert as_named(repetition_of(forged(cms, {"system": "b-mine"}), mine, protocol=tiny)).plugin.name == "b-mine"
    assert as_named(repetition_of(forged(cms, {"system": "better-cms"}), protocol=tiny)).plugin.name == "cms"


def test_imported_transcripts_are_scored_again(cli, tmp_path, tiny):
    common = ["--protocol", tiny, "--training", "clean"]
    cli("run", "baseline_mfcc", *common, "--hypotheses", "words", "--jobs", 1, "--out", "out")
    cli("import", "theirs", "words", *common, "--jobs", 1, "--out", "out")
    result = load_result(tmp_path / "out/tiny/theirs.json")
    with_one_error_fewer(result.model_copy(update={"reference": None})).save(tmp_path / "edited.json")
    assert "Give their folder" in cli("verify", "out/tiny/theirs.json", "--protocol", tiny, code=2).err
    printed = cli("verify", "edited.json", "words", "--protocol", tiny, "--jobs", 1, code=1).out
    assert "Cells: 5 identical, 1 within rounding" in printed
    assert printed.count("Mismatch") == 2  # the checksum and the confusions, and no label
