import bz2
import gzip
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aurora_bench import InputError, limits
from aurora_bench.data.language_model import choose_words, read_ngrams, values_digest
from aurora_bench.formats.arpa import read_arpa, write_arpa
from aurora_bench.hmm import kneser_ney
from aurora_bench.hmm.bigram import Bigram

from support import write

ARPA = """\\data\\
ngram 1=5
ngram 2=3

\\1-grams:
-99\t<s>\t-0.5
-0.7\t</s>\t0
-0.4\tyes\t-0.25
-0.6\tno\t0
-1.5\t<unk>\t0

\\2-grams:
-0.1\t<s> yes
-0.3\tyes no
-0.2\tno </s>

\\end\\
"""
WORDS = ("no", "yes")
# Rows are no, yes and the start; columns are no, yes and the end.
TABLE = np.array([[-0.6, -0.4, -0.2], [-0.3, -0.65, -0.95], [-1.1, -0.1, -1.2]]) * math.log(10)
TRIGRAMS = ARPA.replace("2=3\n", "2=3\nngram 3=1\n").replace("\\end", "\\3-grams:\n-0.01 <s> yes no\n\\end")

FORMS = {
    "plain": ARPA.encode(),
    "text before": ("Made on Monday\nngram 1=9\n\n" + ARPA).encode(),
    "spaces": ARPA.replace("\t", "  ").replace("=", " = ").encode(),
    "no blank lines": ARPA.replace("\n\n", "\n").encode(),
    "no back-off weights": ARPA.replace("\t0\n", "\n").encode(),
    "-inf": ARPA.replace("-99", "-inf").encode(),
    "an empty top order": TRIGRAMS.replace("3=1", "3=0").replace("-0.01 <s> yes no\n", "").encode(),
    "an empty top order without its title": ARPA.replace("2=3\n", "2=3\nngram 3=0\n").encode(),
    "gzip": gzip.compress(ARPA.encode()),
    "upper case": ARPA.replace("yes", "YES").replace("no", "NO").replace("s>", "S>").encode(),
    "Windows": ARPA.replace("\n", "\r\n").encode("utf-16"),
    "another order of lines": ARPA.replace("-0.1\t<s> yes\n", "").replace("</s>\n", "</s>\n-0.1 <s> yes\n").encode(),
}


def chosen(tmp_path, content, words=WORDS, **options):
    path = tmp_path / "model"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return choose_words(read_ngrams(path), path, words, **options)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_the_same_model(tmp_path, form):
    bigram, notes = chosen(tmp_path, FORMS[form])
    assert bigram.words == WORDS
    assert bigram.table() == pytest.approx(TABLE)
    assert notes == []
    assert values_digest(bigram) == values_digest(chosen(tmp_path, ARPA).bigram)


def test_another_value_is_another_model(tmp_path):
    assert values_digest(chosen(tmp_path, ARPA.replace("-0.25", "-0.26")).bigram) != values_digest(
        chosen(tmp_path, ARPA).bigram
    )


