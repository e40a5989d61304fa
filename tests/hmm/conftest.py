from dataclasses import replace

import numpy as np
import pytest

from aurora_bench.hmm.model import Mixtures, Model


def random_mixtures(rng, states, components):
    shape = (states, components, 2)
    weights = rng.dirichlet(np.full(components, 5), states)
    return Mixtures(weights, rng.normal(4, 2, shape), rng.uniform(0.5, 2, shape))


@pytest.fixture
def model():
    """Three words of four states, in two dimensions."""
    rng = np.random.default_rng(1)
    return Model(
        words=("a", "b", "c"),
        speech=random_mixtures(rng, 12, 2),
        silence=random_mixtures(rng, 3, 3),
        stay=rng.uniform(0.3, 0.8, 12),
        sil_transitions=np.array([[0.5, 0.3, 0.2, 0], [0, 0.6, 0.4, 0], [0.2, 0, 0.5, 0.3]]),
        sp_stay=0.4,
        sp_skip=0.35,
        variance_floor=np.full(2, 0.01),
    )


@pytest.fixture
def tied_model(model):
    """Like triphones: the words differ in length and share states, and b has two pronunciations."""
    return replace(
        model,
        words=("a", "b", "b(2)", "c"),
        chain_lengths=np.array([4, 3, 5, 4]),
        tying=np.array([0, 1, 2, 3, 4, 5, 6, 4, 5, 7, 8, 2, 9, 10, 11, 9]),
    )


@pytest.fixture(params=["model", "tied_model"])
def any_model(request):
    return request.getfixturevalue(request.param)
