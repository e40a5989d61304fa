"""The speed of each stage. Nothing is asserted about time; `make perf` prints the figures."""

import pytest

from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.hmm.forced_alignment import Transcripts
from aurora_bench.hmm.forward_backward import expect
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.search import search
from aurora_bench.hmm.training import train_words, word_schedule
from aurora_bench.hmm.word_loop import WordLoop
from aurora_bench.plugins.origins import builtin_systems
from aurora_bench.plugins.pipeline import fit_stages, run_stages, with_state
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.stages import Mllr


def stages_by_key():
    """Each kind of stage that needs no extra, with those before it in the first system that has it."""
    by_key = {}
    for name in ["baseline_mfcc", *builtin_systems()]:
        stages = find_plugin(name).load().system.stages
        for index, stage in enumerate(stages):
            if stage.extra:
                break
            by_key.setdefault(stage.key, stages[: index + 1])
    return by_key


STAGES = stages_by_key()


@pytest.fixture(scope="module")
def dataset(isolated_from_the_user):
    with Bench() as bench:
        dataset = bench.dataset(load_protocol("synth"))
        dataset.prepare(bench.pool)
    return dataset


@pytest.fixture(scope="module")
def chunk(dataset):
    """The test set in the first noise at 10 dB."""
    return next(test.chunk for test in dataset.tests if test.cells[0].snr == 10)


def baseline_features(chunk):
    return [track.values for track in run_stages("baseline", STAGES["deltas"], chunk.ids, chunk.tracks(), final=True)]


@pytest.fixture(scope="module")
def features(chunk):
    return baseline_features(chunk)


@pytest.fixture(scope="module")
def words(chunk):
    return [utterance.words for utterance in chunk.utterances]


@pytest.fixture(scope="module")
def model(features, words):
    *_, last = train_words(features, words, word_schedule())
    return last.model


@pytest.fixture
def measure(benchmark, features, record_property):
    def call(function, *arguments):
        result = benchmark.pedantic(function, arguments, rounds=3, warmup_rounds=1)
        record_property("µs a frame", round(1e6 * benchmark.stats["median"] / sum(map(len, features)), 2))
        return result

    return call


def test_mixing(measure, chunk):
    assert len(measure(chunk.tracks)) == len(chunk.ids)


def test_mixing_and_baseline_features(measure, chunk):
    assert measure(baseline_features, chunk)[0].shape[1] == 39


@pytest.mark.parametrize("key", STAGES)
def test_stage(measure, chunk, words, key):
    tracks = chunk.tracks()
    state = fit_stages(key, STAGES[key], chunk.ids[:5], tracks[:5], words[:5])
    *before, stage = with_state(STAGES[key], state)
    inputs = run_stages(key, before, chunk.ids, tracks)
    outputs = measure(run_stages, key, [stage], chunk.ids, inputs)
    assert all(len(track.values) for track in outputs)


def test_training_pass(measure, model, features, words):
    assert measure(expect, model, features, words).statistics.frames


def test_decoding(measure, model, features):
    hypotheses = measure(search, GaussianScores(model, features), WordLoop(model))
    assert all(hypothesis.words for hypothesis in hypotheses)


def test_decoding_with_two_pass_mllr(measure, model, features):
    hypotheses = measure(Mllr().decode, model, features, WordLoop(model))
    assert all(hypothesis.words for hypothesis in hypotheses)


def test_forced_alignment(measure, model, features, words):
    hypotheses = measure(search, GaussianScores(model, features), Transcripts(model, words))
    assert all(hypothesis.has_path for hypothesis in hypotheses)
