"""A set of word models in the Aurora-2 form.

A word is a chain of states, left to right without skips. Words may differ in length and share states, as
those made of triphones do. `sil` has three states. `sp` has one, which shares the Gaussians of the middle
state of `sil`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aurora_bench.arrays import Array

SIL_STATES = 3
SP_STATE = 1


@dataclass(frozen=True, eq=False)
class Mixtures:
    """Diagonal Gaussian mixtures for a group of states."""

    weights: Array  # (states, components)
    means: Array  # (states, components, dimensions)
    variances: Array  # (states, components, dimensions)

    def take(self, states: Array) -> "Mixtures":
        return Mixtures(self.weights[states], self.means[states], self.variances[states])

    def split(self, components: int) -> "Mixtures":
        """Grow every state to `components`, as HTK's MU command does."""
        states, present = self.weights.shape
        if components <= present:
            return self
        weights, means, variances = (
            np.concatenate([a, np.zeros((states, components - present, *a.shape[2:]))], axis=1)
            for a in (self.weights, self.means, self.variances)
        )
        splits = np.zeros_like(weights)
        rows = np.arange(states)
        for new in range(present, components):
            heaviest = rows, np.argmax((weights - splits)[:, :new], axis=1)
            step = 0.2 * np.sqrt(variances[heaviest])
            weights[heaviest] /= 2
            splits[heaviest] += 1
            for array in (weights, splits, variances):
                array[:, new] = array[heaviest]
            means[:, new] = means[heaviest] - step
            means[heaviest] += step
        return Mixtures(weights, means, variances)


@dataclass(frozen=True, eq=False)
class Model:
    """The words' chains lie end to end. `rows` gives each position's row in `speech` and `stay`."""

    words: tuple[str, ...]
    speech: Mixtures
    silence: Mixtures
    stay: Array  # (speech states,) self-loop probabilities
    sil_transitions: Array  # (3, 4): to each state of sil, then out
    sp_stay: float
    sp_skip: float  # 1 while the model has no sp
    variance_floor: Array  # (dimensions,)
    connected: bool = True  # the grammar: a loop of words, or exactly one
    penalty: float = 0.0  # added to the log likelihood for each word
    chain_lengths: Array | None = None  # (words,); by default all are equal
    tying: Array | None = None  # (positions,); by default each position has a state of its own

    @cached_property
    def rows(self) -> Array:
        return np.arange(len(self.stay)) if self.tying is None else self.tying

    @cached_property
    def lengths(self) -> Array:
        equal = np.full(len(self.words), len(self.rows) // len(self.words))
        return equal if self.chain_lengths is None else self.chain_lengths

    @cached_property
    def firsts(self) -> Array:
        """(words,) the position at which each chain starts."""
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def chains(self) -> list[Array]:
        """Each word's rows."""
        return np.split(self.rows, self.firsts[1:])

    @property
    def dimensions(self) -> int:
        return len(self.variance_floor)

    @cached_property
    def basis(self) -> tuple[Array, Array]:
        """An origin and a scale near the data's, in which single precision is enough for squares."""
        origin = self.speech.means.mean(axis=(0, 1)).astype(np.float32)
        scale = np.sqrt(self.speech.variances.mean(axis=(0, 1))).astype(np.float32)
        return origin, scale

    def to_arrays(self) -> dict[str, Array]:
        return {
            "words": np.array(self.words),
            **{f"speech_{name}": value for name, value in vars(self.speech).items()},
            **{f"silence_{name}": value for name, value in vars(self.silence).items()},
            "stay": self.stay,
            "sil_transitions": self.sil_transitions,
            "sp": np.array([self.sp_stay, self.sp_skip]),
            "variance_floor": self.variance_floor,
            "lengths": self.lengths,
            "rows": self.rows,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Model":
        speech, silence = (
            Mixtures(*(arrays[f"{group}_{name}"] for name in ("weights", "means", "variances")))
            for group in ("speech", "silence")
        )
        sp_stay, sp_skip = arrays["sp"].tolist()
        return cls(
            tuple(arrays["words"].tolist()),
            speech,
            silence,
            arrays["stay"],
            arrays["sil_transitions"],
            sp_stay,
            sp_skip,
            arrays["variance_floor"],
            chain_lengths=arrays["lengths"],
            tying=arrays["rows"],
        )
