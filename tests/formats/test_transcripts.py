import json

import pytest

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
}
SAVED = {
    "utf-8": lambda text: text.encode(),
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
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
    assert outcome.err.endswith("count as deletions: b\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "d one\n", "the id 'd' is not in"),
        (PLAIN + "b one\n", "line 4: the id 'b' is repeated"),
        ('#!MLF!#\n"*/a.lab"\none\n"*/b.lab"\ntwo\n.\n', "line 2: the entry for 'a' does not end"),
        ("one (a)\ntwo (b)\nthree\n", "line 3: expected 'words (id)'"),
        ("a,one two\n", "line 1: separate the id"),
        ("a" + " one" * 2001, "over the limit of 2000 words"),
    ],
    ids=range(6),
)
def test_bad_transcripts_name_the_cause(cli, tmp_path, text, cause):
    assert cause in cli("score", write(tmp_path / "ref", PLAIN), write(tmp_path / "hyp", text), code=2).err


def test_a_code_page_is_not_guessed_but_can_be_named(cli, tmp_path):
    (tmp_path / "ref").write_bytes("a eins\nb fünf\n".encode("cp1252"))
    write(tmp_path / "hyp", "a eins\nb FU\u0308NF\n")
    assert "ref, line 2: byte 0xfc" in cli("score", "ref", "hyp", code=2).err
    assert score(cli, "ref", "hyp", "--encoding", "cp1252") == [2, 0, 0, 0, 0]


def test_a_huge_text_file_is_refused_unread(cli, tmp_path):
    with (tmp_path / "ref").open("wb") as file:
        file.truncate(2**33)
    assert "over the limit of 128.0 MiB" in cli("score", "ref", "ref", code=2).err
