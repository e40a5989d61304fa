"""`train`, `decode` and `align` on HTK files of several kinds."""

import struct

import numpy as np
import pytest

from aurora_bench import InputError
from aurora_bench.formats.htk import read_list, write_features
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.stages import Deltas

from support import write

MFCC = 6
E = 0o100
D = 0o400
A = 0o1000
Z = 0o4000
C0 = 0o20000
SILENCE = 15  # frames at either end of a word of 40


def save(path, values, kind):
    path.parent.mkdir(exist_ok=True)
    header = struct.pack(">iihH", len(values), 100000, 4 * values.shape[1], kind)
    path.write_bytes(header + values.astype(">f4").tobytes())


@pytest.fixture
def trained(cli, tmp_path):
    """m.mmf has models for MFCC_E_D_A, of the words "up" (u0, u2 …) and "down" (u1, u3 …)."""
    rng = np.random.default_rng(0)
    ramps = {"up": np.linspace(1, 9, 40), "down": np.linspace(9, 1, 40)}
    words = ["up", "down"] * 4
    for number, word in enumerate(words):
        statics = np.pad(ramps[word], SILENCE)[:, None] + rng.normal(0, 0.2, (70, 2))
        save(tmp_path / f"statics/u{number}.mfc", statics, MFCC | E)
        save(tmp_path / f"u{number}.mfc", Deltas().transform(statics), MFCC | E | D | A)
    write(tmp_path / "text", "".join(f"u{number} {word}\n" for number, word in enumerate(words)))
    write(tmp_path / "train.scp", "".join(f"u{number}.mfc\n" for number in range(8)))
    cli("train", "--scp", "train.scp", "--text", "text", "--out", "m.mmf", "--jobs", 1, "--set", "states=4")


@pytest.fixture
def decode(trained, cli, tmp_path):
    """Gives the words, or the message if an error is expected."""

    def call(listing, *options, code=0):
        scp = write(tmp_path / "test.scp", listing)
        outcome = cli("decode", "--model", "m.mmf", "--scp", scp, "--out", "hyp", "--jobs", 1, *options, code=code)
        return outcome.err if code else read_transcripts(tmp_path / "hyp")

    return call


@pytest.fixture
def align(trained, cli, tmp_path):
    """Aligns u0 and u1 into out.mlf, and gives the messages."""

    def call(text, *options, code=0):
        write(tmp_path / "test.scp", "u0.mfc\nu1.mfc\n")
        write(tmp_path / "said.txt", text)
        inputs = ["--model", "m.mmf", "--scp", "test.scp", "--text", "said.txt", "--jobs", 1]
        return cli("align", *inputs, "--out", "out.mlf", *options, code=code).err

    return call


def test_statics_get_the_deltas_that_the_model_wants(decode):
    assert decode("u0.mfc\nu1.mfc") == {"u0": ("up",), "u1": ("down",)}
    assert decode("statics/u0.mfc\nstatics/u1.mfc") == {"u0": ("up",), "u1": ("down",)}


@pytest.mark.parametrize(("kind", "name"), [(MFCC | C0 | D | A, "_0"), (MFCC | E | D | A | Z, "_Z")])
def test_another_kind_is_refused(decode, cli, tmp_path, kind, name):
    save(tmp_path / "u0.mfc", np.ones((70, 6)), kind)
    message = decode("u0.mfc", code=2)
    assert name in message
    assert "the model is for MFCC_E_D_A" in message
    assert "is of kind" in cli("train", "--scp", "train.scp", "--text", "text", "--out", "x", code=2).err


def test_a_penalty_changes_the_number_of_words(decode):
    assert len(decode("u0.mfc", "--penalty", 9000)["u0"]) > 5


def test_a_binary_model_is_named_as_such(decode, tmp_path):
    (tmp_path / "m.mmf").write_bytes(b"~o\n:\x12\x00\x01\x00\x27:\x11\x00\x27")
    assert "a binary MMF" in decode("u0.mfc", code=2)


def test_alignment_gives_the_times_of_the_words_and_the_state_of_each_frame(align, tmp_path):
    align("u0 up\nu1 down\n", "--states", "states.txt")
    start, end, word = (tmp_path / "out.mlf").read_text().splitlines()[2].split()
    first_frame = int(start) // 100000
    end_frame = int(end) // 100000
    assert word == "up"
    assert first_frame == pytest.approx(SILENCE, abs=5)  # the deltas reach so far
    assert end_frame == pytest.approx(SILENCE + 40, abs=5)

    name, *numbers = (tmp_path / "states.txt").read_text().splitlines()[0].split()
    states = [int(number) for number in numbers]
    assert name == "u0"
    assert len(states) == 70
    assert list(dict.fromkeys(states[first_frame:end_frame])) == [4, 5, 6, 7]  # "down" has 0 to 3
    assert set(states[:first_frame] + states[end_frame:]) <= {8, 9, 10}


def test_alignment_keeps_to_the_transcript_even_if_it_is_wrong(align, tmp_path):
    align("u0 down down up\nu1\n")
    assert read_transcripts(tmp_path / "out.mlf") == {"u0": ("down", "down", "up"), "u1": ()}


def test_alignment_finds_words_that_the_model_has_in_capitals(align, tmp_path):
    model = tmp_path / "m.mmf"
    model.write_text(model.read_text().replace('"up"', '"UP"'))
    align("u0 UP\nu1 up\n")
    assert (tmp_path / "out.mlf").read_text().count(" UP\n") == 2


def test_an_unknown_word_is_named_with_its_file_and_utterance(align, tmp_path):
    message = align("u0 up\nu1 down sideways\n", code=2)
    assert "said.txt" in message
    assert "'sideways' (in u1)" in message
    assert not (tmp_path / "out.mlf").exists()


def test_an_utterance_too_short_for_its_words_is_named_and_left_out(align, tmp_path):
    message = align("u0" + " up" * 18 + "\nu1 down\n")
    assert "u0 (has 70 frames, but its transcript needs 72)" in message
    assert read_transcripts(tmp_path / "out.mlf") == {"u1": ("down",)}


def test_it_is_an_error_if_nothing_can_be_aligned(align):
    assert "u1" in align("u0" + " up" * 18 + "\nu1" + " up" * 18, code=2)


def test_list_entries_may_have_a_name_and_frames(tmp_path):
    write_features(tmp_path / "a.htk", np.arange(200.0)[:, None])
    files = read_list(write(tmp_path / "list", "u1=a.htk[0,90]\nu2.mfc=a.htk[91,99]\n"))
    assert {name: file.features().ravel().tolist() for name, file in files.items()} == {
        "u1": list(range(91)),
        "u2": list(range(91, 100)),
    }


def test_a_path_that_could_mean_two_files_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_features(tmp_path / "a.htk", np.ones((1, 1)))
    assert read_list(write(tmp_path / "lists/a.scp", "a.htk"))["a"].features() == 1
    write_features(tmp_path / "lists/a.htk", np.zeros((1, 1)))
    with pytest.raises(InputError, match=r"beside the list, or .* from the working folder"):
        read_list(tmp_path / "lists/a.scp")
