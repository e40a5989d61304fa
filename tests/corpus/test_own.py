"""Users' own corpora."""

import numpy as np
import pytest
import soundfile

import aurora_bench
from aurora_bench import InputError
from aurora_bench.corpus import kaldi, own
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import write_audio

from support import counts, tone, write

WORDS = {"एक": 400, "δύο": 1100, "三": 2300}
PROTOCOL = 'snrs = [12.5]\n[speech]\n{}\n[noises]\n"café" = "noise.wav"\n'
FOLDERS = 'train = "train"\ntest = "test"'
LISTS = 'train = "train.csv"\ntest = "test.csv"'


def say(words, seed):
    """A tone for each word, between pauses and over faint noise."""
    tones = [np.pad(5000 * tone(WORDS[word], 0.3), 200) for word in words]
    samples = np.pad(np.concatenate(tones), 2000)
    return samples + np.random.default_rng(seed).normal(0, 50, len(samples))


def write_set(folder, name, count):
    """Utterances of one and two words by three speakers, as a Kaldi folder and as a list."""
    entries = []
    rows = ["id,path,text,speaker"]
    for index in range(count):
        length = 1 + index % 2
        words = [list(WORDS)[(index + place) % 3] for place in range(length)]
        entry = kaldi.KaldiEntry(f"{name}{index}", f"{name}-{index % 3}", words, f"my audio/{name}{index}.wav")
        write_audio(folder / entry.audio, say(words, index + count))
        entries.append(entry)
        rows.append(f"{entry.id},{entry.audio},{' '.join(words)},{entry.speaker}")
    kaldi.write_folder(folder / name, entries)
    write(folder / f"{name}.csv", "\n".join(rows) + "\n")


@pytest.fixture
def corpus(tmp_path):
    """A function from a protocol's [speech] table to that protocol's file, beside a small corpus."""
    write_audio(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 1000, 6000))
    write_set(tmp_path, "train", 18)
    write_set(tmp_path, "test", 6)

    def protocol(speech=FOLDERS):
        return write(tmp_path / "mine.toml", PROTOCOL.format(speech))

    return protocol


def test_kaldi_folders_and_lists_give_one_result_in_any_script(corpus):
    folders = aurora_bench.run("baseline_mfcc", corpus(FOLDERS), jobs=1)
    lists = aurora_bench.run("baseline_mfcc", corpus(LISTS), jobs=1)
    assert counts(folders) == counts(lists)
    assert folders.data.id == lists.data.id
    assert counts(folders)[0] == ("clean", "A", "café", None, 9, 0, 0, 0)
    assert folders.cells[1].snr == 12.5
    assert set(folders.confusions["multi"]) >= set(WORDS)


def test_an_edit_to_the_data_is_recomputed_and_short_utterances_are_accounted_for(corpus, tmp_path, cli):
    before = aurora_bench.run("baseline_mfcc", corpus(), training="clean", jobs=1)
    write_audio(tmp_path / "my audio/train1.wav", 5000 * tone(400, 0.2))
    write_audio(tmp_path / "my audio/test1.wav", 5000 * tone(400, 0.01))
    assert "too short" in cli("run", "baseline_mfcc", "--protocol", corpus(), "--jobs", 1).err
    after = aurora_bench.load_result(tmp_path / "reports/runs/mine/baseline_mfcc.json")
    assert after.data.id != before.data.id
    assert after.cells[0].deletions == 2
    assert after.skipped_training_utterances == {"clean": 1, "multi": 1}


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("my audio/test3.wav", np.zeros(8000), "test3.wav: the utterance test3 is silent"),
        ("my audio/test3.wav", "not audio at all", "test3.wav: not readable audio"),
        ("noise.wav", np.pad(1000 * tone(500), (9000, 0)), "noise.wav: the first half of the noise is silent"),
        ("test/wav.scp", "test0 touch ran |\n", "line 1: 'test0' is a command, and commands are not run"),
        ("test/text", "test0 one\n", "text: has no line for 'test1'"),
        ("test/utt2spk", "test0 a\ntest0 b\n", "line 2: the id 'test0' is repeated"),
    ],
    ids=["silent speech", "not audio", "silent noise", "command", "missing id", "repeated id"],
)
def test_bad_data_stops_the_run_before_training(corpus, tmp_path, cli, file, content, cause):
    if isinstance(content, str):
        write(tmp_path / file, content)
    else:
        write_audio(tmp_path / file, content)
    message = cli("run", "baseline_mfcc", "--protocol", corpus(), "--jobs", 1, code=2).err
    assert cause in message
    assert "baseline_mfcc: training" not in message
    assert not list(tmp_path.rglob("ran"))


def test_shared_speakers_get_a_warning(corpus, caplog):
    dataset = Bench().dataset(load_protocol(corpus('train = "train"\ntest = "train.csv"')))
    assert "train-0, train-1, train-2" in caplog.text
    assert "train-0, train-1, train-2" in dataset.notes[0]


def test_a_folder_of_single_digits_is_split_by_speaker(corpus, tmp_path):
    for digit, word in enumerate(WORDS):
        for speaker in ("01", "02", "anna"):
            for take in range(3):
                trimmed = say([word], take)[2200:4600]
                write_audio(tmp_path / f"digits/{speaker}/{digit}_{speaker}_{take}.WAV", trimmed)
    result = aurora_bench.run("baseline_mfcc", corpus('train = "digits"\ntest_speakers = ["anna"]'), jobs=1)
    assert result.utterances.speakers == ["anna"]
    assert result.data.training_utterances["clean"] == 18
    assert result.confusions["multi"]["two"] == {"two": 3}


