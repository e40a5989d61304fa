"""Rooms and codecs in a protocol, from its file to the report."""

import numpy as np
import pytest
import soundfile

import aurora_bench
from aurora_bench.acoustics.mixing import Speech
from aurora_bench.corpus import rooms
from aurora_bench.corpus.fingerprint import file_digest
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import read_audio, write_audio

from support import TINY, counts, response, speech, write

SETS = """[rooms]
near = "near.wav"
far = "far.wav"
other = "other.wav"
[sets]
A = { rooms = ["near", "far"] }
B = { rooms = ["far"], noises = ["car"], channel = "none" }
C = { noises = ["car"], codec = "opus", packet_loss = 0.1 }
[training]
rooms = ["dry", "other"]
codec = ["none", "gsm"]
"""


@pytest.fixture
def protocol(tmp_path):
    for name, seconds in {"near": 0.2, "far": 0.7, "other": 0.4}.items():
        soundfile.write(tmp_path / f"{name}.wav", response(seconds), 8000, "FLOAT")
    return write(tmp_path / "rooms.toml", TINY.partition("[sets]")[0] + SETS)


def snr_in(noisy, clean):
    """Active speech level over RMS noise level, both in the telephone band."""
    noise = Speech.through(noisy - clean, "g712").samples
    return Speech.through(clean, "g712").level - 20 * np.log10(noise.std() / 32768)


def first_utterance(dataset, set_name, snr):
    for test in dataset.tests:
        if any(cell.set == set_name and cell.snr == snr for cell in test.cells):
            return test.chunk.tracks()[0].values
    raise LookupError(set_name, snr)


def test_a_run_sets_the_snr_against_the_reverberant_speech(protocol):
    bench = Bench(jobs=1)
    dataset = bench.dataset(load_protocol(protocol))
    dataset.prepare(bench.pool)
    noisy = first_utterance(dataset, "B", 10)
    clean = first_utterance(dataset, "B", None)
    assert snr_in(noisy, clean) == pytest.approx(10, abs=0.6)


def test_mix_sets_the_snr_against_the_reverberant_speech(protocol, cli, tmp_path):
    write_audio(tmp_path / "a.wav", speech())
    write_audio(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 1000, 40000))
    room = ["--room", "far.wav", "--channel", "none"]
    cli("mix", "a.wav", "clean.wav", *room)
    cli("mix", "a.wav", "noisy.wav", *room, "--noise", "noise.wav", "--snr", 10)
    noisy = read_audio(tmp_path / "noisy.wav")
    clean = read_audio(tmp_path / "clean.wav")
    assert snr_in(noisy, clean) == pytest.approx(10, abs=0.6)


def test_the_data_id_changes_only_where_a_room_is_cut(protocol, tmp_path, monkeypatch):
    def data_id():
        return Bench().dataset(load_protocol(protocol)).identity()

    def id_from_the_files_alone():
        with monkeypatch.context() as patch:
            patch.setattr(rooms, "fingerprint", lambda path, room: file_digest(path))
            return data_id()

    assert data_id() == id_from_the_files_alone()
    measured = response(0.2)
    noise = np.random.default_rng(1).normal(0, 1e-3, len(measured))
    soundfile.write(tmp_path / "near.wav", measured + noise, 8000, "FLOAT")
    assert data_id() != id_from_the_files_alone()


def test_rooms_and_codecs_from_run_to_report_export_and_compare(protocol, cli, tmp_path):
    cli("run", "dereverb", "--protocol", protocol, "--jobs", 1, "--out", "out")
    result = aurora_bench.load_result(tmp_path / "out/rooms/dereverb.json")
    baseline = aurora_bench.load_result(tmp_path / "out/rooms/baseline_mfcc.json")
    near, far = (cell for cell in result.cells if cell.training == "clean" and cell.set == "A")
    assert [near.room, far.room] == ["near", "far"]
    assert result.wer["clean"]["A"] == pytest.approx((near.wer + far.wer) / 2)
    assert near.unprocessed_si_sdr > far.unprocessed_si_sdr + 5
    assert result.data.rooms["far"].reverberation_time == pytest.approx(0.7, abs=0.03)
    assert "against reverberation time" in (tmp_path / "out/rooms/dereverb.html").read_text()

    older = result.model_copy(update={"versions": result.versions | {"opus": "libopus 0.9"}})
    older.save(tmp_path / "older.json")
    comparison = cli("compare", "older.json", "out/rooms/baseline_mfcc.json")
    assert "Opus" in comparison.err
    assert "B far, car" in comparison.out

    cli("export", "--protocol", protocol, "audio", "--jobs", 1)
    for layout in ("kaldi", "aurora2"):
        from_export = aurora_bench.run("baseline_mfcc", tmp_path / f"audio/{layout}.toml", jobs=1)
        assert counts(from_export) == counts(baseline)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [(np.zeros(99), "silent"), (np.full(99, np.nan), "NaN"), (np.full(480_000, 0.1), "over the limit of 10 s")],
    ids=["silent", "NaN", "too long"],
)
def test_a_bad_response_is_refused_before_any_work(protocol, cli, tmp_path, samples, cause):
    soundfile.write(tmp_path / "far.wav", samples, 8000, "FLOAT")
    [message] = cli("run", "baseline_mfcc", "--protocol", protocol, code=2).err.splitlines()
    assert "far.wav" in message
    assert cause in message


def test_an_unknown_codec_is_refused(protocol, cli):
    write(protocol, protocol.read_text().replace('"opus"', '"g729"'))
    assert "'g726'" in cli("run", "baseline_mfcc", "--protocol", protocol, code=2).err
