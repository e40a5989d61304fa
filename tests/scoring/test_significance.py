"""Simulations in which speakers and utterances differ in difficulty, in all cells at once."""

import numpy as np
import pytest
from scipy import stats

from aurora_bench.scoring.significance import Jackknife, binomial, holm

RATES = np.array([0.03, 0.06, 0.12, 0.2, 0.3] * 2)
DESIGNS = {  # utterances for each speaker, the variance of a speaker's difficulty, and the share that a cell draws
    "balanced, like synth": ([8] * 25, 0.15),
    "two large speakers among small ones, like open": ([50, 50] + [4, 5, 3] * 14, 0.15),
    "few speakers, who do not differ": ([30] * 4, 1e-9),
    "many speakers, each cell with its own draw, like open-large-sample": ([2] * 150, 0.15, 0.06),
}
TRIALS = 1000


def simulate(rng, sizes, spread, drawn=1, *, ratio):
    """Two systems' errors, the second's at `ratio` times the first's rate."""
    speakers = np.repeat(np.arange(len(sizes)), sizes)
    words = np.tile(rng.choice([1, 2, 3, 4, 5, 7], len(speakers)), (len(RATES), 1))
    if drawn < 1:
        words *= rng.permuted(np.tile(np.arange(len(speakers)) < drawn * len(speakers), (len(RATES), 1)), axis=1)

    def difficulty(variance):
        return rng.gamma(1 / variance, variance, len(sizes))[speakers] * rng.gamma(4, 1 / 4, len(speakers))

    expected = words * RATES[:, None] * difficulty(spread)
    first, second = (rng.poisson(expected * factor * difficulty(spread / 5)) for factor in (1, ratio))
    jackknife = Jackknife(words, list(map(str, speakers)))
    return jackknife, *(jackknife.cell_wers(errors).mean(axis=0) for errors in (first, second)), words.sum()


@pytest.mark.parametrize("design", DESIGNS)
def test_intervals_cover_about_95_percent(design):
    rng, truth, hits = np.random.default_rng(0), 100 * RATES.mean(), []
    for _ in range(TRIALS):
        jackknife, first, second, words = simulate(rng, *DESIGNS[design], ratio=0.7)
        estimates = [jackknife.wer(first), jackknife.improvement(first, second), jackknife.estimate(second - first)]
        estimates.append(binomial(first[0], words))
        hits.append(
            [e.low <= value <= e.high for e, value in zip(estimates, [truth, 30, -0.3 * truth, truth], strict=True)]
        )
    *coverages, naive = np.mean(hits, axis=0)
    print(design, np.mean(hits, axis=0))
    assert coverages == pytest.approx([0.95] * 3, abs=0.025)
    assert naive < 0.8 or "draw" in design  # there, few utterances recur


def test_with_equal_clusters_it_is_the_paired_t_test():
    first, second = np.random.default_rng(0).poisson(3, (2, 1, 30))
    jackknife = Jackknife(np.full((1, 30), 10), [""] * 30)
    ours = jackknife.estimate((jackknife.cell_wers(second) - jackknife.cell_wers(first))[0])
    theirs = stats.ttest_rel(10.0 * second[0], 10.0 * first[0])
    assert (ours.p, ours.low, ours.high) == pytest.approx((theirs.pvalue, *theirs.confidence_interval()))


@pytest.mark.parametrize(
    ("sizes", "unit"), [([5] * 10, "speaker"), ([5] * 9, "utterance"), ([90] + [1] * 20, "utterance")]
)
def test_speakers_are_the_unit_only_if_there_are_enough(sizes, unit):
    speakers = [str(s) for s in np.repeat(range(len(sizes)), sizes)]
    assert Jackknife(np.ones((2, len(speakers))), speakers).unit == unit


def test_the_binomial_interval_is_kermorvants():
    interval = binomial(19.57, 4670 * 13)
    assert (interval.low, interval.high) == pytest.approx((19.25, 19.89), abs=0.006)


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
