"""Users' acoustic models, as `--backend FILE`. tests/backends/test_every_back_end.py checks them too."""

import numpy as np
import pytest

import aurora_bench
from aurora_bench import InputError, load_result
from aurora_bench.backends.neural.hybrid import Hybrid
from aurora_bench.plugins import pipeline

from plugins.trainees import MINUTE, RECOGNISING_MODEL, SCORING_MODEL, edited, measure, noting, own_file
from support import ROOT, counts, write

SCORING = noting(SCORING_MODEL)
RECOGNISING = noting(RECOGNISING_MODEL)
SCALING = 'features /= state["deviation"]'
NEAREST = 'return state["words"][np.abs(state["outlines"] - outline(features)).sum(axis=1).argmin()]'


def run_with(model, protocol, system="baseline_mfcc", **options):
    return measure(system, protocol, backend=str(model), **options)


@pytest.fixture
def aligners(monkeypatch):
    """Each call that has trained some."""
    calls = []
    original = Hybrid.aligners
    monkeypatch.setattr(Hybrid, "aligners", lambda *arguments: calls.append(1) or original(*arguments))
    return calls


def test_it_is_trained_for_each_mode_and_not_again_for_other_tests(tmp_path, minute, diary):
    model = own_file(tmp_path / "gaussians.py", SCORING)
    result = run_with(model, minute, training=None)
    assert diary.trainings == [False, False]
    assert (result.backend, result.relative_path.name) == ("gaussians.py", "baseline_mfcc.gaussians.py.json")
    assert result.learnt_from == "not stated"
    assert result.random_training
    assert [source.name for source in result.provenance.backend.sources] == ["gaussians.py"]
    assert run_with(model, minute, training="multi", reuse=True).reused
    other_tests = write(tmp_path / "other.toml", edited(MINUTE, "snrs = [10]\n", "snrs = [0]\n"))
    inserting = run_with(model, other_tests, settings={"penalty": "1000"}, reuse=True)
    assert inserting.cells[0].insertions > result.cells[0].insertions
    assert diary.real_trainings == 2


def test_a_second_run_trains_it_again_and_repeats_none_of_our_work(tmp_path, minute, diary, aligners, monkeypatch):
    model = own_file(tmp_path / "gaussians.py", SCORING)
    first = run_with(model, minute)
    aligners.clear()
    monkeypatch.setattr(Hybrid, "decode_scores", None)
    assert counts(run_with(model, minute)) == counts(first)
    assert diary.trainings == [False, False]
    assert not aligners


def test_fresh_trains_the_references_model_again_too(tmp_path, minute, diary):
    model = own_file(tmp_path / "sure.py", edited(RECOGNISING, NEAREST, "return ['one'] * diary.count"))
    for diary.count in (2, 4):
        result = aurora_bench.run("cms", minute, training="clean", backend=model, reuse=True, fresh=True, jobs=1)
        assert result.reference.wer == result.wer
    assert diary.real_trainings == 4


def test_a_model_with_its_own_search_needs_no_hmms(tmp_path, minute, diary, aligners):
    result = run_with(own_file(tmp_path / "sure.py", edited(RECOGNISING, NEAREST, "return ['One', '2.']")), minute)
    assert not aligners
    assert {(cell.insertions, cell.deletions) for cell in result.cells} == {(3, 0)}


def test_it_gets_the_states_if_it_asks(tmp_path, minute, diary, aligners, own_cache):
    asking = "diary.seen = examples.state_count, [(each.words, each.states, each.features) for each in examples]"
    run_with(own_file(tmp_path / "asking.py", edited(RECOGNISING, "outlines = ", f"{asking}\n    outlines = ")), minute)
    state_count, examples = diary.seen
    assert len(aligners) == 1
    silence = set.intersection(*(set(states) for _, states, _ in examples))
    words_of_state = {}
    for words, states, features in examples:
        assert len(states) == len(features)
        assert len(set(states) - silence) >= 16
        assert 0 <= states.min() <= states.max() < state_count
        words_of_state.setdefault(states[np.argmax(features[:, 12])], set()).add(words)
    assert all(len(transcripts) == 1 for transcripts in words_of_state.values())


def test_an_edit_or_other_weights_give_a_new_result(tmp_path, minute, diary):
    word = write(tmp_path / "word.txt", "")
    model = own_file(tmp_path / "sure.py", edited(RECOGNISING, NEAREST, f"return open({str(word)!r}).read().split()"))
    assert run_with(model, minute).cells[0].deletions == 3
    write(word, "one one one")
    assert run_with(model, minute).cells[0].insertions == 6
    own_file(model, edited(RECOGNISING, NEAREST, "return ['one'] * diary.count"))
    for diary.count in (2, 4):
        assert run_with(model, minute).cells[0].insertions == 3 * (diary.count - 1)


