"""Phonetic decision trees, which say what states of triphones are tied (Young and others 1994)."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array

# The HTK book's values:
LEAST_GAIN = 350.0  # of a split, in log likelihood
LEAST_FRAMES = 100.0  # of a tied state
EDGE = "#"  # the context at either end of a word

# The trees ask about these ARPAbet classes, and about every single phone.
CLASSES = {
    "vowel": "AA AE AH AO AW AX AY EH ER EY IH IX IY OW OY UH UW",
    "front": "AE EH EY IH IY",
    "central": "AH AX ER IX",
    "back": "AA AO OW UH UW",
    "high": "IH IX IY UH UW",
    "low": "AA AE AO AW AY",
    "ends_high": "AY EY IY OY Y",
    "ends_round": "AW OW UW W",
    "stop": "B D G K P T",
    "nasal": "M N NG",
    "fricative": "CH DH F HH JH S SH TH V Z ZH",
    "sibilant": "CH JH S SH Z ZH",
    "approximant": "L R W Y",
    "labial": "B F M P V W",
    "coronal": "D DH L N R S T TH Z",
    "velar": "G K NG",
    "voiceless": "CH F HH K P S SH T TH",
}


class PhoneState(NamedTuple):
    left: str
    phone: str
    right: str
    number: int
    word: str = ""  # if it is in one that is common enough to be asked about


def pooled_log_likelihood(sums: Array, floor: Array) -> Array:
    """Of frames under their own Gaussian, less a term that no split changes. `sums` is (…, 2 D + 1)."""
    frames = np.maximum(sums[..., -1:], 1e-9)
    mean, mean_square = np.split(sums[..., :-1] / frames, 2, axis=-1)
    variance = np.maximum(mean_square - mean**2, floor)
    return -0.5 * frames[..., 0] * np.log(variance).sum(axis=-1)


def _answers(states: Sequence[PhoneState]) -> Array:
    """(questions, states): whether the left neighbour is in a class, whether the right one is, and so on.

    The last questions are whether the state is in this or that word.
    """
    single_phones = sorted({state.phone.upper() for state in states} | {EDGE})
    classes = [members.split() for members in CLASSES.values()] + [[phone] for phone in single_phones]
    answers: list[Sequence[bool] | Array] = []
    for members in classes:
        answers.append([state.left.upper() in members for state in states])
        answers.append([state.right.upper() in members for state in states])
    words = np.array([state.word for state in states])
    answers += [words == word for word in sorted(set(words) - {""})]
    return np.array(answers)


class _Leaf(NamedTuple):
    """Leaves are ordered by what their best split gains, most first."""

    loss: float  # minus that gain
    path: tuple[int, ...]  # the tree's number, then 0 for each yes and 1 for each no
    members: Array  # the indices of its states. Those without data follow their answers
    says_yes: Array  # of each member, to the best question


def cluster(
    states: Sequence[PhoneState], sums: Array, floor: Array, most: float = math.inf, least_frames: float = LEAST_FRAMES
) -> list[Array]:
    """The indices of the states in each leaf. Each state of each phone has a tree of its own.

    `sums` is (states, 2 D + 1). The best split in all the trees is made first, until there are `most` leaves.
    """
    answers = _answers(states)

    def leaf(path: tuple[int, ...], members: Array) -> _Leaf:
        whole = sums[members].sum(axis=0)
        yes = answers[:, members] @ sums[members]
        no = whole - yes
        after_split = pooled_log_likelihood(yes, floor) + pooled_log_likelihood(no, floor)
        after_split[np.minimum(yes[:, -1], no[:, -1]) < least_frames] = -np.inf
        question = after_split.round(3).argmax()  # of equal splits, the first: that by the broadest class
        gain = after_split.max() - pooled_log_likelihood(whole, floor)
        return _Leaf(-gain, path, members, answers[question, members])

    roots: dict[tuple[str, int], list[int]] = {}
    for index, state in enumerate(states):
        roots.setdefault((state.phone, state.number), []).append(index)
    leaves = sorted(leaf((tree,), np.array(members)) for tree, members in enumerate(roots.values()))
    while len(leaves) < most and -leaves[0].loss >= LEAST_GAIN:
        _, path, members, says_yes = heapq.heappop(leaves)
        heapq.heappush(leaves, leaf((*path, 0), members[says_yes]))
        heapq.heappush(leaves, leaf((*path, 1), members[~says_yes]))
    return [each.members for each in sorted(leaves, key=lambda each: each.path)]
