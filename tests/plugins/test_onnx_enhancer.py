"""GTCRN and UL-UNAS against their makers' output, and DTLN against a plain loop in real time."""

import shutil

import numpy as np
import pytest
import soundfile

import aurora_bench
from aurora_bench import InputError, Track, extras
from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.formats.resampling import resample
from aurora_bench.plugins import onnx_enhancer
from aurora_bench.plugins.pipeline import run_stages
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.scoring.signals import si_sdr

from support import write

onnxruntime = pytest.importorskip("onnxruntime", reason="needs the extra 'onnx'")


@pytest.fixture(autouse=True)
def mirror(shared, monkeypatch):
    monkeypatch.setenv("AURORA_BENCH_MIRROR", str(shared / "corpora"))
    onnx_enhancer._session.cache_clear()


def read(reference, name):
    return soundfile.read(reference / f"enhancers/{name}.wav", dtype="int16")[0].astype(np.float32)


def enhanced(name, samples, rate=16000, **settings):
    stage = find_plugin(name, settings).load().system.stages[0]
    [track] = run_stages(name, [stage], ["utterance"], [Track(samples, rate=rate)])
    assert len(track.values) == len(samples)
    return track.values


def decibels_below(expected, actual):
    return 10 * np.log10(np.sum(expected**2) / np.sum((expected - actual) ** 2))


@pytest.mark.parametrize("name", ["gtcrn", "ulunas"])
def test_the_output_is_the_makers(reference, name):
    expected = read(reference, f"{name}_out")
    assert decibels_below(expected, enhanced(name, read(reference, f"{name}_in"))[: len(expected)]) > 50


def test_dtln_is_its_real_time_loop_without_the_delay(shared, reference):
    noisy = read(reference, "ulunas_in")[16000:32001]
    first, second = (onnxruntime.InferenceSession(shared / f"corpora/models/dtln_model_{n}.onnx") for n in (1, 2))
    first_state = second_state = np.zeros((1, 2, 128, 2), np.float32)
    stream = np.pad(noisy / 32768, (384, 512))
    output = np.zeros(len(stream))
    for start in range(0, len(stream) - 512, 128):
        spectrum = np.fft.rfft(stream[None, None, start : start + 512])
        mask, first_state = first.run(None, {"input_2": np.abs(spectrum), "input_3": first_state})
        frame, second_state = second.run(None, {"input_4": np.fft.irfft(spectrum * mask), "input_5": second_state})
        output[start : start + 512] += frame.ravel()
    assert decibels_below(32768 * output[384 : 384 + len(noisy)], enhanced("dtln", noisy)) > 80


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize("name", ["gtcrn", "ulunas", "dtln"])
def test_noise_is_removed_at_either_rate(reference, name, rate):
    clean, noisy = (resample(read(reference, f"ulunas_{kind}")[:48001], 16000, rate) for kind in ("clean", "in"))
    assert si_sdr(clean, enhanced(name, noisy, rate)) > si_sdr(clean, noisy) + 3


def test_ulunas_keeps_telephone_speech_only_if_the_empty_band_is_filled(reference):
    clean, noisy = (
        apply_channel(read(reference, f"ulunas_{kind}")[48000:96000], "g712", 16000) for kind in ("clean", "in")
    )
    assert si_sdr(clean, enhanced("ulunas", noisy)) > si_sdr(clean, noisy) + 3
    assert si_sdr(clean, enhanced("ulunas", noisy, fill_empty_bands="false")) < si_sdr(clean, noisy)


def test_a_run_is_marked_as_using_outside_data(tiny, tmp_path):
    protocol = write(tmp_path / "few.toml", "sample = 2" + tiny.read_text().partition("C = ")[0])
    result = aurora_bench.run("dtln", protocol, then="cms", test_only=True, training="clean", jobs=1)
    assert result.learnt_from == "outside data"
    assert result.cells[0].stoi is not None


def test_other_weights_are_refused(shared, reference, tmp_path, monkeypatch):
    (tmp_path / "models").mkdir()
    shutil.copy(shared / "corpora/models/ulunas_stream_simple.onnx", tmp_path / "models/gtcrn_simple.onnx")
    monkeypatch.setenv("AURORA_BENCH_MIRROR", str(tmp_path))
    with pytest.raises(InputError, match=r"gtcrn_simple.onnx: is not the file"):
        enhanced("gtcrn", np.ones(8000, np.float32))


def test_without_the_extra_make_is_told_to_install_it(cli, tiny, tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    monkeypatch.setenv(extras.REQUEST_VARIABLE, str(tmp_path / "missing"))
    assert "pip install -e '.[onnx]'" in cli("run", "gtcrn", "--protocol", tiny, "--jobs", 1, code=2).err
    assert (tmp_path / "missing").read_text() == "onnx"
