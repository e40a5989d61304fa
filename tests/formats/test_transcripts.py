import gzip
import json

import pytest

from aurora_bench import InputError
from aurora_bench.corpus.lists import read_list
from aurora_bench.formats.transcripts import read_tokens, read_transcripts

from support import write

PLAIN = "a one two three\nb zero oh\nc\n"
FORMS = {
    "plain": PLAIN,
    "sclite": "one two three (a)\nzero oh (b)\n(c)\n",
    "sphinx": "<s> ONE TWO THREE </s> (a -1234)\n<s> ZERO OH </s> (b -5)\n (c 0)",
    "mlf": '#!MLF!#\n"*/a.lab"\nsil\none\nsp\ntwo\nthree\n.\n\n"/data/b.lab"\nzero\noh\n.\n"*/c.lab"\n.\n',
    "timed mlf": '#!MLF!#\n"*/a.rec"\n0 9 1 -2.5\n9 20 2 -3.5\n20 30 three\n.\n'
    '"b.rec"\n0\n0 7 "oh"\n///\nsix\n.\n"c.rec"\n.',
    "numerals and tabs": "a\t1 2\t3  \n\n  b\t0 OH\nc\t\n",
    "confidences": "a\tone two three\t0.93\nb\tzero oh\t1\nc\t\t0.0\n",
    "table": 'Run 3\nScore\tUtt ID\tHypothesis\n93\ta\t"one two three"\n7\tb\tzero oh\n0\tc\t\n',
}
SAVED = {
    "utf-8": lambda text: text.encode(),
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def score(cli, *arguments):
    return list(json.loads(cli("score", *arguments, "--json").out).values())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("saved", SAVED)
def test_every_form_gives_the_same_counts(cli, tmp_path, form, saved):
    (tmp_path / "ref").write_bytes(SAVED[saved](FORMS[form]))
    write(tmp_path / "hyp", "a one three\nb zero nine\nc six\n")
    assert score(cli, "ref", "hyp") == [5, 1, 1, 1, 60]
    assert score(cli, "hyp", "ref") == [5, 1, 1, 1, 60]


def test_wer_is_not_clamped_and_is_undefined_without_words(cli, tmp_path):
    write(tmp_path / "hyp", "a two two two\n")
    assert score(cli, write(tmp_path / "ref", "a one\n"), "hyp") == [1, 1, 0, 2, 300]
    assert score(cli, write(tmp_path / "ref", "a\n"), "hyp") == [0, 0, 0, 3, None]


def test_missing_hypotheses_are_deletions_with_a_warning(cli, tmp_path):
    outcome = cli("score", write(tmp_path / "ref", PLAIN), write(tmp_path / "hyp", "a one two three\nc\n"))
    assert "2 deletions" in outcome.out
    assert outcome.err.endswith(": b\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "d one\n", "the id 'd' is not in"),
        (PLAIN + "b one\n", "line 4: the id 'b' is repeated"),
        ('#!MLF!#\n"*/a.lab"\none\n"*/b.lab"\ntwo\n.\n', "line 2: the entry for 'a' does not end"),
        ("one (a)\ntwo (b)\nthree\n", "line 3: expected 'words (id)'"),
        ("a,one two\n", "line 1: separate the id"),
        ("a" + " one" * 30_001, "over the limit of 30,000 words"),
        ("one two (abc)\nsix (abc)\n", "line 2: the id 'abc' is repeated"),
        ('a\tone\t0.9\nb\t"two\t0.8\nc\tsix\t0.7\n', "line 2: a quote"),
        ('id\ttext\na\tone\nb\t"two', "line 3: a quote"),
        ("a\tone two\t93\nb\tsix\t7\n", "header row"),
        ("a\tone\t93\nb\tsix\t7\n", "header row"),
        ("a\tone\ttwo\t0.9\nb\tsix\t0.8\nc\tsix\t0.7\n", "header row"),
        ('{"id": "a", "text": "one\\u0000"}', "line 1: the value of text has a control"),
        ("a one\nb \x1b[32mtwo", "line 2: has the control character 0x1b"),
        ("a\tanna\tone\t0.9\n", "header row"),
        ('#!MLF!#\n"*/a.lab"\n"new york\n.\n', "line 3: a quote"),
        ('#!MLF!#\n"*/a.lab"\n0.0 0.5\n.\n', "line 3: has times but no label"),
        ('#!MLF!#\n"*/a.lab"\ncaf\\351\n.\n', "line 3: the octal codes"),
        ('#!MLF!#\n"*/a.lab" -> "labels"\n', "line 2: MLF entries that point to folders"),
    ],
    ids=range(19),
)
def test_bad_transcripts_name_the_cause(cli, tmp_path, text, cause):
    assert cause in cli("score", write(tmp_path / "ref", PLAIN), write(tmp_path / "hyp", text), code=2).err


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("0.0 2500000.0 one", "one"),
        ("0.00 0.25 one -52.5", "one"),
        ("0 1e+06 one", "one"),
        ("0.5 one", "one"),
        ("0.0 0.25 1 -52.5", "1"),
        ("1 -52", "1"),
        ('0 9 "1"', "1"),
        ('0 9 "new york" -1.0', "new_york"),
        ("'new york'", "new_york"),
        (r"new\ york", "new_york"),
        (r"\'em", "'em"),
        ("'em", "'em"),
        (r"CAF\303\211", "CAFÉ"),
        (r'"\"a\""', '"a"'),
    ],
)
def test_an_mlf_label(tmp_path, line, word):
    assert read_tokens(write(tmp_path / "a", f'#!MLF!#\n"*/a.lab"\n{line}\n.\n')).texts == {"a": word}


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        (r'"*/caf\303\251.lab"', "café"),
        (r'"/data/caf\303\251.lab"', "café"),
        (r'"*/o\'brien.lab"', "o'brien"),
        ('"*/my take.1.lab"', "my_take.1"),
        (r'"C:\data\101.lab"', "101"),
        (r'"C:\data\201.lab"', "201"),
        (r'"C:\\data\\a.lab"', "a"),
        (r'"*/data\a.lab"', "a"),
        ("'*/a.lab'", "a"),
    ],
)
def test_an_mlf_file_name(tmp_path, pattern, name):
    assert read_transcripts(write(tmp_path / "a", f"#!MLF!#\n{pattern}\none\n.\n")) == {name: ("one",)}


