"""A large table of confusions is cut, and its totals stay true."""

import json
from collections import Counter

import numpy as np
import pytest

from aurora_bench.scoring.confusions import RARER, commonest_confusions
from aurora_bench.scoring.edits import edit_of


@pytest.fixture(scope="module")
def dictation():
    """80,000 pairs of 5,000 words with Zipf's frequencies, of which half are errors."""
    rng = np.random.default_rng(0)
    frequencies = 1 / np.arange(1, 5001)
    said, heard = rng.choice([f"word{n}" for n in range(5000)], (2, 80_000), p=frequencies / frequencies.sum())
    kinds = rng.choice(list("CSDI"), len(said), p=[0.5, 0.35, 0.1, 0.05])
    heard = np.where(kinds == "C", said, np.where(kinds == "D", "", heard))
    return Counter(zip(np.where(kinds == "I", "", said).tolist(), heard.tolist(), strict=True))


def totals(confusions, word=None):
    by_kind = Counter()
    for (said, heard), number in confusions.items():
        if word in (None, said):
            by_kind[edit_of(said or None, heard or None)] += number
    return by_kind


def test_a_cut_table_is_small_and_has_the_same_totals(dictation):
    cut = commonest_confusions(dictation)
    assert len(json.dumps([[*pair, number] for pair, number in cut.items()])) < 50_000
    assert totals(cut) == totals(dictation)
    for word in ("word0", "word30", "word150"):
        assert totals(cut, word) == totals(dictation, word)


def test_every_entry_that_names_its_words_is_exact_and_the_commonest_are_there(dictation):
    cut = commonest_confusions(dictation)
    named = {pair: number for pair, number in cut.items() if RARER not in pair}
    assert named.items() <= dictation.items()
    errors = [((said, heard), number) for (said, heard), number in dictation.most_common() if said != heard]
    assert named.items() >= set(errors[:300])


def test_the_order_of_counting_does_not_matter(dictation):
    backwards = Counter(dict(reversed(dictation.items())))
    assert commonest_confusions(backwards) == commonest_confusions(dictation)


def test_a_small_table_stays_whole():
    table = Counter({(f"w{said}", f"w{heard}"): 1 for said in range(40) for heard in range(40)})
    assert commonest_confusions(table) == table
