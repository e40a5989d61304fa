"""Every format survives a round trip, and every reader meets damage with a clear error."""

import csv
import io
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from htk_io.alignment import SimpleAlignmentIo
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from aurora_bench import InputError, load_result
from aurora_bench.backends.gaussian.mmf import format_model, read_mmf
from aurora_bench.corpus import kaldi
from aurora_bench.data.protocol import load_protocol
from aurora_bench.formats.audio import read_audio, write_audio
from aurora_bench.formats.htk import read_features, read_list, write_features
from aurora_bench.formats.labels import format_labels, format_mlf
from aurora_bench.formats.lexicon import read_lexicon
from aurora_bench.formats.rows import find_header, read_table
from aurora_bench.formats.text import read_text
from aurora_bench.formats.transcripts import format_transcripts, read_tokens, read_transcripts
from aurora_bench.formats.words import corpus_words
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.training import flat_start, moments
from aurora_bench.report.result_page import result_page
from aurora_bench.results.analysis import Summary
from aurora_bench.results.packing import pack_counts, unpack_counts

from support import TINY, speech, write

WORD = st.text("abzñжк三'\"\\.", min_size=1, max_size=6)
TRANSCRIPTS = st.dictionaries(st.text("abXY019_-é", min_size=1), st.lists(WORD, max_size=4).map(tuple), min_size=1)


def read_as_written(path):
    return {name: tuple(tokens) for name, tokens in read_tokens(path).tokens.items()}


def read_cells(path):
    lines = read_text(path).split("\n")
    table = read_table(path, lines, find_header(lines, lambda titles: "path" in titles))
    return [tuple(row.cells.values()) for row in table.rows]


def small_model(words=("one", "two")):
    return flat_start(words, moments([np.random.default_rng(0).normal(size=(9, 2))]))


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".sph", ".08"])
@given(arrays(np.int16, st.integers(1, 300)))
def test_audio_round_trip(tmp_path, suffix, samples):
    write_audio(tmp_path / f"a{suffix}", samples)
    np.testing.assert_array_equal(read_audio(tmp_path / f"a{suffix}", "big"), samples)


@given(arrays(np.float32, st.tuples(st.integers(0, 9), st.integers(1, 9)), elements=st.floats(-1e9, 1e9, width=32)))
def test_features_round_trip(tmp_path, values):
    write_features(tmp_path / "a", values)
    np.testing.assert_array_equal(read_features(tmp_path / "a"), values, strict=True)


@given(TRANSCRIPTS)
def test_transcripts_round_trip(tmp_path, transcripts):
    assert read_as_written(write(tmp_path / "a", format_transcripts(transcripts))) == transcripts


def with_times(words):
    return [(3 * index, 3 * index + 3, word) for index, word in enumerate(words)]


@given(TRANSCRIPTS)
def test_mlf_round_trip(tmp_path, transcripts):
    timed = {name: with_times(words) for name, words in transcripts.items()}
    assert read_as_written(write(tmp_path / "a", format_mlf(timed, 0.01))) == transcripts


@given(st.lists(WORD, max_size=4))
def test_the_times_of_labels_round_trip(words):
    segments = with_times(words)
    read = SimpleAlignmentIo(0.01).readLines(format_labels(segments, 0.01).splitlines())
    assert [segment[:2] for segment in read] == [segment[:2] for segment in segments]


@given(TRANSCRIPTS)
def test_kaldi_folder_round_trip(tmp_path, transcripts):
    kaldi.write_folder(tmp_path, [(name, name[0], words, tmp_path / "x y.wav") for name, words in transcripts.items()])
    utterances = kaldi.read_folder(tmp_path)
    assert {each.id: each.words for each in utterances} == {
        name: corpus_words(transcripts[name]) for name in transcripts
    }
    for utterance in utterances:
        assert utterance.speaker == utterance.id[0]
        assert utterance.clip.path.name == "x y.wav"


@given(st.lists(st.tuples(WORD, st.text('ab,;"é', min_size=1)), min_size=1), st.sampled_from(",;\t"))
def test_table_round_trip(tmp_path, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("path", "text"), *rows])
    assert read_cells(write(tmp_path / "a", text.getvalue())) == rows


@given(st.lists(WORD, min_size=1, max_size=3, unique=True), st.integers(1, 3), st.floats(0, 1))
@settings(max_examples=10)
def test_model_round_trip(tmp_path, words, components, skip):
    model = small_model(words)
    model = replace(model, speech=model.speech.split(components), sp_skip=skip)
    read = read_mmf(write(tmp_path / "a", format_model(model))).model.to_arrays()
    assert read.pop("words").tolist() == words
    for name, array in read.items():
        np.testing.assert_allclose(array, model.to_arrays()[name], rtol=1e-8)


@given(arrays(np.uint32, (3, 7)))
def test_packed_counts_round_trip(values):
    np.testing.assert_array_equal(unpack_counts(pack_counts(values), 3, 7), values)


