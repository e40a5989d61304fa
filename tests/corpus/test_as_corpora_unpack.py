"""Corpora as they unpack, and lists as other toolkits write them."""

import gzip
import json

import numpy as np
import pytest
import soundfile

from aurora_bench import InputError
from aurora_bench.corpus import own
from aurora_bench.data.language_model import read_ngrams, read_sentences
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.lexicon import read_lexicon
from aurora_bench.formats.transcripts import read_transcripts

from support import write

RAMP = np.arange(24_000)  # three seconds, in which each sample is its own number
WORDS = ("the", "boat", "waits")


@pytest.fixture
def folder(tmp_path):
    write_audio(tmp_path / "long.wav", RAMP)
    return tmp_path


def jsonl(path, *objects):
    content = "".join(json.dumps(each) + "\n" for each in objects).encode()
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def test_a_manifests_duration_alone_cuts_the_start_of_the_file(folder):
    [utterance] = own.read(jsonl(folder / "a.json", {"audio_filepath": "long.wav", "duration": 2.0, "text": "a"}))
    assert utterance.id == "long"
    np.testing.assert_array_equal(utterance.clip.load(), RAMP[:16_000])


@pytest.mark.parametrize("duration", [3, 2.995, 4.5, 0, None])
def test_a_duration_that_covers_the_file_gives_the_corpus_of_whole_files(folder, duration):
    [utterance] = own.read(jsonl(folder / "a.json", {"audio_filepath": "long.wav", "duration": duration, "text": "a"}))
    assert utterance.clip.span is None


@pytest.mark.parametrize(
    "header", ["path,label,text", "file,target,Transcript", "wav,label,wrd", "path,reference,text"]
)
def test_a_class_beside_the_text_is_one_of_the_other_columns(folder, header):
    [utterance] = own.read(write(folder / "a.csv", f"{header}\nlong.wav,3,The boat—waits\n"))
    assert utterance.words == WORDS
    assert utterance.columns == {header.split(",")[1]: "3"}


def test_of_two_texts_one_must_be_named(folder):
    path = jsonl(folder / "a.jsonl", {"path": "long.wav", "text": "a", "sentence": "the boat waits"})
    with pytest.raises(InputError, match=r"'text', 'sentence'\. Name the one with speech\.text_column"):
        own.read(path)
    assert own.read(path, text_column="Sentence")[0].words == WORDS


def test_other_keys_and_kaldis_files_are_kept_as_columns(folder):
    members = {"path": "long.wav", "text": "a", "Place": " =hall ", "age": 7, "native": True, "tags": [], "note": ""}
    [utterance] = own.read(jsonl(folder / "a.jsonl", members))
    assert utterance.columns == {"Place": "=hall", "age": "7", "native": "true"}
    files = {"wav.scp": "u long.wav", "text": "u a", "utt2spk": "u s", "spk2gender": "s f", "utt2lang": "u en"}
    for name, line in (files | {"utt2dur": "u 3", "spk2utt": "s u"}).items():
        write(folder / name, line)
    assert own.read(folder)[0].columns == {"gender": "f", "lang": "en"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("metadata.csv", "file_name,text\n0_0_1_1.wav,the boat waits\n"),
        ("manifest.jsonl", '{"audio_filepath": "0_0_1_1.wav", "text": "the boat waits"}'),
        ("0_0_1_1.txt", "the boat waits"),
    ],
)
def test_what_is_written_wins_over_the_files_names(tmp_path, name, text):
    write_audio(tmp_path / "0_0_1_1.wav", RAMP)
    write(tmp_path / name, text)
    assert own.read(tmp_path)[0].words == WORDS


def test_common_voice(tmp_path):
    language = tmp_path / "cv-corpus-17.0/en"
    header = "client_id\tpath\tsentence_id\tsentence\tup_votes\tage\taccents\tsegment\n"
    rows = {"test": 'c1\t1.mp3\tx\t"The boat waits\t2\t\tIrish\t\nc2\t2.mp3\ty\tHe said "no"\t2\t\t\t\n'}
    rows |= {"train": "c3\t3.mp3\tz\tFour\t2\t\t\t\n", "validated": ""}
    for split, text in rows.items():
        write(language / f"{split}.tsv", header + text)
    for number in "123":
        write(language / f"clips/{number}.mp3", "")
    for path in (language / "test.tsv", language, tmp_path):
        first, second = own.read(path)
        assert (first.speaker, first.words, first.columns["accents"]) == ("c1", WORDS, "Irish")
        assert second.words == ("he", "said", "no")
    assert [utterance.words for utterance in own.read(tmp_path, split="train")] == [("four",)]
    assert read_transcripts(language / "test.tsv") == {"1.mp3": WORDS, "2.mp3": ("he", "said", "no")}


