"""An enhancer's output is brought back to its input's timing, sign and level, or refused."""

import numpy as np
import pytest
from scipy.signal import hilbert, resample_poly

import aurora_bench
from aurora_bench import InputError, Stage, Track, expects
from aurora_bench.engine.preparation import fixed_speech
from aurora_bench.plugins.calibration import calibrations_of, with_calibrations
from aurora_bench.plugins.pipeline import run_stages
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.runtime.cache import Cache

from support import counts, speech, write


class Tensor:
    def __init__(self, values):
        self.values = values

    def detach(self):
        return self

    def cpu(self):
        return self

    def numpy(self):
        return self.values


class Late(Stage):
    takes = gives = "samples"

    def transform(self, values):
        return -np.pad(values, (2400, 0))


def restored(enhancer):
    """Speech that the calibration has not heard, after the enhancer."""
    if not isinstance(enhancer, Stage):
        enhancer.__name__ = "enhance"
    plugin = find_plugin(aurora_bench.System(enhancer))
    calibrations = calibrations_of(plugin, fixed_speech(Cache().open()))
    stages = with_calibrations(plugin.load().system.stages, calibrations)
    return run_stages("mine", stages[:1], ["speech"], [Track(speech())])[0].values


FORMS = {
    "tensor": lambda signal, rate: Tensor(signal[None]),
    "int16": lambda signal, rate: signal.astype(np.int16)[:, None],
    "int32": lambda signal, rate: (65536 * signal).astype(np.int32),
    "late and long": lambda signal, rate: np.pad(signal, (160, 300)),
    "0.3 s late": lambda signal, rate: np.pad(signal, (2400, 0)),
    "0.6 s late and cut": lambda signal, rate: np.pad(signal, (4800, 0))[: len(signal)],
    "a delay that varies": lambda signal, rate: np.pad(signal, (len(signal) // 20, 0)),
    "early and short": lambda signal, rate: signal[40:-50],
    "padded to whole seconds": lambda signal, rate: np.pad(signal, (0, -len(signal) % rate)),
    "±1": lambda signal, rate: signal / 32768,
    "a hundredth": lambda signal, rate: signal / 100,
    "inverted": lambda signal, rate: -signal,
    "peak-normalised": lambda signal, rate: signal / np.abs(signal).max(),
    "RMS-normalised": lambda signal, rate: 1000 * signal / signal.std(),
    "48 kHz": expects(rate=48000, scale=1)(lambda signal, rate: np.pad(signal, (960, 0)).clip(-1, 1)),
    "16 kHz int16": expects(rate=16000, scale=1)(lambda signal, rate: (32768 * signal).astype(np.int16)),
    "batch": expects(batch=True)(lambda signals, rate: signals),
    "a stage": Late(),
}


@pytest.mark.parametrize("form", FORMS)
def test_output_comes_back_on_the_inputs_scale_and_timing(form):
    assert np.linalg.norm(restored(FORMS[form]) - speech()) < 0.03 * np.linalg.norm(speech())


@pytest.mark.parametrize("gain", [0.25, 0.9, 1.02, 4])
def test_any_constant_gain_is_removed(gain):
    def smoothed(signal):
        return np.convolve(signal, [0.2, 0.6, 0.2], "same")

    expected = restored(lambda signal, rate: smoothed(signal))
    np.testing.assert_allclose(restored(lambda signal, rate: gain * smoothed(signal)), expected, rtol=1e-5)


def test_the_gain_of_an_enhancer_of_several_stages_is_removed_as_a_whole():
    class Backwards(Stage):
        takes = gives = "samples"

        def transform(self, values):
            return 0.7 * values[::-1]

    plugin = find_plugin(aurora_bench.System(Backwards(), Backwards()))
    stages = with_calibrations(plugin.load().system.stages, calibrations_of(plugin, fixed_speech(Cache().open())))
    [output] = run_stages("mine", stages[:2], ["speech"], [Track(speech())])
    np.testing.assert_allclose(output.values, speech(), rtol=1e-5)


def test_a_change_of_level_that_is_declared_stays():
    enhancer = expects(keep_level=True)(lambda signal, rate: signal / 100)
    np.testing.assert_allclose(restored(enhancer), speech() / 100, rtol=1e-6)


def test_utterances_that_an_enhancer_takes_for_noise_do_not_set_its_level():
    def enhance(signal, rate):
        return signal if len(signal) < 20000 else signal / 50

    assert sum(len(track.values) > 20000 for track in fixed_speech(Cache().open()).values()) == 3
    np.testing.assert_array_equal(restored(enhance), speech())


def test_output_with_another_phase_is_aligned_by_its_envelope():
    def shifted_by_20_hz(signal):
        return (hilbert(signal) * np.exp(2j * np.pi * 20 * np.arange(len(signal)) / 8000)).real

    output = restored(lambda signal, rate: np.pad(shifted_by_20_hz(signal), (800, 0)))
    np.testing.assert_allclose(output, shifted_by_20_hz(speech()), atol=0.1)


UNUSABLE = {
    "zeros": (lambda signal, rate: 0 * signal, "silence"),
    "noise": (lambda signal, rate: np.random.default_rng(0).normal(0, 999, len(signal)), "cannot be aligned"),
    "16 kHz": (lambda signal, rate: resample_poly(signal, 2, 1), r"2.000 times as long.*@expects\(rate"),
    "48 for 44.1 kHz": (expects(rate=44100)(lambda signal, rate: resample_poly(signal, 160, 147)), "1.088 times"),
    "the same, cut": (
        expects(rate=44100)(lambda signal, rate: resample_poly(signal, 160, 147)[: len(signal)]),
        "cannot be aligned",
    ),
    "2 s late": (lambda signal, rate: np.pad(signal, (16000, 0)), "cannot be aligned"),
    "without its start": (lambda signal, rate: signal[3000:], "early"),
    "without its end": (lambda signal, rate: signal[:6000], "speech is lost"),
}


@pytest.mark.parametrize("fault", UNUSABLE)
def test_output_that_cannot_be_used_is_refused(fault):
    enhancer, cause = UNUSABLE[fault]
    with pytest.raises(InputError, match=cause):
        restored(enhancer)


def test_a_run_says_what_was_found_and_has_the_figures_of_the_aligned_signal(tmp_path, tiny, tiny_result):
    text = "import numpy\ndef enhance(signal, rate):\n    return -numpy.pad(signal, (2400, 0))[: len(signal)] / 100\n"
    result = aurora_bench.run(write(tmp_path / "odd.py", text), tiny, jobs=1)
    assert counts(result) == counts(tiny_result)
    assert result.signal_measure("si_sdr") == pytest.approx(result.signal_measure("unprocessed_si_sdr"), abs=1e-3)
    for finding in ("300 ms late", "inverted", "40.0 dB quieter than its input, and is scaled back"):
        assert finding in " ".join(result.data.notes)


def test_silence_for_some_utterances_is_counted(tmp_path, tiny):
    text = "def enhance(signal, rate):\n    return signal if len(signal) > 9000 else 0 * signal\n"
    result = aurora_bench.run(write(tmp_path / "gate.py", text), tiny, training="clean", test_only=True, jobs=1)
    assert any("of 64 scored utterances came out of the enhancer as silence" in note for note in result.data.notes)
