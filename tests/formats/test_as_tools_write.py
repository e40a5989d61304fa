"""Transcripts as other tools write them: each gives the right counts, or a refusal that says what to do."""

import bz2
import gzip
import json
import lzma

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aurora_bench import InputError
from aurora_bench.formats.file_options import FileOptions
from aurora_bench.formats.text import decode_text, read_text
from aurora_bench.formats.transcripts import read_tokens

from support import write

SAID = ["the green boat waits", "she sold bonds"]
HEARD = ["the green goat waits", "she sold"]
IDS = ["u1", "u2"]
RIGHT = [7, 1, 1, 0]
REFERENCE = "u1 the green boat waits\nu2 she sold bonds\n"


@pytest.fixture
def score(cli, tmp_path):
    """Gives the four counts or, with `code=2`, the message. The reference is `REFERENCE` unless it is given."""
    write(tmp_path / "ref.txt", REFERENCE)

    def call(hypothesis, *options, reference="ref.txt", code=0):
        outcome = cli("score", reference, hypothesis, "--json", *options, code=code)
        return outcome.err if code else list(json.loads(outcome.out).values())[:4]

    return call


SAVED = {
    "a.csv": lambda frame, path: frame.to_csv(path),
    "a.tsv": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "a.txt": lambda frame, path: frame.to_csv(path, sep=";", index=False),
    "a.jsonl.gz": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "a.json": lambda frame, path: frame.to_json(path, orient="records", indent=2),
}


def table(folder, name, **columns):
    SAVED[name](pd.DataFrame(columns), folder / name)
    return folder / name


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize(
    ("truth", "recognised"),
    [
        ("sentence", "pred_strings"),
        ("text", "pred_text"),
        ("transcription", "Prediction"),
        ("REF", "HYP"),
        ("ground_truth", "whisper_pred"),
        ("target_text", "asrOutput"),
    ],
)
def test_a_table_that_also_holds_the_truth_serves_as_both_sides(score, tmp_path, name, truth, recognised):
    path = table(tmp_path, name, id=IDS, **{truth: SAID, recognised: HEARD}, wer=[25, 33], pred_score=[0.9, 0.5])
    assert score(path) == RIGHT
    assert score(path, reference=path) == RIGHT


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl.gz"])
@pytest.mark.parametrize(
    "columns",
    [
        {"sentence": SAID, "whisper": HEARD},
        {"text": SAID, "answer": HEARD},
        {"reference": SAID, "transcription": HEARD},
        {"pred": SAID, "pred_b": HEARD},
        {"label": SAID, "words": HEARD},
    ],
    ids="-".join,
)
def test_a_column_whose_title_does_not_show_it_must_be_named(score, tmp_path, name, columns):
    path = table(tmp_path, name, id=IDS, **columns)
    first, second = columns
    assert f"It could be {first!r}, {second!r}. Name the one with --hyp-column" in score(path, code=2)
    assert score(path, "--hyp-column", second) == RIGHT


@pytest.mark.parametrize("recognised", [["", ""], ["42", "7"], [{"text": "the"}, {"text": "she"}]])
def test_the_truth_is_not_taken_beside_a_column_that_does_not_look_like_words(score, tmp_path, recognised):
    assert "--hyp-column" in score(table(tmp_path, "a.json", id=IDS, text=SAID, mine=recognised), code=2)


def test_a_recogniser_that_wrote_nothing_has_only_deletions(score, tmp_path):
    assert score(table(tmp_path, "a.json", id=IDS, text=SAID, pred_text=[None, None])) == [7, 0, 7, 0]


def test_a_table_without_a_header_cannot_show_which_column_it_is(score, tmp_path):
    assert "header row" in score(write(tmp_path / "a.tsv", "u1\tboat\tgoat\nu2\tbonds\t\n"), code=2)
    assert "header row" in score(write(tmp_path / "a.txt", "u1\tthe boat\tthe goat\n"), code=2)


