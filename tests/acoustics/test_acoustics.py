import numpy as np
import pytest

from aurora_bench import InputError
from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.acoustics.level import active_level, rms_level
from aurora_bench.acoustics.mixing import Noise, Speech, mix
from aurora_bench.formats.audio import read_audio

from support import rows, speech, tone

NOISE = np.random.default_rng(0).normal(0, 500, 40_000)


@pytest.mark.parametrize("channel", ["g712", "mirs"])
def test_channel_gain_agrees_with_fant(reference, channel):
    table = [row for row in rows(reference / "channel_response.csv") if 200 <= float(row["hz"]) <= 3600]
    gains = np.abs(np.fft.rfft(apply_channel(np.eye(1, 8000, 1000)[0], channel)))
    measured = 20 * np.log10(gains[[int(row["hz"]) for row in table]])
    np.testing.assert_allclose(measured, [float(row[f"{channel}_db"]) for row in table], atol=0.1)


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
    ours, theirs = read_audio(tmp_path / "out.wav"), read_audio(folder / case["output"])
    assert rms_level(ours - theirs) <= rms_level(theirs) - 45


def test_mirs_has_no_delay_and_inverts():
    np.testing.assert_allclose(apply_channel(tone(2000), "mirs")[500:-500], -0.983 * tone(2000)[500:-500], atol=0.005)


def test_active_level_ignores_pauses():
    burst = 3276.8 * np.sqrt(2) * tone(1000, 20)
    assert active_level(burst) == pytest.approx(-20, abs=0.02)
    assert active_level(np.pad(burst, 200_000)) == pytest.approx(-20, abs=0.1)


@pytest.mark.parametrize("snr", [-5, 7.5, 20])
def test_the_snr_is_the_one_asked_for(snr):
    clean = Speech.through(speech() / 4, "g712")
    mixture, added = mix(clean, Noise.through(NOISE, "g712"), snr, 123)
    assert clean.level - rms_level(mixture - clean.samples) == pytest.approx(snr, abs=0.01)
    np.testing.assert_allclose(mixture, clean.samples + added, atol=0.51)


def test_overload_is_scaled_not_clipped():
    clean = Speech.through(30_000 * tone(700), "g712")
    mixture, added = mix(clean, Noise.through(NOISE, "g712"), -5, 0)
    assert np.abs(mixture).max() == 32767
    assert np.corrcoef(mixture - added, clean.samples)[0, 1] > 0.99999


def test_short_noise_is_looped():
    _, added = mix(Speech.through(speech(), "none"), Noise.through(NOISE[:1000], "none"), 10, 300)
    np.testing.assert_array_equal(added[:1000], added[1000:2000])
    assert np.corrcoef(added[:700], NOISE[300:1000])[0, 1] > 0.99999


def test_silent_stretches_are_drawn_again():
    noise = Noise.through(np.concatenate([np.zeros(30_000), NOISE[:10_000]]), "g712")
    assert all(noise.draw_offset(2000, np.random.default_rng(seed)) > 28_000 for seed in range(30))


def test_silence_is_refused():
    silent = Noise.through(np.zeros(20_000), "g712")
    with pytest.raises(InputError, match="noise is silent"):
        silent.draw_offset(100, np.random.default_rng(0))
    with pytest.raises(InputError, match="noise is silent"):
        mix(Speech.through(speech(), "g712"), silent, 10, 0)
    with pytest.raises(InputError, match="speech is silent"):
        mix(Speech.through(np.zeros(8000), "g712"), Noise.through(NOISE, "g712"), 10, 0)
