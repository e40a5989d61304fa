"""Whisper's guard against loops, and the checks of a checkpoint, on the real whisper-tiny."""

import importlib.util
import json
import shutil

import numpy as np
import pytest
import scipy.special

import aurora_bench
from aurora_bench import InputError
from aurora_bench.backends.base import Batch, Language
from aurora_bench.backends.pretrained import whisper
from aurora_bench.backends.pretrained.loading import load
from aurora_bench.corpus import an4
from aurora_bench.formats.words import DIGIT_WORDS
from aurora_bench.stages import Whisper

needs_extra = pytest.mark.skipif(not importlib.util.find_spec("transformers"), reason="needs the extra 'neural'")


def test_draws_follow_the_softmax_at_the_temperature():
    logits = np.array([0.0, 0.5, -0.4])
    attempt = whisper.Attempt("utterance", 0.4, token_limit=10)
    shares = np.bincount([attempt.choose(logits) for _ in range(4000)]) / 4000
    np.testing.assert_allclose(shares, scipy.special.softmax(logits / 0.4), atol=0.025)


def test_a_loop_compresses_too_well_and_a_string_of_digits_does_not():
    assert whisper.is_repetitive(" one" * 12)
    assert not whisper.is_repetitive(" seven one one seven nine one one")


@needs_extra
def test_a_loop_is_decoded_again_whatever_else_is_in_the_batch(monkeypatch, shared):
    """Greedy decoding is made to repeat its first allowed word for ever."""
    choose = whisper.Attempt.choose

    def stuck(attempt, logits):
        is_stuck = attempt.utterance_id == "stuck" and not attempt.temperature
        return 3 if is_stuck else choose(attempt, logits)

    monkeypatch.setattr(whisper.Attempt, "choose", stuck)
    utterances = [each for each in an4.utterances(shared / "corpora/an4") if 4 < len(each.words) < 8][:2]
    signals = [utterance.clip.load() for utterance in utterances]
    redrawn, other = Whisper().decode({}, Batch(["stuck", "other"], signals, 8000), Language(DIGIT_WORDS))
    assert other.remark == ""
    assert redrawn.remark == whisper.REDRAWN
    assert aurora_bench.score(utterances[0].words, redrawn.words).total <= 2
    assert Whisper().decode({}, Batch(["stuck"], signals[:1], 8000), Language(DIGIT_WORDS)) == [redrawn]


@needs_extra
def test_audio_over_30_s_is_refused():
    with pytest.raises(InputError, match=r"31.0 s.*at most 30 s"):
        Whisper().decode({}, Batch(["long"], [np.ones(31 * 8000)], 8000), Language(DIGIT_WORDS))


@needs_extra
def test_a_revision_can_be_named():
    commit = Whisper().revision()
    assert Whisper(f"openai/whisper-tiny@{commit}").revision() == commit


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Whisper().files.folder, tmp_path / "model")


@needs_extra
@pytest.mark.parametrize("fault", ["missing", "misshapen"])
def test_weights_that_do_not_fill_the_model_are_refused(folder, fault):
    from safetensors.numpy import load_file, save_file

    weights = load_file(folder / "model.safetensors")
    bias = weights.pop("model.encoder.conv1.bias")
    if fault == "misshapen":
        weights["model.encoder.conv1.bias"] = bias[:5]
    save_file(weights, folder / "model.safetensors", {"format": "pt"})
    with pytest.raises(InputError, match=r"random: model.encoder.conv1.bias"):
        load(Whisper(str(folder)).files)


@needs_extra
def test_a_missing_tokenizer_is_named(folder):
    for name in ("tokenizer.json", "vocab.json"):
        (folder / name).unlink()
    with pytest.raises(InputError, match="no tokenizer"):
        Whisper(str(folder)).revision()


@needs_extra
@pytest.mark.parametrize("model", ["openai/whisper-tiny.en", "openai/whisper-tiny"])
def test_a_model_that_does_not_say_whether_it_is_multilingual(tmp_path, shared, model):
    folder = shutil.copytree(Whisper(model).files.folder, tmp_path / "model")
    settings = json.loads((folder / "generation_config.json").read_text())
    del settings["is_multilingual"]
    (folder / "generation_config.json").write_text(json.dumps(settings))
    utterance = next(each for each in an4.utterances(shared / "corpora/an4") if 4 < len(each.words) < 8)
    batch = Batch(["utterance"], [utterance.clip.load()], 8000)
    [hypothesis] = Whisper(str(folder), decoding="free").decode({}, batch, Language(DIGIT_WORDS))
    assert aurora_bench.score(utterance.words, hypothesis.words).total <= 1
    cause = "has only one language, so language=xx" if model.endswith(".en") else "does not know the language 'xx'"
    with pytest.raises(InputError, match=cause):
        Whisper(str(folder), language="xx").decode({}, batch, Language(DIGIT_WORDS))
