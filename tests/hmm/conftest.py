import numpy as np
import pytest

from aurora_bench.hmm.model import Mixtures, Model


@pytest.fixture
def model():
    """Three words of four states, in two dimensions."""
    rng = np.random.default_rng(1)

    def mixtures(states, components):
        shape = states, components, 2
        return Mixtures(
            rng.dirichlet(np.full(components, 5), states), rng.normal(4, 2, shape), rng.uniform(0.5, 2, shape)
        )

    sil = np.array([[0.5, 0.3, 0.2, 0], [0, 0.6, 0.4, 0], [0.2, 0, 0.5, 0.3]])
    return Model(
        ("a", "b", "c"), mixtures(12, 2), mixtures(3, 3), rng.uniform(0.3, 0.8, 12), sil, 0.4, 0.35, np.full(2, 0.01)
    )
