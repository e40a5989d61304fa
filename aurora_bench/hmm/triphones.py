"""Word-internal triphones: grown from monophones, and tied by `trees`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm import trees
from aurora_bench.hmm.forward_backward import Statistics, expect
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.reestimation import update_mixtures
from aurora_bench.hmm.topology import entry_name, word_of
from aurora_bench.hmm.training import OPENING, Step, flat_start, growth
from aurora_bench.hmm.trees import EDGE, PhoneState

PHONE_STATES = 3
MONOPHONE_SCHEDULE = OPENING + (Step(1, 2),) * 2
UNTIED_SCHEDULE = (Step(1, 2),) * 2

Entries = Mapping[str, Sequence[str]]
"""The phones of each pronunciation, by its `entry_name`."""


class _Trial(NamedTuple):
    """One pronunciation, tried for one word of one utterance."""

    utterance: int
    place: int
    entry: str


def tied_schedule(gaussians: int) -> tuple[Step, ...]:
    return growth((1, 2, 4, 7, 10, 16, 28), gaussians, each=2, last=3)


def entries_of(lexicon: Mapping[str, Sequence[Sequence[str]]]) -> Entries:
    entries = {}
    for word in sorted(lexicon):
        for number, phones in enumerate(lexicon[word], 1):
            entries[entry_name(word, number)] = phones
    return entries


def phone_states(entries: Entries, common_words: Collection[str] = ()) -> list[PhoneState]:
    """One for each position of the words' chains. Those of the common words know their word."""
    states = []
    for entry, phones in entries.items():
        word = word_of(entry) if word_of(entry) in common_words else ""
        padded = [EDGE, *phones, EDGE]
        for index in range(len(phones)):
            left, phone, right = padded[index : index + 3]
            states += [PhoneState(left, phone, right, number, word) for number in range(PHONE_STATES)]
    return states


def monophones(entries: Entries, totals: Array) -> Model:
    """A flat start, in which all occurrences of a phone share their states."""
    inventory = sorted({phone for phones in entries.values() for phone in phones})
    tying = [PHONE_STATES * inventory.index(state.phone) + state.number for state in phone_states(entries)]
    lengths = [PHONE_STATES * len(phones) for phones in entries.values()]
    flat = flat_start(inventory, totals, PHONE_STATES, last_stay=0.7)
    return replace(flat, words=tuple(entries), chain_lengths=np.array(lengths), tying=np.array(tying))


def choose_pronunciations(
    model: Model, features: Sequence[Array], transcripts: Sequence[Sequence[str]]
) -> list[list[str]]:
    """The entry of each word's likeliest pronunciation, with the first ones taken for the words around it."""
    trials = []
    readings = []
    for utterance, words in enumerate(transcripts):
        for place, word in enumerate(words):
            choices = model.pronunciations.get(word, [])
            if len(choices) < 2:
                continue
            for choice in choices:
                entry = model.words[choice]
                trials.append(_Trial(utterance, place, entry))
                readings.append([*words[:place], entry, *words[place + 1 :]])
    scores = expect(model, [features[trial.utterance] for trial in trials], readings).log_likelihoods

    chosen = [list(words) for words in transcripts]
    best_first = np.argsort(-scores, kind="stable")
    for index in reversed(best_first):  # the best is written last, and stays
        trial = trials[index]
        chosen[trial.utterance][trial.place] = trial.entry
    return chosen


def untie(model: Model, entries: Entries) -> Model:
    """Give every triphone its own copy of its monophone's states."""
    names = [str(state) for state in phone_states(entries)]
    _, first_positions, tying = np.unique(names, return_index=True, return_inverse=True)
    originals = model.rows[first_positions]
    return replace(model, speech=model.speech.take(originals), stay=model.stay[originals], tying=tying)


def tie(model: Model, entries: Entries, statistics: Statistics) -> Model:
    """Cluster the states of an untied model with one Gaussian each, from the statistics gathered with it."""
    by_row = dict(zip(model.rows.tolist(), phone_states(entries), strict=True))
    states = [by_row[row] for row in range(model.speech_states)]
    [sums] = statistics.speech
    clusters = trees.cluster(states, sums, model.variance_floor / model.basis.scale**2)

    cluster_of = np.empty(len(states), int)
    for index, cluster in enumerate(clusters):
        cluster_of[cluster] = index
    most_seen = np.array([cluster[sums[cluster, -1].argmax()] for cluster in clusters])
    pooled_sums = np.array([sums[cluster].sum(axis=0) for cluster in clusters])
    speech = update_mixtures(model.speech.take(most_seen), pooled_sums[None], model)
    return replace(model, speech=speech, stay=model.stay[most_seen], tying=cluster_of[model.rows])
