"""Users' own sentences: the forms that they come in, and a test set without a training set."""

import json

import pytest

import aurora_bench
from aurora_bench import InputError
from aurora_bench.backends.base import Language
from aurora_bench.corpus import own
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.stages import Whisper

from support import counts, speech, write

SAID = {"84-7-0": "He said, “it’s late”.", "84-7-1": "Mister Brown sold fifty bonds", "19-3-0": "four more"}
WORDS = {"84-7-0": "he said it's late", "84-7-1": "mister brown sold fifty bonds", "19-3-0": "four more"}


def as_librispeech(folder):
    for name, text in SAID.items():
        speaker, chapter, _ = name.split("-")
        path = folder / "dev" / speaker / chapter / f"{speaker}-{chapter}.trans.txt"
        write(path, (path.read_text() if path.exists() else "") + f"{name} {text.upper()}\n")
        write_audio(path.with_name(f"{name}.flac"), speech())


def with_audio(folder, file_name, lines):
    for number, name in enumerate(SAID):
        write_audio(folder / f"wavs/{name}.wav", speech(number))
    return write(folder / file_name, "\n".join(lines) + "\n")


def as_manifest(folder):
    objects = [{"audio_filepath": f"wavs/{name}.wav", "text": text} for name, text in SAID.items()]
    return with_audio(folder, "manifest.json", map(json.dumps, objects))


def as_hugging_face(folder):
    rows = [f'wavs/{name}.wav,"{text}"' for name, text in SAID.items()]
    return with_audio(folder, "metadata.csv", ["file_name,transcription", *rows])


def as_ljspeech(folder):
    return with_audio(folder, "metadata.csv", [f'{name}|"As it is printed|{text}' for name, text in SAID.items()])


@pytest.mark.parametrize("form", [as_librispeech, as_manifest, as_hugging_face, as_ljspeech])
def test_each_form_is_the_same_corpus(tmp_path, form):
    form(tmp_path)
    assert {each.clip.path.stem: " ".join(each.words) for each in own.read(tmp_path)} == WORDS


@pytest.mark.parametrize("form", [as_manifest, as_hugging_face, as_ljspeech])
def test_each_list_is_also_read_as_transcripts(tmp_path, form):
    transcripts = read_transcripts(form(tmp_path)).values()
    errors = [aurora_bench.score(text, words).total for text, words in zip(WORDS.values(), transcripts, strict=True)]
    assert errors == [0, 0, 0]


def test_librispeech_names_its_speakers_and_may_be_partial(tmp_path, caplog):
    as_librispeech(tmp_path)
    (tmp_path / "dev/84/7/84-7-1.flac").rename(tmp_path / "dev/84/7/84-7-9.flac")
    assert {each.id: each.speaker for each in own.read(tmp_path)} == {"84-7-0": "84", "19-3-0": "19"}
    assert "no audio file, and are left out: 84-7-1" in caplog.text
    assert "no transcript, and are left out: 84-7-9" in caplog.text


def test_a_manifests_offset_and_duration_cut_the_recording(tmp_path):
    line = json.dumps({"audio_filepath": "wavs/84-7-0.wav", "offset": 0.25, "duration": 0.5, "text": "he"})
    [utterance] = own.read(with_audio(tmp_path, "cut.jsonl", [line]))
    assert utterance.clip.load().tolist() == speech()[2000:6000].tolist()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"audio_filepath": "wavs/84-7-0.wav", "text": "he"', "not valid JSON"),
        ('{"audio_filepath": "wavs/84-7-0.wav"}', "has no text"),
        ('{"text": "he"}', "has no audio_filepath"),
        ('{"audio_filepath": ["a", "b"], "text": "he"}', "must be text"),
        ('{"audio_filepath": "absent.wav", "text": "he"}', "there is no file"),
        ('{"audio_filepath": "wavs/84-7-0.wav", "text": "he", "offset_ms": 40}', "in seconds"),
        ('{"audio_filepath": "wavs/84-7-0.wav", "text": "he", "offset": NaN}', "must end after it starts"),
    ],
)
def test_a_bad_line_of_a_manifest_is_named(tmp_path, line, cause):
    path = as_manifest(tmp_path)
    with pytest.raises(InputError, match=f"manifest.json, line 4: .*{cause}"):
        own.read(write(path, path.read_text() + line))


