"""The triphones against HTK's: the same strings from the same models, the same WER when trained, and the time."""

import os
import time
from functools import reduce
from operator import add
from pathlib import Path

import pytest

import aurora_bench
from aurora_bench.backends.gaussian.mmf import format_model
from aurora_bench.backends.gaussian.triphones import Triphones
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.setup import language_of
from aurora_bench.exchange.feature_files import train_on_files
from aurora_bench.formats.htk import Listed, write_features
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.search import search
from aurora_bench.hmm.training import moments
from aurora_bench.hmm.word_loop import WordLoop
from aurora_bench.plugins.pipeline import run_stages
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.runtime.pool import Pool

from perf.htk_triphones import Recipe

PENALTY = Triphones.usual_weights.penalty


class Half:
    """The baseline's features of some chunks, with their files and words."""

    def __init__(self, chunks, folder):
        stages = find_plugin("baseline_mfcc").load().system.stages
        self.features = []
        self.words = []
        for chunk in chunks:
            self.features += [track.values for track in run_stages("", stages, chunk.ids, chunk.tracks(), final=True)]
            self.words += [utterance.words for utterance in chunk.utterances]
        self.paths = [folder / f"u{number}.htk" for number in range(len(self.features))]
        for path, values in zip(self.paths, self.features, strict=True):
            write_features(path, values)


@pytest.fixture(params=["open-large-dev", "an4"])
def dataset(request, shared):
    folder = None
    if request.param == "an4":
        if not os.environ.get("BENCH_DATA"):
            pytest.skip("needs a clone of cmusphinx/an4: make perf DATA=folder")
        folder = Path(os.environ["BENCH_DATA"])
    with pytest.MonkeyPatch.context() as patch, Bench() as bench:
        patch.setenv("AURORA_BENCH_MIRROR", str(shared / "corpora"))
        dataset = bench.dataset(load_protocol(request.param), folder)
        dataset.prepare(bench.pool)
    return dataset


def clean_and_babble_chunks(dataset):
    wanted = [("A", "subway", None), ("A", "babble", 15)]
    return [test.chunk for test in dataset.tests if test.cells[0][:3] in wanted]


def without_homophones(strings, lexicon):
    """Words that sound alike have equal scores, and count as the first of them."""
    first = {word: min(other for other in lexicon if lexicon[other] == lexicon[word]) for word in lexicon}
    return [[first.get(word, word) for word in words] for words in strings]


def wer(references, strings):
    return reduce(add, map(aurora_bench.score, references, strings)).wer


@pytest.mark.skipif(not os.environ.get("BENCH_HTK"), reason="needs HTK's binaries: make perf HTK=folder")
def test_triphones_against_htk(dataset, tmp_path, record_property):
    train = Half(dataset.training["multi"], tmp_path / "a")
    test = Half(clean_and_babble_chunks(dataset), tmp_path / "b")
    full_lexicon = language_of(dataset).lexicon
    first_pronunciations = {word: full_lexicon[word][0] for word in full_lexicon if word in dataset.vocabulary}
    lexicon = {word: (phones,) for word, phones in first_pronunciations.items()}

    start = time.process_time()
    files = [Listed(path) for path in train.paths]
    model = Model.from_arrays(train_on_files(files, train.words, Triphones(), lexicon, Pool(1)).arrays)
    trained = time.process_time()
    hypotheses = search(GaussianScores(model, test.features), WordLoop(model, PENALTY))
    decoded = time.process_time()

    htk = Recipe(os.environ["BENCH_HTK"], tmp_path)
    transcripts = {path.stem: words for path, words in zip(train.paths, train.words, strict=True)}
    htk.train(train.paths, transcripts, first_pronunciations, moments(train.features))
    with_htks_models = read_transcripts(htk.decode(test.paths, htk.spellings, PENALTY))
    record_property("times as fast as HERest", round(htk.seconds["HERest"] / (trained - start), 1))
    record_property("times as fast as HVite", round(htk.seconds["HVite"] / (decoded - trained), 1))

    our_models = htk.file("ours", [format_model(model)])
    listing = htk.file("words", [*model.words, "sil", "sp"])
    spellings = {word: [word] for word in model.words}
    with_our_models = read_transcripts(htk.decode(test.paths, spellings, PENALTY, our_models, listing))

    ours = without_homophones([hypothesis.words for hypothesis in hypotheses], lexicon)
    hvites = without_homophones(with_our_models.values(), lexicon)
    agreement = sum(our == their for our, their in zip(ours, hvites, strict=True)) / len(ours)
    references = without_homophones(test.words, lexicon)
    our_wer = wer(references, ours)
    htks_wer = wer(references, without_homophones(with_htks_models.values(), lexicon))
    record_property(f"% of {len(ours)} strings as HVite's", round(100 * agreement, 1))
    record_property("% WER, ours", round(our_wer, 2))
    record_property("% WER, HTK's", round(htks_wer, 2))
    assert agreement >= 0.99
    assert our_wer == pytest.approx(htks_wer, abs=1)
