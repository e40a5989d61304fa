"""Words invented a minute, from the audio to the tables."""

import json

import numpy as np
import pytest
import scipy

import aurora_bench
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.results.invention import Invention, invention

from support import write


@pytest.fixture(scope="module")
def protocol(tiny, tmp_path_factory):
    return write(tmp_path_factory.mktemp("speechless") / "p.toml", "without_speech = true\n" + tiny.read_text())


@pytest.fixture(scope="module")
def dataset(protocol):
    with Bench(1) as bench:
        dataset = bench.dataset(load_protocol(protocol))
        dataset.prepare(bench.pool)
    return dataset


def test_the_audio_is_the_mixture_less_its_speech(dataset):
    speechless = dataset.speechless_tests[0]
    [whole] = [test for test in dataset.tests if test.chunk.without_speech().key == speechless.chunk.key]
    mixture = whole.chunk.mixture(0)
    noise = speechless.chunk.tracks()[0].values
    assert noise.std() > 1
    np.testing.assert_allclose(noise, mixture.samples - mixture.clean, atol=1.01)


def test_the_data_is_not_that_of_the_same_protocol_without_it(dataset, tiny_result):
    assert dataset.identity() != tiny_result.data.id


def test_a_recogniser_that_always_says_two_words(protocol, dataset):
    def transcribe(signal, rate):
        return ["one", "two"]

    lengths = [len(track.values) for test in dataset.speechless_tests for track in test.chunk.tracks()]
    expected = 2 * len(lengths) / (sum(lengths) / 8000 / 60)
    result = aurora_bench.run(transcribe, protocol, training="clean", jobs=1)
    assert invention(result, "clean").overall().value == pytest.approx(expected, rel=1e-3)


def test_hmms_may_say_nothing_and_every_output_has_the_measure(cli, protocol, dataset, tmp_path):
    printed = cli("run", "cms", "--protocol", protocol, "--jobs", 1, "--out", tmp_path).out
    paths = [tmp_path / "p/baseline_mfcc.json", tmp_path / "p/cms.json"]
    counts = invention(aurora_bench.load_result(paths[0]), "multi")
    assert counts.words.sum() < sum(len(test.columns) for test in dataset.speechless_tests)
    assert "Words invented a minute" in printed
    assert 'id="invented"' in (tmp_path / "p/cms.html").read_text()
    assert "Words invented a minute" in cli("compare", *paths).out
    assert "Words invented a minute" in cli("table", *paths, "--kind", "invented").out
    compared = json.loads(cli("compare", *paths, "--json").out)["invented_a_minute"]["multi"]
    assert compared["first"]["value"] == pytest.approx(60 * counts.words.sum() / counts.seconds.sum())


def test_other_results_have_no_such_table(cli, tiny_result, tmp_path):
    tiny_result.save(tmp_path / "a.json")
    assert "no-speech" in cli("table", tmp_path / "a.json", "--kind", "invented", code=2).err


def test_with_noises_of_one_length_the_change_is_a_paired_t_test():
    noises = list("abcde")
    first = Invention(noises, np.array([3.0, 40, 12, 0, 9]), np.full(5, 30.0))
    second = Invention(noises, np.array([1.0, 22, 14, 0, 2]), np.full(5, 30.0))
    expected = scipy.stats.ttest_rel(2 * second.words, 2 * first.words)
    change = first.change_to(second)
    assert change.p == pytest.approx(expected.pvalue)
    assert (change.low, change.high) == pytest.approx(tuple(expected.confidence_interval()))


def test_no_invented_word_gives_the_rule_of_three():
    rate = Invention(["a", "b"], np.zeros(2), np.full(2, 300.0)).overall()
    assert (rate.value, rate.high) == pytest.approx((0, 3 / 10))