RECOGNISER = 'def transcribe(signal, rate):\n    return "Mr. Brown sold 50 bonds.".split()\n'
TEST_ONLY = 'snrs = [10]\n[speech]\ntest = "data"\n[noises]\ncar = { scene = "car", seconds = 6 }\n'


@pytest.fixture
def test_only(tmp_path):
    as_manifest(tmp_path / "data")
    write(tmp_path / "fixed.py", RECOGNISER)
    return write(tmp_path / "p.toml", TEST_ONLY)


def test_a_test_set_alone_serves_a_recogniser_that_does_not_train(cli, tmp_path, test_only):
    cli("run", "log_mmse", "--then", "fixed.py", "--protocol", test_only, "--jobs", 1, "--out", "out")
    alone = aurora_bench.load_result(tmp_path / "out/p/fixed.json")
    assert sorted(alone.errors[0]) == [0, 5, 5]
    assert alone.reference is None
    assert aurora_bench.load_result(tmp_path / "out/p/log_mmse+fixed.json").reference.system == "fixed"
    assert sorted(path.name for path in (tmp_path / "out/p").glob("*.json")) == ["fixed.json", "log_mmse+fixed.json"]
    cli("leaderboard", "out")


def test_a_test_set_alone_is_exported_and_imported(cli, tmp_path, test_only):
    cli("export", "--protocol", test_only, "audio", "--jobs", 1)
    for folder in (tmp_path / "audio/kaldi").glob("test*"):
        write(tmp_path / f"words/{folder.name}.txt", (folder / "text").read_text())
    cli("import", "perfect", "words", "--protocol", test_only, "--jobs", 1, "--out", "out")
    assert aurora_bench.load_result(tmp_path / "out/p/perfect.json").wer == {"clean": {"A": 0, "overall": 0}}


@pytest.mark.parametrize("system", ["baseline_mfcc", "log_mmse"])
def test_a_system_that_trains_is_refused_without_a_training_set(test_only, system):
    with pytest.raises(InputError, match="needs a training set"):
        aurora_bench.run(system, test_only, jobs=1)


def test_the_limit_on_words_holds_only_for_back_ends_that_train(cli, tmp_path, test_only):
    many = " ".join(first + second for first in "abcdefghijklmnop" for second in "abcdefghijklmnop")
    write(tmp_path / "data/many.csv", f"path,text\nwavs/84-7-0.wav,{many}\n")
    protocol = write(
        tmp_path / "many.toml", TEST_ONLY.replace('test = "data"', 'train = "data/many.csv"\ntest = "data/many.csv"')
    )
    assert "at most 200" in cli("run", "cms", "--protocol", protocol, "--jobs", 1, code=2).err
    cli("run", "fixed.py", "--protocol", protocol, "--jobs", 1, "--out", "out")
    result = aurora_bench.load_result(tmp_path / "out/many/fixed.json")
    assert counts(result)[0][4] == 256
    assert (tmp_path / "out/many/fixed.html").read_text().count("<td") < 1000  # not a table of all pairs of words


def test_pretrained_recognisers_are_not_held_to_an_open_vocabulary():
    assert Whisper().for_language(Language(("yes", "no"))).decoding == "vocabulary"
    assert Whisper().for_language(Language(("yes", "no"), closed=False)).decoding == "free"


def test_the_protocol_recordings_needs_data_and_takes_a_folder(cli, tmp_path, test_only, shared, monkeypatch):
    assert "--data" in cli("run", "fixed.py", "--protocol", "recordings", code=2).err
    monkeypatch.setenv("AURORA_BENCH_MIRROR", str(shared / "corpora"))
    dataset = Bench(jobs=1).dataset(load_protocol("recordings"), shared / "corpora/librispeech")
    assert len(dataset.test) == 75 + 240
    assert {len(test.columns) for test in dataset.tests} == {60}
    assert not any("upper band" in note for note in dataset.notes)
