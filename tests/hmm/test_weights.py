import math

import numpy as np
import pytest

from aurora_bench.hmm.weights import SearchSpace, Weights, best_weights

WORDS = 4000
PENALTY_ALONE = SearchSpace(Weights(0.0), penalty_step=40)
BOTH = SearchSpace(Weights(-4.0, 12.0), penalty_step=12, tunes_lm_weight=True)


def bowl(distance):
    """Errors that rise from 1,000 with the distance from the best value, and level off as real ones do."""
    return round(1000 + 3000 * (1 - math.exp(-(distance**2) / 8)))


@pytest.mark.parametrize("scale", [0.001, 0.1, 1, 25, 1000])
@pytest.mark.parametrize("best", [-70, 0, 25])
def test_the_best_penalty_is_found_on_any_scale(scale, best):
    def errors(weights):
        return bowl((weights.penalty / scale - best) / 50)

    assert errors(best_weights(errors, PENALTY_ALONE, WORDS)) <= 1020


@pytest.mark.parametrize("scale", [0.001, 0.1, 0.6, 1, 3, 25])
@pytest.mark.parametrize("shift", [-30, -1, 0, 1, 6])
def test_a_shallow_minimum_before_the_plateau_of_silence_is_found(scale, shift):
    penalties = [-130, -65, -20, -10, -5, -2, 0, 5, 40]
    wers = [96.3, 96.5, 92.5, 89.7, 89.9, 93.5, 98.8, 118.5, 250]  # shaped as those of poor models of phones

    def errors(weights):
        return round(WORDS * np.interp(weights.penalty / scale + shift, penalties, wers) / 100)

    assert errors(best_weights(errors, PENALTY_ALONE, WORDS)) <= 0.91 * WORDS


@pytest.mark.parametrize("scale", [0.01, 1 / 3, 1, 4, 26, 500])
def test_both_weights_are_found_on_any_scale(scale):
    def errors(weights):
        octaves = math.log2(weights.lm_weight / (15 * scale))
        return bowl(math.hypot(octaves, (weights.penalty / weights.lm_weight + 2) / 3))

    assert errors(best_weights(errors, BOTH, WORDS)) <= 1030


def test_the_best_value_lies_inside_those_tried_and_none_is_tried_twice():
    tried = []

    def errors(weights):
        tried.append(weights.penalty)
        return bowl((weights.penalty + 900) / 500)

    best = best_weights(errors, PENALTY_ALONE, WORDS).penalty
    assert min(tried) < best < max(tried)
    assert len(set(tried)) == len(tried)


def test_a_fixed_weight_stays_while_the_other_is_tuned():
    space = SearchSpace(Weights(-7.0, 12.0), tunes_lm_weight=True)
    best = best_weights(lambda weights: bowl(4 * math.log2(weights.lm_weight / 48)), space, WORDS)
    assert best == Weights(-7.0, 48.0)


def test_where_nothing_makes_a_difference_the_start_is_kept():
    assert best_weights(lambda weights: 0, BOTH, WORDS) == BOTH.start
