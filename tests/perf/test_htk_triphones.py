"""The triphones against HTK's: the same strings from the same models, the same WER when trained, and the time."""

import os
import time
from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path

import pytest

import aurora_bench
from aurora_bench.backends.mmf import format_model
from aurora_bench.backends.triphones import Triphones
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.feature_files import train_on_files
from aurora_bench.engine.setup import language_of
from aurora_bench.formats.htk import Listed, write_features
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.training import moments
from aurora_bench.plugins.pipeline import run_stages
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.runtime.pool import Pool

from perf.htk_triphones import Recipe

PENALTY = Triphones.default_penalty


def saved(chunks, folder):
    """The baseline's features, with their files and words."""
    stages, entries = find_plugin("baseline_mfcc").load().system.stages, []
    for chunk in chunks:
        for u, track in zip(chunk.utterances, run_stages("", stages, chunk.ids, chunk.tracks(), True), strict=True):
            write_features(path := folder / f"u{len(entries)}.htk", track.values)
            entries.append((track.values, path, u.words))
    return zip(*entries, strict=True)


@pytest.mark.skipif(not os.environ.get("BENCH_HTK"), reason="needs HTK's binaries: make perf HTK=folder")
@pytest.mark.parametrize("protocol", ["open-large-dev", "an4"])
def test_triphones_against_htk(protocol, shared, tmp_path, record_property):
    if protocol == "an4" and not os.environ.get("BENCH_DATA"):
        pytest.skip("needs a clone of cmusphinx/an4: make perf DATA=folder")
    with pytest.MonkeyPatch.context() as patch, Bench() as bench:
        patch.setenv("AURORA_BENCH_MIRROR", str(shared / "corpora"))
        dataset = bench.dataset(load_protocol(protocol), Path(os.environ["BENCH_DATA"]) if protocol == "an4" else None)
        dataset.prepare(bench.pool)
    tests = [test.chunk for test in dataset.tests if test.cells[0][:3] in [("A", "subway", None), ("A", "babble", 15)]]
    train, train_paths, train_words = saved(dataset.training["multi"], tmp_path / "a")
    test, test_paths, test_words = saved(tests, tmp_path / "b")
    lexicon = {word: own[:1] for word, own in language_of(dataset).lexicon.items() if word in dataset.vocabulary}

    start = time.process_time()
    model = Model.from_arrays(
        train_on_files(list(map(Listed, train_paths)), train_words, Triphones(), lexicon, Pool(1)).arrays
    )
    trained = time.process_time()
    ours = [found.words for found in decode(replace(model, penalty=PENALTY), test)]
    decoded = time.process_time()

    htk, transcripts = Recipe(os.environ["BENCH_HTK"], tmp_path), {f"u{n}": own for n, own in enumerate(train_words)}
    htk.train(train_paths, transcripts, {word: own[0] for word, own in lexicon.items()}, moments(train))
    theirs = list(read_transcripts(htk.decode(test_paths, htk.spellings, PENALTY)).values())
    record_property("times as fast as HERest", round(htk.seconds["HERest"] / (trained - start), 1))
    record_property("times as fast as HVite", round(htk.seconds["HVite"] / (decoded - trained), 1))
    files = htk.file("ours", [format_model(model)]), htk.file("words", [*model.words, "sil", "sp"])
    same = read_transcripts(htk.decode(test_paths, {word: [word] for word in model.words}, PENALTY, *files))
    first = {word: min(other for other in lexicon if lexicon[other] == own) for word, own in lexicon.items()}
    ours, theirs, same, test_words = (  # words that sound alike have equal scores, and count as one
        [[first.get(word, word) for word in words] for words in own]
        for own in (ours, theirs, same.values(), test_words)
    )
    agreement = sum(a == b for a, b in zip(ours, same, strict=True)) / len(ours)
    wers = [reduce(add, map(aurora_bench.score, test_words, own)).wer for own in (ours, theirs)]
    record_property(f"% of {len(ours)} strings as HVite's", round(100 * agreement, 1))
    record_property("% WER, ours and HTK's", str([round(wer, 2) for wer in wers]))
    assert agreement >= 0.99
    assert wers[0] == pytest.approx(wers[1], abs=1)
