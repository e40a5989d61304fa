"""Aligning a training set and decoding another model's scores, on made-up words whose times are known."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from aurora_bench.backends.base import Batch, Examples, Language, TrainingContext, TrainingSet
from aurora_bench.backends.gaussian.word_hmms import Hmm
from aurora_bench.backends.neural import hybrid
from aurora_bench.backends.neural.aligner_features import reduction_for
from aurora_bench.backends.neural.hybrid import Hybrid
from aurora_bench.errors import InputError
from aurora_bench.hmm.bigram import Bigram
from aurora_bench.hmm.training import moments
from aurora_bench.runtime.pool import Pool

LEXICON = {"down": (("a", "b"),), "up": (("c", "d"),)}
PEAKS = {"down": (70, 50), "up": (10, 30), "hum": (40, 40)}  # the bands in which each half of a word has its energy
HALF_WORD = 12  # frames
SILENCE = 15


@dataclass(frozen=True)
class EqualWords:
    digest = "equal"

    def load(self):
        no_pairs = np.zeros(0, int)
        return Bigram(("down", "up"), np.log(np.full(3, 1 / 3)), np.zeros(3), no_pairs, no_pairs, np.zeros(0))


WORDS = Language(("down", "up"))
DICTATION = Language(("down", "hum", "up"), lexicon=LEXICON, closed=False, model=EqualWords())


def utterance(words, rng):
    """(frames, 80) strongly correlated bands."""
    peaks = np.repeat([peak for word in words for peak in PEAKS[word]], HALF_WORD)
    bands = np.pad(np.exp(-((peaks[:, None] - np.arange(80)) ** 2) / 50), ((SILENCE, SILENCE), (0, 0)))
    return np.float32(bands + rng.normal(0, 0.02, bands.shape))


@dataclass
class Aligned:
    back_end: Hybrid
    language: Language
    transcripts: list
    aligner: hybrid.Aligner
    states: list

    def hypotheses(self, indices, frame_step):
        """What the search finds when the scores give away the aligned states."""
        paths = [self.states[index] for index in indices]
        scores = []
        for path in paths:
            matrix = np.full((len(path[::frame_step]), self.aligner.state_count), -30.0)
            matrix[np.arange(len(path)) // frame_step, path] = 0
            scores.append(matrix)
        return self.decode(iter(scores), [len(path) for path in paths], frame_step)

    def decode(self, scores, lengths, frame_step):
        batch = Batch([""] * len(lengths), [np.zeros((frames, 80)) for frames in lengths], 8000)
        scores = hybrid.StateScores(scores, frame_step)
        return self.back_end.decode_scores(self.aligner.arrays, scores, batch, self.language)


@pytest.fixture(scope="module", params=[WORDS, DICTATION], ids=["words", "dictation"])
def aligned(request):
    """The last three utterances have a word without a pronunciation, too few frames, and none."""
    language = request.param
    rng = np.random.default_rng(0)
    transcripts = [*[("up", "down"), ("down",), ("down", "up"), ("up",)] * 8, ("up", "hum")]
    features = [utterance(words, rng) for words in transcripts]
    transcripts += [("up", "down"), ("up",)]
    features += [features[0][:5], features[0][:0]]
    examples = Examples(partial(list, features), list(map(len, features)), transcripts, ["anyone"] * len(features))
    back_end = Hybrid(Hmm(gaussians=1)).for_language(language)
    context = TrainingContext(Pool(jobs=1), "training", lambda: back_end)
    [aligner] = back_end.aligners([TrainingSet([examples], moments(features))], language, context)
    return Aligned(back_end, language, transcripts, aligner, aligner.align(0).states)


def test_every_frame_gets_a_state_unless_the_utterance_is_too_short(aligned):
    assert [len(states) for states in aligned.states[-4:]] == [54, 78, 0, 0]


@pytest.mark.parametrize("frame_step", [1, 4])
def test_scores_that_follow_the_alignment_give_the_words_at_their_true_times(aligned, frame_step):
    hypotheses = aligned.hypotheses(range(4), frame_step)
    assert [tuple(each.words) for each in hypotheses] == aligned.transcripts[:4]
    true_spans = [(15, 39), (39, 63)]
    np.testing.assert_allclose(hypotheses[0].spans, true_spans, atol=5 + frame_step)  # accelerations reach five frames


def test_scores_that_are_searched_a_few_at_a_time_give_the_same(aligned, monkeypatch):
    at_once = aligned.hypotheses(range(4), 3)
    monkeypatch.setattr(hybrid, "_SCORES_AT_ONCE", 1)
    assert aligned.hypotheses(range(4), 3) == at_once


def test_scores_with_too_few_rows_are_refused(aligned):
    scores = np.zeros((10, aligned.aligner.state_count))
    with pytest.raises(InputError, match="31 frames of features need 11 rows of scores, not 10"):
        aligned.decode([scores], [31], 3)


def mixed_sources(sources, dimensions):
    """Features that are mixtures of so many independent sources, each on a scale of its own."""
    rng = np.random.default_rng(0)
    mixtures = rng.normal(size=(4000, sources)) @ rng.normal(size=(sources, dimensions))
    return np.float32(mixtures * rng.uniform(0.1, 10, dimensions))


@pytest.mark.parametrize(
    ("sources", "dimensions", "components", "width"),
    [(14, 40, 13, 39), (100, 311, 39, 39), (5, 40, 5, 15)],
    ids=["a spectrum", "a wide bank", "fewer sources than components"],
)
def test_correlated_features_are_decorrelated(sources, dimensions, components, width):
    features = mixed_sources(sources, dimensions)
    reduction = reduction_for(np.cov(features.T))
    reduced = reduction(features)
    assert reduced.shape[1] == width
    assert reduction(features[:0]).shape == (0, width)
    np.testing.assert_allclose(np.corrcoef(reduced[:, :components].T), np.eye(components), atol=1e-3)


def test_uncorrelated_features_only_lose_their_mean():
    features = np.random.default_rng(0).normal(3, np.arange(1, 40), (2000, 39))
    np.testing.assert_array_equal(reduction_for(np.cov(features.T))(features), features - features.mean(axis=0))


def test_constant_features_stay_finite():
    assert np.isfinite(reduction_for(np.zeros((4, 4)))(np.ones((9, 4), np.float32))).all()


def test_only_settings_that_are_not_the_usual_ones_count_as_changed():
    back_end = Hybrid(Hmm(states=16, gaussians=5)).for_language(WORDS)
    assert back_end.changed_settings == {"gaussians": "5"}
