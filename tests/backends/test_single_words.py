import numpy as np
import pytest

from aurora_bench.backends.dtw import warping_costs
from aurora_bench.frontend.selection import relevance, substitute
from aurora_bench.stages import Dtw, Ffnn


def test_the_quick_relevance_equals_refitting():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(6, 40)), rng.normal(size=(40, 3))

    def error(rows):
        return np.linalg.lstsq(rows.T, y)[1].sum()

    expected = [error(np.delete(x, i, axis=0)) - error(x) for i in range(6)]
    np.testing.assert_allclose(relevance(x @ x.T, x @ y)[1], expected, rtol=1e-6)


class Columns:
    table, channels = np.random.default_rng(0).normal(size=(30, 200)), 30

    @property
    def family(self):
        return self

    def draw(self, rng, channels):
        return rng.integers(channels)

    def __call__(self, unit):
        return self.table[unit]


def test_substitution_finds_the_features_that_matter():
    targets = (2 * Columns.table[4] - Columns.table[17] + 3)[:, None]
    units, weights, bias = substitute(Columns(), targets, 3, 300, np.random.default_rng(0))
    assert {4, 17} <= set(units)
    np.testing.assert_allclose(Columns.table[units].T @ weights + bias, targets, atol=1e-4)


def test_dtw_against_a_plain_recursion():
    rng = np.random.default_rng(0)
    features, templates = rng.normal(size=(9, 2)), [rng.normal(size=(n, 2)) for n in (3, 9, 14, 30)]

    def cost(template, i, j):
        if j < 0 or (i == 0 and j > 0):
            return np.inf
        before = min(cost(template, i - 1, j - step) for step in range(3)) if i else 0
        return before + np.linalg.norm(features[i] - template[j])

    np.testing.assert_allclose(warping_costs(features, templates), [cost(t, 8, len(t) - 1) for t in templates])


@pytest.mark.parametrize("recogniser", [Dtw(), *(Ffnn(f, 8, 60) for f in ("gabor", "sigma-pi", "fuzzy"))], ids=str)
def test_sweeps_of_different_direction_are_told_apart(recogniser):
    rng, labels = np.random.default_rng(0), np.arange(60) % 2

    def sweep(label):
        path = np.linspace(0, 18, rng.integers(40, 50))[:: 1 - 2 * label, None]
        return np.float32(np.exp(-((path - np.arange(19)) ** 2) / 4) + rng.uniform(0, 0.02, (len(path), 19)))

    model = recogniser.train([sweep(label) for label in labels], labels, 0)
    assert recogniser.recognise(model, [sweep(label) for label in labels]).tolist() == labels.tolist()


def test_held_out_examples_choose_the_set_and_take_no_part_in_its_weights():
    targets, held_out = (2 * Columns.table[4] + 3)[:, None], np.arange(200) >= 150
    targets[held_out] += 100
    units, weights, bias = substitute(Columns(), targets, 2, 300, np.random.default_rng(0), held_out)
    np.testing.assert_allclose((Columns.table[units].T @ weights + bias)[:150].mean(), targets[:150].mean(), atol=1e-4)
    assert not np.array_equal(units, substitute(Columns(), targets, 2, 300, np.random.default_rng(0))[0])
