"""Every built-in system meets hard signals with finite features, or with none if they are shorter than a frame."""

from functools import cache

import numpy as np
import pytest

from aurora_bench import Track
from aurora_bench.formats.audio import write_audio
from aurora_bench.hmm.passes import Passes
from aurora_bench.hmm.training import flat_start, moments
from aurora_bench.hmm.word_loop import WordLoop
from aurora_bench.plugins.origins import builtin_systems
from aurora_bench.plugins.pipeline import fit_stages, run_stages, with_state
from aurora_bench.plugins.plugin import find_plugin

from support import speech

USUAL = {f"vowels {number}": speech(number) for number in range(3)}
HARD = {
    "silence": np.zeros(8000),
    "leading zeros": np.pad(speech(), (4000, 0)),
    "one frame": speech()[4000:4200],
    "three frames": speech()[4000:4400],
    "full-scale noise": np.random.default_rng(0).choice([-32768, 32767], 8000),
    "a constant": np.full(4000, 32767),
}
STATES_OF_A_WORD = 16


def tracks_of(signals):
    """Each has a true noise, of zeros, for the oracles."""
    return [
        Track(samples.astype(np.float32), extras={"noise": np.zeros(len(samples), np.float32)})
        for samples in signals.values()
    ]


@cache
def fitted_stages(name):
    stages = find_plugin(name).load().system.stages
    transcripts = [("a",), ("b",), ("c",)]
    return with_state(stages, fit_stages(name, stages, list(USUAL), tracks_of(USUAL), transcripts))


def features_of(name, signals):
    tracks = run_stages(name, fitted_stages(name), list(signals), tracks_of(signals))
    return [track.values for track in tracks]


def check_adaptation(name, hard_features):
    """A word has a finite likelihood exactly where there are frames enough for its states."""
    adaptation = find_plugin(name).load().system.adaptation
    if adaptation is None:
        return
    model = flat_start(["one"], moments(features_of(name, USUAL)))
    hypotheses = Passes(model, hard_features, adaptation).best_paths(WordLoop(model))
    for label, features, hypothesis in zip(HARD, hard_features, hypotheses, strict=True):
        assert np.isfinite(hypothesis.log_likelihood) == (len(features) >= STATES_OF_A_WORD), label


def check_clip_shorter_than_a_frame(name):
    """Such a clip gives no frames, and does not disturb the utterance beside it in the batch."""
    if not fitted_stages(name):  # a complete recogniser
        return
    clip, beside_the_clip = features_of(name, {"clip": speech()[4000:4050], "usual": speech()})
    [alone] = features_of(name, {"usual": speech()})
    assert len(clip) == 0
    np.testing.assert_array_equal(beside_the_clip, alone)


def check_clip_shorter_than_the_filters(name):
    """One frame, with no longer utterance in its batch to pad it, passes each stage's own code."""
    [features] = features_of(name, {"one frame": HARD["one frame"]})
    assert len(features) > 0
    assert np.isfinite(features).all()


# One test a system, so that its stages are fitted in one process only.
@pytest.mark.parametrize("name", builtin_systems())
def test_hard_signals_give_finite_features(name, request, monkeypatch):
    extras = {stage.extra for stage in find_plugin(name).load().system.stages}
    if "neural" in extras:
        pytest.importorskip("torch", reason="needs the extra 'neural'")
    if "onnx" in extras:
        pytest.importorskip("onnxruntime", reason="needs the extra 'onnx'")
        monkeypatch.setenv("AURORA_BENCH_MIRROR", str(request.getfixturevalue("shared") / "corpora"))
    hard_features = features_of(name, HARD)
    for label, features in zip(HARD, hard_features, strict=True):
        assert len(features) > 0, label
        assert np.isfinite(features).all(), label
    check_adaptation(name, hard_features)
    check_clip_shorter_than_a_frame(name)
    check_clip_shorter_than_the_filters(name)


def test_asking_for_the_features_of_less_than_a_frame_is_an_error(cli, tmp_path):
    write_audio(tmp_path / "clip.wav", speech()[4000:4050])
    message = cli("features", "baseline_mfcc", "clip.wav", "out.htk", code=2).err
    assert "clip.wav" in message
    assert "too short" in message
