"""The encoding is held to Python's own spelling of plain values, from which the first release made its ids."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from aurora_bench.acoustics.codecs import Codec
from aurora_bench.seeds import encode, seeded, shuffled, stable_digest

SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters())
VALUES = st.recursive(SCALARS, lambda items: st.lists(items, max_size=3) | st.lists(items, max_size=3).map(tuple))


@given(VALUES)
@example(["café", "三", "एक", "don't", 'a "b"', "'\"", "a\\b", "\t\n\r", "\0\x7f\xa0\u200d\ud800\U000e0001😀"])
@example([(), (1,), -0.0, 1e-5, 1e16, 0.1 + 0.2])
def test_plain_values_have_their_released_spelling(value):
    assert encode(value) == repr(value)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (np.float64(5), "5.0"),
        (np.float32(0.5), "0.5"),
        (np.int16(5), "5"),
        (np.True_, "True"),
        (np.str_("é"), "'é'"),
        (Codec("gsm", 0.1, 2.0), "('gsm', 0.1, 2.0)"),
    ],
)
def test_a_librarys_values_are_spelt_as_plain_ones(value, text):
    assert encode(value) == text


@pytest.mark.parametrize("value", [Path("a"), {"a"}, {"a": 1}, np.zeros(2), b"a"], ids=lambda v: type(v).__name__)
def test_a_type_without_a_stated_encoding_is_refused(value):
    with pytest.raises(TypeError):
        stable_digest([value])


def test_digests_and_seeds_are_the_sha256_of_the_text():
    expected = hashlib.sha256("(0, 'café', 5.0)".encode()).digest()[:16]
    assert stable_digest(0, "café", np.float64(5)) == expected.hex()
    assert seeded(0, "café", np.float64(5)).random() == np.random.default_rng(int.from_bytes(expected)).random()


def test_a_shuffle_is_in_the_order_of_the_digests():
    expected = sorted("abcdefg", key=lambda name: hashlib.sha256(f"('{name}', 3)".encode()).digest())
    assert shuffled("gfedcba", np.int64(3)) == expected
