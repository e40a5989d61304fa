"""Texts that differ only in how they are written have no errors; those that differ in what was said do."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aurora_bench import InputError, score
from aurora_bench.formats.words import DIGIT_WORDS, DIGITS, corpus_words
from aurora_bench.scoring.alignment import NOUGHT, Errors, align
from aurora_bench.scoring.comparison import compare, counted_words
from aurora_bench.scoring.conventions import _whisper_normaliser

SAME = [
    ("don't stop", "Don’t stop!"),
    ("l'eau", "lʼeau"),
    ("the air-conditioning broke", "the air conditioning broke"),
    ("mother‑in‑law", "mother-in law"),
    ("well you know", "Well—you… know"),
    ("die große straße", "DIE GROSSE STRASSE"),
    ("iki", "İki"),
    ("ışık", "IŞIK"),
    ("οδός", "ΟΔΌΣ"),
    ("one two", "[NOISE] one <unk>, two[door slams] (laughter) ++breath++"),
    ("the boat waits", "The boat—waits"),
    ("the boat waits", "the boat;waits"),
    ("the boat waits", "♪ the %HESITATION boat (keyboard clicking) waits♪"),
    ("the boat waits", "{cough} the *clears throat* boat <<door>> 【音楽】 waits ((inaudible)) (%uh) 🎵 👩\u200d🔧"),
    ("call five five five one", "call (555) 1"),
    ("he john said", "He (John) said"),
    ("she sold fifty bonds", "She sold 50 bonds."),
    ("four of fifty", "4 of 50"),
    ("fifty", "50"),
    ("room one oh five", "room 105"),
    ("a hundred and five days", "105 days"),
    ("one thousand two hundred men", "1,200 men"),
    ("twelve hundred men", "1200 men"),
    ("1000 men", "1,000 men"),
    ("in nineteen eighty-four", "in 1984"),
    ("two thousand and five or twenty twenty", "2005 or 2020"),
    ("the nineteen eighties", "the 1980s"),
    ("the twenty-first time", "the 21st time"),
    ("three point one four", "3.14"),
    ("one and a half miles", "1.5 miles"),
    ("the door", "[shuts the door loudly] the door"),
    ("minus five degrees", "-5 degrees"),
    ("ten per cent", "10%"),
    ("50 dollars", "$50"),
    ("two pounds and fifty pence", "£2.50"),
    ("five million dollars", "$5 million"),
    ("50 million people", "50,000,000 people"),
    ("at three thirty or four o'clock", "at 3:30 or 4:00"),
    ("a fifty year old", "a 50-year-old"),
    ("covid nineteen", "COVID-19"),
    ("call five five five one two three four", "call 555-1234"),
]


@pytest.mark.parametrize(("first", "second"), SAME)
def test_another_spelling_is_no_error_either_way_round(first, second):
    assert score(first, second).total == 0
    assert score(second, first).total == 0


@pytest.mark.parametrize(("first", "second"), [pair for pair in SAME if pair[0] != "ışık"])
def test_the_same_holds_for_the_words_of_a_corpus(first, second):
    vocabulary = frozenset(corpus_words(f"{first} {second} four".split()))
    for reference, hypothesis in ((first, second), (second, first)):
        words = corpus_words(reference.split())
        errors = compare(words, tuple(hypothesis.split()), vocabulary).errors
        assert errors == Errors(words=len(counted_words(words)))


@pytest.mark.parametrize(
    ("reference", "hypothesis", "errors"),
    [
        ("she sold fifty bonds", "she sold 60 bonds", Errors(4, substitutions=1)),
        ("she sold fifty bonds", "she sold 15 bonds", Errors(4, substitutions=1)),
        ("she sold 50 bonds", "she sold bonds", Errors(4, deletions=1)),
        ("in 1984", "in nineteen eighty five", Errors(2, substitutions=1)),
        ("in nineteen eighty four", "in 1985", Errors(4, substitutions=1)),
        ("the air-conditioning", "the air conditioner", Errors(2, substitutions=1)),
        ("the air-conditioning", "the", Errors(2, deletions=1)),
        ("the x-ray", "the big cat", Errors(2, substitutions=1, insertions=1)),
        ("the cat", "the x-ray", Errors(2, substitutions=1)),
        ("we're here", "were here", Errors(2, substitutions=1)),
        ("sınır", "sinir", Errors(1, substitutions=1)),
        ("one two", "one <unk>", Errors(2, deletions=1)),
        ("the boat waits", "the (boat engine idles) boat *tuts* waits （笑）", Errors(3)),
        ("the boat waits", "the (boat) wades", Errors(3, substitutions=1)),
        ("he (john) said", "he said", Errors(3, deletions=1)),
        ("1 42", "one four three", Errors(3, substitutions=1)),
        ("{ fifty / sixty } bonds", "60 bonds", Errors(2)),
    ],
)
def test_a_real_error_is_counted_once(reference, hypothesis, errors):
    assert score(reference, hypothesis) == errors


WRITTEN = st.lists(st.sampled_from(["x", "ray", "x-ray", "50", "fifty", "five", "0", "$5", "[a]", "-", "1.5", "'"]))


@given(WRITTEN, WRITTEN)
def test_a_references_words_do_not_depend_on_the_hypothesis(reference, hypothesis):
    reference = ["the", *reference]
    assert score(reference, reference).total == 0
    assert score(reference, hypothesis).words == score(reference, "").words


@given(st.lists(st.sampled_from(DIGIT_WORDS)), st.lists(st.text("0123456789,.-", min_size=1)))
def test_against_a_digit_string_numerals_are_read_digit_by_digit(reference, tokens):
    digits = [NOUGHT if digit == "0" else DIGITS[int(digit)] for digit in "".join(tokens) if digit.isdigit()]
    assert compare(tuple(reference), tuple(tokens), frozenset(DIGIT_WORDS)).pairs == align(reference, digits)


def test_a_word_of_the_vocabulary_is_one_word_and_keeps_its_spelling():
    vocabulary = frozenset({"two", "11", "große", "c#"})
    assert compare(("two",), ("11",), vocabulary).pairs == [("two", "11")]
    assert compare(("two",), ("GROSSE",), vocabulary).pairs == [("two", "große")]
    assert compare(("c#",), ("C#",), vocabulary).pairs == [("c#", "c#")]


@pytest.mark.parametrize(
    ("reference", "hypothesis", "options", "errors"),
    [
        ("Mr. Gray won't pay fifty dollars", "um mister grey will not pay $50", {"normalise": "whisper"}, Errors(6)),
        ("the cause of it", "the because of it", {"normalise": "whisper"}, Errors(4, substitutions=1)),
        ("a zero [noise] sil", "A 0 [noise] sil", {"normalise": "none"}, Errors(4, substitutions=2)),
        ("a { b / c }", "a c", {"normalise": "none"}, Errors(2)),
        ("four two", "FOUR 2.", {"verbatim": True}, Errors(2, substitutions=1)),
        ("我有3个苹果。", "我 有 3 个 平 果 [noise]", {"unit": "character"}, Errors(6, substitutions=1)),
        ("สวัสดี", "สวัสด", {"unit": "character"}, Errors(6, deletions=1)),
        ("Ab, c", "ab c", {"unit": "character", "normalise": "none"}, Errors(4, substitutions=1, deletions=1)),
    ],
)
def test_other_conventions(reference, hypothesis, options, errors):
    assert score(reference, hypothesis, **options) == errors


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"normalise": "wisper"}, "'whisper'"),
        ({"unit": "characters"}, "'character'"),
        ({"normalise": "none", "verbatim": True}, "exclude"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        score("a", "a", **options)


def test_whispers_rules_are_those_that_transformers_has():
    english = pytest.importorskip("transformers.models.whisper.english_normalizer", reason="needs the extra neural")
    assert _whisper_normaliser().replacers == english.EnglishTextNormalizer({}).replacers
