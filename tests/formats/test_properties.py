"""Every format survives a round trip, and every reader meets damage with a clear error."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from htk_io.alignment import SimpleAlignmentIo
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from aurora_bench import InputError, load_result
from aurora_bench.backends.mmf import format_model, read_model
from aurora_bench.corpus import kaldi
from aurora_bench.data.protocol import load_protocol
from aurora_bench.formats.audio import read_audio, write_audio
from aurora_bench.formats.htk import read_features, read_list, write_features
from aurora_bench.formats.labels import format_labels, format_mlf
from aurora_bench.formats.table import read_table
from aurora_bench.formats.transcripts import format_transcripts, read_transcripts
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.training import flat_start, moments
from aurora_bench.report.result_page import result_page
from aurora_bench.results.analysis import Summary
from aurora_bench.results.result import pack_counts, unpack_counts

from support import TINY, speech, write

WORD = st.text("abzñжк三'\"\\.", min_size=1, max_size=6)
TRANSCRIPTS = st.dictionaries(st.text("abXY019_-é", min_size=1), st.lists(WORD, max_size=4).map(tuple), min_size=1)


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
def test_transcripts_labels_and_kaldi_round_trip(tmp_path, transcripts):
    assert read_transcripts(write(tmp_path / "a", format_transcripts(transcripts))) == transcripts
    timed = {name: [(3 * i, 3 * i + 3, word) for i, word in enumerate(words)] for name, words in transcripts.items()}
    assert read_transcripts(write(tmp_path / "a", format_mlf(timed, 0.01))) == transcripts
    for segments in timed.values():
        read = SimpleAlignmentIo(0.01).readLines(format_labels(segments, 0.01).splitlines())
        assert [s[:2] for s in read] == [s[:2] for s in segments]
    kaldi.write_folder(tmp_path, [(name, name[0], words, tmp_path / "x y.wav") for name, words in transcripts.items()])
    found = {u.id: (u.speaker, u.words, u.clip.path.name) for u in kaldi.read_folder(tmp_path)}
    assert found == {name: (name[0], words, "x y.wav") for name, words in transcripts.items()}


@given(st.lists(st.tuples(WORD, st.text('ab,;"é', min_size=1)), min_size=1), st.sampled_from(",;\t"))
def test_table_round_trip(tmp_path, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("path", "text"), *rows])
    assert [tuple(row.values()) for _, row in read_table(write(tmp_path / "a", text.getvalue()))] == rows


@given(st.lists(WORD, min_size=1, max_size=3, unique=True), st.integers(1, 3), st.floats(0, 1))
@settings(max_examples=10)
def test_model_round_trip(tmp_path, words, components, skip):
    model = small_model(words)
    model = replace(model, speech=model.speech.split(components), sp_skip=skip)
    read = read_model(write(tmp_path / "a", format_model(model))).to_arrays()
    assert read.pop("words").tolist() == words
    for name, array in read.items():
        np.testing.assert_allclose(array, model.to_arrays()[name], rtol=1e-8)


@given(arrays(np.uint32, (3, 7)))
def test_packed_counts_round_trip(values):
    np.testing.assert_array_equal(unpack_counts(pack_counts(values), 3, 7), values)


def test_result_round_trip(tmp_path, tiny_result):
    tiny_result.save(tmp_path / "a.json")
    assert load_result(tmp_path / "a.json") == tiny_result


def text(content):
    return lambda path, _: write(path, content)


def audio(path, _):
    write_audio(path, speech()[4000:4300])


READERS = {
    **dict.fromkeys(["a.wav", "a.flac", "a.sph", "a.08"], (audio, read_audio)),
    "a.htk": (lambda path, _: write_features(path, np.ones((4, 3))), read_features),
    "a.scp": (text("a/b.htk\nc.htk\n"), read_list),
    "a.txt": (text("a one two\nb 3\n"), read_transcripts),
    "a.trn": (text("one two (a)\n3 (b)\n"), read_transcripts),
    "a.mlf": (text('#!MLF!#\n"*/a.lab"\n0 1 one -2.0\n"\\303\\251"\n.\n'), read_transcripts),
    "a.csv": (text('path,text\n"a b.wav",one two\nc.wav,3\n'), read_table),
    "a.mmf": (lambda path, _: write(path, format_model(small_model(["one"]))), read_model),
    "a.toml": (text(TINY), load_protocol),
    "a.json": (lambda path, result: result.save(path), lambda path: result_page(Summary(load_result(path)))),
}


def is_sound(value):
    """Whether what a reader gave has finite numbers, true probabilities and words without spaces."""
    if isinstance(value, np.ndarray):
        return value.dtype == np.float32 and np.isfinite(value).all()
    if isinstance(value, Model):
        finite = all(np.isfinite(array).all() for name, array in value.to_arrays().items() if name != "words")
        shares = np.concatenate([value.speech.weights.sum(axis=1), value.sil_transitions.sum(axis=1)])
        return finite and np.allclose(shares, 1, atol=0.01) and (value.speech.variances > 0).all()
    if isinstance(value, dict):
        words = [word for own in value.values() if isinstance(own, tuple) for word in own]
        return all(len(word.split()) == 1 and "\0" not in word for word in words)
    return bool(value)


SCRAPS = st.sampled_from([b"", b"0", b"-", b"9" * 12, b"1e999", b"nan", b'"', b"\n", b"[", b"\xff" * 4, bytes(4)])
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), SCRAPS | st.binary(max_size=3)), min_size=1, max_size=3)


@pytest.mark.parametrize("name", READERS)
def test_damage_gives_a_sound_value_or_an_error_that_names_the_file(tmp_path, tiny_result, name):
    (make, read), path, refusals = READERS[name], tmp_path / name, []
    make(path, tiny_result)
    intact = path.read_bytes()

    @given(EDITS, st.sampled_from([1, 1, 1, 0.6, 0.1]))
    @settings(max_examples=80)
    def damage(edits, kept):
        content = intact
        for place, removed, inserted in edits:
            index = int(place**2 * len(content))  # headers get most of it
            content = content[:index] + inserted + content[index + removed :]
        path.write_bytes(content[: int(kept * len(content))])
        try:
            value = read(path)
            assert is_sound(value)
            if name == "a.flac":  # it has checksums
                np.testing.assert_array_equal(value, speech()[4000:4300])
        except InputError as error:
            refusals.append(str(error))

    damage()
    assert refusals
    assert all(name in message for message in refusals)


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.sph", "a.htk", "a.mmf", "a.json"])
def test_a_file_that_knows_its_length_is_never_read_in_part(tmp_path, tiny_result, name):
    (make, read), path = READERS[name], tmp_path / name
    make(path, tiny_result)
    intact = path.read_bytes().rstrip(b"\n")
    for length in np.linspace(0, len(intact) - 1, 60).astype(int):
        path.write_bytes(intact[:length])
        with pytest.raises(InputError, match=name):
            read(path)
