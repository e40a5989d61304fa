"""Whisper and wav2vec2. The real models run where the extra `neural` is installed."""

import importlib.util
import itertools
import re
import shutil

import numpy as np
import pytest

import aurora_bench
from aurora_bench import extras
from aurora_bench.backends.base import Batch, Language
from aurora_bench.backends.pretrained.ctc import best_words
from aurora_bench.corpus import an4
from aurora_bench.formats.words import DIGIT_WORDS
from aurora_bench.stages import Wav2vec2, Whisper

from support import write

needs_extra = pytest.mark.skipif(not importlib.util.find_spec("transformers"), reason="needs the extra 'neural'")


@pytest.fixture(scope="module")
def utterances(shared):
    return [u for u in an4.utterances(shared / "corpora/an4") if 4 < len(u.words) < 8][::30][:4]


def test_without_the_extra_the_message_has_the_install_command(cli, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name, *_: None)
    assert "pip install -e '.[neural]'" in cli("run", "whisper_tiny", "--protocol", "smoke", code=2).err


@pytest.mark.parametrize("seed", range(8))
def test_the_ctc_search_against_trying_every_path(seed):
    scores = np.random.default_rng(seed).normal(size=(6, 4))
    spellings = {(2, 3): "ab", (3, 3): "bb"}

    def text(path):
        return "".join("_ ab"[token] for token, _ in itertools.groupby(path))

    # A blank or a space lies between words, and a blank between equal letters.
    allowed = re.compile(r"[_ ]*((a_?b|b_b)([_ ]+|$))+")
    paths = [path for path in itertools.product(range(4), repeat=6) if allowed.fullmatch(text(path))]
    best = max(paths, key=lambda path: scores[range(6), path].sum())
    assert "".join(best_words(scores, spellings, 0, 1, True)) == re.sub("[_ ]", "", text(best))


@pytest.mark.parametrize("seed", range(8))
def test_word_pieces_need_no_gap_between_words(seed):
    """Each word starts with a piece of its own, written here as a capital."""
    scores = np.random.default_rng(seed).normal(size=(6, 4))

    def text(path):
        return "".join("_AbC"[token] for token, _ in itertools.groupby(path)).replace("_", "")

    paths = [path for path in itertools.product(range(4), repeat=6) if re.fullmatch("(Ab|C)+", text(path))]
    best = max(paths, key=lambda path: scores[range(6), path].sum())
    assert "".join(best_words(scores, {(1, 2): "Ab", (3,): "C"}, 0, None, True)) == text(best)


def words_heard(back_end, signals, vocabulary=DIGIT_WORDS, may_be_silent=False):
    batch = Batch([f"utterance-{index}" for index in range(len(signals))], signals, 8000)
    language = Language(vocabulary, may_be_silent=may_be_silent)
    return [heard.words for heard in back_end.decode({}, batch, language)]


@needs_extra
@pytest.mark.parametrize("kind", [Whisper, Wav2vec2])
def test_the_real_model_hears_digits_and_keeps_to_them_in_noise(utterances, kind):
    signals = [utterance.clip.load() for utterance in utterances]
    noise = np.random.default_rng(0).normal(0, 2000, 16000)
    *heard, in_noise = words_heard(kind(), [*signals, noise])
    errors = [aurora_bench.score(u.words, words).total for u, words in zip(utterances, heard, strict=True)]
    assert sum(errors) <= 2
    assert all(word.strip(",.-").lower() in DIGIT_WORDS or word[0].isdigit() for word in in_noise)
    assert in_noise
    spoken, silent = words_heard(kind(), [signals[0], noise], may_be_silent=True)
    assert spoken == heard[0]
    assert not silent
    [held] = words_heard(kind(), signals[:1], ("yes", "no"))
    assert held[0].lower().strip(",.-") in {"yes", "no"}
    [free] = words_heard(kind(decoding="free"), signals[:1], ("yes", "no"))
    assert aurora_bench.score(utterances[0].words, free).total <= 2


@needs_extra
def test_a_run_records_the_revision_and_notices_other_weights(tmp_path, tiny):
    text = tiny.read_text().replace("[20, 10]", "[20]").partition("C = ")[0]
    protocol = write(tmp_path / "few.toml", "sample = 1" + text)
    result = aurora_bench.run("whisper_tiny", protocol, jobs=1)
    assert len(result.versions["model"]) == 40
    assert result.learnt_from == "outside data"
    assert result.backend == "external"
    folder = shutil.copytree(Whisper().files.folder, tmp_path / "own")
    before = Whisper(str(folder)).revision()
    with (folder / "model.safetensors").open("r+b") as file:
        file.seek(-2, 2)
        file.write(b"xy")
    assert Whisper(str(folder)).revision() != before
