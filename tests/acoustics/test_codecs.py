import numpy as np
import pytest

from aurora_bench.acoustics.codecs import PACKET, Codec, lost_packets
from aurora_bench.formats.audio import encode
from aurora_bench.scoring.signals import si_sdr
from aurora_bench.scoring.timing import waveform_lag

from support import speech, tone


@pytest.mark.parametrize(("name", "least_db"), [("alaw", 30), ("ulaw", 30), ("g726", 18), ("gsm", 8), ("opus", 5)])
def test_a_codec_keeps_length_and_timing(name, least_db):
    clean = speech()[:-3]
    coded = Codec(name).apply(clean, None)
    assert len(coded) == len(clean)
    assert waveform_lag(clean, coded, 8000).samples == 0
    assert least_db < si_sdr(clean, coded) < 45


FULL_SCALE_SIGNALS = {
    "tone": 32767 * tone(380),
    "clipped speech": np.clip(100_000 * speech() / speech().max(), -32768, 32767),
    "square wave": 32767 * np.sign(tone(190)),
}


@pytest.mark.parametrize("name", ["alaw", "ulaw", "g726", "gsm", "opus"])
@pytest.mark.parametrize("kind", FULL_SCALE_SIGNALS)
def test_a_codec_is_as_good_at_full_scale_as_below_it(name, kind):
    def snr(samples):
        error = Codec(name).apply(samples, None) - samples
        return 20 * np.log10(samples.std() / error.std())

    loud = FULL_SCALE_SIGNALS[kind]
    assert snr(loud) > snr(loud / 4) - 4


def test_only_g726_has_a_new_identity():
    assert Codec("gsm", 0.1).identity == ("gsm", 0.1, 2.0)
    assert Codec("g726", 0.1).identity != ("g726", 0.1, 2.0)


def test_opus_is_the_music_mode_at_about_22_kbits():
    content = encode(np.resize(speech(), 80_000), 8000, "OGG", "OPUS")
    _before, _head, _tags, *audio_pages = content.split(b"OggS")
    packet_counts = [page[22] for page in audio_pages]
    first_bytes = [page[23 + count] for page, count in zip(audio_pages, packet_counts, strict=True)]
    first_celt_configuration = 16  # RFC 6716, section 3.1
    assert min(first_bytes) >> 3 >= first_celt_configuration
    assert 8 * len(content) / 10 == pytest.approx(22_000, rel=0.2)


def test_packets_are_lost_at_their_rate_and_in_bursts():
    lost = lost_packets(100_000, 0.1, 4, np.random.default_rng(0))
    bursts = (np.diff(lost.astype(int)) == 1).sum()
    assert lost.mean() == pytest.approx(0.1, rel=0.05)
    assert lost.sum() / bursts == pytest.approx(4, rel=0.05)


def test_packets_are_lost_whole():
    received = Codec("none", 0.3).apply(np.ones(100 * PACKET), np.random.default_rng(0))
    assert set(received.reshape(100, PACKET).sum(axis=1)) == {0, PACKET}
