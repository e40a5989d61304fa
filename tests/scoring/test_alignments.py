"""`score --alignments`."""

import json

import pytest
from rich.cells import cell_len

from support import write


@pytest.fixture
def score(cli, tmp_path):
    def call(reference, hypothesis, *options):
        files = write(tmp_path / "ref.txt", reference), write(tmp_path / "hyp.txt", hypothesis)
        return cli("score", *files, "--alignments", *options).out

    return call


def test_utterances_with_errors_are_shown_in_columns(score):
    assert score("a one two three four\nb six\n", "a Seven, 2, 4, 0.\nb six\n").splitlines() == [
        "a: N 4, S 1, D 1, I 1",
        "REF: one   two three four *",
        "HYP: seven two ***** four 0",
        "     S         D          I",
        "",
        "WER 60.00 %: 5 words, 1 substitutions, 1 deletions, 1 insertions",
    ]


def test_json_has_every_utterance(score):
    fields = json.loads(score("a one two\nb six\n", "a two\nb six\n", "--json"))
    assert [(each["id"], each["deletions"], each["pairs"]) for each in fields["utterances"]] == [
        ("a", 1, [["one", None], ["two", "two"]]),
        ("b", 0, [["six", "six"]]),
    ]


def test_long_lines_of_wide_characters_wrap_and_stay_aligned(score):
    lines = score("a " + "今天很好" * 10, "a " + "今天不好" * 10, "--unit", "character").splitlines()
    assert max(map(cell_len, lines)) <= 100
    assert "".join(line[4:] for line in lines if line.startswith("REF:")).replace(" ", "") == "今天很好" * 10
    assert lines[3].index("S") == cell_len(lines[1][: lines[1].index("很")])
