import struct

import numpy as np
import pytest

from aurora_bench import InputError
from aurora_bench.backends.gaussian.mmf import format_model, read_mmf
from aurora_bench.formats.htk import read_features, read_header, write_features

from support import write

VALUES = np.random.default_rng(0).normal(3, 10, (40, 5)).astype(np.float32)


def htk_bytes(order=">", compressed=False, checksum=False):
    """A file of the kind MFCC_E, as the HTK book describes the format."""
    rows, dimensions = VALUES.shape
    kind = 6 | 0o100
    row_bytes = 4 * dimensions
    body = VALUES.astype(order + "f4").tobytes()
    if compressed:
        high, low = VALUES.max(axis=0), VALUES.min(axis=0)
        scale = 2 * 32767 / (high - low)
        bias = (high + low) * 32767 / (high - low)
        integers = np.rint(scale * VALUES - bias).astype(order + "i2")
        body = np.array([scale, bias], order + "f4").tobytes() + integers.tobytes()
        kind |= 0o2000
        rows += 4
        row_bytes = 2 * dimensions
    if checksum:
        check = 0
        for (word,) in struct.iter_unpack(order + "H", body):
            check = (check * 65536 + word) % 36897
        body += struct.pack(order + "H", check)
        kind |= 0o10000
    return struct.pack(order + "iihH", rows, 100000, row_bytes, kind) + body


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("checksum", [False, True])
def test_every_kind_of_parameter_file_is_read(tmp_path, order, compressed, checksum):
    (tmp_path / "a").write_bytes(htk_bytes(order, compressed, checksum))
    np.testing.assert_allclose(read_features(tmp_path / "a"), VALUES, atol=1e-3 if compressed else 0)
    assert read_header(tmp_path / "a").kind == "MFCC_E"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (htk_bytes()[:-8], "truncated"),
        (htk_bytes(checksum=True).replace(VALUES[3].astype(">f4").tobytes(), bytes(20)), "checksum"),
        (struct.pack(">iihH", 2**31 - 1, 100000, 156, 9) + bytes(156), "claims 2,147,483,647 frames"),
        (struct.pack(">iihHf", 1, 100000, 4, 9, np.nan), "NaN"),
        (b"one two three four", "not an HTK"),
    ],
    ids=range(6),
)
def test_a_bad_parameter_file_is_refused(tmp_path, content, cause):
    (tmp_path / "a.mfc").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.mfc: .*{cause}"):
        read_features(tmp_path / "a.mfc")


def test_htks_models_survive_writing_and_reading(reference, tmp_path):
    model = read_mmf(reference / "htk/models.mmf").model
    assert model.speech.means.shape == (176, 3, 39)
    assert model.silence.means.shape == (3, 6, 39)
    assert model.sp_skip == 1
    copy = read_mmf(write(tmp_path / "m", format_model(model))).model
    np.testing.assert_equal(copy.to_arrays(), model.to_arrays())


@pytest.fixture
def feature_files(tmp_path):
    rng = np.random.default_rng(0)
    for index, frames in enumerate([60, 70, 65, 20, 5]):
        write_features(tmp_path / f"my data/u{index}.htk", rng.normal(size=(frames, 3)))
    write(tmp_path / "list.scp", "".join(f"my data\\u{index}.htk\r\n" for index in range(5)))
    write(tmp_path / "text", "u0 один\nu1 два один\nu2 два\nu3 три\nu4 один\n")


def test_short_utterances_are_skipped_in_training_and_deleted_in_testing(cli, tmp_path, feature_files):
    trained = cli("train", "--scp", "list.scp", "--text", "text", "--out", "m.mmf", "--jobs", 1)
    assert "Skipped 2 utterances" in trained.err
    assert read_mmf(tmp_path / "m.mmf").model.words == ("два", "один")
    cli("decode", "--model", "m.mmf", "--scp", "list.scp", "--out", "hyp", "--jobs", 1)
    lines = (tmp_path / "hyp").read_text().splitlines()
    assert lines[:3] == ["u0 один", "u1 два один", "u2 два"]
    assert lines[4] == "u4"
    assert "1 deletions" in cli("score", "text", "hyp").out

    write_features(tmp_path / "my data/u2.htk", np.zeros((30, 4)))
    assert "u2.htk: has 4 values" in cli("decode", "--model", "m.mmf", "--scp", "list.scp", "--out", "hyp", code=2).err
    assert (tmp_path / "hyp").read_text().splitlines() == lines


def test_training_names_a_missing_transcript(cli, tmp_path, feature_files):
    write(tmp_path / "text", "u0 one\n")
    assert "no transcript for 'u1'" in cli("train", "--scp", "list.scp", "--text", "text", "--out", "m", code=2).err
