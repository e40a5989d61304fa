from collections import Counter

import numpy as np
import pytest

from aurora_bench.acoustics.mixing import Speech
from aurora_bench.corpus import synth
from aurora_bench.corpus.scenes import Scene
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.transcripts import VOCABULARY

from support import tone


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
    parts = dataset.training["multi"]
    assert list(Counter(share for part in parts for share in part.mixing.shares).values()) == [30] * 20
    noises = ("subway", "babble", "car", "exhibition")
    assert Counter(parts[0].mixing.conditions) == {
        ("g712", None, None): 4,
        **{("g712", noise, snr): 1 for noise in noises for snr in (20, 15, 10, 5)},
    }
    assert {t.part.mixing.conditions[0].channel for t in dataset.tests if t.cells[0].set == "C"} == {"mirs"}
