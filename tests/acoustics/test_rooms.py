import numpy as np
import pytest
import soundfile
from pyroomacoustics.experimental import measure_rt60

from aurora_bench.acoustics.rooms import Room
from aurora_bench.corpus.fingerprint import file_digest
from aurora_bench.corpus.rooms import ROOMS, fingerprint, read_room
from aurora_bench.formats.resampling import resample
from aurora_bench.scoring.timing import waveform_lag

from support import response, speech


def decay(reverberation_time, seconds, rate=8000):
    """Reverberation with an energy of 1."""
    times = np.arange(round(seconds * rate)) / rate
    tail = np.random.default_rng(0).normal(size=len(times)) * 10 ** (-3 * times / reverberation_time)
    return tail / np.linalg.norm(tail)


def with_direct_sound(tail):
    return np.concatenate([np.zeros(100), [1], np.zeros(30), tail])


def over_noise(samples, db_below_peak):
    noise = np.random.default_rng(1).normal(size=len(samples))
    return samples + noise * np.abs(samples).max() * 10 ** (-db_below_peak / 20)


def test_a_known_room_is_measured():
    room = Room.of(response(0.5))
    assert room.reverberation_time == pytest.approx(0.5, abs=0.02)
    assert room.direct_ratio == pytest.approx(0, abs=0.02)


def test_a_room_adds_its_tail_and_no_delay():
    dry = speech()
    wet = Room.of(response(0.5)).apply(dry)
    assert waveform_lag(dry, wet, 8000).samples == 0
    assert len(wet) - len(dry) == pytest.approx(8000 * 0.5 * 37 / 60, rel=0.05)


def test_the_early_part_of_a_room_is_its_first_50_ms():
    impulse = np.eye(1, 4000)[0]
    early = Room.of(response(0.5)).apply(impulse, early=True)
    assert np.abs(early[300:400]).max() > 1e-3
    assert np.abs(early[400:]).max() < 1e-9


def test_a_room_is_the_same_at_another_rate():
    narrow = Room.of(resample(resample(response(0.5), 8000, 16000), 16000, 8000))
    wide = Room.of(resample(response(0.5), 8000, 16000), 16000)
    assert wide.reverberation_time == pytest.approx(narrow.reverberation_time, rel=0.02)
    assert wide.tail == pytest.approx(2 * narrow.tail, rel=0.02)
    wide_output = wide.apply(resample(speech(), 8000, 16000))
    assert wide_output.std() == pytest.approx(narrow.apply(speech()).std(), rel=0.02)


@pytest.mark.parametrize("name", ROOMS)
def test_reverberation_time_agrees_with_pyroomacoustics(shared, name):
    room = read_room(shared / "corpora" / ROOMS[name].local)
    assert room.reverberation_time == pytest.approx(measure_rt60(room.response, 8000, decay_db=20), rel=0.15)


@pytest.mark.parametrize(("reverberation_time", "seconds"), [(0.15, 1), (0.4, 3), (0.4, 0.6), (1.2, 3), (2.5, 8)])
@pytest.mark.parametrize("noise_db", [50, 60, 75])
def test_a_noise_floor_is_no_part_of_the_room(reverberation_time, seconds, noise_db):
    measured = with_direct_sound(decay(reverberation_time, seconds))
    true_room = Room.of(measured)
    room = Room.of(over_noise(measured, noise_db))
    assert room.reverberation_time == pytest.approx(reverberation_time, rel=0.07)
    assert room.direct_ratio == pytest.approx(0, abs=0.5)
    assert room.tail < 1.1 * true_room.tail


NOISY = over_noise(with_direct_sound(decay(0.4, 3)), 60)
UNTIDY_ENDS = {
    "zeros": np.pad(NOISY, (0, 40_000)),
    "fade": NOISY * np.minimum(np.linspace(8, 0, len(NOISY)), 1),
    "click": NOISY + 0.03 * np.eye(1, len(NOISY), 20_000)[0],
    "hum": with_direct_sound(decay(0.4, 3)) + 0.002 * np.sin(2 * np.pi * 50 / 8000 * np.arange(len(NOISY))),
}


@pytest.mark.parametrize("kind", UNTIDY_ENDS)
def test_the_floor_is_found_however_the_response_ends(kind):
    room = Room.of(UNTIDY_ENDS[kind])
    assert room.reverberation_time == pytest.approx(0.4, rel=0.07)
    assert len(room.response) < 0.4 * 8000


def test_a_distinct_echo_is_kept():
    room = Room.of(NOISY + 0.3 * np.eye(1, len(NOISY), 8100)[0])
    assert 8000 < len(room.response) < 8200


def test_an_anechoic_response_over_noise_has_no_tail():
    assert Room.of(over_noise(with_direct_sound(np.zeros(16000)), 60)).tail < 100


@pytest.mark.parametrize(
    "tail",
    [decay(0.4, 3), decay(1.5, 0.5), decay(0.3, 1) + 0.1 * decay(2, 1), np.zeros(10)],
    ids=["long", "ended early", "coupled rooms", "none"],
)
def test_a_response_without_noise_is_used_whole(tail):
    assert Room.of(with_direct_sound(tail)).floor is None


def test_a_users_room_has_a_new_fingerprint_only_if_it_is_cut(tmp_path):
    quiet = tmp_path / "quiet.wav"
    noisy = tmp_path / "noisy.wav"
    soundfile.write(quiet, response(0.4), 8000, "FLOAT")
    soundfile.write(noisy, NOISY, 8000, "FLOAT")
    assert fingerprint(quiet, read_room(quiet)) == file_digest(quiet)
    assert fingerprint(noisy, read_room(noisy)) != file_digest(noisy)


def test_a_response_that_barely_rises_above_its_noise_gets_a_warning(tmp_path, caplog):
    soundfile.write(tmp_path / "poor.wav", over_noise(response(0.4), 40), 8000, "FLOAT")
    read_room(tmp_path / "poor.wav")
    [warning] = [record for record in caplog.records if record.levelname == "WARNING"]
    assert "poor.wav" in warning.getMessage()


def test_a_built_in_room_is_used_whole_though_it_has_a_floor(shared):
    path = shared / "corpora" / ROOMS["lecture_3"].local
    room = read_room(path)
    assert len(room.response) == 10816
    assert fingerprint(path, room) == ROOMS["lecture_3"].sha256
    assert Room.of(room.response).floor is not None
