import json
import re

import numpy as np
import pytest

from aurora_bench.backends.mmf import read_model
from aurora_bench.formats.htk import read_features, read_list
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.training import passes

from support import rows


@pytest.fixture
def htk(reference):
    return reference / "htk"


def test_every_pass_agrees_with_herest(htk):
    files, words = read_list(htk / "train.scp"), read_transcripts(htk / "train.txt")
    trained = passes([file.features() for file in files.values()], [words[name] for name in files])
    ours = [statistics.log_likelihood / statistics.frames for _, statistics in trained]
    theirs = [float(row["loglik_per_frame"]) for row in rows(htk / "herest_loglik.csv")]
    np.testing.assert_allclose(ours, theirs, atol=0.005)


def test_strings_and_times_agree_with_hvite(htk, cli, tmp_path):
    options = ["--out", "hyp", "--mlf", "hyp.mlf", "--labels", "labels", "--jobs", 1]
    cli("decode", "--model", htk / "models.mmf", "--scp", htk / "test.scp", *options)
    ours, theirs = read_transcripts(tmp_path / "hyp"), read_transcripts(htk / "test_hvite.txt")
    assert sum(ours[name] == words for name, words in theirs.items()) >= 203
    assert read_transcripts(tmp_path / "hyp.mlf") == ours
    entries = (htk / "test_hvite.mlf").read_text().split('"*/')[1:]
    times = {e[:7]: re.findall(r"^(\d+ \d+ (?!sil|sp)\w+)", e, re.MULTILINE) for e in entries}
    assert sum((tmp_path / f"labels/{name}.lab").read_text().splitlines() == own for name, own in times.items()) >= 203


def test_the_path_score_agrees_with_hvite(htk):
    entry = (htk / "test_hvite.mlf").read_text().split('"*/')[1]
    [found] = decode(read_model(htk / "models.mmf"), [read_features(htk / "test/test000.mfc")], exact=True)
    assert found.log_likelihood == pytest.approx(sum(map(float, re.findall(r"\S+\.\d+", entry))), abs=0.1)


def test_own_training_is_within_a_point_of_htk(htk, cli):
    cli("train", "--scp", htk / "train.scp", "--text", htk / "train.txt", "--out", "own.mmf", "--jobs", 1)
    cli("decode", "--model", "own.mmf", "--scp", htk / "test.scp", "--out", "hyp", "--jobs", 1)
    assert json.loads(cli("score", htk / "test_ref.mlf", "hyp", "--json").out)["wer"] == pytest.approx(14.99, abs=1)