def test_octal_codes_may_be_of_a_named_code_page(tmp_path):
    path = write(tmp_path / "a", '#!MLF!#\n"*/a.lab"\ncaf\\351\n.\n')
    assert read_transcripts(path, "latin-1") == {"a": ("café",)}


@pytest.mark.parametrize(
    "text",
    ["a one (noise)\nb two (noise)\n", "a one (noise)\nb two (cough)\n", "a one (door)\nb two (door)\n"],
)
def test_a_remark_in_brackets_is_not_an_id(tmp_path, text):
    assert list(read_transcripts(write(tmp_path / "text", text))) == ["a", "b"]


@pytest.mark.parametrize(
    "text",
    [
        "a\t1 2\t0.9\nb\t3\t1.0\n",
        "a\t0.9\tone two\nb\t1e-05\tthree\n",
        "a\tone two\t-31\nb\tthree\tNaN\n",
        "a\tone two\t0,9\nb\tthree\t\n",
        "a\tone two\t93%\nb\tthree\t7%\n",
        "a\t0.00\t1.50\tone two\t0.9\nb\t1.50\t2.00\tthree\t0.8\n",
        '"a"\t"one two"\t"0.9"\n"b"\t"three"\t"0.8"\n',
        "id,text,confidence\na,one two,1\nb,three,0\n",
    ],
)
def test_only_the_text_column_holds_words(tmp_path, text):
    assert read_transcripts(write(tmp_path / "a.tsv", text)) == {"a": ("one", "two"), "b": ("three",)}


@pytest.mark.parametrize("rest", ["", "\n", "\nc.wav,six\n", '\nc.wav,"six"\n', "\nc.wav,six" * 20_000], ids=range(5))
def test_a_corpus_list_names_the_line_where_a_quote_opens(tmp_path, rest):
    with pytest.raises(InputError, match="line 3: a quote"):
        read_list(write(tmp_path / "a.csv", 'path,text\na.wav,one\nb.wav,"two' + rest))
