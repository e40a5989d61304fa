"""What a result is of, for results of this release and of earlier ones."""

import json

import pytest

import aurora_bench
from aurora_bench import load_result
from aurora_bench.results.identity import BASELINE_SYSTEM

from support import FEATURES, ROOT, write

EARLIER = ROOT / "tests/results"


@pytest.fixture
def identity(tiny):
    return lambda system, **options: aurora_bench.run(system, tiny, training="clean", jobs=1, **options).identity


def test_a_setting_is_the_same_under_either_key_and_belongs_to_its_part(identity):
    short = identity("log_mmse", then="mva", settings={"arma.order": 1, "share": 0.3, "penalty": -5})
    assert short == identity("log_mmse", then="mva", settings={"arma.order": 1, "remix.share": 0.3, "hmm.penalty": -5})
    assert short.enhancer.label == "log_mmse (remix.share=0.3)"
    assert short.system.label == "mva (arma.order=1)"
    assert short.backend.settings == (("penalty", "-5"),)


def test_a_users_file_is_known_by_its_text_and_not_by_its_folder(identity, tmp_path):
    first = identity(write(tmp_path / "a/model.py", FEATURES))
    assert identity(write(tmp_path / "b/model.py", FEATURES)) == first
    assert identity(write(tmp_path / "c/model.py", FEATURES.replace("+ 1)", "+ 2)"))) != first


def test_tuned_weights_are_an_outcome_and_fixed_ones_are_settings(identity):
    assert identity("baseline_mfcc", backend="tuned").backend.settings == ()
    assert identity("baseline_mfcc", backend="tuned", settings={"penalty": 0}).backend.settings == (("penalty", "0"),)


@pytest.mark.parametrize(
    ("name", "defaults"),
    [
        ("triphone", {"penalty": "-80"}),
        ("neural", {"penalty": "-60", "epochs": "4"}),
        ("conv_hybrid", {"penalty": "20"}),
        ("standard", {}),
    ],
)
def test_an_earlier_releases_defaults_are_part_of_its_identity(name, defaults):
    result = load_result(EARLIER / f"earlier-{name}.json")
    assert dict(result.identity.backend.settings).items() >= defaults.items()
    assert list(result.provenance.earlier_defaults.values()) == list(defaults.values())
    assert not result.was_edited


def test_the_oldest_files_tell_their_identity_by_their_names():
    result = load_result(EARLIER / "format-1.json")
    assert result.identity.system.label == "gabor_ffnn (ffnn.features=30 ffnn.seeds=2 ffnn.steps=100)"
    assert result.identity.backend.kind == "own"
    assert result.random_training
    assert result.learnt_from == "training set"
    assert not result.was_edited


def test_every_published_reference_has_the_identity_of_that_systems_own_result():
    results = [load_result(path) for path in (ROOT / "reports/published/open-large-sample").glob("*.json")]
    by_identity = {result.identity: result for result in results}
    assert len(by_identity) == len(results)
    for result in results:
        assert not result.was_edited
        if result.reference:
            assert by_identity[result.reference.identity].label == result.reference.system


def test_an_upgraded_result_is_saved_and_read_again_unchanged(tmp_path):
    result = load_result(EARLIER / "earlier-triphone.json")
    result.save(tmp_path / "again.json")
    assert load_result(tmp_path / "again.json") == result


def without_provenance(content):
    return {key: value for key, value in content.items() if key not in ("provenance", "checksum", "learnt_from")}


def with_a_worse_reference(content):
    content["reference"]["wer"]["clean"]["overall"] += 10
    return content


@pytest.mark.parametrize(
    ("edit", "is_edited"),
    [
        pytest.param(without_provenance, False, id="as the first release wrote it"),
        pytest.param(lambda content: content | {"system": "etsi_afe"}, True, id="renamed"),
        pytest.param(lambda content: without_provenance(content) | {"system": "etsi_afe"}, True, id="oldest, renamed"),
        pytest.param(lambda content: content | {"checksum": ""}, True, id="checksum removed"),
        pytest.param(with_a_worse_reference, True, id="reference"),
    ],
)
@pytest.mark.parametrize("is_earlier", [True, False])
def test_an_edited_file_opens_and_every_command_says_so(cli, tmp_path, tiny_result, edit, is_edited, is_earlier):
    tiny_result.save(tmp_path / "a.json")
    content = json.loads((EARLIER / "earlier-standard.json" if is_earlier else tmp_path / "a.json").read_text())
    path = write(tmp_path / "a.json", json.dumps(edit(content)))
    assert load_result(path).was_edited == is_edited
    assert load_result(path).reference.identity.system == BASELINE_SYSTEM
    assert ("a.json was edited" in cli("table", "a.json").err) == is_edited
