"""Word models whose states are mixtures of diagonal Gaussians."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.topology import Topology

_SPLIT_DEVIATIONS = 0.2  # how far the means of a split Gaussian's halves move


@dataclass(frozen=True, eq=False)
class Mixtures:
    """Diagonal Gaussian mixtures for a group of states."""

    weights: Array  # (states, components)
    means: Array  # (states, components, dimensions)
    variances: Array  # (states, components, dimensions)

    @property
    def components(self) -> int:
        return self.weights.shape[1]

    def take(self, states: Array) -> "Mixtures":
        return Mixtures(self.weights[states], self.means[states], self.variances[states])

    def split(self, components: int) -> "Mixtures":
        """Grow every state to `components`, as HTK's MU command does.

        Each new Gaussian is half of the one with the greatest weight less its number of earlier splits.
        """
        if components <= self.components:
            return self
        weights = _with_room(self.weights, components)
        means = _with_room(self.means, components)
        variances = _with_room(self.variances, components)
        splits = np.zeros_like(weights)
        states = np.arange(len(weights))
        for new in range(self.components, components):
            heaviest = np.argmax((weights - splits)[:, :new], axis=1)
            step = _SPLIT_DEVIATIONS * np.sqrt(variances[states, heaviest])
            weights[states, heaviest] /= 2
            splits[states, heaviest] += 1
            for values in (weights, splits, variances):
                values[:, new] = values[states, heaviest]
            means[:, new] = means[states, heaviest] - step
            means[states, heaviest] += step
        return Mixtures(weights, means, variances)


def _with_room(values: Array, components: int) -> Array:
    """A copy that is filled up with zeros to so many components."""
    grown = np.zeros((len(values), components, *values.shape[2:]))
    grown[:, : values.shape[1]] = values
    return grown


class Basis(NamedTuple):
    """An origin and a scale near the data's. In (frame − origin) / scale, single precision is enough for squares."""

    origin: Array  # (dimensions,)
    scale: Array  # (dimensions,)


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Topology):
    speech: Mixtures
    silence: Mixtures
    variance_floor: Array  # (dimensions,)

    @property
    def dimensions(self) -> int:
        return len(self.variance_floor)

    @cached_property
    def basis(self) -> Basis:
        origin = self.speech.means.mean(axis=(0, 1)).astype(np.float32)
        scale = np.sqrt(self.speech.variances.mean(axis=(0, 1))).astype(np.float32)
        return Basis(origin, scale)

    def to_arrays(self) -> dict[str, Array]:
        return {
            "words": np.array(self.words),
            "speech_weights": self.speech.weights,
            "speech_means": self.speech.means,
            "speech_variances": self.speech.variances,
            "silence_weights": self.silence.weights,
            "silence_means": self.silence.means,
            "silence_variances": self.silence.variances,
            "stay": self.stay,
            "sil_transitions": self.sil_transitions,
            "sp": np.array([self.sp_stay, self.sp_skip]),
            "variance_floor": self.variance_floor,
            "lengths": self.lengths,
            "rows": self.rows,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Model":
        sp_stay, sp_skip = arrays["sp"].tolist()
        return cls(
            words=tuple(arrays["words"].tolist()),
            speech=Mixtures(arrays["speech_weights"], arrays["speech_means"], arrays["speech_variances"]),
            silence=Mixtures(arrays["silence_weights"], arrays["silence_means"], arrays["silence_variances"]),
            stay=arrays["stay"],
            sil_transitions=arrays["sil_transitions"],
            sp_stay=sp_stay,
            sp_skip=sp_skip,
            variance_floor=arrays["variance_floor"],
            chain_lengths=arrays["lengths"],
            tying=arrays["rows"],
        )
