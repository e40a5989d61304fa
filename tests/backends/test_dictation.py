"""Triphones with a language model, on made-up phones whose right words are known, and on `sentences-smoke`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import aurora_bench
from aurora_bench import Stage, System
from aurora_bench.backends.base import Batch, Examples, Language, TrainingContext, TrainingSet
from aurora_bench.backends.gaussian import labelled_frames, viterbi_training
from aurora_bench.backends.gaussian.labelled_frames import NO_LABEL, LabelledFrames
from aurora_bench.backends.gaussian.triphones import Triphones
from aurora_bench.backends.gaussian.word_hmms import Hmm
from aurora_bench.formats.htk import write_features
from aurora_bench.formats.transcripts import format_transcripts, read_transcripts
from aurora_bench.hmm.bigram import Bigram
from aurora_bench.hmm.mllr import Mllr
from aurora_bench.hmm.training import moments
from aurora_bench.runtime.pool import Pool
from aurora_bench.stages import Cepstrum, Deltas, Log, MelBands, Spectrum

from support import counts, write

# "to" and "two" sound alike, "eat" is never trained on, and "zzz" has no pronunciation.
SOUNDS = {"see": "S IY", "to": "T UW", "two": "T UW", "sue": "S UW", "tea": "T IY", "eat": "IY T", "zzz": "Z Z"}
LEXICON = {word: (tuple(phones.split()),) for word, phones in SOUNDS.items() if word != "zzz"}
TESTS = [("see", "two", "tea"), ("sue", "to", "eat")]
ARPA = """\\data\\
ngram 1=8
ngram 2=2
\\1-grams:
-99 <s>
-1 </s>
-1 see
-1 to
-1 two
-1 sue
-1 tea
-1 eat
\\2-grams:
-0.3 see two
-0.3 sue to
\\end\\
"""


def spoken(words, rng):
    """Each phone, and silence, is a cloud of its own."""
    phones = ["-", *" ".join(SOUNDS[word] for word in words).split(), "-"]
    centres = 6 * np.eye(6)[[["-", "S", "IY", "T", "UW", "Z"].index(phone) for phone in phones]]
    frames = np.repeat(centres, rng.integers(7, 11, len(phones)), axis=0)
    return (frames + rng.normal(size=frames.shape)).astype(np.float32)


@pytest.fixture(scope="module")
def training():
    rng = np.random.default_rng(0)
    transcripts = [rng.choice(["see", "to", "two", "sue", "tea", "zzz"], 3).tolist() for _ in range(40)]
    return transcripts, [spoken(words, rng) for words in transcripts]


class Given:
    digest = ""

    def load(self):
        words = tuple(LEXICON)
        histories = np.array([words.index("see"), words.index("sue")])
        successors = np.array([words.index("two"), words.index("to")])
        return Bigram(words, np.full(7, -2.3), np.zeros(7), histories, successors, np.full(2, -0.7))


LANGUAGE = Language(tuple(SOUNDS), lexicon=LEXICON, closed=False, model=Given())
BACK_END = Triphones(Hmm(gaussians=2)).for_language(LANGUAGE)


class Kept(dict):
    def save(self, name, record):
        self[name] = record

    def find(self, name, kind):
        return self.get(name)


def train(training, checkpoints=None):
    transcripts, features = training
    features = [*features, features[0][:5]]  # too short
    transcripts = [*transcripts, transcripts[0]]
    chunks = []
    for part in (slice(0, None, 2), slice(1, None, 2)):
        lengths = list(map(len, features[part]))
        chunks.append(Examples(partial(list, features[part]), lengths, transcripts[part], [""] * len(lengths)))
    data = TrainingSet(chunks, moments(features), checkpoints)
    [[trained]] = BACK_END.train([data], LANGUAGE, TrainingContext(Pool(1), "", lambda: BACK_END))
    return trained


@pytest.mark.parametrize("adaptation", [None, Mllr(prior=100)])
def test_the_bigram_tells_homophones_apart_and_an_untrained_word_is_recognised(training, adaptation):
    trained = train(training)
    rng = np.random.default_rng(1)
    batch = Batch(["a", "b"], [spoken(words, rng) for words in TESTS], 16000)
    heard = replace(BACK_END, adaptation=adaptation).decode(trained.arrays, batch, LANGUAGE)
    assert [tuple(each.words) for each in heard] == TESTS
    assert trained.skipped == 1


def test_training_resumes_from_any_checkpoint_with_the_same_model(training):
    kept = Kept()
    whole = train(training, kept)
    assert len(kept) == 5
    while kept:
        for name, values in train(training, Kept(kept)).arrays.items():
            np.testing.assert_array_equal(values, whole.arrays[name])
        kept.popitem()


def test_batches_hold_each_drawn_frame_once_with_its_label(monkeypatch):
    monkeypatch.setattr(labelled_frames, "_GROUP_VALUES", 30)
    labels = [np.arange(start, start + 100) % 5 - 1 for start in (0, 100)]
    chunks = [
        Examples(partial(list, [np.arange(start, start + 100)[:, None]]), [100], [()], [""]) for start in (0, 100)
    ]
    features, states, remaining = zip(*LabelledFrames(chunks, labels, 1).batches(range(3), 0.5, 8), strict=True)
    frames = np.concatenate(features).ravel()
    assert len(set(frames)) == len(frames) == 60
    assert np.concatenate(states).tolist() == (frames % 5 - 1).tolist()
    assert set(np.concatenate(states)).isdisjoint({NO_LABEL, 3})
    assert remaining[0] == 1
    assert remaining[-1] == len(states[-1]) / 60


def listed(folder, name, transcripts, features):
    names = [f"{name}{number}" for number in range(len(features))]
    for utterance, values in zip(names, features, strict=True):
        write_features(folder / f"{utterance}.htk", values)
    write(folder / f"{name}.scp", "".join(f"{utterance}.htk\n" for utterance in names))
    write(folder / f"{name}.txt", format_transcripts(dict(zip(names, transcripts, strict=True))))


def test_train_and_decode_with_an_arpa_file(cli, tmp_path, training):
    rng = np.random.default_rng(1)
    listed(tmp_path, "train", *training)
    listed(tmp_path, "test", TESTS, [spoken(words, rng) for words in TESTS])
    write(tmp_path / "lexicon", "".join(f"{word} {SOUNDS[word]}\n" for word in LEXICON))
    write(tmp_path / "lm.arpa", ARPA)
    common = ["--language-model", "lm.arpa", "--jobs", 1]
    training_set = ["--scp", "train.scp", "--text", "train.txt", "--lexicon", "lexicon", "--out", "m.mmf"]
    cli("train", *training_set, "--backend", "triphone", "--set", "gaussians=2", *common)
    cli("decode", "--model", "m.mmf", "--scp", "test.scp", "--out", "hyp", *common)
    assert list(read_transcripts(tmp_path / "hyp").values()) == TESTS
    assert "give it to decode" in cli("train", *training_set, *common, code=2).err
    unused = cli("decode", "--model", "m.mmf", "--scp", "test.scp", "--out", "hyp", "--lm-weight", 3, code=2)
    assert "needs --language-model" in unused.err


def test_a_weight_without_a_language_model_is_refused(cli, tiny):
    assert "does not apply" in cli("run", "cms", "--protocol", tiny, "--set", "hmm.lm_weight=9", code=2).err


class FourCopies(Stage):
    def __call__(self, batch):
        return [track.with_values(np.tile(track.values, 4)) for track in batch]


def test_copies_of_the_features_get_that_many_times_the_weight_and_score_no_worse(tmp_path):
    protocol = tmp_path / "larger.toml"  # the twelve sentences of sentences-smoke cannot show a difference of 5 %
    protocol.write_text('extends = "sentences-smoke"\n[speech]\ntest_voices = 25\ntest_utterances = 100')
    baseline = (Spectrum(), MelBands(), Log(), Cepstrum(), Deltas())
    once = aurora_bench.run(System(*baseline), protocol, training="clean", reference="none", jobs=1)
    copies = aurora_bench.run(System(*baseline, FourCopies()), protocol, training="clean", reference="none", jobs=1)
    assert 2 <= copies.tuning["clean"].lm_weight / once.tuning["clean"].lm_weight <= 8
    assert copies.wer["clean"]["overall"] <= 1.05 * once.wer["clean"]["overall"]


def test_sentences_smoke_is_recognised_and_gives_the_same_counts_on_dask():
    distributed = pytest.importorskip("distributed")
    local = aurora_bench.run("baseline_mfcc", "sentences-smoke", training="clean", jobs=1)
    assert local.relative_path.name == "baseline_mfcc.json"
    assert local.backend == "triphone"
    assert next(cell for cell in local.cells if cell.snr is None).wer < 25

    settings = {"n_workers": 2, "processes": False, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster:
        arguments = {"training": "clean", "scheduler": cluster.scheduler_address, "fresh": True}
        remote = aurora_bench.run("baseline_mfcc", "sentences-smoke", **arguments)
    assert not remote.reused
    assert counts(remote) == counts(local)


@pytest.mark.parametrize(("lengths", "kept"), [([2000, 3500, 2500], [2000, 2500]), ([2000, 9400], [2000, 9400])])
def test_the_flat_start_leaves_out_long_utterances_unless_they_are_most_of_the_speech(lengths, kept):
    features = [np.zeros((frames, 2)) for frames in lengths]
    chunk = Examples(lambda: features, lengths, [[str(frames)] for frames in lengths], [""] * len(lengths))
    [used] = viterbi_training._without_long_utterances(TrainingSet([chunk], moments(features))).chunks
    assert [len(values) for values in used.features()] == kept
    assert list(used.transcripts) == [[str(frames)] for frames in kept]
