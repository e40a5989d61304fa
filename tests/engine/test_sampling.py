"""The samples of a training set on which stages are fitted and users' models are rehearsed."""

from dataclasses import replace

import numpy as np
import pytest

from aurora_bench import InputError
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.fitting import part_of, sample_for_fitting, spread_over
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.stages import ConvTandem, Tandem


@pytest.fixture(scope="module")
def dataset(tiny):
    """Its 55 training utterances are in chunks of unlike sizes."""
    with Bench(jobs=1) as bench:
        dataset = bench.dataset(load_protocol(tiny))
        dataset.prepare(bench.pool)
    spans = [range(13), range(13, 14), range(14, 37), range(37, 55)]
    training = {mode: [part_of(chunk, span) for span in spans] for mode, [chunk] in dataset.training.items()}
    return replace(dataset, training=training)


def test_a_short_set_gives_every_third_utterance_of_each_chunk(dataset):
    chunks = dataset.training["multi"]
    sample = sample_for_fitting(chunks, 20, 7200)
    assert [name for chunk in sample for name in chunk.ids] == [name for chunk in chunks for name in chunk.ids[::3]]
    expected = [track for chunk in chunks for track in chunk.tracks(with_noise=True)[::3]]
    tracks = [track for chunk in sample for track in chunk.tracks(with_noise=True)]
    np.testing.assert_equal([vars(track) for track in tracks], [vars(track) for track in expected])


@pytest.mark.parametrize(("share", "stride"), [(1.01, 1), (0.9, 2), (0.4, 4)])
def test_a_long_set_is_thinned_evenly_until_it_is_short_enough(dataset, share, stride):
    chunks = dataset.training["multi"]
    seconds = share * sum(len(track.values) for chunk in chunks for track in chunk.tracks()) / 8000
    sample = sample_for_fitting(chunks, 1000, seconds)
    assert [said for chunk in sample for said in chunk.utterances] == dataset.utterances("multi")[::stride]
    assert sum(len(track.values) for chunk in sample for track in chunk.tracks()) / 8000 <= seconds


def test_a_count_is_spread_from_the_first_utterance_to_the_last(dataset):
    sample = [utterance for chunk in spread_over(dataset.training["clean"], 7) for utterance in chunk.utterances]
    assert sample == dataset.utterances("clean")[::9]


@pytest.mark.parametrize(("system", "stage"), [("robust", Tandem), ("conv_tandem", ConvTandem)])
def test_a_tandem_stage_refuses_too_many_words_at_once(dataset, monkeypatch, system, stage):
    assert stage.most_words == 200
    monkeypatch.setattr(stage, "most_words", 5)
    with Bench(jobs=1) as bench:
        for work in (bench.measure, bench.fitted_stages):
            with pytest.raises(InputError, match=r"learns whole words\. It can learn at most 5 different ones"):
                work(find_plugin(system), dataset, "clean")