def test_a_recorders_file_among_single_digits_is_refused_until_it_is_converted(tmp_path):
    write_audio(tmp_path / "1_anna_0.wav", say(["三"], 0))
    (tmp_path / "2_anna_0.m4a").write_bytes(b"\0\0\0\x1cftypM4A ".ljust(999))
    _, second = own.read(tmp_path)
    with pytest.raises(InputError, match="not readable audio"):
        second.clip.load()
    write_audio(tmp_path / "2_anna_0.wav", say(["三"], 1))
    assert [path.name for path in own.audio_files(own.read(tmp_path))] == ["1_anna_0.wav", "2_anna_0.wav"]


LIST = "path,text,speaker\nmy clips/a.wav,fünf 3,José\nmy clips/b.wav,null,Zoë\n"


@pytest.mark.parametrize(
    "content",
    [
        LIST.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
        LIST.replace(",", "\t").encode("utf-16"),
        ("My corpus, 2024,,\n,,\n" + LIST.replace("path,text", "File Name, TRANSCRIPT") + ",,\n").encode("utf-8-sig"),
        ("sep=;\n" + LIST.replace(",", ";").replace("/", "\\")).encode(),
        ('"' + LIST.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    ],
    ids=["semicolons", "UTF-16", "title row", "backslashes", "quotes"],
)
def test_a_list_as_a_spreadsheet_saves_it_is_the_same_corpus(tmp_path, content):
    for name in "ab":
        write(tmp_path / f"my clips/{name}.wav", "")
    (tmp_path / "list.csv").write_bytes(content)
    utterances = [(u.id, u.speaker, u.words) for u in own.read(tmp_path / "list.csv")]
    assert utterances == [("my_clips/a", "José", ("fünf", "three")), ("my_clips/b", "Zoë", ("null",))]


@pytest.fixture
def stereo(tmp_path):
    """Eight seconds, in which the left channel counts up and the right one down. It gives the left one."""
    ramp = np.arange(64000) // 2
    soundfile.write(tmp_path / "long.wav", np.column_stack([ramp, 32000 - ramp]).astype(np.int16), 8000)
    return ramp


@pytest.mark.parametrize(
    "table",
    [
        "path,start,end,channel,text\nlong.wav,0.5,1.25,0,7",
        "path;Start;End;channel;text\nlong.wav;0,5;1,25;left;7",
        "path,offset,duration,channel,text\nlong.wav,0.5,0.75,A,7",
        "path,start_time,end_time,channel,text\nlong.wav,0:00.5,0:00:01.25,0,7",
    ],
    ids=["plain", "decimal commas", "duration", "clock times"],
)
def test_a_list_with_times_cuts_the_recording(tmp_path, stereo, table):
    [utterance] = own.read(write(tmp_path / "list.csv", table))
    np.testing.assert_array_equal(utterance.clip.load(), stereo[4000:10000])


@pytest.mark.parametrize(
    ("times", "cause"), [(",1", "start is empty"), ("1,", "end is empty"), ("500,900", "in seconds")]
)
def test_doubtful_times_are_refused(tmp_path, stereo, times, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        own.read(write(tmp_path / "list.csv", f"path,start,end,text\nlong.wav,{times},7"))


def segment(folder, times, rate=8000):
    """The samples that a line of a Kaldi folder's segments file cuts from long.wav."""
    write(folder / "wav.scp", "r long.wav")
    write(folder / "segments", f"u7 r {times}")
    write(folder / "text", "u7 7")
    [utterance] = own.read(folder)
    return utterance.clip.load(rate)


@pytest.mark.parametrize("rate", [8000, 16000])
def test_segments_cut_a_long_recording(tmp_path, rate):
    write_audio(tmp_path / "long.wav", np.arange(2 * rate), rate=rate)
    np.testing.assert_array_equal(segment(tmp_path, "0.5 1.25", rate), np.arange(0.5 * rate, 1.25 * rate))


def test_segments_end_as_in_kaldi(tmp_path, stereo):
    np.testing.assert_array_equal(segment(tmp_path, "7.5 -1 0"), stereo[60000:])
    np.testing.assert_array_equal(segment(tmp_path, "7.5 8.4 1"), 32000 - stereo[60000:])
    with pytest.raises(InputError, match=r"long\.wav: ends at 8\.00 s"):
        segment(tmp_path, "7.9 12")


def test_a_kaldi_folder_with_features_alone_is_named_as_such(tmp_path):
    with pytest.raises(InputError, match=r"has feats\.scp but no wav\.scp"):
        own.read(write(tmp_path / "feats.scp", "a raw.ark:7").parent)


def test_a_speaker_is_no_formula_in_an_export(corpus, tmp_path, cli):
    write(tmp_path / "test.csv", (tmp_path / "test.csv").read_text().replace("test-1", "=1+1"))
    cli("export", "--protocol", corpus(LISTS), "out", "--jobs", 1)
    assert "\ttest1\t'=1+1\n" in (tmp_path / "out/names.tsv").read_text()
