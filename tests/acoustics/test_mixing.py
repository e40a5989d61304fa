"""Adding noise, and the chain around it."""

import numpy as np
import pytest
import soundfile

import aurora_bench
from aurora_bench import InputError
from aurora_bench.acoustics.chain import AddedNoise, FilteredSpeech, Transmission, apply_chain
from aurora_bench.acoustics.codecs import Codec
from aurora_bench.acoustics.level import rms_level
from aurora_bench.acoustics.mixing import Noise, Speech, add_noise
from aurora_bench.acoustics.rooms import Room
from aurora_bench.formats.audio import read_audio, write_audio

from support import rows, speech, tone

NOISE = np.random.default_rng(0).normal(0, 500, 40_000)
ROUNDING = 0.51


@pytest.mark.parametrize("number", range(7))
def test_mixture_agrees_with_fant(reference, cli, tmp_path, number):
    folder = reference / "mix"
    case = rows(folder / "cases.csv")[number]
    clean = Speech.through(read_audio(folder / case["speech"]), case["channel"])
    assert clean.level == pytest.approx(float(case["speech_level_dbov"]), abs=0.1)
    options = []
    if case["snr_db"]:
        noise = Noise.through(read_audio(folder / "noise.wav"), case["channel"])
        level = noise.level(int(case["noise_offset"]), len(clean.samples))
        assert level == pytest.approx(float(case["noise_level_dbov"]), abs=0.1)
        options = ["--noise", folder / "noise.wav", "--snr", case["snr_db"], "--offset", case["noise_offset"]]
    cli("mix", folder / case["speech"], "out.wav", "--channel", case["channel"], *options)
    ours = read_audio(tmp_path / "out.wav")
    theirs = read_audio(folder / case["output"])
    assert rms_level(ours - theirs) <= rms_level(theirs) - 45


@pytest.mark.parametrize("snr", [-5, 7.5, 20])
def test_the_snr_is_the_one_asked_for(snr):
    clean = Speech.through(speech() / 4, "g712")
    noisy = add_noise(clean, Noise.through(NOISE, "g712"), snr, 123)
    assert clean.level - rms_level(noisy.samples - clean.samples) == pytest.approx(snr, abs=0.01)
    np.testing.assert_allclose(noisy.samples, clean.samples + noisy.noise, atol=ROUNDING)


def test_overload_is_scaled_not_clipped():
    clean = Speech.through(30_000 * tone(700), "g712")
    noisy = add_noise(clean, Noise.through(NOISE, "g712"), -5, 0)
    assert np.abs(noisy.samples).max() == 32767
    assert np.corrcoef(noisy.samples - noisy.noise, clean.samples)[0, 1] > 0.99999


def test_short_noise_is_looped():
    added = add_noise(Speech.through(speech(), "none"), Noise.through(NOISE[:1000], "none"), 10, 300).noise
    np.testing.assert_array_equal(added[:1000], added[1000:2000])
    assert np.corrcoef(added[:700], NOISE[300:1000])[0, 1] > 0.99999


def test_silent_stretches_are_drawn_again():
    noise = Noise.through(np.concatenate([np.zeros(30_000), NOISE[:10_000]]), "g712")
    offsets = [noise.draw_offset(2000, np.random.default_rng(seed)) for seed in range(30)]
    assert min(offsets) > 28_000


def test_silence_is_refused():
    silent = Noise.through(np.zeros(20_000), "g712")
    with pytest.raises(InputError, match="noise is silent"):
        silent.draw_offset(100, np.random.default_rng(0))
    with pytest.raises(InputError, match="noise is silent"):
        add_noise(Speech.through(speech(), "g712"), silent, 10, 0)
    with pytest.raises(InputError, match="speech is silent"):
        add_noise(Speech.through(np.zeros(8000), "g712"), Noise.through(NOISE, "g712"), 10, 0)


@pytest.mark.parametrize(("amplitude", "overloads"), [(1000, False), (30_000, True)])
def test_the_clean_signal_and_the_noise_add_up_to_the_mixture(amplitude, overloads):
    noise = AddedNoise(Noise.through(NOISE, "mirs"), -5, 0)
    mixture = apply_chain(FilteredSpeech(amplitude * tone(700), "mirs"), noise)
    assert (mixture.scale < 1) == overloads
    np.testing.assert_allclose(mixture.clean + mixture.noise, mixture.samples, atol=ROUNDING)


def test_speech_that_overloads_without_noise_has_its_clean_signal_scaled_too():
    mixture = apply_chain(FilteredSpeech(65_534 * tone(1000), "none"))
    np.testing.assert_allclose(mixture.clean, 32_767 * tone(1000), atol=ROUNDING)
    assert not mixture.noise.any()


def test_the_clean_signal_has_early_echoes_but_no_late_ones_and_no_codec():
    response = np.zeros(2000)
    response[[0, 200, 1600]] = 1, 0.5, 0.25  # at 0, 25 and 200 ms
    click = 10_000 * np.eye(1, 4000)[0]
    transmission = Transmission(Codec("alaw"), np.random.default_rng(0))
    mixture = apply_chain(FilteredSpeech(click, "none", Room(response, lead=0)), transmission=transmission)
    assert np.flatnonzero(np.abs(mixture.samples) > 100).tolist() == [0, 200, 1600]
    assert len(mixture.clean) == len(mixture.samples)
    assert np.flatnonzero(np.abs(mixture.clean) > 1e-3).tolist() == [0, 200]
    assert mixture.clean[[0, 200]] == pytest.approx([10_000, 5000])


def test_the_function_and_the_command_mix_alike(cli, tmp_path):
    write_audio(tmp_path / "speech.wav", speech())
    write_audio(tmp_path / "noise.wav", NOISE)
    cli("mix", "speech.wav", "out.wav", "--noise", "noise.wav", "--snr", 5, "--offset", 70, "--channel", "mirs")
    written, _ = soundfile.read(tmp_path / "out.wav", dtype="int16")
    returned = aurora_bench.mix(speech(), np.rint(NOISE) / 32768, 5, channel="mirs", offset=70)
    np.testing.assert_allclose(returned, written, atol=1)


@pytest.mark.parametrize("option", ["--burst", "--offset"])
def test_an_option_of_mix_that_has_no_effect_gets_a_warning(cli, tmp_path, option):
    write_audio(tmp_path / "speech.wav", speech())
    assert option in cli("mix", "speech.wav", "out.wav", option, 5).err
