"""Files that are cut, joined or written to a pipe give all of their audio, or a refusal that names the cause."""

import io
import shlex
import struct

import numpy as np
import pytest
import soundfile
from scipy import signal

from aurora_bench import InputError
from aurora_bench.corpus.fingerprint import audio_digest, content_digest
from aurora_bench.formats.audio import read_audio

from support import tone

ID3V2 = b"ID3\x03\0\0\0\0\x01\0" + b"\xff\xfb\x90\x00".ljust(128, b"\0")  # its content looks like a frame
ID3V1 = b"TAG".ljust(128, b"\0")
MP3_PADDING = 2000  # samples at 8 kHz that the encoder adds, at most


def coded(samples, container, rate=16000, **options):
    buffer = io.BytesIO()
    soundfile.write(buffer, samples, rate, format=container, **options)
    return buffer.getvalue()


def coded_tone(hz, container, rate=16000, **options):
    return coded(0.3 * tone(hz, 1, rate), container, rate, **options)


def without_xing(mp3):
    """The file from its second frame on. The first holds the Xing header, and otherwise only text and counts."""
    return mp3[mp3.index(mp3[:2], mp3.index(b"LAME")) :]


def loud_then_plain(rate):
    """Three seconds whose first frames need far more bits than the rest."""
    noise = np.random.default_rng(0).normal(0, 0.2, rate // 4)
    return np.concatenate([noise, 0.01 * tone(500, 2.75, rate)])


def pitches(samples, count):
    """The strongest frequency, to 10 Hz, in the middle of each of `count` equal pieces."""
    middles = [piece[len(piece) // 2 :][:800] for piece in np.array_split(samples, count)]
    return [10 * int(np.abs(np.fft.rfft(middle)).argmax()) for middle in middles]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="a.x"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("container", ["MP3", "OGG", "RF64", "W64", "AU", "AIFF"])
@pytest.mark.parametrize("kept", [0.5, 0.97])
def test_a_truncated_file_of_any_container_is_refused(saved, container, kept):
    content = coded(np.random.default_rng(0).normal(0, 0.1, 48000), container)
    assert len(read_audio(saved(content))) == 24000
    with pytest.raises(InputError, match=r"a\.x: truncated"):
        read_audio(saved(content[: int(kept * len(content))]))


@pytest.mark.parametrize("size", [0, 0x7FFFEFFF, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_that_was_written_to_a_pipe_is_whole(saved, size):
    content = coded(np.arange(999, dtype=np.int16), "WAV", 8000, subtype="PCM_24")
    header, _, size_and_samples = content.partition(b"data")
    piped = header + b"data" + size.to_bytes(4, "little") + size_and_samples[4:]
    np.testing.assert_array_equal(read_audio(saved(piped)), np.arange(999))
    with pytest.raises(InputError, match="joined"):
        read_audio(saved(piped + piped))


def test_a_flac_that_was_written_to_a_pipe_is_whole_and_within_the_limit(saved):
    samples = np.random.default_rng(0).integers(-999, 999, 40000, np.int16)
    piped = bytearray(coded(samples, "FLAC", 8000))
    piped[22:42] = bytes(20)  # the number of samples, and their checksum
    np.testing.assert_array_equal(read_audio(saved(piped)), samples)
    with pytest.raises(InputError, match="over the limit of 2 s"):
        read_audio(saved(piped), limit=2)
    with pytest.raises(InputError, match="damaged"):
        read_audio(saved(piped[:-1000]))


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (24000, 1), (48000, 2)])
def test_an_mp3_without_a_xing_header_is_read_to_its_end(saved, rate, channels):
    content = coded(np.column_stack([loud_then_plain(rate)] * channels), "MP3", rate)
    expected = read_audio(saved(content), rate=rate)
    path = saved(ID3V2 + without_xing(content) + ID3V1)
    assert soundfile.info(path).duration < 2.5, "libsndfile alone should fail on this file"
    samples = read_audio(path, rate=rate)
    delay = int(signal.correlate(samples[:rate], expected[: rate // 2], "valid").argmax())
    assert delay == 576 + 529  # the encoder's and the decoder's
    np.testing.assert_allclose(samples[delay : delay + len(expected)], expected, atol=1)


def test_an_mp3_inside_a_wav_is_read_to_its_end(saved):
    mp3 = without_xing(coded(loud_then_plain(16000), "MP3"))
    mp3_format = struct.pack("<HHIIHH", 0x55, 1, 16000, 0, 1, 0)
    chunks = b"WAVEfmt " + struct.pack("<I", 16) + mp3_format + b"data" + struct.pack("<I", len(mp3)) + mp3
    wav = b"RIFF" + struct.pack("<I", len(chunks)) + chunks
    np.testing.assert_array_equal(read_audio(saved(wav)), read_audio(saved(mp3)))


@pytest.mark.parametrize(("container", "second_coding"), [("MP3", None), ("OGG", "VORBIS"), ("OGG", "OPUS")])
@pytest.mark.parametrize("between", [b"", ID3V1 + ID3V2], ids=["nothing", "tags"])
def test_joined_files_give_the_audio_of_each(saved, container, second_coding, between):
    first = coded_tone(500, container)
    second = coded_tone(900, container, subtype=second_coding)
    expected = np.concatenate([read_audio(saved(content), rate=16000) for content in (first, second, first)])
    joined = saved(first + between + second + between + first)
    np.testing.assert_array_equal(read_audio(joined, rate=16000), expected)
    with pytest.raises(InputError, match="over the limit of 2 s"):
        read_audio(joined, limit=2)


@pytest.mark.parametrize("second_rate", [16000, 44100])
@pytest.mark.parametrize("first_has_xing", [True, False])
@pytest.mark.parametrize("second_has_xing", [True, False])
def test_joined_mp3s_need_no_xing_header_and_no_common_rate(saved, second_rate, first_has_xing, second_has_xing):
    first = coded_tone(500, "MP3")
    second = coded_tone(900, "MP3", second_rate)
    if not first_has_xing:
        first = without_xing(first)
    if not second_has_xing:
        second = without_xing(second)
    samples = read_audio(saved(first + second))
    assert 16000 <= len(samples) <= 16000 + MP3_PADDING
    assert pitches(samples, 2) == [500, 900]


@pytest.mark.parametrize("container", ["MP3", "OGG"])
def test_a_truncated_file_is_not_hidden_by_one_joined_to_it(saved, container):
    content = coded(np.random.default_rng(0).normal(0, 0.1, 48000), container)
    with pytest.raises(InputError, match="truncated"):
        read_audio(saved(content[: len(content) // 2] + content))


@pytest.mark.parametrize("container", ["WAV", "FLAC", "AIFF", "AU", "NIST", "W64", "RF64"])
def test_other_joined_files_are_refused(saved, container):
    with pytest.raises(InputError, match=r"a\.x: .*joined"):
        read_audio(saved(2 * coded_tone(500, container)))


@pytest.mark.parametrize(
    ("format_name", "head"),
    [("M4A", b"\0\0\0\x1cftypM4A "), ("WebM", b"\x1a\x45\xdf\xa3\x9f\x42\x86\x81"), ("AMR", b"#!AMR\n")],
)
@pytest.mark.parametrize("name", ["my take.m4a", "take.wav", "take.raw"])
def test_a_recorders_format_is_refused_with_a_command_that_converts_it(saved, format_name, head, name):
    path = saved(head.ljust(4000, b"\1"), name)
    with pytest.raises(InputError, match=format_name) as refusal:
        read_audio(path)
    explanation, _, arguments = str(refusal.value).rpartition("ffmpeg -i")
    source, target = shlex.split(arguments)
    assert source == str(path)
    assert target != source
    assert target.endswith(".wav")
    assert ".raw" not in explanation.removeprefix(str(path))


def test_only_a_file_that_holds_more_than_it_states_changes_the_data_id(saved):
    mp3 = coded(loud_then_plain(16000), "MP3")
    ogg = coded_tone(500, "OGG")
    for content in (mp3, ogg, coded_tone(500, "WAV")):
        assert audio_digest([saved(content)]) == content_digest([saved(content)])
    for content in (without_xing(mp3), mp3 + mp3, ogg + ogg):
        assert audio_digest([saved(content)]) != content_digest([saved(content)])
