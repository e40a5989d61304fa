"""The speech and words of `sentences`, against the reference lists and pocketsphinx's own reading of its model."""

import csv
import math
import re
import shutil

import numpy as np
import pytest

from aurora_bench.corpus import read_sentences, sphinx
from aurora_bench.corpus.download import Store
from aurora_bench.data.language_model import choose_words, read_ngrams, values_digest
from aurora_bench.data.protocol import load_protocol
from aurora_bench.scoring.comparison import compare


@pytest.fixture(scope="module")
def held_out(shared, tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("cache"), shared / "corpora/librispeech")
    utterances, _ = read_sentences.held_out(store)
    assert store.altered == []
    return utterances


@pytest.fixture(scope="module")
def sphinx_store(tmp_path_factory):
    """A mirror of the two files, taken from the package where it has a wheel for this Python."""
    package = pytest.importorskip("pocketsphinx")
    mirror = tmp_path_factory.mktemp("mirror")
    (mirror / "pocketsphinx").symlink_to(package.get_model_path("en-us"))
    return Store(tmp_path_factory.mktemp("cache"), mirror)


@pytest.fixture(scope="module")
def bigram(held_out, sphinx_store):
    lexicon = sphinx_store.locate(sphinx.LEXICON).path
    model = sphinx_store.locate(sphinx.LANGUAGE_MODEL).path
    assert sphinx_store.altered == []
    pronounced = set(re.findall(r"(?m)^\S+", lexicon.read_text()))
    first = {word for utterance in held_out for word in utterance.words}
    size = load_protocol("sentences").recipe.language_model.words
    return choose_words(read_ngrams(model), model, pronounced, size, first).bigram


def test_the_splits_are_the_listed_ones(shared):
    with (shared / "corpora/librispeech/utterances.tsv").open() as file:
        assert read_sentences.splits() == {
            row["utterance"]: row["split"] for row in csv.DictReader(file, delimiter="\t")
        }


def test_the_vocabulary_and_perplexity_are_the_references(bigram, held_out, reference):
    assert list(bigram.words) == sorted((reference / "sentences/vocabulary.txt").read_text().split())
    test = [utterance.words for utterance in held_out if read_sentences.splits()[utterance.id] == "test"]
    assert bigram.fit(test) == pytest.approx((431, 3053, 0), abs=0.5)


def test_the_digest_of_the_bigram_is_the_one_in_published_data_ids(bigram):
    assert values_digest(bigram) == "a64a5762ba214c3114424a3591f963e8"


def test_listed_and_other_pairs_have_the_values_that_pocketsphinx_gives(bigram, sphinx_store):
    from pocketsphinx import NGramModel

    model = NGramModel.readfile(str(sphinx_store.locate(sphinx.LANGUAGE_MODEL).path))
    rng = np.random.default_rng(0)
    listed = rng.integers(len(bigram.histories), size=3000)
    ends = np.full(300, bigram.boundary)
    histories = np.concatenate([bigram.histories[listed], rng.integers(5000, size=3300), ends])
    successors = np.concatenate([bigram.successors[listed], ends, rng.integers(5000, size=3300)])
    firsts = [*bigram.words, "<s>"]
    seconds = [*bigram.words, "</s>"]
    theirs = [model.prob([seconds[second], firsts[first]]) for first, second in zip(histories, successors, strict=True)]
    ours = bigram.lookup(histories, successors) / math.log(1.0001)
    assert ours == pytest.approx(theirs, abs=1.05)  # theirs are cut to whole numbers


def test_an_edited_transcript_is_noticed(shared, tmp_path):
    copy = shutil.copytree(
        shared / "corpora/librispeech/dev-clean", tmp_path / "dev-clean", copy_function=shutil.copyfile
    )
    path = copy / "1272/128104/1272-128104.trans.txt"
    path.write_text(path.read_text().replace("0012 ", "0012 WELL "))
    store = Store(tmp_path / "cache", tmp_path)
    read_sentences.held_out(store)
    assert store.altered == ["librispeech/dev-clean"]


@pytest.mark.parametrize(
    ("said", "written", "errors"),
    [
        ("mister quilter and missus brown", "Mr. Quilter and Mrs. Brown.", 0),
        ("oh one of the two saint john's", "Oh, 1 of the 2 St. John's", 0),
        ("oh no", "zero no", 1),
        ("one more", "won more", 1),
        ("give 'em one", "give 'em one", 0),
        ("in eighteen sixty one", "In 1861.", 0),
    ],
)
def test_the_corpuss_spellings_are_scored_as_words(bigram, said, written, errors):
    assert compare(tuple(said.split()), tuple(written.split()), frozenset(bigram.words)).errors.total == errors
