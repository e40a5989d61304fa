"""The tandem stages. test_neural.py and test_conv_hybrid.py check the networks and the training that they share."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from aurora_bench import InputError, Stage, System, Track, extras, run
from aurora_bench.backends.neural.denoised import cepstra, denoised_roots, modulations
from aurora_bench.stages import ConvTandem, Log, MeanVariance, MelBands, Spectrum, Tandem

from support import speech, through


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs the extra neural")


def log_bands(signal, bands=23):
    return through(signal, Spectrum(), MelBands(bands), Log())


def as_drawn(stage, bands=23):
    """Three utterances are too few to train on."""
    return stage.fitted([Track(log_bands(speech(number), bands)) for number in range(3)], [("a",)] * 3)


def test_denoising_subtracts_steady_noise_down_to_a_floor():
    noise = np.array([0.01, 0.04])
    power = np.vstack([np.tile(noise, (30, 1)), np.tile([1, 0.5], (20, 1))])
    expected = np.vstack([np.tile(0.3 * noise, (30, 1)), np.tile([0.99, 0.46], (20, 1))])
    np.testing.assert_allclose(denoised_roots(0.5 * np.log(power) + 7), expected**0.1)


@pytest.mark.parametrize("frames", [1, 2, 100])
def test_tandem_gives_scores_then_cepstra_then_modulations(torch, frames):
    values = log_bands(speech())[:frames]
    out = through(values, as_drawn(Tandem(dimensions=1)))
    assert out.shape == (frames, 1 + 39 + 81)
    np.testing.assert_array_equal(out[:, 1:40], cepstra(denoised_roots(values)))
    np.testing.assert_array_equal(out[:, 40:], modulations(denoised_roots(values)))


@pytest.mark.parametrize("stage", [Tandem(), ConvTandem()], ids=lambda stage: stage.key)
def test_the_features_do_not_depend_on_the_level(torch, stage):
    values = log_bands(speech())
    fitted = as_drawn(stage)
    np.testing.assert_allclose(through(values + 3, fitted), through(values, fitted), atol=1e-3)


@pytest.mark.parametrize(("frames", "bands"), [(2, 11), (99, 23), (101, 40)])
def test_frames_are_interpolated_between_the_middles_of_the_networks_rows(torch, frames, bands):
    out = through(log_bands(speech(), bands)[:frames], as_drawn(ConvTandem(dimensions=4), bands))
    middles = np.arange(1, frames, 3)
    expected = [np.interp(np.arange(frames), middles, column[middles]) for column in out.T]
    np.testing.assert_allclose(out, np.transpose(expected), atol=1e-5)


def test_hidden_gives_the_units_of_each_layer(torch):
    state = as_drawn(Tandem(hidden=(24, 24, 16))).state
    assert [len(array) for name, array in state.items() if name.endswith("linear.bias")] == [24, 24, 16]


def test_settings_that_give_no_network_are_refused():
    with pytest.raises(InputError, match="hidden must have at least one layer"):
        Tandem(hidden=())
    with pytest.raises(InputError, match="at least 11 log-mel bands, not 10"):
        as_drawn(ConvTandem(), bands=10)


@pytest.mark.parametrize("system", ["conv_tandem", "robust"])
def test_without_torch_a_run_asks_for_the_extra(cli, tiny, tmp_path, monkeypatch, system):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    monkeypatch.setenv(extras.REQUEST_VARIABLE, str(tmp_path / "missing"))
    assert "[neural]" in cli("run", system, "--protocol", tiny, "--jobs", 1, code=2).err
    assert (tmp_path / "missing").read_text() == "neural"  # which `make bench` installs


class ScoresAlone(Stage):
    """Leaves out `Tandem`'s other features, with which the HMMs would do well whatever the network had learnt."""

    def transform(self, values):
        return values[:, :32]


@pytest.mark.parametrize("stage", [Tandem(hidden=(48, 32)), ConvTandem(width=32)], ids=lambda stage: stage.key)
def test_training_makes_the_scores_tell_words_apart_in_new_voices_and_noise(torch, tiny, stage):
    def wer(epochs):
        system = System(Spectrum(), MelBands(), Log(), replace(stage, epochs=epochs), ScoresAlone(), MeanVariance())
        return run(system, tiny, training="clean", jobs=1).wer["clean"]["overall"]

    assert wer(12) < wer(0) - 30


def test_a_result_records_torchs_version(torch, tiny):
    result = run("conv_tandem", tiny, training="clean", settings={"epochs": 0}, jobs=1)
    assert result.versions["torch"].startswith(torch.__version__.partition("+")[0])


def test_training_stays_in_the_thread_whose_time_a_result_counts(torch, monkeypatch):
    from aurora_bench.backends.neural.optimiser import Optimiser

    threads = set()
    monkeypatch.setattr(Optimiser, "update", lambda *_, **__: threads.add(threading.current_thread()))
    Tandem(hidden=(8,), epochs=1).fitted([Track(log_bands(speech()))] * 20, [("a",)] * 20)
    assert threads == {threading.current_thread()}
