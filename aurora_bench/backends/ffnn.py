"""The feature-finding neural network: a linear classifier and the substitution rule (Kleinschmidt, §3.3)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.single_words import Classifier
from aurora_bench.frontend.secondary import FAMILIES, Summer
from aurora_bench.frontend.selection import substitute
from aurora_bench.parameters import bounded


@dataclass(frozen=True)
class Ffnn(Classifier):
    """Classifies secondary features summed over the utterance. It is trained and tested once for each seed."""

    family: Literal["gabor", "sigma-pi", "fuzzy"] = "gabor"
    features: int = bounded(60, 1, 1000)
    steps: int = bounded(2000, 0)
    seeds: int = bounded(8, 1, 32)

    @property
    def runs(self) -> int:
        return self.seeds

    def train(self, features: Sequence[Array], labels: Array, run: int) -> dict[str, Array]:
        summer, targets = Summer(FAMILIES[self.family], features), np.eye(labels.max() + 1)[labels]
        units, weights, bias = substitute(summer, targets, self.features, self.steps, np.random.default_rng(run))
        return {"units": units, "weights": weights, "bias": bias}

    def recognise(self, model: Mapping[str, Array], features: Sequence[Array]) -> Array:
        summer = Summer(FAMILIES[self.family], features)
        sums = np.column_stack([summer(unit) for unit in model["units"]])
        return (sums @ model["weights"] + model["bias"]).argmax(axis=1)
