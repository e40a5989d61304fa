"""Protocols with a language model, or in a lexicon's units."""

import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

import aurora_bench
from aurora_bench import InputError
from aurora_bench.data import dictation
from aurora_bench.data.protocol import load_protocol
from aurora_bench.data.units import unit_names
from aurora_bench.data.unused import warn_unless_back_end_uses
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.setup import language_of
from aurora_bench.scoring.comparison import compare

from support import TINY, write

SMOKE = 'extends = "sentences-smoke"\n'
TEXT = "The dog sees the fish.\n\nThe [cough] DOG likes the zebra!\n"


@pytest.fixture
def dataset(tmp_path):
    def of(protocol):
        with Bench(jobs=1) as bench:
            return bench.dataset(load_protocol(write(tmp_path / "mine.toml", protocol)))

    return of


def test_the_language_has_the_words_of_a_users_text_that_can_be_pronounced(dataset, tmp_path, caplog):
    write(tmp_path / "text.txt", TEXT)
    data = dataset(SMOKE + 'language_model.text = "text.txt"')
    language = language_of(data)
    assert language.model.load().words == ("dog", "fish", "likes", "sees", "the")
    assert set(language.lexicon) == set(data.vocabulary)
    assert language.lexicon["the"] == (("DH", "AH"), ("DH", "IY"))
    assert "left out: zebra." in caplog.text
    words = [word for utterance in data.test for word in utterance.words]
    unknown = [word for word in words if word not in language.model.load().words]
    assert any(f"{len(unknown)} of its {len(words)} words" in note and "perplexity" in note for note in data.notes)


def test_a_closed_vocabulary_has_every_test_word_and_says_so(dataset, tmp_path):
    write(tmp_path / "text.txt", TEXT)
    data = dataset(SMOKE + 'language_model = { text = "text.txt", closed = true }')
    assert {word for utterance in data.test for word in utterance.words} <= set(data.dictation.words)
    assert any("vocabulary is closed" in note for note in data.notes)


def test_test_sentences_in_the_text_are_noticed(dataset, tmp_path, caplog):
    write(tmp_path / "text.txt", TEXT + " ".join(dataset(SMOKE).test[0].words))
    dataset(SMOKE + 'language_model.text = "text.txt"')
    assert "has 1 of the 12 test sentences" in caplog.text


def test_the_data_id_follows_the_models_content_and_not_its_form(dataset, tmp_path):
    def identity(text, more=""):
        write(tmp_path / "text.txt", text)
        return dataset(SMOKE + 'language_model.text = "text.txt"\n' + more).identity()

    first = identity(TEXT)
    assert identity("the dog likes the zebra\r\nthe dog sees the fish") == first
    assert identity(TEXT + "the dog") != first
    assert identity(TEXT, "language_model.words = 4") != first


def test_a_written_bigram_serves_as_a_users_file(dataset, tmp_path):
    original = dataset(SMOKE).dictation
    original.write(tmp_path / "bigram.arpa")
    copy = dataset(SMOKE + 'language_model = "bigram.arpa"').dictation
    assert copy.words == original.words
    assert copy.model.load().table() == pytest.approx(original.model.load().table(), abs=1e-5)


def test_the_handle_is_small_and_outlives_its_cache_entry(dataset, own_cache):
    data = dataset(SMOKE)
    model = language_of(data).model
    assert len(pickle.dumps(model)) < 500
    assert {model, pickle.loads(pickle.dumps(model))} == {model}
    model.entry.unlink()
    dictation._bigram.cache_clear()
    data.preparation.clear()  # of the audio
    with Bench(jobs=1) as bench:
        data.prepare(bench.pool)
    assert model.load().words == data.dictation.words


def test_triphones_are_the_default_only_where_a_language_model_is_used(dataset):
    assert dataset(TINY + '[language_model]\ntext = "training"').protocol.recipe.backend == "triphone"
    assert dataset(SMOKE + 'backend = "standard"').protocol.recipe.backend == "standard"
    assert dataset(SMOKE + 'units = "lexicon"').protocol.recipe.backend == "tuned"


