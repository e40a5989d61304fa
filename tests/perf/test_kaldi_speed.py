"""Dictation against Kaldi, on the same audio, lexicon and bigram, on one core. It takes about 25 minutes."""

import os
import re
import subprocess
import time
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pytest

import aurora_bench
from aurora_bench.backends.base import Batch, Examples, TrainingContext, TrainingSet
from aurora_bench.backends.gaussian.triphones import Dictation
from aurora_bench.backends.gaussian.word_hmms import graph_of
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.setup import Setup
from aurora_bench.formats.arpa import write_arpa
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.transcripts import format_transcripts, read_transcripts
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.search import search
from aurora_bench.hmm.topology import word_of
from aurora_bench.hmm.training import moments
from aurora_bench.plugins.pipeline import run_stages
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.runtime.pool import Pool

from support import write

CELLS = {"clean": ("A", "babble", None), "babble": ("A", "babble", 10)}
FRAMES_A_SECOND = 100
MIRROR = os.environ.get("AURORA_BENCH_MIRROR")  # read now, since the tests hide it


class Part:
    """Some chunks of the protocol, with the features of `cms`."""

    def __init__(self, chunks, stages):
        self.chunks = chunks
        self.words = {utterance.id: utterance.words for chunk in chunks for utterance in chunk.utterances}
        self.features = []  # of each chunk
        for chunk in chunks:
            self.features.append([track.values for track in run_stages("cms", stages, chunk.ids, chunk.tracks(), True)])
        self.seconds = sum(len(values) for chunk in self.features for values in chunk) / FRAMES_A_SECOND

    def training_set(self):
        examples = []
        for chunk, features in zip(self.chunks, self.features, strict=True):
            transcripts = [self.words[name] for name in chunk.ids]
            examples.append(Examples(features.copy, list(map(len, features)), transcripts, chunk.ids))
        return TrainingSet(examples, np.sum([moments(features) for features in self.features], axis=0))

    def batch(self):
        return Batch(list(self.words), [values for chunk in self.features for values in chunk], rate=16000)

    def write_for_kaldi(self, folder):
        lines = []
        for chunk in self.chunks:
            for name, track in zip(chunk.ids, chunk.tracks(), strict=True):
                write_audio(folder / f"{name}.wav", track.values, rate=track.rate)
                lines.append(f"{name} {folder / name}.wav\n")
        write(folder / "wav.scp", "".join(lines))
        write(folder / "text", format_transcripts(self.words))
        return folder

    def wer(self, hypotheses):
        return reduce(add, (aurora_bench.score(words, hypotheses[name]) for name, words in self.words.items())).wer


def parts_and_language(folder):
    """The clean training set, and all the test utterances in each of `CELLS`."""
    protocol = load_protocol(write(folder / "whole.toml", 'extends = "sentences"\nsample = 240\n'))
    with Bench(1) as bench:
        dataset = bench.dataset(protocol)
        dataset.prepare(bench.pool)
    setup = Setup.of(find_plugin("cms"), dataset, None)
    stages = setup.load().stages
    parts = {"train": Part(dataset.training["clean"], stages)}
    for name, wanted in CELLS.items():
        chunks = [test.chunk for test in dataset.tests if any(cell[:3] == wanted for cell in test.cells)]
        parts[name] = Part(chunks, stages)
    return parts, setup.language


def run_kaldi(recipe, parts, language, folder):
    """Its CPU seconds for each part: to train on the first, and to decode the others."""
    lines = [f"{word} {' '.join(phones)}\n" for word, variants in language.lexicon.items() for phones in variants]
    lexicon = write(folder / "lexicon.txt", "".join(lines))
    write_arpa(folder / "bigram.arpa", language.model.load().ngrams())
    data = [part.write_for_kaldi(folder / name) for name, part in parts.items()]
    command = ["bash", recipe, folder / "kaldi", lexicon, folder / "bigram.arpa", *data]
    with (folder / "printed.txt").open("w") as file:
        subprocess.run(command, stdout=file, stderr=file, check=True)
    printed = (folder / "printed.txt").read_text()
    times = re.findall(r"CPU seconds: ([\d.]+) user, ([\d.]+) system", printed)
    return {name: float(user) + float(system) for name, (user, system) in zip(parts, times, strict=True)}


def wer_keeping(word_ends, back_end, arrays, part, language):
    """The WER with another value of the search's one shortcut that can matter."""
    model = Model.from_arrays(arrays)
    graph = replace(graph_of(model, language, back_end.usual_weights), word_ends=word_ends)
    hypotheses = search(GaussianScores(model, part.batch().values), graph)
    transcripts = [list(map(word_of, hypothesis.words)) for hypothesis in hypotheses]
    return part.wer(dict(zip(part.words, transcripts, strict=True)))


@pytest.mark.skipif(not os.environ.get("KALDI_BIN"), reason="needs Kaldi: make perf KALDI_BIN=folder KALDI_EGS=folder")
def test_against_kaldi(shared, tmp_path, monkeypatch, record_property):
    if not MIRROR:
        pytest.skip("needs the recordings: set AURORA_BENCH_MIRROR")
    monkeypatch.setenv("AURORA_BENCH_MIRROR", MIRROR)
    parts, language = parts_and_language(tmp_path)
    kaldi_seconds = run_kaldi(shared / "tools/kaldi_recipe.sh", parts, language, tmp_path)

    back_end = Dictation()
    start = time.process_time()
    [[trained]] = back_end.train([parts["train"].training_set()], language, TrainingContext(Pool(1), "", Dictation))
    record_property("CPU s to train, ours", round(time.process_time() - start))
    record_property("CPU s to train, Kaldi", round(kaldi_seconds["train"]))

    wers = {}
    for name in CELLS:
        part = parts[name]
        start = time.process_time()
        heard = back_end.decode(trained.arrays, part.batch(), language)
        seconds = time.process_time() - start
        wers[name] = part.wer({utterance: each.words for utterance, each in zip(part.words, heard, strict=True)})
        kaldi_words = read_transcripts(tmp_path / f"kaldi/data/test_{name}/words")
        record_property(f"% WER, {name}, ours", round(wers[name], 1))
        record_property(f"% WER, {name}, Kaldi", round(part.wer(kaldi_words), 1))
        record_property(f"CPU s a second, {name}, ours", round(seconds / part.seconds, 4))
        record_property(f"CPU s a second, {name}, Kaldi", round(kaldi_seconds[name] / part.seconds, 4))
        record_property(f"times as fast as Kaldi, {name}", round(kaldi_seconds[name] / seconds, 1))
        for word_ends in (4, 64):
            wer = wer_keeping(word_ends, back_end, trained.arrays, part, language)
            record_property(f"% WER, {name}, ours with {word_ends} word ends", round(wer, 1))
    assert wers["clean"] <= 39
