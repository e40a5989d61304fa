"""The choice of the search's weights, and what may and may not reach it."""

import numpy as np
import pytest

import aurora_bench
from aurora_bench import InputError
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine import tuning
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import write_audio
from aurora_bench.hmm.gaussian_scores import GaussianScores

from support import TINY, counts, write

WITH_SET_B = """
snrs = [10, 0]
[speech]
source = "files"
train = "train.csv"
test = "test.csv"
[noises]
hum = "hum.wav"
hiss = "hiss.wav"
[sets]
A = { noises = ["hum"] }
B = { noises = ["hiss"] }
[training]
modes = ["multi"]
"""


def dataset_of(protocol):
    with Bench(1) as bench:
        dataset = bench.dataset(load_protocol(protocol))
        dataset.for_tuning().prepare(bench.pool)
        return dataset


def run(system, protocol, backend="tuned", **options):
    return aurora_bench.run(system, protocol, backend=backend, jobs=1, **options)


def speakers(chunks):
    return {utterance.speaker for chunk in chunks for utterance in chunk.utterances}


def development_audio(protocol):
    return np.concatenate(
        [track.values for chunk in dataset_of(protocol).development.chunks for track in chunk.tracks()]
    )


@pytest.fixture(scope="module")
def speech(tiny, isolated_from_the_user):
    """The tiny protocol's clean speech: utterances with their samples, for training, test and development."""
    dataset = dataset_of(tiny)
    parts = {
        "train": dataset.training["clean"],
        "test": [test.chunk for test in dataset.tests[:1]],
        "dev": dataset.development.rounds[0],
    }
    return {
        name: [(said, chunk.mixture(index).clean) for chunk in chunks for index, said in enumerate(chunk.utterances)]
        for name, chunks in parts.items()
    }


@pytest.fixture
def own(speech, tmp_path):
    """A user's protocol with two noises. A list dev.csv lies beside it, which it does not name."""
    for name, utterances in speech.items():
        lines = ["path,speaker,text"]
        for said, samples in utterances:
            write_audio(tmp_path / f"{said.id}.wav", samples)
            lines.append(f"{said.id}.wav,{said.speaker},{' '.join(said.words)}")
        write(tmp_path / f"{name}.csv", "\n".join(lines))
    for seed, name in enumerate(["hum", "hiss"]):
        write_audio(tmp_path / f"{name}.wav", np.random.default_rng(seed).normal(0, 500, 80_000))
    return write(tmp_path / "own.toml", WITH_SET_B)


def with_dev(protocol, name="dev.csv"):
    return write(protocol, protocol.read_text().replace("[noises]", f'dev = "{name}"\n[noises]'))


def test_the_chosen_penalty_given_by_hand_gives_the_same_counts(tiny):
    tuned = run("mfcc_mllr", tiny, training="clean")
    penalty = tuned.tuning["clean"].penalty
    by_hand = run("mfcc_mllr", tiny, "standard", training="clean", settings={"penalty": penalty})
    assert counts(by_hand) == counts(tuned)
    assert not by_hand.tuning


def test_a_fixed_penalty_is_not_tuned_and_is_a_changed_setting(tiny, tiny_result):
    fixed = run("baseline_mfcc", tiny, settings={"penalty": 0})
    assert not fixed.tuning
    assert fixed.backend_settings == "penalty=0"
    assert counts(fixed) == counts(tiny_result)


def test_tuned_shares_the_training_of_standard(tiny, tiny_result, monkeypatch):
    monkeypatch.setattr("aurora_bench.backends.gaussian.baum_welch.train", None)
    assert set(run("baseline_mfcc", tiny).tuning) == {"clean", "multi"}


@pytest.mark.parametrize("named_dev", [False, True])
def test_no_test_speaker_test_part_of_a_noise_or_noise_of_set_b_reaches_the_choice(own, speech, named_dev):
    if named_dev:
        with_dev(own)
    audio = development_audio(own)
    before = run("baseline_mfcc", own)

    rng = np.random.default_rng(7)
    for said, samples in speech["test"]:
        write_audio(own.with_name(f"{said.id}.wav"), samples[::-1])
    write_audio(own.with_name("hiss.wav"), rng.uniform(-900, 900, 60_000))
    training_half = np.random.default_rng(0).normal(0, 500, 80_000)[:40_000]
    write_audio(own.with_name("hum.wav"), np.append(training_half, rng.uniform(-900, 900, 40_000)))

    np.testing.assert_array_equal(development_audio(own), audio)
    after = run("baseline_mfcc", own)
    assert after.tuning == before.tuning
    assert counts(after) != counts(before)


def test_without_a_dev_list_speakers_are_held_out_of_the_models_for_tuning_alone(own):
    dataset = dataset_of(own)
    held_out = speakers(dataset.development.chunks)
    assert len(held_out) == 1
    assert speakers(dataset.development.training["multi"]) == speakers(dataset.training["multi"]) - held_out
    result = run("baseline_mfcc", own)
    assert "1 of the training speakers, who were held out" in result.tuning["multi"].speech
    by_hand = run("baseline_mfcc", own, "standard", settings={"penalty": result.tuning["multi"].penalty})
    assert counts(by_hand) == counts(result)


