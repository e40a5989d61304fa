import platform
from collections import Counter

import numpy as np
import pytest

from aurora_bench import load_result
from aurora_bench.acoustics.mixing import Speech
from aurora_bench.corpus import synth
from aurora_bench.corpus.scenes import Scene
from aurora_bench.data import dataset as dataset_module
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.transcripts import VOCABULARY

from support import ROOT, tone


def test_speech_is_repeatable_level_and_never_digitally_silent():
    clips = [u.clip for u in synth.speech(0, (3, 3), (1, 1), [2]).train]
    for first, second in zip(synth.render(clips), synth.render(clips), strict=True):
        np.testing.assert_array_equal(first, second)
        assert Speech.through(first, "g712").level == pytest.approx(-26, abs=0.2)
        assert first[:800].std() > 3


def test_aspiration_follows_the_speech_at_the_level_asked_for():
    dry = np.concatenate([np.zeros(4000), tone(500, 2), 0.1 * tone(500, 2)])
    added = synth.aspirate(dry, np.random.default_rng(0), 20) - dry
    assert not added[:3800].any()
    assert [added[4200:19800].std(), added[20200:].std()] == pytest.approx(np.sqrt(0.5) * np.array([0.1, 0.01]), 0.03)


def test_no_voice_has_two_roles():
    voices = [*synth.TRAIN_VOICES, *synth.TEST_VOICES, *synth.BABBLE_VOICES]
    assert len(voices) == len(set(voices))


def test_a_restaurant_is_more_modulated_than_a_car():
    def modulation(name):
        return np.log10(Scene(name, 0, 8).halves()[0].reshape(-1, 800).var(axis=1)).std()

    assert modulation("restaurant") > 2 * modulation("car")


def test_synth_has_70_cells_and_20_equal_parts_for_multi_training():
    dataset = Bench().dataset(load_protocol("synth"))
    assert (len(dataset.cells), dataset.vocabulary) == (70, sorted(VOCABULARY))
    conditions = Counter(c[:3] for chunk in dataset.training["multi"] for c in chunk.mixing.conditions)
    noisy = {("g712", noise, snr): 30 for noise in ("subway", "babble", "car", "exhibition") for snr in (20, 15, 10, 5)}
    assert conditions == {("g712", None, None): 120, **noisy}
    assert {t.chunk.mixing.conditions[0].channel for t in dataset.tests if t.cells[0].set == "C"} == {"mirs"}


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="some voices differ with another C library")
def test_the_speech_is_that_of_the_first_release():
    dataset = Bench().dataset(load_protocol("synth"))
    assert dataset.identity() == load_result(ROOT / "reports/published/synth/baseline_mfcc.json").data.id
    assert dataset.identity() == "12d3fc6ab0ee8b56"
    spoken = synth.render([u.clip for u in synth.speech(0, (3, 3), (1, 1), [2]).train])
    found = [(len(own), np.abs(np.diff(own.astype(float))).mean()) for own in spoken]
    np.testing.assert_allclose(found, [(10803, 484.93), (12939, 558.39), (12059, 374.49)], rtol=1e-3)


def test_another_c_library_gives_another_data_id(monkeypatch):
    before = synth.speech(0, (3, 3), (1, 1), [2]).fingerprint
    monkeypatch.setattr(synth, "platform_mark", lambda: " rand 41")
    assert synth.speech(0, (3, 3), (1, 1), [2]).fingerprint != before


def test_the_audio_does_not_depend_on_the_size_of_the_chunks(tiny, monkeypatch, tmp_path):
    def audio(weight):
        monkeypatch.setattr(dataset_module, "_CHUNK_WEIGHT", weight)
        monkeypatch.setenv("AURORA_BENCH_CACHE", str(tmp_path / str(weight)))
        bench = Bench(jobs=1)
        (dataset := bench.dataset(load_protocol(tiny))).prepare(bench.pool)
        chunks = dataset.training["multi"]
        return len(chunks), {name: t.values for c in chunks for name, t in zip(c.ids, c.tracks(), strict=True)}

    (few, first), (many, second) = audio(1100), audio(40)
    assert few < many
    np.testing.assert_equal(first, second)
