"""The states and transitions of a set of word models in the Aurora-2 form, whatever scores those states.

A word is a chain of two or more states, left to right without skips. Words may differ in length and share states, as
those made of triphones do. `sil`, the silence around an utterance, has three states. `sp`, the short pause that may
follow a word, has one, which is the middle state of `sil`.

The words' chains lie end to end, and a *position* is a place in that sequence. The *states* are numbered too: first
the speech states, in which the positions are, and then the three of `sil`.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aurora_bench.arrays import Array

SIL_STATES = 3
SP_STATE = 1  # among those of sil


def entry_name(word: str, pronunciation: int) -> str:
    """What the chain for a word's pronunciation is called: `word` for the first, then `word(2)` and so on."""
    return word if pronunciation == 1 else f"{word}({pronunciation})"


def word_of(entry: str) -> str:
    """The inverse of `entry_name`."""
    return re.sub(r"(?<=.)\(\d+\)$", "", entry)


@dataclass(frozen=True, eq=False, kw_only=True)
class Topology:
    words: tuple[str, ...]  # the name of each chain; see `entry_name`
    stay: Array  # (speech states,) self-loop probabilities
    sil_transitions: Array  # (3, 4): to each state of sil, then out
    sp_stay: float
    sp_skip: float  # 1 while the model has no sp
    chain_lengths: Array | None = None  # (words,); by default all are equal
    tying: Array | None = None  # (positions,); by default each position has a state of its own

    @property
    def speech_states(self) -> int:
        """Their number, which is also the number of the first state of sil."""
        return len(self.stay)

    @property
    def state_count(self) -> int:
        return self.speech_states + SIL_STATES

    @cached_property
    def rows(self) -> Array:
        """(positions,) the speech state at each position."""
        if self.tying is None:
            return np.arange(self.speech_states)
        return self.tying

    @cached_property
    def lengths(self) -> Array:
        """(words,) the number of positions in each chain."""
        if self.chain_lengths is None:
            return np.full(len(self.words), len(self.rows) // len(self.words))
        return self.chain_lengths

    @cached_property
    def firsts(self) -> Array:
        """(words,) the position at which each chain starts."""
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def chains(self) -> list[Array]:
        """The speech states of each chain, in order."""
        return np.split(self.rows, self.firsts[1:])

    @cached_property
    def pronunciations(self) -> dict[str, list[int]]:
        """For each word, the indices of its chains."""
        indices: dict[str, list[int]] = {}
        for index, entry in enumerate(self.words):
            indices.setdefault(word_of(entry), []).append(index)
        return indices