def test_a_higher_order_is_left_unread_with_a_note(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LANGUAGE_MODEL_BYTES", 1000)
    bigram, [note] = chosen(tmp_path, gzip.compress(TRIGRAMS.encode() + b"\xff" * 3_000_000))
    assert bigram.table() == pytest.approx(TABLE)
    assert "order 3" in note


def test_without_a_start_the_first_word_has_its_unigram(tmp_path):
    bigram, [note] = chosen(tmp_path, ARPA.replace("<s>", "<other>"))
    assert bigram.table()[-1] == pytest.approx(np.array([-0.6, -0.4, -0.7]) * math.log(10))
    assert "no <s>" in note


def test_without_an_end_every_word_may_be_the_last(tmp_path):
    bigram, [note] = chosen(tmp_path, ARPA.replace("</s>", "<other>"))
    assert bigram.table() == pytest.approx(TABLE * [1, 1, 0])
    assert "no </s>" in note


def test_words_without_pronunciation_and_unlikely_ones_are_dropped_with_a_note(tmp_path):
    bigram, [note] = chosen(tmp_path, ARPA, words={"no"})
    assert bigram.table() == pytest.approx(TABLE[::2, ::2])
    assert note.endswith("left out: yes.")
    bigram, [note] = chosen(tmp_path, ARPA, most=1)
    assert bigram.words == ("yes",)
    assert "cut from 2 words to 1" in note
    assert chosen(tmp_path, ARPA, most=1, first={"no"}).bigram.words == ("no",)


def test_spellings_of_one_word_are_merged_as_probability_demands(tmp_path):
    ngrams = kneser_ney.estimate([text.split() for text in ("A b a", "a B B A", "b a c", "B c", "a b")])
    write_arpa(tmp_path / "cased", ngrams)
    cased = np.exp(Bigram.of(ngrams, ("a", "A", "b", "B", "c")).table())
    groups = np.eye(4)[[0, 0, 1, 1, 2, 3]]  # (spellings, words)
    weights = groups.T * np.exp(Bigram.of(ngrams, ("a", "A", "b", "B", "c")).unigrams)
    expected = (weights / weights.sum(axis=1, keepdims=True)) @ cased @ groups
    folded = Bigram.of(read_ngrams(tmp_path / "cased"), ("a", "b", "c"))
    assert np.exp(folded.table()) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM's binary form"),
        (b"Trie Language Model\3" + bytes(99), "binary trigram model of CMU Sphinx"),
        (gzip.compress(ARPA.encode())[:-20], "damaged gzip"),
        ("iARPA\n\n" + ARPA, "IRSTLM's form iARPA"),
        (gzip.compress(b"qARPA 2 256 256\n" + ARPA.encode()), "IRSTLM's form iARPA or qARPA"),
        (bz2.compress(ARPA.encode()), "bzip2"),
        ("yes no\n", "not an ARPA file"),
        ("", "not an ARPA file"),
        (ARPA[:-7], "line 15: the file ends here"),
        (ARPA.replace("2=3", "2=4"), "line 17: the header announces 4 2-grams, but there are 3"),
        (ARPA.replace("1=5", "1=4"), "line 10: the header announces only 4"),
        (ARPA.replace("ngram 2=3\n", ""), "line 12: the header announces only 0"),
        (ARPA.replace("2=3", "2=9000000"), "over the limit of 5,000,000"),
        (ARPA.replace("-0.4", "-0,4"), "line 8: expected a logarithm, not '-0,4'"),
        (ARPA.replace("-0.4", "nan"), "line 8: expected a logarithm"),
        (ARPA.replace("-0.4", "0.4"), "line 8: 0.4 is too large"),
        (ARPA.replace("yes no", "yes"), "line 14: expected a probability, 2 words"),
        (ARPA.replace("yes no", "yes maybe"), "line 14: the word 'maybe' is not among the unigrams"),
        (ARPA.replace("no </s>", "yes no"), "line 15: the bigram is repeated"),
        (ARPA.replace("<unk>", "no"), "line 10: the word 'no' is repeated"),
        (ARPA.replace("yes", "ja").replace("no", "nein"), "none of the language model's words is in the lexicon"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"model.*{message}"):
        chosen(tmp_path, content)


HEADER = "\\data\\\nngram 1=40000\n\\1-grams:\n"


@pytest.mark.parametrize(
    ("start", "line", "message"),
    [
        (HEADER, "-1 " + "a" * 200 + "\n", "over the limit of 2 MiB"),
        (HEADER, "\n", "has over 140,000 lines, but announces 40,000 n-grams"),
        (HEADER, "a", "has a line over the limit"),
        (HEADER.replace("40000", "9000000"), "\n", "line 3: over the limit of 5,000,000"),
        ("", "\n", "not an ARPA file"),
    ],
    ids=["bytes", "lines", "one line", "n-grams", "no header"],
)
def test_a_gzip_file_beyond_a_limit_is_refused_before_its_end(tmp_path, monkeypatch, start, line, message):
    monkeypatch.setattr(limits, "LANGUAGE_MODEL_BYTES", 2**21)
    content = gzip.compress((start + line * (2**23 // len(line))).encode(), 1)
    with pytest.raises(InputError, match=message):
        chosen(tmp_path, content[:-8])  # whose end is damaged


def test_a_preamble_may_describe_the_sections(tmp_path):
    preamble = "Beginning of data mark: \\data\\\nngram 1=nr\n\n\\1-grams:\np_1 wd_1\n\n\\3-grams:\np_3\n\n"
    bigram, [note] = chosen(tmp_path, preamble + TRIGRAMS)
    assert bigram.table() == pytest.approx(TABLE)
    assert "order 3" in note


@given(st.lists(st.lists(st.sampled_from(["a", "7", "-1.5", "größe", "new\xa0york", "\\x"]), max_size=5), min_size=1))
def test_what_is_written_is_read_back(tmp_path, sentences):
    words = sorted(set(itertools.chain(*sentences)))
    bigram = Bigram.of(kneser_ney.estimate(sentences), words)
    write_arpa(tmp_path / "model", bigram.ngrams())
    assert Bigram.of(read_arpa(tmp_path / "model"), words).table() == pytest.approx(bigram.table(), abs=1e-5)


@given(st.integers(0, len(ARPA)), st.integers(0, 12), st.text("\\-\n\t .=019eainf<s>", max_size=6))
def test_a_damaged_file_gives_finite_values_or_a_clear_error(tmp_path, start, length, inserted):
    path = write(tmp_path / "model", ARPA[:start] + inserted + ARPA[start + length :])
    try:
        table = choose_words(read_ngrams(path), path, WORDS).bigram.table()
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert np.isfinite(table).all()
