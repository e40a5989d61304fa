"""Users' enhancers with `train(pairs)` and `enhance(signal, rate, state)`."""

from collections import OrderedDict
from functools import partial

import numpy as np
import pytest

import aurora_bench
from aurora_bench import InputError
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.plugins.functions import EnhancerState
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.plugins.users_training import packed, unpacked
from aurora_bench.runtime import cache

from plugins.trainees import ENHANCER, MINUTE, edited, measure, own_file, trained
from support import ROOT, counts, speech, write

RETURN = 'return {"gains": np.minimum(gains, 1)}'
OUTPUT = "return np.fft.irfft(spectrum * gains, len(signal))"


def test_it_is_trained_once_for_both_modes_and_is_measured(tmp_path, minute, diary):
    system = own_file(tmp_path / "wiener.py", ENHANCER)
    result = measure(system, minute, training=None)
    assert diary.trainings == [False]
    assert set(result.wer) == {"clean", "multi"}
    assert result.learnt_from == "not stated"
    assert not result.reused
    assert result.signal_measure("si_sdr") > result.signal_measure("unprocessed_si_sdr")
    assert measure(system, minute, training=None, reuse=True).reused


def test_it_runs_as_the_same_filter_would_without_training(tmp_path, minute, diary):
    """Late, inverted and on another scale, it is also calibrated as any enhancer is."""
    awkward = edited(ENHANCER, OUTPUT, "return np.pad(np.fft.irfft(spectrum * gains, len(signal)), (80, 0)) / -32768")
    namespace = {}
    exec(ENHANCER, namespace)
    pairs = aurora_bench.training_pairs(minute, jobs=1)
    np.save(tmp_path / "gains.npy", namespace["train"](pairs)["gains"])
    fixed = edited(ENHANCER, "rate, state):", f"rate, state={{'gains': np.load({str(tmp_path / 'gains.npy')!r})}}):")
    expected = measure(own_file(tmp_path / "fixed.py", edited(fixed, "train(pairs)", "fit(pairs)")), minute)
    result = measure(own_file(tmp_path / "awkward.py", awkward), minute)
    assert counts(result) == counts(expected)
    assert result.signal_measure("si_sdr") == pytest.approx(expected.signal_measure("si_sdr"), abs=0.01)
    assert any("10 ms late" in note for note in result.data.notes)


def test_with_reuse_nothing_but_its_own_code_and_pairs_has_it_trained_again(tmp_path, minute, diary):
    system = own_file(tmp_path / "wiener.py", ENHANCER)
    trained(system, minute)
    other_tests = (
        edited(MINUTE, "snrs = [10]\n", "snrs = [0]\n") + '[sets]\nA = {noises = ["car"]}\nB = {channel = "mirs"}'
    )
    other = write(tmp_path / "other.toml", edited(other_tests, "test_voices = 2", "test_voices = 3"))
    trained(system, other, reuse=True)
    trained(system, minute, reuse=True, then="cms", settings={"remix.share": "0.2"}, test_only=True)
    assert diary.real_trainings == 1
    trained(system, write(tmp_path / "louder.toml", edited(MINUTE, "[10, 5]", "[10, 0]")), reuse=True)
    assert diary.real_trainings == 2
    trained(own_file(system, edited(ENHANCER, "gains, 1)", "gains, 0.9)")), minute, reuse=True)
    assert diary.real_trainings == 3
    measure(system, minute, fresh=True, reuse=True)
    assert diary.real_trainings == 4


def test_it_goes_before_a_recogniser_that_is_not_trained(tmp_path, minute, diary):
    recogniser = write(tmp_path / "sure.py", "def transcribe(signal, rate):\n    return ['one']\n")
    system = own_file(tmp_path / "wiener.py", ENHANCER)
    result = measure(system, minute, then=recogniser, test_only=True, settings={"remix.share": "0.5"})
    assert result.system == "wiener+sure"
    assert result.learnt_from == "outside data"
    assert result.signal_measure("si_sdr") > result.signal_measure("unprocessed_si_sdr")


def test_it_can_be_part_of_a_system_whose_features_are_asked_for(cli, tmp_path, minute, diary, monkeypatch):
    monkeypatch.setattr("aurora_bench.engine.bench.Bench", partial(Bench, jobs=1))
    ending = "from aurora_bench import System, stages\nsystem = System(enhance, stages.Spectrum(), stages.MelBands())"
    write_audio(tmp_path / "speech.wav", speech())
    cli("features", own_file(tmp_path / "whole.py", ENHANCER + ending), "speech.wav", "out.htk", "--protocol", minute)
    assert read_features(tmp_path / "out.htk").shape == (128, 23)
    assert diary.real_trainings == 1


