"""Speech that comes with its own noise: the protocols meetings and as-recorded."""

import csv

import numpy as np
import pytest
import soundfile

import aurora_bench
from aurora_bench import InputError
from aurora_bench.acoustics.level import active_level
from aurora_bench.corpus import meetings
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.transcripts import read_transcripts

from support import tone, write

PITCHES = {"E": 500, "F": 700, "6": 900, "7": 1100}


def test_the_strings_are_the_listed_ones(shared):
    with (shared / "corpora/icsi_digits/strings.tsv").open() as file:
        listed = [meetings.DigitString(**row) for row in csv.DictReader(file, delimiter="\t")]
    assert sorted(meetings.strings()) == sorted(listed)


@pytest.mark.parametrize(("split", "speakers", "strings", "words"), [("dev", 9, 424, 1270), ("test", 20, 839, 2573)])
def test_the_splits_have_their_sizes(split, speakers, strings, words):
    listed = [string for string in meetings.strings() if string.split == split]
    assert len({string.speaker for string in listed}) == speakers
    assert len(listed) == strings
    assert sum(len(string.digits) for string in listed) == words


@pytest.fixture
def dataset(shared, tmp_path, monkeypatch):
    """On a clone with a few strings, in which each microphone has recorded a faint tone of its own."""
    few = meetings.strings()[::200]
    monkeypatch.setattr(meetings, "strings", lambda: few)
    monkeypatch.setenv("AURORA_BENCH_MIRROR", str(shared / "corpora"))
    paths = []
    for string in few:
        for microphone, hz in PITCHES.items():
            paths.append(write(tmp_path / "clone" / string.file_name(microphone), ""))
            soundfile.write(paths[-1], 0.003 * tone(hz, rate=16000), 16000, format="NIST")
    monkeypatch.setattr(meetings, "files", lambda root: paths)
    return lambda name: Bench(jobs=1).dataset(load_protocol(name), tmp_path / "clone")


def pitch(samples):
    return np.abs(np.fft.rfft(samples, 8000)).argmax()


def prepared(chunk, preparation):
    for entry in {stored.entry for stored in chunk.mixing.speech}:
        preparation[entry]()
    return chunk


def test_each_set_is_one_microphone_at_the_training_level(dataset):
    data = dataset("meetings")
    assert [cell.set for cell in data.cells] == list(PITCHES)
    for test in data.tests:
        assert test.columns == data.tests[0].columns
        assert not test.chunk.has_clean_speech
        samples = prepared(test.chunk, data.preparation).tracks()[0].values
        assert pitch(samples) == PITCHES[test.cells[0].set]
        assert active_level(samples) == pytest.approx(-26, abs=0.1)


def test_the_models_are_open_larges(dataset, shared):
    large = Bench(jobs=1).dataset(load_protocol("open-large"), shared / "corpora")
    training = dataset("meetings").training
    for mode in ("clean", "multi"):
        assert [chunk.key for chunk in training[mode]] == [chunk.key for chunk in large.training[mode]]


def test_tuning_hears_the_development_speakers_through_every_microphone_and_no_noise(dataset):
    development = dataset("meetings").development
    heard = []
    for chunk in development.chunks:
        assert not any(condition.noise for condition in chunk.mixing.conditions)
        tracks = prepared(chunk, development.preparation).tracks()
        heard += [(name, pitch(track.values)) for name, track in zip(chunk.ids, tracks, strict=True)]
    ids = [
        string.utterance(chunk.mixing.speech[0].entry, "E").id for string in meetings.strings() if string.split == "dev"
    ]
    assert sorted(heard) == sorted((name, hz) for name in ids for hz in PITCHES.values())


def test_a_microphone_that_the_speech_lacks_is_refused():
    protocol = load_protocol({"extends": "smoke", "sets": {"A": {"microphone": "E"}}})
    with pytest.raises(InputError, match=r"sets\.A\.microphone: this speech has only one"):
        Bench(jobs=1).dataset(protocol)


SAMPLES = np.rint(3000 * tone(6000, rate=16000) + np.random.default_rng(0).normal(0, 300, 16000))


@pytest.fixture
def recordings(tmp_path):
    """The second is silent."""
    write_audio(tmp_path / "mine/a.wav", SAMPLES, rate=16000)
    write_audio(tmp_path / "mine/b.wav", np.zeros(9000), rate=16000)
    write(
        tmp_path / "mine/metadata.csv", "id,path,text,place\nbus-7,a.wav,hello there,bus\nshop-1,b.wav,goodbye,shop\n"
    )
    write(tmp_path / "fixed.py", 'def transcribe(signal, rate):\n    return ["hello", "there"]\n')
    return tmp_path / "mine"


@pytest.mark.parametrize("protocol", ["as-recorded", {"speech": {"test": "metadata.csv"}}], ids=["built-in", "own"])
def test_without_noise_the_recordings_are_heard_just_as_they_are(recordings, protocol, caplog):
    bench = Bench(jobs=1)
    data = bench.dataset(load_protocol(protocol), recordings)
    data.prepare(bench.pool)
    [test] = data.tests
    np.testing.assert_array_equal(test.chunk.tracks()[0].values, SAMPLES)
    assert [utterance.columns["place"] for utterance in data.test] == ["bus", "shop"]
    assert not caplog.records


def test_with_a_training_set_and_no_noise_there_is_one_training_mode():
    assert load_protocol({"speech": {"train": "a", "test": "b"}}).modes() == ["clean"]


def test_an_enhancer_is_not_measured_against_a_noisy_recording(recordings, tmp_path):
    result = aurora_bench.run("log_mmse", "as-recorded", data=recordings, then=tmp_path / "fixed.py", jobs=1)
    [cell] = result.cells
    assert (cell.stoi, cell.si_sdr, cell.unprocessed_stoi) == (None, None, None)


def test_hypotheses_have_the_users_ids_and_are_imported_under_either_naming(recordings, cli, tmp_path):
    options = ("--protocol", "as-recorded", "--data", recordings, "--jobs", 1)
    cli("run", "fixed.py", "--hypotheses", "words", *options)
    said = ("hello", "there")
    assert read_transcripts(tmp_path / "words/testa_recorded.txt") == {"bus-7": said, "shop-1": said}

    cli("export", "audio", *options)
    write(tmp_path / "perfect/testa_recorded.txt", (tmp_path / "audio/kaldi/testa_recorded/text").read_text())
    for folder, errors in (("words", 2), ("perfect", 0)):
        cli("import", folder, folder, "--out", "out", *options)
        assert aurora_bench.load_result(tmp_path / f"out/as-recorded/{folder}.json").errors.sum() == errors
