import numpy as np
import pytest

from aurora_bench.backends.dtw import warping_costs
from aurora_bench.frontend.selection import relevance, substitute
from aurora_bench.stages import Dtw, Ffnn


def test_the_quick_relevance_equals_refitting():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(6, 40))
    targets = rng.normal(size=(40, 3))

    def squared_error(rows):
        _, residuals, _, _ = np.linalg.lstsq(rows.T, targets)
        return residuals.sum()

    expected = [squared_error(np.delete(features, row, axis=0)) - squared_error(features) for row in range(6)]
    _, relevances = relevance(features @ features.T, features @ targets)
    np.testing.assert_allclose(relevances, expected, rtol=1e-6)


SUMS = np.random.default_rng(0).normal(size=(30, 200))  # (units, examples)


class TableSummer:
    """A summer and its family in one. A unit is the number of a row of SUMS."""

    channels = len(SUMS)

    @property
    def family(self):
        return self

    def draw(self, rng, channels):
        return rng.integers(channels)

    def __call__(self, unit):
        return SUMS[unit]


def predictions(model):
    return SUMS[model.units].T @ model.weights + model.bias


def test_substitution_finds_the_features_that_matter():
    targets = (2 * SUMS[4] - SUMS[17] + 3)[:, None]
    model = substitute(TableSummer(), targets, 3, 300, np.random.default_rng(0))
    assert {4, 17} <= set(model.units)
    np.testing.assert_allclose(predictions(model), targets, atol=1e-4)


def test_held_out_examples_choose_the_set_and_take_no_part_in_its_weights():
    targets = (2 * SUMS[4] + 3)[:, None]
    held_out = np.arange(200) >= 150
    targets[held_out] += 100
    model = substitute(TableSummer(), targets, 2, 300, np.random.default_rng(0), held_out)
    np.testing.assert_allclose(predictions(model)[~held_out].mean(), targets[~held_out].mean(), atol=1e-4)
    without_judges = substitute(TableSummer(), targets, 2, 300, np.random.default_rng(0))
    assert not np.array_equal(model.units, without_judges.units)


def test_dtw_against_a_plain_recursion():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(9, 2))
    templates = [rng.normal(size=(length, 2)) for length in (3, 9, 14, 30)]

    def cost(template, frame, position):
        if position < 0:
            return np.inf
        distance = np.linalg.norm(features[frame] - template[position])
        if frame == 0:
            return distance if position == 0 else np.inf
        return distance + min(cost(template, frame - 1, position - step) for step in range(3))

    expected = [cost(template, len(features) - 1, len(template) - 1) for template in templates]
    np.testing.assert_allclose(warping_costs(features, templates), expected)


@pytest.mark.parametrize(
    "back_end", [Dtw(), Ffnn("gabor", 8, 60), Ffnn("sigma-pi", 8, 60), Ffnn("fuzzy", 8, 60)], ids=str
)
def test_sweeps_of_different_direction_are_told_apart(back_end):
    rng = np.random.default_rng(0)
    labels = np.arange(60) % 2

    def sweep(falling):
        path = np.linspace(0, 18, rng.integers(40, 50))
        if falling:
            path = path[::-1]
        ridge = np.exp(-((path[:, None] - np.arange(19)) ** 2) / 4)
        return np.float32(ridge + rng.uniform(0, 0.02, ridge.shape))

    model = back_end.train([sweep(label) for label in labels], labels, 0)
    recognised = back_end.recognise(model, [sweep(label) for label in labels])
    assert recognised.tolist() == labels.tolist()
