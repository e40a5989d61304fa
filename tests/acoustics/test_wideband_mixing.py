"""The chain at 16 kHz."""

import numpy as np
import pytest
import scipy.signal

from aurora_bench import InputError
from aurora_bench.acoustics.chain import FilteredSpeech, Transmission, apply_chain
from aurora_bench.acoustics.channels import apply_channel
from aurora_bench.acoustics.codecs import Codec
from aurora_bench.acoustics.mixing import Noise, Speech
from aurora_bench.data.protocol import load_protocol
from aurora_bench.formats.audio import read_audio

from support import rows, tone


def gain_db(channel, hz, rate):
    signal = tone(hz, 1, rate)
    middle = slice(rate // 4, -rate // 4)
    return 20 * np.log10(apply_channel(signal, channel, rate)[middle].std() / signal[middle].std())


def test_p341_has_fants_gains(reference):
    table = rows(reference / "wideband/p341_response.csv")
    hz, expected = np.array([(row["hz"], row["p341_db"]) for row in table], float).T
    impulse = np.eye(1, 4001, 2000)[0]
    _, response = scipy.signal.freqz(apply_channel(impulse, "p341", 16000), worN=hz, fs=16000)
    gains = 20 * np.log10(np.abs(response))
    passband = (hz >= 100) & (hz <= 6900)
    np.testing.assert_allclose(gains[passband], expected[passband], atol=0.3)
    np.testing.assert_allclose(gains[(hz == 50) | (hz == 7000)], -3, atol=0.5)
    assert gains[hz >= 7100].max() < -40


@pytest.mark.parametrize("number", range(3))
def test_mixture_agrees_with_fant(reference, cli, tmp_path, number):
    folder = reference / "wideband"
    case = rows(folder / "cases.csv")[number]
    clean = Speech.through(read_audio(folder / case["speech"], rate=16000), "p341", 16000)
    assert clean.level == pytest.approx(float(case["speech_level_dbov"]), abs=0.1)
    options = []
    if case["snr_db"]:
        noise = Noise.through(read_audio(folder / "noise.wav", rate=16000), "p341", 16000)
        level = noise.level(int(case["noise_offset"]), len(clean.samples))
        assert level == pytest.approx(float(case["noise_level_dbov"]), abs=0.1)
        options = ["--noise", folder / "noise.wav", "--snr", case["snr_db"], "--offset", case["noise_offset"]]
    cli("mix", folder / case["speech"], "out.wav", "--channel", "p341", "--rate", 16000, *options)
    hz, ours = scipy.signal.welch(read_audio(tmp_path / "out.wav", rate=16000), 16000, nperseg=512)
    _, theirs = scipy.signal.welch(read_audio(folder / case["output"], rate=16000), 16000, nperseg=512)
    passband = (hz >= 100) & (hz <= 6900)
    np.testing.assert_allclose(10 * np.log10(ours / theirs)[passband], 0, atol=0.3)


@pytest.mark.parametrize("channel", ["g712", "mirs"])
def test_a_telephone_channel_has_its_gains_at_8_khz_and_no_upper_band(channel):
    for hz in (200, 1000, 3300):
        assert gain_db(channel, hz, 16000) == pytest.approx(gain_db(channel, hz, 8000), abs=0.05)
    assert gain_db(channel, 5000, 16000) < -60


def test_the_wideband_channel_is_refused_at_8_khz():
    with pytest.raises(InputError, match="16000 Hz"):
        apply_channel(tone(1000), "p341")


def transmitted(signal, codec):
    transmission = Transmission(codec, np.random.default_rng(0))
    return apply_chain(FilteredSpeech(signal, "none", rate=16000), transmission=transmission).samples


def test_a_codec_works_at_8_khz_and_keeps_the_timing():
    low = 8000 * tone(1000, 1, 16000)[:-1]
    high = 8000 * tone(6000, 1, 16000)[:-1]
    np.testing.assert_allclose(transmitted(low + high, Codec("alaw"))[200:-200], low[200:-200], atol=300)


def test_a_lost_packet_lasts_20_ms():
    packets = transmitted(np.full(16000, 1000.0), Codec(loss=0.3)).reshape(50, 320)
    assert set(packets.mean(axis=1)) == {0, 1000}


@pytest.mark.parametrize("name", ["sentences", "sentences-sample", "recordings", "sentences-smoke"])
@pytest.mark.parametrize(("hz", "gain_db"), [(250, -6), (1000, 1.5), (2000, -3), (4500, 9), (6000, 0)])
def test_set_c_at_16_khz_is_a_colouring_of_the_whole_band_without_delay(name, hz, gain_db):
    samples = tone(hz, rate=16000)
    filtered = apply_channel(samples, load_protocol(name).sets["C"].channel, 16000)
    np.testing.assert_allclose(filtered[999:-999], samples[999:-999] * 10 ** (gain_db / 20), atol=0.02)
