"""Simulations in which speakers and utterances differ in difficulty, in all cells at once."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

from aurora_bench.scoring.significance import Jackknife, Measured, binomial, holm

RATES = np.array([0.03, 0.06, 0.12, 0.2, 0.3] * 2)
TRIALS = 1000


class Design(NamedTuple):
    sizes: list[int]  # utterances for each speaker
    spread: float  # the variance of a speaker's difficulty
    drawn: float = 1  # the share of the utterances that a cell draws


DESIGNS = {
    "balanced, like synth": Design([8] * 25, 0.15),
    "two large speakers among small ones, like open": Design([50, 50] + [4, 5, 3] * 14, 0.15),
    "few speakers, who do not differ": Design([30] * 4, 1e-9),
    "many speakers, each cell with its own draw, like open-large-sample": Design([2] * 150, 0.15, 0.06),
}


class Trial(NamedTuple):
    jackknife: Jackknife
    first: np.ndarray  # the replicates of a system's average WER
    second: np.ndarray
    words: int


def simulate(rng, design, ratio):
    """Two systems, the second with `ratio` times the first's error rate."""
    speaker_count = len(design.sizes)
    speakers = np.repeat(np.arange(speaker_count), design.sizes)
    words = np.tile(rng.choice([1, 2, 3, 4, 5, 7], len(speakers)), (len(RATES), 1))
    if design.drawn < 1:
        is_drawn = np.arange(len(speakers)) < design.drawn * len(speakers)
        is_in_cell = rng.permuted(np.tile(is_drawn, (len(RATES), 1)), axis=1)
        words[~is_in_cell] = 0
    jackknife = Jackknife(words, list(map(str, speakers)))

    def difficulty(variance):
        return rng.gamma(1 / variance, variance, speaker_count)[speakers] * rng.gamma(4, 1 / 4, len(speakers))

    def average_wer(expected_errors):
        errors = rng.poisson(expected_errors * difficulty(design.spread / 5))
        return jackknife.cell_wers(errors).mean(axis=0)

    expected_errors = words * RATES[:, None] * difficulty(design.spread)
    return Trial(jackknife, average_wer(expected_errors), average_wer(expected_errors * ratio), words.sum())


def coverage(estimates, truth):
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


@pytest.mark.parametrize("name", DESIGNS)
def test_intervals_cover_about_95_percent(name):
    rng = np.random.default_rng(0)
    trials = [simulate(rng, DESIGNS[name], ratio=0.7) for _ in range(TRIALS)]
    true_wer = 100 * RATES.mean()
    wers = [trial.jackknife.wer(trial.first) for trial in trials]
    gains = [trial.jackknife.improvement(trial.first, trial.second) for trial in trials]
    differences = [trial.jackknife.estimate(trial.second - trial.first) for trial in trials]
    nominal = pytest.approx(0.95, abs=0.025)
    assert coverage(wers, true_wer) == nominal
    assert coverage(gains, 30) == nominal
    assert coverage(differences, -0.3 * true_wer) == nominal
    if DESIGNS[name].drawn == 1:  # otherwise few utterances recur, and the binomial interval is not far off
        assert coverage([binomial(trial.first[0], trial.words) for trial in trials], true_wer) < 0.8


def test_seeds_alone_give_welchs_test():
    jackknife = Jackknife(np.full((1, 12), 3), [""] * 12)
    runs = [np.array([10.0, 11, 13]), np.array([12.0, 17, 14, 15, 19])]
    ours = jackknife.difference(*(Measured(np.full(13, wers.mean()), wers) for wers in runs))
    theirs = stats.ttest_ind(runs[1], runs[0], equal_var=False)
    assert ours.p == pytest.approx(theirs.pvalue)
    assert (ours.low, ours.high) == pytest.approx(tuple(theirs.confidence_interval()))


def test_several_seeds_keep_false_alarms_near_5_percent():
    """Two equal systems, whose WER a seed moves about twice as far as the choice of speakers moves their difference."""
    rng = np.random.default_rng(0)
    jackknife = Jackknife(np.full((1, 30), 100), [""] * 30)

    def trained(seeds):
        errors = rng.poisson(10 * rng.lognormal(0, 0.16, (seeds, 1)), (seeds, 30))
        return Measured(jackknife.cell_wers(errors.mean(axis=0, keepdims=True))[0], errors.mean(axis=1))

    def false_alarms(seeds):
        return np.mean([jackknife.difference(trained(seeds), trained(seeds)).p < 0.05 for _ in range(TRIALS)])

    assert false_alarms(1) > 0.4
    assert 0.02 < false_alarms(3) < 0.07


def test_no_interval_promises_more_than_no_errors():
    jackknife = Jackknife(np.full((1, 12), 3), [""] * 12)
    [nine_errors] = jackknife.cell_wers(np.arange(12)[None] < 9)
    [one_error] = jackknife.cell_wers(np.arange(12)[None] < 1)
    gain = jackknife.improvement(nine_errors, one_error)
    assert gain.value == pytest.approx(800 / 9)
    assert gain.high == 100


def test_with_equal_clusters_it_is_the_paired_t_test():
    first, second = np.random.default_rng(0).poisson(3, (2, 1, 30))
    jackknife = Jackknife(np.full((1, 30), 10), [""] * 30)
    ours = jackknife.estimate((jackknife.cell_wers(second) - jackknife.cell_wers(first))[0])
    theirs = stats.ttest_rel(10.0 * second[0], 10.0 * first[0])
    assert ours.p == pytest.approx(theirs.pvalue)
    assert (ours.low, ours.high) == pytest.approx(tuple(theirs.confidence_interval()))


@pytest.mark.parametrize(
    ("sizes", "unit"), [([5] * 10, "speaker"), ([5] * 9, "utterance"), ([90] + [1] * 20, "utterance")]
)
def test_speakers_are_the_unit_only_if_there_are_enough(sizes, unit):
    speakers = [str(speaker) for speaker in np.repeat(range(len(sizes)), sizes)]
    assert Jackknife(np.ones((2, len(speakers))), speakers).unit == unit


def test_the_binomial_interval_is_kermorvants():
    interval = binomial(19.57, 4670 * 13)
    assert (interval.low, interval.high) == pytest.approx((19.25, 19.89), abs=0.006)


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