def test_without_named_speakers_utterances_are_held_out(own):
    lines = [line.split(",") for line in own.with_name("train.csv").read_text().splitlines()]
    write(own.with_name("train.csv"), "\n".join(f"{path},{text}" for path, _, text in lines))
    development = dataset_of(own).development
    heard = {name for chunk in development.chunks for name in chunk.ids}
    trained = {name for chunk in development.training["multi"] for name in chunk.ids}
    assert (len(heard), len(trained)) == (6, 49)
    assert not heard & trained


def test_a_dev_list_is_part_of_the_data_id_and_may_hold_no_test_speaker(own):
    without = dataset_of(own).identity()
    assert dataset_of(with_dev(own)).identity() != without
    write(own, WITH_SET_B)
    with pytest.raises(InputError, match=r"test\.csv: has test speakers"):
        dataset_of(with_dev(own, "test.csv"))


@pytest.mark.parametrize("name", ["open-large", "open-natural", "hands-free", "open"])
def test_real_speech_is_tuned_on_its_dev_speakers_in_the_training_noises(name, shared, monkeypatch):
    monkeypatch.setenv("AURORA_BENCH_MIRROR", str(shared / "corpora"))
    with Bench(1) as bench:
        dataset, twin = (bench.dataset(load_protocol(each)) for each in (name, f"{name}-dev"))
    development = dataset.development
    assert speakers(development.chunks) == {utterance.speaker for utterance in twin.test}
    assert not speakers(development.chunks) & {utterance.speaker for utterance in dataset.test}
    assert not speakers(development.chunks) & speakers(development.training["multi"])
    for chunk in development.chunks:
        assert {each.noise for each in chunk.mixing.conditions} <= {"subway", "babble", "car", "exhibition", None}
        assert set(chunk.mixing.rooms) <= set(dataset.protocol.recipe.training.rooms)
        # Either the training part of each noise, or the part that the twin tests in:
        twins_noises = twin.tests[0].chunk.mixing.noises
        assert chunk.mixing.half == "train" or chunk.mixing.noises.items() <= twins_noises.items()


@pytest.mark.parametrize("named_dev", [False, True])
def test_an_export_gives_the_same_weights_and_counts(own, cli, named_dev):
    if named_dev:
        with_dev(own)
    original = run("baseline_mfcc", own)
    cli("export", "--protocol", own, "out", "--jobs", 1)
    for layout in ("kaldi", "aurora2"):
        exported = run("baseline_mfcc", own.parent / "out" / f"{layout}.toml")
        assert exported.tuning == original.tuning
        assert counts(exported) == counts(original)


def test_a_language_model_of_the_training_text_has_not_seen_the_held_out_sentences(own, cli):
    write(own, own.read_text() + '[language_model]\ntext = "training"')
    dataset = dataset_of(own)
    assert dataset.development.dictation.model.digest != dataset.dictation.model.digest
    original = run("baseline_mfcc", own)
    assert original.tuning["multi"].chosen == ["penalty", "lm_weight"]
    cli("export", "--protocol", own, "out", "--jobs", 1)
    assert run("baseline_mfcc", own.parent / "out" / "kaldi.toml").tuning == original.tuning


def test_an_interrupted_choice_resumes_and_workers_do_not_change_it(tiny, own_cache, monkeypatch):
    count = tuning._DevelopmentErrors._count
    tried = []

    def interrupted_once(self, weights):
        tried.append(weights)
        if len(tried) == 3:
            raise KeyboardInterrupt
        return count(self, weights)

    monkeypatch.setattr(tuning._DevelopmentErrors, "_count", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        run("baseline_mfcc", tiny, training="clean")
    resumed = run("baseline_mfcc", tiny, training="clean")
    assert len(tried) == len(set(tried)) + 1
    assert run("baseline_mfcc", tiny, training="clean").reused
    monkeypatch.setenv("AURORA_BENCH_CACHE", str(own_cache / "other"))
    assert aurora_bench.run("baseline_mfcc", tiny, backend="tuned", training="clean", jobs=2).tuning == resumed.tuning


@pytest.fixture
def scored(monkeypatch):
    """Counts the utterances whose Gaussians a word loop has had scored."""
    fill = GaussianScores.fill
    batches = []

    def counting(self, sheet):
        batches.append(len(sheet.packing.utterances))
        fill(self, sheet)

    monkeypatch.setattr(GaussianScores, "fill", counting)
    return batches


def test_all_candidates_share_one_set_of_scores(tmp_path, scored):
    protocol = write(tmp_path / "p.toml", "seed = 361\n" + TINY)
    dataset = dataset_of(protocol)
    run("baseline_mfcc", protocol, training="clean")
    chunks = [*dataset.development.chunks, *(test.chunk for test in dataset.tests)]
    assert sum(scored) == sum(len(chunk.utterances) for chunk in chunks)


def test_a_grid_over_the_penalty_shares_one_set_of_scores(tiny, cli, scored):
    cli(
        "sweep",
        "baseline_mfcc",
        "--protocol",
        tiny,
        "--grid",
        "penalty=-31,-32,-33",
        "--training",
        "clean",
        "--jobs",
        1,
    )
    shared_scores = sum(scored)
    scored.clear()
    run("baseline_mfcc", tiny, "standard", training="clean", settings={"penalty": -34})
    assert shared_scores == sum(scored)
