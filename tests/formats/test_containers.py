"""Files that are cut, joined or written to a pipe give all of their audio, or a refusal that names the cause."""

import io
import struct

import av
import numpy as np
import pytest
import soundfile
from scipy import signal

from aurora_bench import InputError
from aurora_bench.corpus.fingerprint import audio_digest, content_digest
from aurora_bench.formats.audio import read_audio, stated_rate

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


@pytest.mark.parametrize(("container", "coding"), [("MP3", None), ("OGG", "VORBIS"), ("OGG", "OPUS")])
def test_joined_files_give_the_audio_of_each(saved, container, coding):
    joined = saved(b"".join(coded_tone(hz, container, subtype=coding) for hz in (500, 900, 700)))
    samples = read_audio(joined)
    assert 3 * 8000 <= len(samples) <= 3 * 8000 + 2 * MP3_PADDING
    assert pitches(samples, 3) == [500, 900, 700]
    with pytest.raises(InputError, match="over the limit of 2 s"):
        read_audio(joined, limit=2)


@pytest.mark.parametrize(
    ("container", "between", "second_rate"), [("MP3", ID3V1 + ID3V2, 16000), ("MP3", b"", 44100), ("OGG", b"", 44100)]
)
def test_joined_files_that_cannot_be_read_whole_are_refused(saved, container, between, second_rate):
    with pytest.raises(InputError, match=r"a\.x: .*joined"):
        read_audio(saved(coded_tone(500, container) + between + coded_tone(900, container, second_rate)))


@pytest.mark.parametrize("ending", [bytes(3000), b"LYRICSBEGIN" + 300 * b"x" + ID3V1], ids=["padding", "lyrics"])
def test_what_follows_the_last_frame_of_an_mp3_is_left_out(saved, ending):
    mp3 = coded_tone(500, "MP3")
    expected = read_audio(saved(mp3), rate=16000)
    np.testing.assert_array_equal(read_audio(saved(mp3 + ending), rate=16000)[:16000], expected)


@pytest.mark.parametrize("container", ["MP3", "OGG"])
def test_pyav_agrees_with_libsndfile(saved, container):
    path = saved(coded(np.column_stack([tone(500), 0.5 * tone(900)]) / 2, container, 8000), "a")
    expected, _ = soundfile.read(path)
    np.testing.assert_allclose(read_audio(path, channel=1)[:8000], 32768 * expected[:, 1], atol=0.2)


@pytest.mark.parametrize("container", ["WAV", "FLAC", "AIFF", "AU", "NIST", "W64", "RF64"])
def test_other_joined_files_are_refused(saved, container):
    with pytest.raises(InputError, match=r"a\.x: .*joined"):
        read_audio(saved(2 * coded_tone(500, container)))


RECORDERS = {
    "a phone's M4A": ("mp4", "aac", {}),
    "Safari's MP4": ("mp4", "aac", {"movflags": "empty_moov+frag_keyframe"}),
    "WebM": ("webm", "libopus", {}),
    "a browser's WebM, without a length": ("webm", "libopus", {"live": "1"}),
    "AAC": ("adts", "aac", {}),
}


def recorded(container, codec, options):
    """Two seconds of 700 Hz."""
    buffer = io.BytesIO()
    with av.open(buffer, "w", format=container, options=options) as file:
        stream = file.add_stream(codec, rate=48000, layout="mono")
        frame = av.AudioFrame.from_ndarray(0.25 * tone(700, 2, 48000).astype(np.float32)[None], "fltp", "mono")
        frame.sample_rate = 48000
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return buffer.getvalue()


@pytest.mark.parametrize("recorder", RECORDERS)
def test_what_phones_and_browsers_record_is_read_whatever_its_name(saved, recorder):
    path = saved(recorded(*RECORDERS[recorder]), "concat:my take.wav")
    samples = read_audio(path)
    assert len(samples) == pytest.approx(16000, abs=400)
    assert pitches(samples, 2) == [700, 700]
    assert samples[2000:-2000].std() == pytest.approx(8192 / np.sqrt(2), rel=0.05)
    assert stated_rate(path) == 48000


@pytest.mark.parametrize("recorder", ["a phone's M4A", "Safari's MP4", "WebM"])
def test_a_truncated_recording_is_refused(saved, recorder):
    content = recorded(*RECORDERS[recorder])
    with pytest.raises(InputError, match=r"a\.x: .*truncated"):
        read_audio(saved(content[: len(content) // 2]))


def test_joined_m4a_files_are_refused(saved):
    with pytest.raises(InputError, match="joined"):
        read_audio(saved(2 * recorded("mp4", "aac", {})))


def test_a_playlist_is_not_followed(saved):
    saved(coded_tone(500, "MP3"), "other.mp3")
    with pytest.raises(InputError, match="not readable audio"):
        read_audio(saved(b"ffconcat version 1.0\nfile other.mp3\n", "list.mp3"))


def test_only_a_file_that_holds_more_than_it_states_changes_the_data_id(saved):
    mp3 = coded(loud_then_plain(16000), "MP3")
    ogg = coded_tone(500, "OGG")
    for content in (mp3, ogg, coded_tone(500, "OGG", subtype="OPUS"), coded_tone(500, "WAV")):
        assert audio_digest([saved(content)]) == content_digest([saved(content)])
    for content in (without_xing(mp3), mp3 + mp3, ogg + ogg):
        assert audio_digest([saved(content)]) != content_digest([saved(content)])


def test_a_tag_in_another_code_page_does_not_matter(tmp_path):
    soundfile.write(tmp_path / "plain.mp3", 0.3 * np.sin(np.arange(8000)), 8000)
    id3_version_1 = (b"TAG" + "Grüße".encode("latin-1")).ljust(128, b"\0")
    (tmp_path / "tagged.mp3").write_bytes((tmp_path / "plain.mp3").read_bytes() + id3_version_1)
    np.testing.assert_array_equal(read_audio(tmp_path / "tagged.mp3"), read_audio(tmp_path / "plain.mp3"))
