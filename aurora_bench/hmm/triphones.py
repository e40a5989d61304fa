"""Word-internal triphones: grown from monophones, and tied by phonetic decision trees (Young and others 1994)."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.forward_backward import Statistics, expect
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.training import OPENING, Step, flat_start, growth, update_mixtures

PHONE_STATES = 3
MONOPHONE_SCHEDULE = OPENING + (Step(1, 2),) * 2
UNTIED_SCHEDULE = (Step(1, 2),) * 2
LEAST_GAIN, LEAST_FRAMES = 350.0, 100.0  # of a split in log likelihood, and of a tied state: the HTK book's values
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

Pronunciations = Mapping[str, Sequence[str]]
"""The phones of each entry. A word's second and later pronunciations are named `word(2)` and so on."""


class PhoneState(NamedTuple):
    left: str
    phone: str
    right: str
    number: int


def tied_schedule(gaussians: int) -> tuple[Step, ...]:
    return growth((1, 2, 4, 7, 10, 16, 28), gaussians, 2, 3)


def entries(lexicon: Mapping[str, Sequence[Sequence[str]]]) -> Pronunciations:
    return {word + f"({n})" * (n > 1): phones for word in sorted(lexicon) for n, phones in enumerate(lexicon[word], 1)}


def word_of(entry: str) -> str:
    return re.sub(r"(?<=.)\(\d+\)$", "", entry)


def phone_states(pronunciations: Pronunciations) -> list[PhoneState]:
    """One for each position of the words' chains."""
    return [
        PhoneState(*context, number)
        for phones in pronunciations.values()
        for context in zip([EDGE, *phones], phones, [*phones[1:], EDGE], strict=False)
        for number in range(PHONE_STATES)
    ]


def monophones(pronunciations: Pronunciations, totals: Array) -> Model:
    """A flat start, in which all occurrences of a phone share their states."""
    phones = sorted({phone for own in pronunciations.values() for phone in own})
    rows = [PHONE_STATES * phones.index(state.phone) + state.number for state in phone_states(pronunciations)]
    lengths = [PHONE_STATES * len(own) for own in pronunciations.values()]
    flat = flat_start(phones, totals, PHONE_STATES, last_stay=0.7)
    return replace(flat, words=tuple(pronunciations), chain_lengths=np.array(lengths), tying=np.array(rows))


def choose_variants(model: Model, features: Sequence[Array], transcripts: Sequence[Sequence[str]]) -> list[list[str]]:
    """Each word's likeliest pronunciation, with the first ones taken for the words around it."""
    others: dict[str, list[str]] = {}
    for entry in model.words:
        if entry != word_of(entry):
            others.setdefault(word_of(entry), []).append(entry)
    trials = [
        (index, place, entry)
        for index, words in enumerate(transcripts)
        for place, word in enumerate(words)
        if word in others
        for entry in (word, *others[word])
    ]
    readings = [[*transcripts[i][:place], entry, *transcripts[i][place + 1 :]] for i, place, entry in trials]
    _, scores = expect(model, [features[i] for i, *_ in trials], readings)
    chosen = [list(words) for words in transcripts]
    for trial in np.argsort(-scores, kind="stable")[::-1]:  # the best comes last, and stays
        index, place, entry = trials[trial]
        chosen[index][place] = entry
    return chosen


def untie(model: Model, pronunciations: Pronunciations) -> Model:
    """Give every triphone its own copy of its monophone's states."""
    _, first, rows = np.unique(list(map(str, phone_states(pronunciations))), return_index=True, return_inverse=True)
    return replace(model, speech=model.speech.take(model.rows[first]), stay=model.stay[model.rows[first]], tying=rows)


def pooled_log_likelihood(sums: Array, floor: Array) -> Array:
    """Of frames under their own Gaussian, less a term that no split changes. `sums` is (…, 2 D + 1)."""
    frames = np.maximum(sums[..., -1:], 1e-9)
    first, second = np.split(sums[..., :-1] / frames, 2, axis=-1)
    return -0.5 * frames[..., 0] * np.log(np.maximum(second - first**2, floor)).sum(axis=-1)


def _leaves(members: Array, answers: Array, sums: Array, floor: Array) -> Iterator[Array]:
    """Split by the best question for as long as it gains enough. States without data follow their answers."""
    yes, whole = answers[:, members] @ sums[members], sums[members].sum(axis=0)
    gains = pooled_log_likelihood(yes, floor) + pooled_log_likelihood(whole - yes, floor)
    gains[np.minimum(yes[:, -1], whole[-1] - yes[:, -1]) < LEAST_FRAMES] = -np.inf
    if gains.max() - pooled_log_likelihood(whole, floor) < LEAST_GAIN:
        yield members
        return
    best = answers[gains.round(3).argmax(), members]  # of equal splits, the first: that by the broadest class
    for side in (members[best], members[~best]):
        yield from _leaves(side, answers, sums, floor)


def tie(model: Model, pronunciations: Pronunciations, statistics: Statistics) -> Model:
    """Cluster the states of an untied model with one Gaussian each, from the statistics gathered with it."""
    by_row = dict(zip(model.rows.tolist(), phone_states(pronunciations), strict=True))
    states = [by_row[row] for row in range(len(by_row))]
    singles = sorted({state.phone.upper() for state in states} | {EDGE})
    questions = [*(members.split() for members in CLASSES.values()), *([phone] for phone in singles)]
    answers = np.array(
        [[str(state[side]).upper() in asked for state in states] for asked in questions for side in (0, 2)]
    )
    sums, floor = statistics.speech[0], model.variance_floor / model.basis[1] ** 2
    roots: dict[tuple[str, int], list[int]] = {}
    for row, state in enumerate(states):
        roots.setdefault((state.phone, state.number), []).append(row)
    leaves = [leaf for root in roots.values() for leaf in _leaves(np.array(root), answers, sums, floor)]
    leaf_of = np.empty(len(states), int)
    for index, leaf in enumerate(leaves):
        leaf_of[leaf] = index
    typical = np.array([leaf[sums[leaf, -1].argmax()] for leaf in leaves])
    speech = update_mixtures(model.speech.take(typical), np.array([[sums[leaf].sum(axis=0) for leaf in leaves]]), model)
    return replace(model, speech=speech, stay=model.stay[typical], tying=leaf_of[model.rows])