@pytest.mark.parametrize(("declaration", "rate", "peak"), [("", 16000, 32768), ("rate=8000, scale=1", 8000, 1)])
def test_pairs_come_as_enhance_expects_its_signal(tmp_path, diary, declaration, rate, peak):
    text = edited(ENHANCER, "def enhance", f"from aurora_bench import expects\n@expects({declaration})\ndef enhance")
    text = edited(text, RETURN, 'return {"gains": gains, "rate": pairs.rate, "noisy": pairs[0].noisy}')
    protocol = write(tmp_path / "wide.toml", f"rate = 16000\n{MINUTE}")
    state = trained(own_file(tmp_path / "wiener.py", text), protocol)
    whole = aurora_bench.training_pairs(protocol, jobs=1)[0].noisy
    assert state["rate"] == rate
    assert len(state["noisy"]) == pytest.approx(len(whole) * rate / 16000, abs=1)
    assert state["noisy"].std() / peak == pytest.approx(whole.std() / 32768, rel=0.05)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (RETURN, "return {'gains': gians}", r"(?s)train: NameError.*bad\.py\", line 11, in train\n +return \{'gains"),
        (RETURN, "return {'gains': gains * np.nan}", r"state\['gains'\] holds NaN"),
        (RETURN, "return {'gains': gains, 'more': [power]}", r"state\['more'\]\[0\] is a function, which cannot be"),
        (RETURN, "pass", "returned NoneType, which cannot be stored"),
        (OUTPUT, "return state['gain']", r"(?s)KeyError: 'gain'.*bad\.py\", line 16, in enhance"),
        (OUTPUT, "return signal * np.nan", "returned NaN"),
        (OUTPUT, "return np.stack([signal, signal])", "not one channel"),
        (OUTPUT, "return signal[:100]", "cannot be aligned|speech is lost"),
    ],
)
def test_a_rehearsal_shows_a_fault(tmp_path, minute, diary, old, new, message):
    with pytest.raises(InputError, match=message):
        aurora_bench.run(own_file(tmp_path / "bad.py", edited(ENHANCER, old, new)), minute, rehearse=True, jobs=1)
    assert diary.trainings == [True]


def test_a_file_that_only_train_reads_always_counts(tmp_path, minute, diary):
    weights = tmp_path / "start.npy"
    system = own_file(tmp_path / "wiener.py", edited(ENHANCER, "gains, 1)", f"gains, np.load({str(weights)!r}))"))
    for ceiling in (0.5, 0.25, 0.25):
        np.save(weights, ceiling)
        assert trained(system, minute)["gains"].max() == ceiling
    assert diary.trainings == [False] * 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited(ENHANCER, "def train", "def fit"), r"must be in a file that also defines train\(pairs\)"),
        (
            ENHANCER + "from aurora_bench import System, stages\nsystem = System(stages.LogMmse(), enhance)",
            "must be the System's first stage",
        ),
        (
            edited(ENHANCER, "def train", "from aurora_bench import expects\n@expects(scale=1)\ndef train"),
            "put @expects there",
        ),
    ],
)
def test_a_file_in_no_usable_form_is_refused_when_it_is_loaded(tmp_path, diary, text, message):
    with pytest.raises(InputError, match=message):
        find_plugin(write(tmp_path / "bad.py", text)).load()


@pytest.mark.parametrize(("argument", "warnings"), [("pairs", 1), ("folder", 0)])
def test_a_train_beside_a_plain_enhancer_is_left_alone(tmp_path, argument, warnings):
    text = f"def train({argument}): ...\ndef enhance(signal, rate, strength=1): ..."
    loaded = find_plugin(write(tmp_path / "plain.py", text)).load()
    assert loaded.system.learnt_from == "not stated"
    assert len(loaded.warnings) == warnings


def test_a_protocol_without_noise_for_training_is_refused(tmp_path, diary):
    protocol = write(tmp_path / "quiet.toml", edited(MINUTE, "[10, 5]", "[]"))
    with pytest.raises(InputError, match=r"learns from pairs.*its training has no noise"):
        trained(own_file(tmp_path / "wiener.py", ENHANCER), protocol)


def test_a_state_comes_back_from_the_cache_as_it_was(tmp_path):
    torch = pytest.importorskip("torch", reason="needs the extra neural")
    tensors = OrderedDict(
        [("a.weight", torch.rand(2, 3, requires_grad=True)), ("half", torch.rand(2).bfloat16()), ("n", torch.tensor(3))]
    )
    others = {"words": ["ünö", "../b"], 7: (1, 2.5, None, True), "floor": -np.inf, "mean": np.float32(2), "layout": {}}
    cache.store(
        tmp_path / "entry.npz", EnhancerState(packed({"net": tensors, "others": others, "eye": np.eye(2)}), "", 0)
    )
    state = unpacked(cache.load(tmp_path / "entry.npz", EnhancerState).arrays)
    torch.testing.assert_close(state["net"], tensors, rtol=0, atol=0)
    assert repr(state["others"]) == repr(others)
    assert np.array_equal(state["eye"], np.eye(2))


def test_the_example_improves_the_signal(minute):
    pytest.importorskip("torch", reason="needs the extra neural")
    result = measure(ROOT / "examples/mask_enhancer.py", minute)
    assert result.signal_measure("si_sdr") > result.signal_measure("unprocessed_si_sdr")
    assert not any("train" in note for note in result.data.notes)
