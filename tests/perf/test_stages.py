"""The speed of each stage. Nothing is asserted about time; `make perf` prints the figures."""

import pytest

from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.forward_backward import accumulate
from aurora_bench.hmm.training import passes
from aurora_bench.plugins.origins import builtin_systems
from aurora_bench.plugins.pipeline import fit_stages, run_stages, with_state
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.stages import Mllr

STAGES = {}  # each kind of stage, with those before it in the first system that has it
for name in sorted(builtin_systems(), key=lambda name: name != "baseline_mfcc"):
    stages = find_plugin(name).load().system.stages
    for index, stage in enumerate(stages):
        STAGES.setdefault(stage.key, stages[: index + 1])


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
def model(chunk):
    *_, (model, _) = passes(baseline_features(chunk), [u.words for u in chunk.utterances])
    return model


@pytest.fixture
def measure(benchmark, chunk, request, record_property):
    def call(function, *arguments):
        frames = sum(map(len, baseline_features(chunk)))
        result = benchmark.pedantic(function, arguments, rounds=3, warmup_rounds=1)
        record_property("µs a frame", round(1e6 * benchmark.stats["median"] / frames, 2))
        return result

    return call


def test_mixing(measure, chunk):
    assert len(measure(chunk.tracks)) == len(chunk.ids)


def test_mixing_and_baseline_features(measure, chunk):
    assert measure(baseline_features, chunk)[0].shape[1] == 39


@pytest.mark.parametrize("key", STAGES)
def test_stage(measure, chunk, key):
    tracks, words = chunk.tracks(), [u.words for u in chunk.utterances]
    *before, stage = with_state(STAGES[key], fit_stages(key, STAGES[key], chunk.ids[:5], tracks[:5], words[:5]))
    assert all(
        len(t.values) for t in measure(run_stages, key, [stage], chunk.ids, run_stages(key, before, chunk.ids, tracks))
    )


def test_training_pass(measure, chunk, model):
    assert measure(accumulate, model, baseline_features(chunk), [u.words for u in chunk.utterances]).frames


@pytest.mark.parametrize("recognise", [decode, Mllr().decode], ids=["plain", "two-pass MLLR"])
def test_decoding(measure, chunk, model, recognise):
    assert all(h.words for h in measure(recognise, model, baseline_features(chunk)))