def test_rows_without_ids_pair_up_in_order(score, tmp_path):
    path = table(tmp_path, "a.csv", sentence=SAID, prediction=HEARD)
    assert score(path, reference=path) == RIGHT
    assert "one has ids and the other has none" in score(path, code=2)


def test_an_id_column_can_be_named(score, tmp_path):
    path = table(tmp_path, "a.tsv", clip=IDS, text=HEARD)
    assert "Name the" in score(path, code=2)
    assert score(path, "--id-column", "clip") == RIGHT
    assert score(path, "--id-column", "clip", reference=table(tmp_path, "a.csv", id=IDS, text=SAID)) == RIGHT


def test_ids_match_in_another_case_and_as_the_paths_of_their_audio(score, tmp_path):
    assert score(table(tmp_path, "a.json", audio_filepath=["/data/U1.wav", "C:\\u2.flac"], pred_text=HEARD)) == RIGHT
    twice = table(tmp_path, "a.json", audio_filepath=["x/u1.wav", "y/u1.wav"], pred_text=HEARD)
    assert "'y/u1.wav' is not in" in score(twice, code=2)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.vtt", "00:00.000 --> 00:02.000\nthe boat\n", "WebVTT"),
        ("a.txt", "WEBVTT\n\n00:00.000 --> 00:02.000\nthe boat\n", "WebVTT"),
        ("a.SRT", "1\n00:00:00,000 --> 00:00:02,000\nthe boat\n", "SRT"),
        ("a", "1\n00:00:00,000 --> 00:00:02,000\nthe boat\n", "SRT"),
        ("a.txt", "[00:00.000 --> 00:02.000]  the boat\n", "subtitles"),
        ("a.txt", "[0.00s -> 2.00s] the boat\n", "subtitles"),
        ("a.txt", 'File type = "ooTextFile"\n', "TextGrid"),
        ("a.txt", "0.000000\t1.500000\tthe boat\n1.500000\t2.000000\twaits\n", "a word or a time"),
        ("a.txt", "00:01 the boat\n00:03 waits\n", "a word or a time"),
        ("a.txt", "u1 0.00 1.50 the boat\nu2 1.50 2.00 waits\n", "has times among its words"),
        ("a.txt", "u1 00:01 the boat\nu2 00:03 waits\n", "has times among its words"),
        ("a.tsv", "start\tend\ttext\n0\t2000\tthe boat\n", "neither an id nor an audio file"),
        ("a.txt", "u1 born in (1984)\nu2 see note (2)\n", "could be 'id words' or 'words (id)'"),
    ],
)
def test_a_time_is_neither_an_id_nor_a_word(score, tmp_path, name, text, cause):
    assert cause in score(write(tmp_path / name, text), reference=name, code=2)


@pytest.mark.parametrize(
    "text",
    [
        "the green boat waits\n",
        "The boat waits.\nThe end.\n",
        "It's late\nwell-known boats wait\n",
        "A boat waits\nI see it\n",
        "3 boats wait\n50 bonds were sold\n",
        "1 2 3\n2 5 6\n",
        "one two\nsix five\n",
        "我 有 苹果\n他 没 有\n",
        "the boat (laughs)\nshe sold (applause)\n",
    ],
)
def test_a_first_word_is_not_an_id(score, tmp_path, text):
    path = write(tmp_path / "a.txt", text)
    assert "--format lines" in score(path, reference=path, code=2)
    words = [word for word in text.split() if not word.startswith("(")]
    assert score(path, "--format", "lines", reference=path) == [len(words), 0, 0, 0]


def test_lines_without_ids_pair_up_in_order(score, tmp_path):
    write(tmp_path / "said", "the boat\nshe sold\nbonds\n\n")
    assert score(write(tmp_path / "a", "a boat\n\nbonds"), "--format", "lines", reference="said") == [5, 1, 2, 0]
    assert "as many" in score(write(tmp_path / "a", "a boat\nbonds\n"), "--format", "lines", reference="said", code=2)