def test_result_round_trip(tmp_path, tiny_result):
    tiny_result.save(tmp_path / "a.json")
    assert load_result(tmp_path / "a.json") == tiny_result


class Format(NamedTuple):
    write: Callable  # takes the path, and a result for the one format that needs it
    read: Callable


def text_format(content, read):
    return Format(lambda path, _: write(path, content), read)


AUDIO = Format(lambda path, _: write_audio(path, speech()[4000:4300]), read_audio)
FORMATS = {
    **dict.fromkeys(["a.wav", "a.flac", "a.sph", "a.08"], AUDIO),
    "a.htk": Format(lambda path, _: write_features(path, np.ones((4, 3))), read_features),
    "a.scp": text_format("a/b.htk\nc.htk\n", read_list),
    "a.txt": text_format("a one two\nb 3\n", read_transcripts),
    "a.trn": text_format("one two (a)\n3 (b)\n", read_transcripts),
    "a.tsv": text_format('a\t"one two"\t0.9\nb\t3\t0.5\n', read_transcripts),
    "a.mlf": text_format('#!MLF!#\n"*/a.lab"\n0 1 one -2.0\n"\\303\\251"\n.\n', read_transcripts),
    "a.dic": text_format('"a b" [ab] 0.5 A 9\n\\303\\251 1 E\n<s> []\n', read_lexicon),
    "a.csv": text_format('path,text\n"a b.wav",one two\nc.wav,3\n', read_transcripts),
    "a.jsonl": text_format('{"id": "a", "text": "one", "offset": 1}\n{"id": "b", "text": "3"}\n', read_transcripts),
    "a.ctm": text_format("a 1 0.1 0.2 one 1e-3\na 1 * * <ALT_BEGIN>\na 1 1 1 two\na 1 * * <ALT_END>", read_transcripts),
    "a.mmf": Format(lambda path, _: write(path, format_model(small_model(["one"]))), lambda path: read_mmf(path).model),
    "a.toml": text_format(TINY, load_protocol),
    "a.json": Format(lambda path, result: result.save(path), lambda path: result_page(Summary(load_result(path)))),
}


def check_model(model):
    for name, array in model.to_arrays().items():
        if name != "words":
            assert np.isfinite(array).all()
    np.testing.assert_allclose(model.speech.weights.sum(axis=1), 1, atol=0.01)
    np.testing.assert_allclose(model.sil_transitions.sum(axis=1), 1, atol=0.01)
    assert (model.speech.variances > 0).all()


def check_words(words):
    """A lexicon has a tuple of phones where a transcript has a word."""
    for word in words:
        if isinstance(word, tuple):
            check_words(word)
        else:
            assert len(word.split()) == 1
            assert "\0" not in word


def check_soundness(value):
    """What a reader gave must have finite numbers, true probabilities and words without spaces."""
    if isinstance(value, np.ndarray):
        assert value.dtype == np.float32
        assert np.isfinite(value).all()
    elif isinstance(value, Model):
        check_model(value)
    elif isinstance(value, dict):
        check_words(entry for entry in value.values() if isinstance(entry, tuple))
    else:
        assert value


SCRAPS = st.sampled_from([b"", b"0", b"-", b"9" * 12, b"1e999", b"nan", b'"', b"\n", b"[", b"\xff" * 4, bytes(4)])
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), SCRAPS | st.binary(max_size=3)), min_size=1, max_size=3)


def damaged(content, edits, kept_share):
    for place, removed, inserted in edits:
        index = int(place**2 * len(content))  # headers get most of it
        content = content[:index] + inserted + content[index + removed :]
    return content[: int(kept_share * len(content))]


@pytest.mark.parametrize("name", FORMATS)
def test_damage_gives_a_sound_value_or_an_error_that_names_the_file(tmp_path, tiny_result, name):
    path = tmp_path / name
    FORMATS[name].write(path, tiny_result)
    intact = path.read_bytes()
    refusals = []

    @given(EDITS, st.sampled_from([1, 1, 1, 0.6, 0.1]))
    @settings(max_examples=80)
    def read_damaged(edits, kept_share):
        path.write_bytes(damaged(intact, edits, kept_share))
        try:
            value = FORMATS[name].read(path)
        except InputError as error:
            refusals.append(str(error))
            return
        check_soundness(value)
        if name == "a.flac":  # it has checksums
            np.testing.assert_array_equal(value, speech()[4000:4300])

    read_damaged()
    assert refusals
    assert all(name in message for message in refusals)


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.sph", "a.htk", "a.mmf", "a.json"])
def test_a_file_that_knows_its_length_is_never_read_in_part(tmp_path, tiny_result, name):
    path = tmp_path / name
    FORMATS[name].write(path, tiny_result)
    intact = path.read_bytes().rstrip(b"\n")
    for length in np.linspace(0, len(intact) - 1, 60).astype(int):
        path.write_bytes(intact[:length])
        with pytest.raises(InputError, match=name):
            FORMATS[name].read(path)
