import os
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy import signal

from aurora_bench import InputError
from aurora_bench.formats.audio import read_audio, resample, write_audio
from aurora_bench.formats.htk import read_features

from support import speech

SAMPLES = np.rint(signal.sosfilt(signal.butter(12, 3300, fs=8000, output="sos"), speech() * 2))
PCM = SAMPLES.astype(np.int16)


@pytest.mark.parametrize(
    ("name", "options", "snr"),
    [
        ("a.wav", {"subtype": "PCM_U8"}, 25),
        ("a.wav", {"subtype": "ULAW"}, 33),
        ("a.wav", {"subtype": "ALAW"}, 33),
        *[("a.wav", {"subtype": subtype}, 200) for subtype in ("PCM_16", "PCM_24", "FLOAT")],
        ("A.WAV", {}, 200),
        ("a.flac", {}, 200),
        *[("a.sph", {"format": "NIST", "endian": order}, 200) for order in ("BIG", "LITTLE")],
        ("sphere-named.wav", {"format": "NIST"}, 200),
    ],
)
def test_codings_lose_only_what_they_must(tmp_path, name, options, snr):
    soundfile.write(tmp_path / name, SAMPLES / 32768 if options.get("subtype") == "FLOAT" else PCM, 8000, **options)
    assert np.std(read_audio(tmp_path / name) - SAMPLES) <= SAMPLES.std() * 10 ** (-snr / 20)


@pytest.mark.parametrize("rate", [11025, 16000, 44100, 48000, 44101])
def test_any_rate_and_stereo_give_the_same_features(cli, tmp_path, rate):
    padded = np.pad(SAMPLES, (0, 16000 - len(SAMPLES)))
    wide = signal.resample(padded, 2 * rate) / 32768
    soundfile.write(tmp_path / "wide.wav", np.column_stack([1.2 * wide, 0.8 * wide]), rate, "FLOAT")
    soundfile.write(tmp_path / "plain.wav", padded.astype(np.int16), 8000)
    for name in ("wide", "plain"):
        cli("features", "baseline_mfcc", f"{name}.wav", f"{name}.htk")
    difference = (read_features(tmp_path / "wide.htk") - read_features(tmp_path / "plain.htk"))[5:120]
    assert np.abs(difference).mean() < 0.03


@pytest.mark.parametrize(("order", "dtype"), [("big", ">i2"), ("little", "<i2")])
@pytest.mark.parametrize("gain", [1, 0.01])
def test_headerless_order_is_found_reported_and_can_be_overridden(cli, tmp_path, order, dtype, gain):
    values = np.rint(SAMPLES * gain)
    values.astype(dtype).tofile(tmp_path / "a.08")
    assert f"{order}-endian" in cli("mix", "a.08", "out.wav", "--channel", "none").err
    np.testing.assert_array_equal(read_audio(tmp_path / "out.wav"), values)
    other = "big" if order == "little" else "little"
    np.testing.assert_array_equal(read_audio(tmp_path / "a.08", other), values.astype(np.int16).byteswap())


def cut(kind):
    def make(path):
        soundfile.write(path, PCM, 8000, format=kind)
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])

    return make


def claiming_gigabytes(path):
    write_audio(path, SAMPLES)
    raw = path.read_bytes()
    path.write_bytes(raw[:40] + struct.pack("<I", 4_000_000_000) + raw[44:])


def an_hour_long(path):
    write_audio(path, SAMPLES)
    path.write_bytes(path.read_bytes()[:40] + struct.pack("<I", 3600 * 16000))
    os.truncate(path, 44 + 3600 * 16000)


SHORTEN = b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n".ljust(2000)
BAD = {
    "is empty": lambda path: path.touch(),
    "No such file": lambda path: None,
    "a folder": lambda path: path.mkdir(),
    "not a regular file": os.mkfifo,
    "not readable audio": lambda path: path.write_text("one two three\n" * 50),
    "truncated": cut("WAV"),
    "truncated: the header": cut("NIST"),
    "(truncated|not readable)": cut("FLAC"),
    "holds no samples": lambda path: soundfile.write(path, np.zeros(0), 8000),
    "NaN": lambda path: soundfile.write(path, np.array([0, np.nan] * 500), 8000, "FLOAT"),
    "embedded-shorten.*sph2pipe": lambda path: path.write_bytes(SHORTEN),
    "claims 3,999": claiming_gigabytes,
    "3,600 s of audio is over the limit of 120 s": an_hour_long,
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_refused_by_name_and_in_little_memory(tmp_path, cause):
    BAD[cause](tmp_path / "bad.wav")
    tracemalloc.start()
    with pytest.raises(InputError, match=rf"bad\.wav: .*{cause}"):
        read_audio(tmp_path / "bad.wav")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


@pytest.mark.parametrize("container", ["MP3", "OGG", "RF64", "W64", "AU", "AIFF"])
@pytest.mark.parametrize("kept", [0.5, 0.97])
def test_a_truncated_file_of_any_container_is_refused(tmp_path, container, kept):
    soundfile.write(path := tmp_path / "a.x", np.random.default_rng(0).normal(0, 0.1, 48000), 16000, format=container)
    assert len(read_audio(path)) == 24000
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=r"a\.x: truncated"):
        read_audio(path)


@pytest.mark.parametrize("size", [0, 0x7FFFEFFF, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_that_was_written_to_a_pipe_is_whole(tmp_path, size):
    soundfile.write(path := tmp_path / "a.wav", np.arange(999, dtype=np.int16), 8000, "PCM_24")
    head, _, rest = path.read_bytes().partition(b"data")
    path.write_bytes(head + b"data" + size.to_bytes(4, "little") + rest[4:])
    np.testing.assert_array_equal(read_audio(path), np.arange(999))


def test_channels_that_cancel_are_not_called_silent(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.outer(np.sin(np.arange(8000)), [0.5, -0.5]), 8000)
    with pytest.raises(InputError, match="channels cancel"):
        read_audio(tmp_path / "a.wav")


def test_writing_to_a_link_writes_its_target(tmp_path):
    (tmp_path / "link.wav").symlink_to("target.wav")
    write_audio(tmp_path / "link.wav", np.ones(5))
    assert ((tmp_path / "link.wav").is_symlink(), len(read_audio(tmp_path / "target.wav"))) == (True, 5)


@pytest.mark.parametrize(("rate", "target"), [(16000, 8000), (22050, 8000), (8000, 48000), (12000, 8000)])
@pytest.mark.parametrize("length", [1, 441, 200_003])
def test_resampling_agrees_with_scipy(rate, target, length):
    samples, factor = np.random.default_rng(0).normal(size=length), max(rate, target) // np.gcd(rate, target)
    taps = signal.firwin(80 * factor + 1, 0.98 / factor, window=("kaiser", 7.0))
    expected = signal.resample_poly(samples, target, rate, window=taps)
    np.testing.assert_allclose(resample(samples, rate, target), expected, atol=1e-12)
