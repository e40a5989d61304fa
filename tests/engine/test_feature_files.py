"""`train` and `decode` on HTK files of several kinds."""

import struct

import numpy as np
import pytest

from aurora_bench import InputError
from aurora_bench.formats.htk import read_list, write_features
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.stages import Deltas

from support import write

MFCC, E, D, A, Z, C0 = 6, 0o100, 0o400, 0o1000, 0o4000, 0o20000


def save(path, values, kind):
    write(path, "").write_bytes(struct.pack(">iihH", len(values), 100000, 4 * values.shape[1], kind))
    with path.open("ab") as file:
        file.write(values.astype(">f4").tobytes())
    return path


@pytest.fixture
def decode(cli, tmp_path):
    """With models for MFCC_E_D_A, of the words "up" and "down"."""
    rng = np.random.default_rng(0)
    for number in range(8):
        statics = np.pad(np.linspace(1, 9, 40)[:: 1 - 2 * (number % 2)], 15)[:, None] + rng.normal(0, 0.2, (70, 2))
        save(tmp_path / f"statics/u{number}.mfc", statics, MFCC | E)
        save(tmp_path / f"u{number}.mfc", Deltas().transform(statics), MFCC | E | D | A)
    write(tmp_path / "text", "".join(f"u{n} {['up', 'down'][n % 2]}\n" for n in range(8)))
    write(tmp_path / "train.scp", "".join(f"u{n}.mfc\n" for n in range(8)))
    cli("train", "--scp", "train.scp", "--text", "text", "--out", "m.mmf", "--jobs", 1, "--set", "states=4")

    def call(listing, *options, code=0):
        scp = write(tmp_path / "test.scp", listing)
        outcome = cli("decode", "--model", "m.mmf", "--scp", scp, "--out", "hyp", "--jobs", 1, *options, code=code)
        return outcome.err if code else read_transcripts(tmp_path / "hyp")

    return call


def test_statics_get_the_deltas_that_the_model_wants(decode):
    assert decode("statics/u0.mfc\nstatics/u1.mfc") == decode("u0.mfc\nu1.mfc") == {"u0": ("up",), "u1": ("down",)}


@pytest.mark.parametrize(("kind", "name"), [(MFCC | C0 | D | A, "_0"), (MFCC | E | D | A | Z, "_Z")])
def test_another_kind_is_refused(decode, cli, tmp_path, kind, name):
    save(tmp_path / "u0.mfc", np.ones((70, 6)), kind)
    message = decode("u0.mfc", code=2)
    assert (name in message, "the model is for MFCC_E_D_A" in message) == (True, True)
    assert "is of kind" in cli("train", "--scp", "train.scp", "--text", "text", "--out", "x", code=2).err


def test_a_penalty_changes_the_number_of_words(decode):
    assert len(decode("u0.mfc", "--penalty", 9000)["u0"]) > 5


def test_a_binary_model_is_named_as_such(decode, tmp_path):
    (tmp_path / "m.mmf").write_bytes(b"~o\n:\x12\x00\x01\x00\x27:\x11\x00\x27")
    assert "a binary MMF" in decode("u0.mfc", code=2)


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
