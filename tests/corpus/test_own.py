"""Users' own corpora, and protocol files as they write them."""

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


def say(words, seed):
    pieces = [np.zeros(2000), *(np.pad(5000 * tone(WORDS[word], 0.3), 200) for word in words), np.zeros(2000)]
    samples = np.concatenate(pieces)
    return samples + np.random.default_rng(seed).normal(0, 50, len(samples))


@pytest.fixture
def corpus(tmp_path):
    """Tones that stand for words, as Kaldi folders and as lists."""
    write_audio(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 1000, 6000))
    for half, count in (("train", 18), ("test", 6)):
        entries = []
        for index in range(count):
            words, path = [list(WORDS)[(index + k) % 3] for k in range(1 + index % 2)], f"my audio/{half}{index}.wav"
            write_audio(tmp_path / path, say(words, index + count))
            entries.append((f"{half}{index}", f"{half}-{index % 3}", words, path))
        kaldi.write_folder(tmp_path / half, entries)
        lines = [f"{name},{path},{' '.join(words)},{speaker}\n" for name, speaker, words, path in entries]
        write(tmp_path / f"{half}.csv", "id,path,text,speaker\n" + "".join(lines))
    return lambda speech='train = "train"\ntest = "test"': write(tmp_path / "mine.toml", PROTOCOL.format(speech))


def test_kaldi_folders_and_lists_give_one_result_in_any_script(corpus):
    folders = aurora_bench.run("baseline_mfcc", corpus(), jobs=1)
    lists = aurora_bench.run("baseline_mfcc", corpus('train = "train.csv"\ntest = "test.csv"'), jobs=1)
    assert (counts(folders), folders.data.id) == (counts(lists), lists.data.id)
    assert counts(folders)[0] == ("clean", "A", "café", None, 9, 0, 0, 0)
    assert (folders.cells[1].snr, set(folders.confusions["multi"]) >= set(WORDS)) == (12.5, True)


def test_an_edit_to_the_data_is_recomputed_and_short_utterances_are_accounted_for(corpus, tmp_path, cli):
    before = aurora_bench.run("baseline_mfcc", corpus(), training="clean", jobs=1)
    write_audio(tmp_path / "my audio/train1.wav", 5000 * tone(400, 0.2))
    write_audio(tmp_path / "my audio/test1.wav", 5000 * tone(400, 0.01))
    assert "1 utterances too short" in cli("run", "baseline_mfcc", "--protocol", corpus(), "--jobs", 1).err
    after = aurora_bench.load_result(tmp_path / "reports/runs/mine/baseline_mfcc.json")
    assert after.data.id != before.data.id
    assert (after.cells[0].deletions, after.skipped_training_utterances) == (2, {"clean": 1, "multi": 1})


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
    ids=range(6),
)
def test_bad_data_stops_the_run_before_training(corpus, tmp_path, cli, file, content, cause):
    (write if isinstance(content, str) else write_audio)(tmp_path / file, content)
    message = cli("run", "baseline_mfcc", "--protocol", corpus(), "--jobs", 1, code=2).err
    assert cause in message
    assert "baseline_mfcc: training" not in message
    assert not list(tmp_path.rglob("ran"))


def test_shared_speakers_get_a_warning(corpus, caplog):
    dataset = Bench().dataset(load_protocol(corpus('train = "train"\ntest = "train.csv"')))
    assert "shared between training and test" in caplog.text
    assert "train-0, train-1, train-2" in dataset.notes[0]


def test_a_folder_of_single_digits_is_split_by_speaker(corpus, tmp_path):
    for digit, word in enumerate(WORDS):
        for speaker in ("01", "02", "anna"):
            for take in range(3):
                write_audio(tmp_path / f"digits/{speaker}/{digit}_{speaker}_{take}.WAV", say([word], take)[2200:4600])
    result = aurora_bench.run("baseline_mfcc", corpus('train = "digits"\ntest_speakers = ["anna"]'), jobs=1)
    assert (result.utterances.speakers, result.data.training_utterances["clean"]) == (["anna"], 18)
    assert result.confusions["multi"]["two"] == {"two": 3}


def test_segments_cut_a_long_recording(tmp_path):
    write_audio(tmp_path / "long.wav", np.arange(16000))
    for name, text in {"wav.scp": "r long.wav", "segments": "a r 0.5 1.25", "text": "a 7"}.items():
        write(tmp_path / name, text)
    [utterance] = own.read(tmp_path)
    np.testing.assert_array_equal(utterance.clip.load(), np.arange(4000, 10000))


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
    ids=range(5),
)
def test_a_list_as_a_spreadsheet_saves_it_is_the_same_corpus(tmp_path, content):
    for name in "ab":
        write(tmp_path / f"my clips/{name}.wav", "")
    (tmp_path / "list.csv").write_bytes(content)
    found = [(u.id, u.speaker, u.words) for u in own.read(tmp_path / "list.csv")]
    assert found == [("my_clips/a", "José", ("fünf", "three")), ("my_clips/b", "Zoë", ("null",))]


def test_a_stray_byte_in_a_utf8_list_is_not_taken_for_a_code_page(tmp_path):
    (tmp_path / "list.csv").write_bytes(LIST.encode().replace(b"null", b"n\xfcll"))
    with pytest.raises(InputError, match="line 3: byte 0xfc"):
        own.read(tmp_path / "list.csv")


@pytest.mark.parametrize(
    "saved", [lambda t: t.encode("utf-16"), lambda t: t.replace("\n", "\r\n").encode("utf-8-sig")], ids=range(2)
)
def test_a_protocol_as_windows_saves_it_is_the_same(corpus, saved):
    path = corpus()
    expected = load_protocol(path)
    path.write_bytes(saved(path.read_text()))
    assert load_protocol(path) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('extends = "smoke"\nsnr = [5]', "unknown key 'snr'. Did you mean 'snrs'"),
        ('extends = "smoke"\n[sets.A]\nnoises = ["car"]\nchanel = "mirs"', "sets.A: .*Did you mean 'channel'"),
        ('extends = "smoke"\n[training]\nchannel = "g.712"', "Did you mean 'g712'"),
        ('extends = "smoke"\n[training]\nnoises = ["cars"]', "Did you mean 'car'"),
        ('extends = "smok"', "Did you mean 'smoke'"),
        ('extends = "smoke"\nsnrs = [5, 5]', "repeated"),
        ('[speech]\ntrain = "C:\\Users\\me"', "single quotes"),
        ("description = “mine”", "typographic quotes"),
        ('[speech]\ntrain = "a"', "either test or test_speakers"),
    ],
    ids=range(9),
)
def test_a_bad_protocol_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"p\.toml: .*{cause}"):
        load_protocol(write(tmp_path / "p.toml", text))


@pytest.fixture
def stereo(tmp_path):
    """Eight seconds, in which the left channel counts up and the right one down."""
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
    ids=range(4),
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


def segment(folder, line):
    for name, text in {"wav.scp": "r long.wav", "segments": f"u7 r {line}", "text": "u7 7"}.items():
        write(folder / name, text)
    return own.read(folder)[0].clip.load()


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
    cli("export", "--protocol", corpus('train = "train.csv"\ntest = "test.csv"'), "out", "--jobs", 1)
    assert "\ttest1\t'=1+1\n" in (tmp_path / "out/names.tsv").read_text()
