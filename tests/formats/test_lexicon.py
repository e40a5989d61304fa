import pytest

from aurora_bench import InputError
from aurora_bench.formats.lexicon import read_lexicon

from support import write


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("oeuf 9 f", {"oeuf": "9 f"}),
        ("oeuf 9 f\neux 2\nun 1 n", {"oeuf": "9 f", "eux": "2", "un": "1 n"}),
        ("oeuf 1.0 9 f\neux 1 2", {"oeuf": "9 f", "eux": "2"}),
        ("a 1 EY\nbe 1 B IY", {"a": "EY", "be": "B IY"}),
        ("a 1E-05 EY\nbe B IY\nsee 1 S IY", {"a": "EY", "be": "B IY", "see": "S IY"}),
        ("a 1 0.2 1.5 1 EY", {"a": "EY"}),
        ('un "1" n\nbe B IY', {"un": "1 n", "be": "B IY"}),
        ("don\\'t D OW N T\n\\303\\251 \\303\\251", {"don't": "D OW N T", "é": "é"}),
        ("DON’T D OW N T", {"don't": "D OW N T"}),
        ('"new york" [New York] N UW Y AO R K', {"new_york": "N UW Y AO R K"}),
        ("'a' EY", {"a": "EY"}),
        ("'EM AH0 M\n'N' AH0 N\n\"QUOTE K W OW1 T", {"em": "AH M", "n": "AH N", "quote": "K W OW T"}),
        (
            "'EM AH0 M\nEM EH1 M\nMr. M IH S T ER\n, K AA M AH",
            {"'em": "AH M", "em": "EH M", "mr": "M IH S T ER", ",": "K AA M AH"},
        ),
        ('red r\\ "E d', {"red": 'r\\ "E d'}),
        ("<s> []\n</s> [] sil\n!NULL []\na [a] EY sp", {"a": "EY"}),
    ],
)
def test_the_right_words_and_phones(tmp_path, text, expected):
    lexicon = read_lexicon(write(tmp_path / "a.dic", text))
    assert lexicon == {word: (tuple(phones.split()),) for word, phones in expected.items()}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("be B IY\nun 1 n", "line 2: 1 could be a probability or a phone"),
        ("be B IY\na", "line 2: expected a word and its phones"),
        ("a 0.5", "line 1: has a probability but no phones"),
        ("a EY 0.5", "line 1: 0.5 stands among the phones"),
        ('"new york N UW', "line 1: a quote"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_lexicon(write(tmp_path / "a.dic", text))


def test_counts_in_place_of_probabilities_are_warned_of(tmp_path, caplog):
    read_lexicon(write(tmp_path / "a.dic", "a 25 EY\nbe 7 B IY"))
    assert "25" in caplog.text


def test_homophones_that_dropping_stress_makes_are_named(tmp_path, caplog):
    path = write(tmp_path / "a.dic", "INSIGHT IH1 N S AY2 T\nINCITE IH2 N S AY1 T\nTO T UW1\nTWO T UW1\n")
    assert set(read_lexicon(path, vocabulary=["insight", "to", "two", "other"])) == {"insight", "to", "two"}
    assert not caplog.text
    read_lexicon(path)
    assert "insight = incite" in caplog.text
