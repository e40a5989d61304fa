"""Audio files as users bring them: codings, rates, byte orders and damage."""

import os
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy import signal

from aurora_bench import InputError
from aurora_bench.formats.audio import read_audio, read_recording, write_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.formats.resampling import resample

from support import speech, tone

SAMPLES = np.rint(signal.sosfilt(signal.butter(12, 3300, fs=8000, output="sos"), speech() * 2))
PCM = SAMPLES.astype(np.int16)
LOSSLESS = 200  # dB


@pytest.mark.parametrize(
    ("name", "options", "snr"),
    [
        ("a.wav", {"subtype": "PCM_U8"}, 25),
        ("a.wav", {"subtype": "ULAW"}, 33),
        ("a.wav", {"subtype": "ALAW"}, 33),
        ("a.wav", {"subtype": "PCM_16"}, LOSSLESS),
        ("a.wav", {"subtype": "PCM_24"}, LOSSLESS),
        ("a.wav", {"subtype": "FLOAT"}, LOSSLESS),
        ("A.WAV", {}, LOSSLESS),
        ("a.flac", {}, LOSSLESS),
        ("a.sph", {"format": "NIST", "endian": "BIG"}, LOSSLESS),
        ("a.sph", {"format": "NIST", "endian": "LITTLE"}, LOSSLESS),
        ("sphere-named.wav", {"format": "NIST"}, LOSSLESS),
    ],
)
def test_codings_lose_only_what_they_must(tmp_path, name, options, snr):
    written = SAMPLES / 32768 if options.get("subtype") == "FLOAT" else PCM
    soundfile.write(tmp_path / name, written, 8000, **options)
    error = read_audio(tmp_path / name) - SAMPLES
    assert error.std() <= SAMPLES.std() * 10 ** (-snr / 20)


@pytest.mark.parametrize("rate", [11025, 16000, 44100, 48000, 44101])
def test_any_rate_and_stereo_give_the_same_features(cli, tmp_path, rate):
    two_seconds = np.pad(SAMPLES, (0, 16000 - len(SAMPLES)))
    wide = signal.resample(two_seconds, 2 * rate) / 32768
    soundfile.write(tmp_path / "wide.wav", np.column_stack([1.2 * wide, 0.8 * wide]), rate, "FLOAT")
    soundfile.write(tmp_path / "plain.wav", two_seconds.astype(np.int16), 8000)
    for name in ("wide", "plain"):
        cli("features", "baseline_mfcc", f"{name}.wav", f"{name}.htk")
    difference = read_features(tmp_path / "wide.htk") - read_features(tmp_path / "plain.htk")
    assert np.abs(difference[5:120]).mean() < 0.03


def test_audio_is_written_and_read_at_the_rate_that_is_asked_for(tmp_path):
    path = tmp_path / "a.wav"
    high_tone = np.rint(9000 * tone(6000, rate=16000))
    write_audio(path, high_tone, rate=16000)
    assert read_recording(path).rate == 16000
    np.testing.assert_array_equal(read_audio(path, rate=16000), high_tone)
    assert np.abs(read_audio(path)[100:-100]).max() < 9


def test_headerless_audio_is_at_8_khz_whatever_is_asked_for(tmp_path):
    write_audio(tmp_path / "a.raw", SAMPLES)
    assert len(read_audio(tmp_path / "a.raw", rate=16000)) == 2 * len(SAMPLES)
    with pytest.raises(InputError, match="8000 Hz"):
        write_audio(tmp_path / "a.raw", SAMPLES, rate=16000)


@pytest.mark.parametrize(("order", "dtype", "other_order"), [("big", ">i2", "little"), ("little", "<i2", "big")])
@pytest.mark.parametrize("gain", [1, 0.01])
def test_headerless_order_is_found_reported_and_can_be_overridden(cli, tmp_path, order, dtype, other_order, gain):
    samples = np.rint(SAMPLES * gain)
    samples.astype(dtype).tofile(tmp_path / "a.08")
    assert f"{order}-endian" in cli("mix", "a.08", "out.wav", "--channel", "none").err
    np.testing.assert_array_equal(read_audio(tmp_path / "out.wav"), samples)
    np.testing.assert_array_equal(read_audio(tmp_path / "a.08", other_order), samples.astype(np.int16).byteswap())


def first_half_of(container):
    def make(path):
        soundfile.write(path, PCM, 8000, format=container)
        os.truncate(path, path.stat().st_size // 2)

    return make


def claiming_gigabytes(path):
    write_audio(path, SAMPLES)
    content = path.read_bytes()
    path.write_bytes(content[:40] + struct.pack("<I", 4_000_000_000) + content[44:])


def an_hour_long(path):
    write_audio(path, SAMPLES)
    path.write_bytes(path.read_bytes()[:40] + struct.pack("<I", 3600 * 16000))
    os.truncate(path, 44 + 3600 * 16000)


SHORTEN = b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n".ljust(2000)
BAD_FILES = {
    "is empty": lambda path: path.touch(),
    "No such file": lambda path: None,
    "a folder": lambda path: path.mkdir(),
    "not a regular file": os.mkfifo,
    "not readable audio": lambda path: path.write_text("one two three\n" * 50),
    "Headerless files must end in": lambda path: path.write_bytes(b"\xff\xfb\x90\x00" + bytes(9000)),
    "truncated": first_half_of("WAV"),
    "truncated: the header": first_half_of("NIST"),
    "(truncated|not readable)": first_half_of("FLAC"),
    "holds no samples": lambda path: soundfile.write(path, np.zeros(0), 8000),
    "NaN": lambda path: soundfile.write(path, np.array([0, np.nan] * 500), 8000, "FLOAT"),
    "embedded-shorten.*sph2pipe": lambda path: path.write_bytes(SHORTEN),
    "claims 3,999": claiming_gigabytes,
    "3,600 s of audio is over the limit of 120 s": an_hour_long,
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_refused_by_name_and_in_little_memory(tmp_path, cause):
    BAD_FILES[cause](tmp_path / "bad.wav")
    tracemalloc.start()
    with pytest.raises(InputError, match=rf"bad\.wav: .*{cause}"):
        read_audio(tmp_path / "bad.wav")
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 10e6


def test_channels_that_cancel_are_not_called_silent(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.outer(np.sin(np.arange(8000)), [0.5, -0.5]), 8000)
    with pytest.raises(InputError, match="channels cancel"):
        read_audio(tmp_path / "a.wav")


def test_writing_to_a_link_writes_its_target(tmp_path):
    (tmp_path / "link.wav").symlink_to("target.wav")
    write_audio(tmp_path / "link.wav", np.ones(5))
    assert (tmp_path / "link.wav").is_symlink()
    assert len(read_audio(tmp_path / "target.wav")) == 5


@pytest.mark.parametrize(("rate", "target"), [(16000, 8000), (22050, 8000), (8000, 48000), (12000, 8000)])
@pytest.mark.parametrize("length", [1, 441, 200_003])
def test_resampling_agrees_with_scipy(rate, target, length):
    samples = np.random.default_rng(0).normal(size=length)
    factor = max(rate, target) // np.gcd(rate, target)
    taps = signal.firwin(80 * factor + 1, 0.98 / factor, window=("kaiser", 7.0))
    expected = signal.resample_poly(samples, target, rate, window=taps)
    np.testing.assert_allclose(resample(samples, rate, target), expected, atol=1e-12)
