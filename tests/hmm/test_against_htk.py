import json
import re

import numpy as np
import pytest

from aurora_bench.backends.gaussian.mmf import read_mmf
from aurora_bench.formats.htk import read_features, read_list
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.scores import MatrixScores
from aurora_bench.hmm.search import search
from aurora_bench.hmm.training import train_words, word_schedule
from aurora_bench.hmm.word_loop import WordLoop

from support import rows


@pytest.fixture
def htk(reference):
    return reference / "htk"


def mlf_entries(path):
    """The text of each utterance's labels."""
    return dict(re.findall(r'^"\*/(\w+)\.rec"\n(.*?)^\.$', path.read_text(), re.MULTILINE | re.DOTALL))


def timed_words(path):
    """Each utterance's lines of `start end word`, without sil, sp and scores."""
    pattern = re.compile(r"^(\d+ \d+ (?!sil|sp)\w+)", re.MULTILINE)
    return {name: pattern.findall(labels) for name, labels in mlf_entries(path).items()}


def agreements(ours, theirs):
    return sum(ours[name] == value for name, value in theirs.items())


def test_every_pass_agrees_with_herest(htk):
    files = read_list(htk / "train.scp")
    words = read_transcripts(htk / "train.txt")
    passes = train_words([file.features() for file in files.values()], [words[name] for name in files], word_schedule())
    ours = [outcome.statistics.log_likelihood / outcome.statistics.frames for outcome in passes]
    theirs = [float(row["loglik_per_frame"]) for row in rows(htk / "herest_loglik.csv")]
    np.testing.assert_allclose(ours, theirs, atol=0.005)


def test_strings_and_times_agree_with_hvite(htk, cli, tmp_path):
    options = ["--out", "hyp", "--mlf", "hyp.mlf", "--labels", "labels", "--jobs", 1]
    cli("decode", "--model", htk / "models.mmf", "--scp", htk / "test.scp", *options)
    strings = read_transcripts(tmp_path / "hyp")
    assert agreements(strings, read_transcripts(htk / "test_hvite.txt")) >= 203
    assert read_transcripts(tmp_path / "hyp.mlf") == strings
    times = {path.stem: path.read_text().splitlines() for path in (tmp_path / "labels").iterdir()}
    assert agreements(times, timed_words(htk / "test_hvite.mlf")) >= 203


def test_aligning_hvites_words_gives_hvites_times(htk, cli, tmp_path):
    options = ["--text", htk / "test_hvite.txt", "--out", "aligned.mlf", "--jobs", 1]
    cli("align", "--model", htk / "models.mmf", "--scp", htk / "test.scp", *options)
    assert agreements(timed_words(tmp_path / "aligned.mlf"), timed_words(htk / "test_hvite.mlf")) == 204


def test_the_path_score_agrees_with_hvite(htk):
    model = read_mmf(htk / "models.mmf").model
    gaussians = GaussianScores(model, [read_features(htk / "test/test000.mfc")])
    exact_scores = MatrixScores([gaussians.matrix(0, np.arange(model.state_count))])
    [hypothesis] = search(exact_scores, WordLoop(model))
    labels = mlf_entries(htk / "test_hvite.mlf")["test000"].splitlines()
    assert hypothesis.log_likelihood == pytest.approx(sum(float(line.split()[-1]) for line in labels), abs=0.1)


def test_own_training_is_within_a_point_of_htk(htk, cli):
    cli("train", "--scp", htk / "train.scp", "--text", htk / "train.txt", "--out", "ours.mmf", "--jobs", 1)
    cli("decode", "--model", "ours.mmf", "--scp", htk / "test.scp", "--out", "hyp", "--jobs", 1)
    counts = json.loads(cli("score", htk / "test_ref.mlf", "hyp", "--json").out)
    assert counts["wer"] == pytest.approx(14.99, abs=1)
