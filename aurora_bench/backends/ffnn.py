"""The feature-finding neural network: a linear classifier and the substitution rule (Kleinschmidt, §3.3)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.single_words import Classifier
from aurora_bench.frontend.secondary import Family, Fuzzy, Gabor, SigmaPi, Summer
from aurora_bench.frontend.selection import substitute
from aurora_bench.parameters import bounded


@dataclass(frozen=True)
class Ffnn(Classifier):
    """Classifies secondary features summed over the utterance. It is trained and tested once for each seed.

    It takes (frames, channels), and is Kleinschmidt's §3.3.

    Parameters
    ----------
    family : "gabor", "sigma-pi" or "fuzzy"
    features : how many are kept
    steps : substitutions
    seeds : training runs
    held_out : the share of the training speakers that judges which set of features is best
    utterances : features are selected on at most so many; the weights are fitted on all
    remove_mean : whether Gabor fields lose their mean over time, which the paper's do not

    >>> Ffnn("fuzzy", seeds=3).runs
    3
    """

    family: Literal["gabor", "sigma-pi", "fuzzy"] = "gabor"
    features: int = bounded(60, 1, 1000)
    steps: int = bounded(2000, 0)
    seeds: int = bounded(8, 1, 32)
    held_out: float = bounded(0.0, 0, 0.9)
    utterances: int = bounded(1500, 10)
    remove_mean: bool = False

    @property
    def _units(self) -> Family:
        if self.family == "gabor":
            return Gabor(remove_mean=self.remove_mean)
        return Fuzzy() if self.family == "fuzzy" else SigmaPi()

    @property
    def runs(self) -> int:
        return self.seeds

    def train(self, features: Sequence[Array], labels: Array, run: int) -> dict[str, Array]:
        return self.train_by_speaker(features, labels, np.arange(len(labels)), run)

    def train_by_speaker(self, features: Sequence[Array], labels: Array, speakers: Array, run: int) -> dict[str, Array]:
        targets, chosen = np.eye(labels.max() + 1)[labels], slice(None, None, -(-len(labels) // self.utterances))
        names = np.random.default_rng([run, 1]).permutation(np.unique(speakers[chosen]))
        held_out = np.isin(speakers[chosen], names[: int(self.held_out * len(names))])
        summer, rng = Summer(self._units, features[chosen]), np.random.default_rng(run)
        units, weights, bias = substitute(summer, targets[chosen], self.features, self.steps, rng, held_out)
        if held_out.any() or len(held_out) < len(labels):  # the weights are those of the whole training set
            sums = self._sums(units, features)
            scale = sums.std(axis=0) + 1e-12
            weights = np.linalg.lstsq((sums - sums.mean(axis=0)) / scale, targets)[0] / scale[:, None]
            bias = targets.mean(axis=0) - sums.mean(axis=0) @ weights
        return {"units": units, "weights": weights, "bias": bias}

    def _sums(self, units: Array, features: Sequence[Array]) -> Array:
        summer = Summer(self._units, features)
        return np.column_stack([summer(unit) for unit in units])

    def recognise(self, model: Mapping[str, Array], features: Sequence[Array]) -> Array:
        return (self._sums(model["units"], features) @ model["weights"] + model["bias"]).argmax(axis=1)
