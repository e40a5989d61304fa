"""The feature-finding neural network: a linear classifier and the substitution rule (Kleinschmidt, §3.3)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.single_words import Classifier
from aurora_bench.frontend.secondary import Family, Fuzzy, Gabor, SigmaPi, Summer
from aurora_bench.frontend.selection import LinearModel, substitute
from aurora_bench.parameters import bounded


@dataclass(frozen=True)
class Ffnn(Classifier):
    """Classifies secondary features summed over the utterance. It is trained and tested once for each seed.

    It takes (frames, channels) that are 10 ms apart, and is Kleinschmidt's §3.3.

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
    def _unit_family(self) -> Family:
        if self.family == "gabor":
            return Gabor(remove_mean=self.remove_mean)
        if self.family == "fuzzy":
            return Fuzzy()
        return SigmaPi()

    @property
    def runs(self) -> int:
        return self.seeds

    def train(self, features: Sequence[Array], labels: Array, run: int) -> dict[str, Array]:
        return self.train_by_speaker(features, labels, np.arange(len(labels)), run)

    def train_by_speaker(self, features: Sequence[Array], labels: Array, speakers: Array, run: int) -> dict[str, Array]:
        targets = np.eye(labels.max() + 1)[labels]  # (utterances, words), with a 1 for the word spoken
        stride = math.ceil(len(labels) / self.utterances)
        held_out = self._held_out_utterances(speakers[::stride], run)
        summer = Summer(self._unit_family, features[::stride])
        model = substitute(summer, targets[::stride], self.features, self.steps, np.random.default_rng(run), held_out)
        if stride > 1 or held_out.any():
            model = self._refitted(model.units, features, targets)
        return model._asdict()

    def _held_out_utterances(self, speakers: Array, run: int) -> Array:
        """Return for each utterance whether its speaker is among those, drawn at random, who only judge."""
        shuffled = np.random.default_rng([run, 1]).permutation(np.unique(speakers))
        return np.isin(speakers, shuffled[: int(self.held_out * len(shuffled))])

    def _refitted(self, units: Array, features: Sequence[Array], targets: Array) -> LinearModel:
        """Return the least-squares weights of `units` on the whole training set."""
        sums = self._sums(units, features)
        mean = sums.mean(axis=0)
        deviation = sums.std(axis=0) + 1e-12
        standardised_weights, *_ = np.linalg.lstsq((sums - mean) / deviation, targets)
        weights = standardised_weights / deviation[:, None]
        return LinearModel(units, weights, targets.mean(axis=0) - mean @ weights)

    def _sums(self, units: Array, features: Sequence[Array]) -> Array:
        """Return the (utterances, units) responses, each summed over its utterance."""
        summer = Summer(self._unit_family, features)
        return np.column_stack([summer(unit) for unit in units])

    def recognise(self, model: Mapping[str, Array], features: Sequence[Array]) -> Array:
        word_scores = self._sums(model["units"], features) @ model["weights"] + model["bias"]
        return word_scores.argmax(axis=1)