def test_scores_may_come_every_few_frames(tmp_path, minute, diary):
    coarse = edited(SCORING, SCALING, 'features = features[::3] / state["deviation"]')
    held = edited(SCORING, SCALING, 'features = features[np.arange(len(features)) // 3 * 3] / state["deviation"]')
    result = run_with(own_file(tmp_path / "coarse.py", coarse + "frame_step = 3"), minute)
    assert counts(result) == counts(run_with(own_file(tmp_path / "held.py", held), minute))
    assert result.cells[0].deletions < 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited(SCORING, "means /=", "maens /="), r"(?s)bad\.py, train: UnboundLocal.*bad\.py\", line 10, in train"),
        (edited(SCORING, '"means": means,', '"means": means * np.nan,'), r"state\['means'\] holds NaN"),
        (edited(SCORING, '"means": means,', '"means": examples,'), "cannot be stored"),
        (edited(SCORING, SCALING, "return state['mean']"), r"(?s)KeyError: 'mean'.*in scores"),
        (edited(SCORING, SCALING, "features *= np.nan"), "scores returned NaN"),
        (edited(SCORING, SCALING, "features = features[::2]"), r"scores returned the shape .* frame_step"),
        (edited(SCORING, SCALING, "return features"), r"scores returned the shape .*state_count"),
        (edited(RECOGNISING, NEAREST, "return 1"), "recognise returned 1, not a string or a list"),
    ],
    ids=range(8),
)
def test_a_rehearsal_shows_a_fault(tmp_path, minute, diary, text, message):
    with pytest.raises(InputError, match=message):
        aurora_bench.run("baseline_mfcc", minute, backend=own_file(tmp_path / "bad.py", text), rehearse=True, jobs=1)
    assert set(diary.trainings) == {True}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (edited(SCORING, "def train", "def fit"), {}, "is not an acoustic model"),
        (SCORING + "def recognise(state, features): ...", {}, "defines both scores and recognise"),
        (SCORING + "frame_step = 0.03", {}, "frame_step must be a whole number"),
        (SCORING, {"system": "mfcc_mllr"}, "adapts Gaussians by MLLR"),
        (RECOGNISING, {"settings": {"penalty": "-5"}}, "hmm.penalty, which does not apply"),
    ],
    ids=range(5),
)
def test_what_cannot_work_is_refused(tmp_path, minute, diary, text, options, message):
    with pytest.raises(InputError, match=message):
        run_with(write(tmp_path / "bad.py", text), minute, **options)


def test_a_model_given_as_the_system_is_pointed_to_the_option(tmp_path, minute):
    with pytest.raises(InputError, match="Give it to --backend"):
        measure(write(tmp_path / "model.py", SCORING_MODEL), minute)


def test_a_model_that_fits_only_its_own_system_leaves_it_without_a_reference(tmp_path, minute, diary, caplog):
    text = edited(RECOGNISING, ".ravel()", ".reshape(230)") + "learnt_from = 'outside data'"
    system = "from aurora_bench import System\nfrom aurora_bench.stages import MelBands, Spectrum\n"
    system = write(tmp_path / "bands.py", system + "system = System(Spectrum(), MelBands())")
    result = aurora_bench.run(system, minute, training="clean", backend=own_file(tmp_path / "m.py", text), jobs=1)
    assert result.reference is None
    assert "There is no reference" in caplog.text
    assert result.learnt_from == "outside data"


def test_two_files_of_one_name_give_two_results(cli, tmp_path, minute, diary):
    for folder, count in (("a", 2), ("b", 3)):
        write(tmp_path / folder / "sizes.py", f"COUNT = {count}")
        own_file(
            tmp_path / folder / "m.py", edited(RECOGNISING, NEAREST, "import sizes\n    return ['one'] * sizes.COUNT")
        )
    options = ["--protocol", minute, "--training", "clean", "--jobs", 1, "--out", "out"]
    cli("sweep", "baseline_mfcc", "--backend", "a/m.py,b/m.py", *options)
    results = [load_result(tmp_path / f"out/minute/baseline_mfcc.{name}.json") for name in ("m.py", "b-m.py")]
    assert [result.cells[0].insertions for result in results] == [3, 6]
    assert "b-m.py" in cli("run", "baseline_mfcc", "--backend", "b/m.py", *options).out


def test_explain_takes_the_runs_own_file_and_words(cli, tmp_path, minute, diary, monkeypatch):
    model = own_file(tmp_path / "models/gauss.py", edited(RECOGNISING, NEAREST, "return ['one'] * diary.count"))
    write(tmp_path / "gauss.py", "raise SystemExit")
    options = ["--backend", model, "--protocol", minute, "--training", "clean", "--reference", "none", "--jobs", 1]
    for diary.count, out in ((2, "first"), (3, "second")):
        cli("run", "baseline_mfcc", *options, "--out", out)
    monkeypatch.setattr(pipeline, "recognise", None)
    messages = cli("explain", "first/minute/baseline_mfcc.gauss.py.json", "--jobs", 1).err
    assert f"Using {model}, as the run did" in messages
    assert "not the words" not in messages
    assert diary.real_trainings == 2


def test_the_example_learns_its_training_set(tmp_path, minute):
    """So few utterances teach it nothing about other voices, but it must give back the words of its own."""
    pytest.importorskip("torch", reason="needs the extra neural")
    checking = """
    state = {"weights": net.state_dict(), "vocabulary": examples.vocabulary}
    right = sum(tuple(recognise(state, example.features)) == example.words for example in examples)
    assert examples.is_rehearsal or right > len(examples) / 2, right
    return {"""
    text = edited((ROOT / "examples/ctc.py").read_text(), "\n    return {", checking)
    text = edited(text, "else 20", "else 50")  # an epoch is only three steps here
    result = run_with(write(tmp_path / "ctc.py", text), minute)
    assert "torch" in result.versions
    assert not any("function train" in note for note in result.data.notes)