@pytest.mark.parametrize(
    ("name", "text", "samples"),
    [
        ("a.csv", "ID,duration,wav,spk_id,wrd\nu1,2.9,$data_root/long.wav,s,THE BOAT WAITS", RAMP),
        (
            "a.csv",
            "ID,duration,wav,start,stop,spk_id,wrd\nu1,1.0,long.wav,4000,12000,s,the boat waits",
            RAMP[4000:12000],
        ),
        ("a.json", '{\n"u1": {\n"wav": "{data_root}/long.wav", "spk_id": "s", "words": "the boat waits"}\n}', RAMP),
    ],
    ids=["CSV", "samples", "JSON"],
)
def test_speechbrain(folder, name, text, samples):
    [utterance] = own.read(write(folder / name, text))
    assert (utterance.id, utterance.speaker, utterance.words) == ("u1", "s", WORDS)
    np.testing.assert_array_equal(utterance.clip.load(), samples)


def cut(supervisions, source_type="file", **changes):
    recording = {"id": "r", "sources": [{"type": source_type, "channels": [0, 1], "source": "stereo.wav"}]}
    members = {"id": "cut", "start": 0.5, "duration": 2, "channel": 1, "supervisions": supervisions, "type": "MonoCut"}
    return members | {"recording": recording | changes.pop("recording", {})} | changes


def supervision(name, start, text):
    return {
        "id": name,
        "recording_id": "r",
        "start": start,
        "duration": 0.5,
        "text": text,
        "speaker": "s",
        "gender": "f",
    }


def test_lhotse(tmp_path):
    soundfile.write(tmp_path / "stereo.wav", np.column_stack([-RAMP, RAMP]).astype(np.int16), 8000)
    cuts = [cut([supervision("a", 0, "The boat waits")]), cut([supervision("b", 0.5, "x"), supervision("c", 1, "y")])]
    path = jsonl(tmp_path / "cuts.jsonl.gz", *cuts)
    first, second, third = own.read(tmp_path)
    assert (first.id, first.speaker, first.words, first.columns) == ("cut", "s", WORDS, {"gender": "f"})
    np.testing.assert_array_equal(first.clip.load(), RAMP[4000:8000])
    np.testing.assert_array_equal(third.clip.load(), RAMP[12_000:16_000])
    assert read_transcripts(path) == {"cut": WORDS, second.id: ("x",), "c": ("y",)}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"type": "MixedCut"}, "MixedCut"),
        ({"source_type": "command"}, "'command', and not a file"),
        ({"recording": {"transforms": [{"name": "Speed"}]}}, "changed by Speed"),
        ({"start": None}, "not a cut as lhotse writes it"),
    ],
)
def test_a_cut_that_is_not_a_stretch_of_a_file_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=f"line 1: .*{cause}"):
        own.read(jsonl(tmp_path / "cuts.jsonl", cut([supervision("a", 0, "x")], **changes)))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.lab", "THE BOAT WAITS"),
        ("a.txt", "The boat\r\nwaits.\r\n"),
        ("a.normalized.txt", "The boat waits."),
        ("a.TXT", "0 24000 The boat waits."),
        ("a.lab", "0 2500000 sil\n2500000 5000000 the -52.5\n5000000 9000000 boat\n9000000 20000000 waits"),
        ("a.txt", "0.000000\t1.500000\tthe boat\n1.500000\t3.000000\twaits"),
    ],
)
def test_a_transcript_beside_each_file(tmp_path, caplog, name, text):
    write(tmp_path / "anna/a.wav", "")
    write(tmp_path / "anna/b.wav", "")
    write(tmp_path / "anna" / name, text)
    [utterance] = own.read(tmp_path)
    assert (utterance.id, utterance.speaker, utterance.words) == ("anna/a", "anna", WORDS)
    assert "no transcript, and are left out: anna/b" in caplog.text


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"data/test-00000-of-00001.parquet": "PAR1\x15\x04"}, "Parquet"),
        ({"wav.scp": "u wav.ark:14", "text": "u a"}, "Kaldi archive"),
        ({"metadata.csv": "path,text\nwav.1.ark:14,a"}, "Kaldi archive"),
        ({"metadata.csv": "BZh91AY&SY"}, "bzip2"),
        ({"metadata.csv": "path,text,start,end\nlong.wav,a,3700,3702"}, "limit of one hour"),
    ],
)
def test_what_cannot_be_read_is_refused_with_that_cause(folder, files, cause):
    if "Parquet" in cause:
        (folder / "long.wav").unlink()
    for name, text in files.items():
        write(folder / name, text)
    with pytest.raises(InputError, match=cause):
        own.read(folder)


@pytest.mark.parametrize("word", ["Mr.", "U.S.", "Goin'", "x-ray", "DON’T"])
def test_transcripts_lexicon_and_language_model_share_a_word(folder, word):
    [utterance] = own.read(write(folder / "a.csv", f"path,text\nlong.wav,{word}"))
    [shared] = utterance.words
    assert read_transcripts(write(folder / "a.txt", f"u1 {word}")) == {"u1": (shared,)}
    assert read_sentences(write(folder / "a.txt", word)) == [(shared,)]
    assert list(read_lexicon(write(folder / "a.dic", f"{word} A B"))) == [shared]
    arpa = f"\\data\\\nngram 1=1\n\\1-grams:\n-1 {word}\n\\end\\\n"
    assert read_ngrams(write(folder / "a.arpa", arpa)).words == (shared,)