def test_words_are_ids_if_the_user_the_suffix_or_the_other_file_says_so(score, tmp_path):
    write(tmp_path / "said", "anna the boat\nbob waits\n")
    assert score("said", "--format", "kaldi", reference="said") == [3, 0, 0, 0]
    assert score(write(tmp_path / "a.trn", "the goat (anna)\nwaits (bob)\n"), reference="said") == [3, 1, 0, 0]
    assert score(write(tmp_path / "a.tsv", "anna\tthe boat\nbob\twaits\n"), reference="a.tsv") == [3, 0, 0, 0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PAR1\x15\x04\x15", "Parquet"),
        (bz2.compress(b"u1 the"), "bzip2"),
        (lzma.compress(b"u1 the"), "xz"),
        (b"PK\x03\x04\x14\0", ".xlsx"),
        (gzip.compress(b"u1 the")[:-5], "damaged gzip"),
        (REFERENCE.encode("utf-16-le"), "--encoding"),
        ("u1 привет мир как дела".encode("cp1251"), "--encoding"),
    ],
    ids=range(7),
)
def test_what_is_not_text_is_refused_with_the_cause(score, tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    assert cause in score("a", code=2)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "cp1251", "iso2022_jp"])
def test_an_encoding_that_is_named_is_for_the_files_that_are_not_unicode(score, tmp_path, encoding):
    (tmp_path / "a").write_bytes("u1 привет мир".encode(encoding))
    assert score("a", "--encoding", encoding, reference=write(tmp_path / "b", "u1 привет мир")) == [2, 0, 0, 0]


def test_windows_1252_is_read_and_the_user_is_told(tmp_path, caplog):
    (tmp_path / "a").write_bytes("u1 eins\nu2 fünf, don’t\n".encode("cp1252"))
    assert read_text(tmp_path / "a") == "u1 eins\nu2 fünf, don’t\n"
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize("text", [" ♪  e;", " bÉb", "“", "a жж0 0b°ab b°b° 0ab 0 0bж"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_unicode_is_never_taken_for_windows_1252(tmp_path, text, encoding):
    assert decode_text(tmp_path, text.encode(encoding)) == text


def test_a_file_is_refused_unread_beyond_the_limit_and_a_gzipped_one_as_it_passes_it(score, tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**33)
    assert "over the limit of 128.0 MiB" in score("huge", code=2)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b" " * 2**22))
    with pytest.raises(InputError, match=r"unpacked, it is over the limit of 1\.0 MiB"):
        read_text(tmp_path / "a.gz", limit=2**20)


@given(st.lists(st.lists(st.text("abé'\"\\,{}", min_size=1), min_size=1, max_size=5), min_size=1, max_size=5))
def test_written_lists_are_read_back(tmp_path, sentences):
    texts = {f"u{number}": " ".join(words) for number, words in enumerate(sentences)}
    manifest = "# a comment\n" + "\n".join(json.dumps({"id": name, "text": text}) for name, text in texts.items())
    assert read_tokens(write(tmp_path / "a", manifest)).texts == texts
    metadata = pd.Series(texts).to_csv(sep="|", header=False, quoting=1)
    assert read_tokens(write(tmp_path / "metadata.csv", metadata)).texts == texts


KEYS = st.sampled_from(["audio_filepath", "text", "offset", "id", "pred_text", "supervisions", "recording"])
JSON_VALUES = st.recursive(st.none() | st.booleans() | st.floats() | st.text(), st.lists, max_leaves=3)


@given(st.dictionaries(KEYS, JSON_VALUES), st.sampled_from(["reference", "hypothesis"]))
def test_any_object_gives_text_or_an_error_that_names_the_file(tmp_path, members, side):
    path = write(tmp_path / "a.jsonl", json.dumps(members))
    try:
        texts = read_tokens(path, options=FileOptions(side)).texts
    except InputError as error:
        assert "a.jsonl" in str(error)
    else:
        assert all(isinstance(text, str) for text in texts.values())
