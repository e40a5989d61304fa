import platform
from collections import Counter

import numpy as np
import pytest

from aurora_bench import load_result
from aurora_bench.acoustics.mixing import Speech
from aurora_bench.corpus import synth
from aurora_bench.corpus.scenes import Scene
from aurora_bench.data import dataset as dataset_module
from aurora_bench.data.protocol import Condition, load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.words import DIGIT_WORDS

from support import ROOT, tone


def three_strings():
    return synth.speech(seed=0, train=(3, 3), test=(1, 1), lengths=[2])


def test_speech_is_repeatable_level_and_never_digitally_silent():
    clips = [utterance.clip for utterance in three_strings().train]
    for first, second in zip(synth.render(clips), synth.render(clips), strict=True):
        np.testing.assert_array_equal(first, second)
        assert Speech.through(first, "g712").level == pytest.approx(-26, abs=0.2)
        assert first[:800].std() > 3


def test_aspiration_follows_the_speech_at_the_level_asked_for():
    dry = np.concatenate([np.zeros(4000), tone(500, 2), 0.1 * tone(500, 2)])
    added = synth.aspirate(dry, np.random.default_rng(0), 20) - dry
    assert not added[:3800].any()
    assert added[4200:19800].std() == pytest.approx(0.1 * np.sqrt(0.5), rel=0.03)
    assert added[20200:].std() == pytest.approx(0.01 * np.sqrt(0.5), rel=0.03)


def test_no_voice_has_two_roles():
    voices = [*synth.TRAIN_VOICES, *synth.TEST_VOICES, *synth.BABBLE_VOICES]
    assert len(voices) == len(set(voices))


def test_a_restaurant_is_more_modulated_than_a_car():
    def modulation(name):
        samples, _ = Scene(name, seed=0, seconds=8).halves()
        block_powers = samples.reshape(-1, 800).var(axis=1)
        return np.log10(block_powers).std()

    assert modulation("restaurant") > 2 * modulation("car")


def test_synth_has_70_cells_and_20_equal_parts_for_multi_training():
    dataset = Bench().dataset(load_protocol("synth"))
    assert len(dataset.cells) == 70
    assert dataset.vocabulary == sorted(DIGIT_WORDS)
    expected = {Condition("g712"): 120}
    for noise in ("subway", "babble", "car", "exhibition"):
        for snr in (20, 15, 10, 5):
            expected[Condition("g712", noise, snr)] = 30
    heard = Counter(condition for chunk in dataset.training["multi"] for condition in chunk.mixing.conditions)
    assert heard == expected
    set_c = [test.chunk for test in dataset.tests if test.cells[0].set == "C"]
    assert {chunk.mixing.conditions[0].channel for chunk in set_c} == {"mirs"}


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="some voices differ with another C library")
def test_the_speech_is_that_of_the_first_release():
    dataset = Bench().dataset(load_protocol("synth"))
    assert dataset.identity() == load_result(ROOT / "reports/published/synth/baseline_mfcc.json").data.id
    assert dataset.identity() == "12d3fc6ab0ee8b56"
    spoken = synth.render([utterance.clip for utterance in three_strings().train])
    mean_steps = [np.abs(np.diff(samples.astype(float))).mean() for samples in spoken]
    assert [len(samples) for samples in spoken] == pytest.approx([10803, 12939, 12059], rel=1e-3)
    assert mean_steps == pytest.approx([484.93, 558.39, 374.49], rel=1e-3)


def test_another_c_library_gives_another_data_id(monkeypatch):
    before = three_strings().fingerprint
    monkeypatch.setattr(synth, "platform_mark", lambda: " rand 41")
    assert three_strings().fingerprint != before


def test_synthetic_audio_at_twice_the_rate_is_the_same_audio():
    clip = three_strings().train[0].clip
    narrow = clip.load().astype(float)
    error = clip.load(16000)[::2] - narrow
    assert error.std() < 0.03 * narrow.std()


def test_the_audio_does_not_depend_on_the_size_of_the_chunks(tiny, monkeypatch, tmp_path):
    def training_chunks(weight):
        monkeypatch.setattr(dataset_module, "_CHUNK_WEIGHT", weight)
        monkeypatch.setattr(dataset_module, "_TRAINING_UTTERANCES", 1)
        monkeypatch.setenv("AURORA_BENCH_CACHE", str(tmp_path / str(weight)))
        bench = Bench(jobs=1)
        dataset = bench.dataset(load_protocol(tiny))
        dataset.prepare(bench.pool)
        return dataset.training["multi"]

    def audio_by_id(chunks):
        audio = {}
        for chunk in chunks:
            for utterance_id, track in zip(chunk.ids, chunk.tracks(), strict=True):
                audio[utterance_id] = track.values
        return audio

    large_chunks = training_chunks(1100)
    small_chunks = training_chunks(40)
    assert len(large_chunks) < len(small_chunks)
    np.testing.assert_equal(audio_by_id(large_chunks), audio_by_id(small_chunks))
