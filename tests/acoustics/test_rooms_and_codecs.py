import numpy as np
import pytest
import soundfile
from pyroomacoustics.experimental import measure_rt60

import aurora_bench
from aurora_bench.acoustics.codecs import PACKET, Codec, lost_packets
from aurora_bench.acoustics.mixing import Speech
from aurora_bench.acoustics.rooms import Room
from aurora_bench.corpus.rooms import ROOMS, read_room
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import read_audio, write_audio
from aurora_bench.scoring.signals import delay, si_sdr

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


def test_a_known_room_is_measured_and_applied_without_delay():
    room, dry = Room.of(response(0.5)), speech()
    assert (room.reverberation_time, room.direct_ratio) == pytest.approx((0.5, 0), abs=0.02)
    wet = room.apply(dry)
    assert (delay(dry, wet), len(wet) - len(dry)) == (0, pytest.approx(8000 * 0.5 * 37 / 60, rel=0.05))
    early = room.apply(np.eye(1, 4000)[0], early=True)
    assert (np.abs(early[300:400]).max() > 1e-3, np.abs(early[400:]).max() < 1e-9) == (True, True)


@pytest.mark.parametrize("name", ROOMS)
def test_reverberation_time_agrees_with_pyroomacoustics(shared, name):
    room = read_room(shared / "corpora" / ROOMS[name].local)
    assert room.reverberation_time == pytest.approx(measure_rt60(room.response, 8000, decay_db=20), rel=0.15)


@pytest.mark.parametrize(("name", "least"), [("alaw", 30), ("ulaw", 30), ("g726", 18), ("gsm", 8), ("opus", 5)])
def test_a_codec_keeps_length_and_timing(name, least):
    clean = speech()[:-3]
    coded = Codec(name).apply(clean, None)
    assert (len(coded), delay(clean, coded), least < si_sdr(clean, coded) < 45) == (len(clean), 0, True)


def test_packets_are_lost_whole_at_their_rate_and_in_bursts():
    lost = lost_packets(100_000, 0.1, 4, np.random.default_rng(0))
    assert (lost.mean(), lost.sum() / (np.diff(lost.astype(int)) == 1).sum()) == pytest.approx((0.1, 4), rel=0.05)
    packets = Codec("none", 0.3).apply(np.ones(100 * PACKET), np.random.default_rng(0)).reshape(100, PACKET)
    assert set(packets.sum(axis=1)) == {0, PACKET}


def test_the_snr_is_set_against_the_reverberant_speech(protocol, cli, tmp_path):
    bench = Bench(jobs=1)
    (dataset := bench.dataset(load_protocol(protocol))).prepare(bench.pool)
    quiet, noisy = (t.chunk.tracks()[0].values for t in dataset.tests if t.cells[-1][::2] in [("B", None), ("B", 10)])
    write_audio(tmp_path / "a.wav", speech())
    write_audio(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 1000, 40000))
    cli("mix", "a.wav", "wet.wav", "--room", "far.wav", "--channel", "none")
    cli("mix", "a.wav", "both.wav", "--room", "far.wav", "--channel", "none", "--noise", "noise.wav", "--snr", 10)
    for wet, both in ((quiet, noisy), (read_audio(tmp_path / "wet.wav"), read_audio(tmp_path / "both.wav"))):
        noise = Speech.through(both - wet, "g712").samples
        assert Speech.through(wet, "g712").level - 20 * np.log10(noise.std() / 32768) == pytest.approx(10, abs=0.6)


def test_rooms_and_codecs_from_run_to_report_export_and_compare(protocol, cli, tmp_path):
    cli("run", "dereverb", "--protocol", protocol, "--jobs", 1, "--out", "out")
    result, baseline = (
        aurora_bench.load_result(tmp_path / f"out/rooms/{n}.json") for n in ("dereverb", "baseline_mfcc")
    )
    near, far = (cell for cell in result.cells if (cell.training, cell.set) == ("clean", "A"))
    assert (near.room, far.room, result.wer["clean"]["A"]) == ("near", "far", pytest.approx((near.wer + far.wer) / 2))
    assert near.unprocessed_si_sdr > far.unprocessed_si_sdr + 5
    assert result.data.rooms["far"].reverberation_time == pytest.approx(0.7, abs=0.03)
    assert "WER against reverberation time" in (tmp_path / "out/rooms/dereverb.html").read_text()

    older = result.model_copy(update={"versions": result.versions | {"opus": "libopus 0.9"}})
    older.save(tmp_path / "older.json")
    outcome = cli("compare", "older.json", "out/rooms/baseline_mfcc.json")
    assert ("different versions of Opus" in outcome.err, "B far, car" in outcome.out) == (True, True)

    cli("export", "--protocol", protocol, "audio", "--jobs", 1)
    for name in ("kaldi", "aurora2"):
        assert counts(aurora_bench.run("baseline_mfcc", tmp_path / f"audio/{name}.toml", jobs=1)) == counts(baseline)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [(np.zeros(99), "silent"), (np.full(99, np.nan), "NaN"), (np.full(480_000, 0.1), "over the limit of 10 s")],
    ids=range(3),
)
def test_a_bad_response_is_refused_before_any_work(protocol, cli, tmp_path, samples, cause):
    soundfile.write(tmp_path / "far.wav", samples, 8000, "FLOAT")
    [message] = cli("run", "baseline_mfcc", "--protocol", protocol, code=2).err.splitlines()
    assert ("far.wav" in message, cause in message) == (True, True)


def test_an_unknown_codec_is_refused(protocol, cli):
    write(protocol, protocol.read_text().replace('"opus"', '"g729"'))
    assert "Did you mean 'g726'" in cli("run", "baseline_mfcc", "--protocol", protocol, code=2).err