def test_a_language_model_that_goes_unused_gets_a_warning(dataset, caplog):
    protocol = dataset(SMOKE + "language_model.words = 99").protocol
    warn_unless_back_end_uses(protocol, "triphone", ("lm_weight", "lexicon"))
    warn_unless_back_end_uses(protocol, "neural", ("lexicon",))
    assert "not used" not in caplog.text
    warn_unless_back_end_uses(protocol, "external", ())
    assert "language_model is not used: the external back end takes none" in caplog.text
    protocol = dataset(SMOKE + 'units = "lexicon"\nlanguage_model.words = 99').protocol
    assert "language_model is not used: a lexicon's units" in caplog.text
    warn_unless_back_end_uses(protocol, "external", ())
    assert "its WER means nothing" in caplog.text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('language_model = { text = "a", file = "b" }', "exactly one of file and text"),
        ("language_model.words = 10001", "language_model.words"),
        ("language_model = { words = 3, closed = true }", "a closed vocabulary needs"),
        ('language_model.file = "absent.arpa"', "absent.arpa: No such file"),
        ('grammar = "single"', "neither language_model nor units"),
    ],
)
def test_keys_that_do_not_fit_are_refused(dataset, keys, message):
    with pytest.raises(InputError, match=message):
        dataset(SMOKE + keys)


def test_units_are_first_pronunciations_and_what_lacks_one_is_left_out(dataset, tmp_path):
    write(tmp_path / "lexicon", "one w V n\none(2) v\ntwo t u:\n")
    in_words = dataset(TINY)
    in_units = dataset('units = "lexicon"\nlexicon = "lexicon"\n' + TINY)
    units = {"one": ("w", "v", "n"), "two": ("t", "ucolon")}
    expected = {
        utterance.id: tuple(unit for word in utterance.words for unit in units[word])
        for utterance in in_words.utterances("clean")
        if set(utterance.words) <= set(units)
    }
    assert {utterance.id: utterance.words for utterance in in_units.utterances("clean")} == expected
    assert any(note.startswith(f"{55 - len(expected)} training and") for note in in_units.notes)
    assert in_units.preparation.keys() == in_words.preparation.keys()


@given(
    st.sets(
        st.sampled_from(
            ["e", "E", "ex", "0", "oh", "OH", "9", "nine", "@", "a:", "a", "sp", "[x]", "ã", "ɛ̃", "ß", "SS"]
        ),
        min_size=2,
    )
)
def test_a_unit_matches_itself_and_no_other(units):
    names = list(unit_names(units).values())
    for said in names:
        for heard in names:
            errors = compare((said, said), (said, heard), frozenset(names)).errors
            assert (errors.words, errors.substitutions, errors.total) == (2, said != heard, said != heard)


def test_phones_are_recognised_and_counted(dataset, tmp_path):
    data = dataset('units = "lexicon"\ntraining = { modes = ["clean"], utterances = 50 }\n' + TINY)
    assert len(data.utterances("clean")) == 50
    result = aurora_bench.run("baseline_mfcc", tmp_path / "mine.toml", jobs=1)
    clean = result.cells[0]
    assert clean.words == sum(len(utterance.words) for utterance in data.test) > 3 * len(data.test)
    assert clean.substitutions + clean.deletions < clean.words / 2


def test_phones_get_a_tuned_penalty_and_so_fewer_errors_than_with_none(dataset, tmp_path):
    dataset('units = "lexicon"\ntraining = { modes = ["clean"], utterances = 50 }\n' + TINY)
    by_default = aurora_bench.run("baseline_mfcc", tmp_path / "mine.toml", jobs=1)
    untuned = aurora_bench.run("baseline_mfcc", tmp_path / "mine.toml", backend="standard", jobs=1)
    assert by_default.tuning["clean"].chosen == ["penalty"]
    assert by_default.errors.sum() < untuned.errors.sum()
